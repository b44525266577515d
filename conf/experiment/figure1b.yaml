# @package _global_
# The paper's second plot: Lorenz-63 with the Kalman stage first.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz63
      ensemble_size: 15,20,25,30,35
    grids:
      mixture:
        filter: enkpf
        alpha: 0,0.1,0.2,0.3,0.4,0.6,0.8,1
      square root first:
        filter: esrf_etpf
        alpha: 0,0.1,0.2,0.3,0.4,0.5
