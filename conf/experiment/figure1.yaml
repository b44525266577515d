# @package _global_
# The paper's first plot: the ETPF-ESRF on Lorenz-63.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz63
      filter: etpf_esrf
      ensemble_size: 15,20,25,30,35
    grids:
      fixed:
        alpha: 0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1
      adaptive:
        theta: 0.5,0.6,0.7,0.8,0.85,0.9,0.95,1
