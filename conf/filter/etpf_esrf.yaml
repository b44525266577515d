# The paper's hybrid: the ETPF, then the square-root filter.
name: etpf_esrf
stages: [etpf, esrf]
localized: false
tune:
  alpha: [0.0, 0.7]
  # With less rejuvenation, a lucky trial can win that loses track on other seeds.
  beta: [0.1, 0.35]
  inflation: [1.0, 1.06]
