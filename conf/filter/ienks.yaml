# @package _global_
# The iterative ensemble Kalman smoother. It stops when it has converged, or after `iterations`.
filter: {name: ienks, stages: [ienks], localized: auto}
lag: 1
iterations: 10
beta: 0.0
inflation: 1.02
recovery: 0.5
tune:
  lag: [1, 4]
  inflation: [1.0, 1.06]
  loc_radius: {times: [0.5, 2.5]}
