# @package _global_
# Sakov and Oke (2008), as DAPPER records it. Every point is observed, and the filter starts on track.
model:
  name: lorenz96_sakov2008
  equations: lorenz96
  size: 40
  grid: periodic
  dt: 0.05
  integrator: rk4
  parameters: {forcing: 8.0}
observations: {interval: 0.05, variance: 1.0}
truth: {start: 2.0, settle_time: 20.0, cycles: 20000, spinup: 400}
initial: {spread: 0.0316}
ensemble_size: 10
loc_radius: 10.9
