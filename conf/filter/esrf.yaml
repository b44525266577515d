# The ensemble square-root filter.
name: esrf
stages: [esrf]
localized: false
tune:
  beta: [0.0, 0.1, 0.2, 0.3]
  inflation: [1.0, 1.15]
  rotation: [false, true]
