# The paper's hybrid: the ETPF, then the square-root filter.
name: etpf_esrf
stages: [etpf, esrf]
localized: false
tune:
  alpha: [0.0, 0.7]
  beta: [0.0, 0.3]
  inflation: [1.0, 1.08]
