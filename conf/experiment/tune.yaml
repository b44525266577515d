# @package _global_
# Search α, the radius, β and the inflation together, for the ETPF-LETKF on Lorenz-96.
defaults:
  - override /hydra/sweeper: optuna
hydra:
  mode: MULTIRUN
  sweeper:
    n_trials: 60
    params:
      model: lorenz96
      filter: etpf_letkf
      ensemble_size: 30
      cycles: 10000
      alpha: interval(0,0.8)
      loc_radius: interval(2,8)
      beta: interval(0,0.3)
      inflation: interval(1,1.06)
