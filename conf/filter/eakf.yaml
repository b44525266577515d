# Anderson's serial ensemble adjustment Kalman filter.
name: eakf
stages: [eakf]
localized: auto
