# @package _global_
# Sakov and Oke's (2008) double gyre, as DAPPER records it. 300 observations move like a satellite's.
model:
  name: quasi_geostrophic_sakov2008
  equations: quasi_geostrophic
  size: [129, 129]
  grid: bounded
  dt: 1.25
  parameters: {froude: 1600.0, rossby: 1.0e-5, friction: 2.0e-12}
observations: {interval: 5.0, variance: 4.0, moving: 300}
truth: {start: 0.0, spread: 0.01, settle_time: 5000.0, cycles: 250, spinup: 50}
initial: {free_run_interval: 400.0}
ensemble_size: 25
loc_radius: 18.2
