# @package _global_
# alpha=auto for each model and ensemble size of the paper, at its lengths.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      alpha: auto
    grids:
      with a grid:
        model: lorenz96_wave,lorenz96
        ensemble_size: 20,25,30
      without:
        model: lorenz63
        ensemble_size: 15,20,25,30,35
