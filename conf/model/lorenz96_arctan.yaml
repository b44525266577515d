# @package _global_
# The test of the ensemble score filter by Bao, Zhang and Zhang (github.com/zezhongzhang/EnSF, commit
# 805792f). Precise observations of arctan x say little where |x| is large, and the ensemble starts
# far from the truth. The published scores are means over ten truths.
model:
  name: lorenz96_arctan
  equations: lorenz96
  size: 100
  grid: periodic
  dt: 0.01
  integrator: rk4
  parameters: {forcing: 8.0}
observations: {interval: 0.1, variance: 0.0025, operator: arctan}
truth: {start: 0.0, spread: 3.0, settle_time: 10.0, cycles: 50, spinup: 100}
initial: {mean: 0.0, spread: 1.0}
ensemble_size: 20
loc_radius: 4.0
