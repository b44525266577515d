# @package _global_
# Lorenz-96 as in the paper: every other point is observed.
model:
  name: lorenz96
  equations: lorenz96
  size: 40
  grid: periodic
  dt: 0.005
  parameters: {forcing: 8.0}
observations: {interval: 0.11, variance: 8.0, stride: 2}
truth: {start: 2.0, settle_time: 20.0, cycles: 50000, spinup: 200}
loc_radius: 4.0
beta: 0.2
