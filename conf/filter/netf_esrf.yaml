# @package _global_
# The default of experiment=fit: a hybrid whose likelihood has little noise, and that needs no
# transport, which would be dear for hundreds of filters.
filter: {name: netf_esrf, stages: [etpf, esrf], localized: auto, alpha: skewness}
particle_stage: netf
second_stage: local
beta: 0.0
inflation: fading
recovery: fading
rotation: true
