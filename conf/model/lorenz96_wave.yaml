# @package _global_
# Lorenz-96 coupled to a wave equation, as in the paper: x is observed at every other point.
model:
  name: lorenz96_wave
  equations: lorenz96_wave
  size: 40
  fields: [x, h, h_dot]
  grid: periodic
  dt: 0.002
  # The paper's F, δ, ε, γ and c.
  parameters: {forcing: 8.0, coupling: 0.1, epsilon: 0.0025, damping: 0.1, dispersion: 0.5}
observations: {interval: 0.15, variance: 8.0, stride: 2}
truth: {start: 0.0, spread: 0.1, cycles: 50000, spinup: 1000}
initial: {mean: 0.0, spread: 0.1}
cost_fields: [x]
loc_radius: 4.0
beta: 0.2
