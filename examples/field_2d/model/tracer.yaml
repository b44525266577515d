model:
  name: tracer
  step: tracer.py:step
  size: [64, 64]
  grid: periodic
  dt: 1.0
  parameters: {side: 64, wind: 5.0, diffusion: 0.08, lifetime: 30, source_size: 8}
# Every eighth point in both directions.
observations: {interval: 1.0, variance: 0.1, stride: 8}
# The truth has been stirred for a while. The ensemble starts without any tracer.
truth: {spread: 0.0, settle_time: 30, cycles: 20, spinup: 20}
initial: {mean: 0.0, spread: 0.01}
loc_radius: 10
