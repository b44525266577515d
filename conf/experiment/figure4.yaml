# @package _global_
# The paper's fifth plot: one Bayesian step from a bimodal prior. Here `cycles` counts repeats.
defaults:
  - override /model: null
task: single_step
model: {name: bimodal}
observations: {variance: 1.0}
truth: {cycles: 100000}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      filter: etpf_esrf
      ensemble_size: 2,4,8,16,32,64,128,256,512,1024
    grids:
      fixed:
        alpha: 0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1
