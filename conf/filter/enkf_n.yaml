# @package _global_
# The finite-size EnKF, which finds its own inflation.
filter: {name: enkf_n, stages: [enkf_n], localized: auto}
beta: 0.0
