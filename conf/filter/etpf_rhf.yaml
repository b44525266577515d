# The hybrid of the ETPF and the rank histogram filter.
name: etpf_rhf
stages: [etpf, rhf]
localized: auto
tune:
  alpha: [0.0, 0.7]
  # With less rejuvenation, a lucky trial can win that loses track on other seeds.
  beta: [0.1, 0.35]
  inflation: [0.96, 1.06]
  loc_radius: {times: [0.5, 2.5]}
