# The local ensemble transform Kalman filter.
name: letkf
stages: [esrf]
localized: true
