# @package _global_
# Bocquet and Farchi (2019), as DAPPER records it. Every point is observed.
model:
  name: kuramoto_sivashinsky_bocquet2019
  equations: kuramoto_sivashinsky
  size: 128
  grid: periodic
  dt: 0.5
  parameters: {length: 100.53096491487338}  # 32π
observations: {interval: 1.0, variance: 1.0}
truth: {start: 0.0, spread: 0.0316, settle_time: 300.0, cycles: 10000, spinup: 1000}
initial: {spread: 0.0316}
ensemble_size: 6
loc_radius: 25.0
