# @package _global_
# The hybrid that needs no tuning. This file is all of it: a copy under another name acts alike.
filter: {name: adaptive, stages: [etpf, esrf], localized: auto, alpha: skewness, rotation: true}
particle_stage: netf
second_stage: local
inflation: auto
beta: 0.0
recovery: 0.5
