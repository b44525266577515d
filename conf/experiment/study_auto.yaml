# @package _global_
# alpha=auto for each model and M of the paper, at its lengths, beside a tuned fixed α.
# That was tuned on seed 0, so this uses another.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 1
    grids:
      lorenz96_wave 20: {model: lorenz96_wave, ensemble_size: 20, alpha: [auto, 0.3]}
      lorenz96_wave 25: {model: lorenz96_wave, ensemble_size: 25, alpha: [auto, 0.4]}
      lorenz96_wave 30: {model: lorenz96_wave, ensemble_size: 30, alpha: [auto, 0.5]}
      lorenz63 15: {model: lorenz63, ensemble_size: 15, alpha: [auto, 0.2]}
      lorenz63 20: {model: lorenz63, ensemble_size: 20, alpha: [auto, 0.2]}
      lorenz63 25: {model: lorenz63, ensemble_size: 25, alpha: [auto, 0.3]}
      lorenz63 30: {model: lorenz63, ensemble_size: 30, alpha: [auto, 0.4]}
      lorenz63 35: {model: lorenz63, ensemble_size: 35, alpha: [auto, 0.6]}
      lorenz96 20: {model: lorenz96, ensemble_size: 20, alpha: [auto, 0.3]}
      lorenz96 25: {model: lorenz96, ensemble_size: 25, alpha: [auto, 0.4]}
      lorenz96 30: {model: lorenz96, ensemble_size: 30, alpha: [auto, 0.5]}
