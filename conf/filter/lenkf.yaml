# The EnKF with perturbed observations, localized.
name: lenkf
stages: [enkf]
localized: true
tune:
  beta: [0.0, 0.1, 0.2, 0.3]
  inflation: [1.0, 1.25]
  loc_radius: {times: [0.5, 2.5]}
