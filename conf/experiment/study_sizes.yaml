# @package _global_
# Lorenz-63 with fewer than 10 and more than 100 members.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz63
    grids:
      few:
        ensemble_size: 5,8
        alpha: 0,0.05,0.1,0.2
        cycles: 30000
      many:
        ensemble_size: 110,150
        alpha: 0,0.4,0.6,0.8,1
        cycles: 10000
