# @package _global_
# The finite-size EnKF, which finds its own inflation.
filter: {name: enkf_n, stages: [enkf_n], localized: auto}
beta: 0.0
tune:
  filter.parameters.confidence: [1.0, 3.0]
  rotation: [false, true]
  loc_radius: {times: [0.5, 2.5]}
