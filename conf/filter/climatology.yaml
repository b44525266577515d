# @package _global_
# Always the mean of a free run of the model. No filter should do worse.
filter: {name: climatology, stages: [climatology], localized: false}
beta: 0.0
