# The EnKF with perturbed observations.
name: enkf
stages: [enkf]
localized: false
