# The EnKF with perturbed observations, localized.
name: lenkf
stages: [enkf]
localized: true
