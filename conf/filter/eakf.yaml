# Anderson's serial ensemble adjustment Kalman filter.
name: eakf
stages: [eakf]
localized: auto
tune:
  beta: [0.0, 0.1, 0.2, 0.3]
  inflation: [1.0, 1.15]
  rotation: [false, true]
  loc_radius: {times: [0.5, 2.5]}
