# The EnKF with perturbed observations.
name: enkf
stages: [enkf]
localized: false
tune:
  beta: 0.0
  inflation: [1.0, 1.2]
