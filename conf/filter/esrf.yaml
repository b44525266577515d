# The ensemble square-root filter.
name: esrf
stages: [esrf]
localized: false
tune:
  beta: 0.0
  inflation: [1.0, 1.2]
  rotation: [false, true]
