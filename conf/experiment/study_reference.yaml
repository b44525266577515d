# @package _global_
# The settings of tests/data/rmse.csv that no other experiment has, at its lengths.
hydra:
  mode: MULTIRUN
  sweeper:
    grids:
      "lorenz63: enkf_etpf, M = 15": {model: lorenz63, filter: enkf_etpf, ensemble_size: 15, cycles: 50000}
      "lorenz63: enkf_etpf, M = 35": {model: lorenz63, filter: enkf_etpf, ensemble_size: 35, cycles: 50000}
      "lorenz96: letkf_etpf": {model: lorenz96, filter: letkf_etpf, cycles: 20000}
      "lorenz96_wave: α = 0.7": {model: lorenz96_wave, alpha: 0.7, cycles: 8000}
