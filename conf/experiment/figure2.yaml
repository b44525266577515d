# @package _global_
# The paper's third plot: the ETPF-LETKF on Lorenz-96.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz96
      filter: etpf_letkf
      ensemble_size: 20,25,30
    grids:
      fixed:
        alpha: 0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1
      adaptive:
        theta: 0.5,0.6,0.7,0.8,0.85,0.9,0.95,1
