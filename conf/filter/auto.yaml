# etpf_letkf if the model has a grid, else etpf_esrf.
stages: null
tune:
  alpha: [0.0, 0.7]
  beta: [0.0, 0.3]
  inflation: [1.0, 1.08]
  loc_radius: {times: [0.5, 2.5]}
