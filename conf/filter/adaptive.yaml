# @package _global_
# The hybrid that needs no tuning. It turns into pure transport as the members grow many.
# This file is all of it: a copy under another name acts alike.
filter: {name: adaptive, stages: [etpf, esrf], localized: auto, alpha: growing}
particle_stage: auto
second_stage: local
beta: 0.0
inflation: fading
recovery: fading
rotation: fading
tune:
  loc_radius: {times: [0.5, 2.5]}
