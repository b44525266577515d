# @package _global_
# Tune `filter` and the baselines alike on `model`, and compare the winners on fresh seeds. Each
# filter is searched in the ranges that its own file has under `tune`.
defaults:
  - override /hydra/sweeper: optuna
hydra:
  mode: MULTIRUN
  sweeper:
    n_trials: 32
    fresh_seeds: 5
    params:
      # What cycles defaults to in a twin run. A file of observations keeps its own length.
      truth.cycles: 2000
    # Of a list, the first that suits the model is taken.
    baselines:
      - climatology
      - var3d
      - [lenkf, enkf]
      - [letkf, esrf]
      - enkf_n
      - eakf
      - rhf
      - ienks
      - auto  # the paper's hybrid
      - etpf_eakf
      - etpf_rhf
      - adaptive
