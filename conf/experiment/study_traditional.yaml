# @package _global_
# Lorenz-96 in its traditional set-up. The paper gives no β for it, so two are tried.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz96_traditional
      cycles: 10000
      ensemble_size: 20,30,40
      beta: 0.1,0.2
    grids:
      fixed:
        alpha: 0,0.1,0.2,0.4
