# @package _global_
# Lorenz-63 as in the paper: x alone is observed.
model:
  name: lorenz63
  equations: lorenz63
  size: 3
  dt: 0.01
  parameters: {sigma: 10.0, rho: 28.0, beta: 2.6666666666666665}
observations: {interval: 0.12, variance: 8.0, stride: 3}
truth: {start: [1.0, 1.0, 25.0], settle_time: 30.0, cycles: 100000, spinup: 200}
beta: 0.2
