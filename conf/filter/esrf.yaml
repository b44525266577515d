# The ensemble square-root filter.
name: esrf
stages: [esrf]
localized: false
