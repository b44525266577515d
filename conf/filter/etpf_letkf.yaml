# The paper's localized hybrid: the local ETPF, then the LETKF.
name: etpf_letkf
stages: [etpf, esrf]
localized: true
tune:
  alpha: [0.0, 0.7]
  beta: [0.0, 0.3]
  inflation: [1.0, 1.08]
  loc_radius: {times: [0.5, 2.5]}
