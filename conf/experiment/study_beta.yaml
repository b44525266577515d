# @package _global_
# Lorenz-63 with less and more rejuvenation.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz63
      cycles: 30000
      beta: 0.15,0.25
      ensemble_size: 15,35
    grids:
      fixed:
        alpha: 0,0.1,0.2,0.3,0.4,0.5
