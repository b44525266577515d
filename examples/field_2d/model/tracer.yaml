model:
  name: tracer
  step: tracer.py:step
  size: [16, 16]
  grid: periodic
  dt: 0.5
  noise: 0.1
  parameters: {side: 16, wind: [1.0, 0.4], diffusion: 0.1}
# Every second point in both directions.
observations: {interval: 1.0, variance: 0.05, stride: 2}
truth: {settle_time: 30, cycles: 100, spinup: 20}
loc_radius: 1.5
