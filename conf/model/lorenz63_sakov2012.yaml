# @package _global_
# Sakov, Oliver and Bertino (2012), as DAPPER records it. All three entries are observed.
model:
  name: lorenz63_sakov2012
  equations: lorenz63
  size: 3
  dt: 0.01
  integrator: rk4
  parameters: {sigma: 10.0, rho: 28.0, beta: 2.6666666666666665}
observations: {interval: 0.25, variance: 2.0}
truth: {start: [1.509, -1.531, 25.46], spread: 1.414, cycles: 50000, spinup: 200}
initial: {mean: [1.509, -1.531, 25.46], spread: 1.414}
ensemble_size: 10
