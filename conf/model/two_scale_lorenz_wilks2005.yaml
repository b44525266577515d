# @package _global_
# Wilks's (2005) model, in DAPPER's set-up: the 8 slow entries are observed, and all 264 are scored.
model:
  name: two_scale_lorenz_wilks2005
  equations: two_scale_lorenz
  size: 264
  dt: 0.005
  integrator: rk4
  parameters: {slow_size: 8, forcing: 20.0, coupling: 1.0, amplitude_ratio: 10.0, time_ratio: 10.0}
observations: {interval: 0.05, variance: 0.1, indices: [0, 1, 2, 3, 4, 5, 6, 7]}
truth: {start: 0.0, spread: 0.1, settle_time: 5.0, cycles: 5000, spinup: 120}
initial: {spread: 0.1}
ensemble_size: 20
