# The EnKF with perturbed observations.
name: enkf
stages: [enkf]
localized: false
tune:
  beta: [0.0, 0.1, 0.2, 0.3]
  inflation: [1.0, 1.25]
