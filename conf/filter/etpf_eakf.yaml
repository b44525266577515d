# The hybrid of the ETPF and the serial EAKF.
name: etpf_eakf
stages: [etpf, eakf]
localized: auto
tune:
  alpha: [0.0, 0.7]
  # With less rejuvenation, a lucky trial can win that loses track on other seeds.
  beta: [0.1, 0.35]
  inflation: [1.0, 1.06]
  loc_radius: {times: [0.5, 2.5]}
