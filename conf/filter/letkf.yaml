# The local ensemble transform Kalman filter.
name: letkf
stages: [esrf]
localized: true
tune:
  beta: [0.0, 0.1, 0.2, 0.3]
  inflation: [1.0, 1.15]
  rotation: [false, true]
  loc_radius: {times: [0.5, 2.5]}
