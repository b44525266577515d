model:
  name: roessler
  rhs: roessler.py:rhs
  size: 3
  dt: 0.05
  integrator: rk4
  parameters: {a: 0.2, b: 0.2, c: 5.7}
observations: {interval: 0.5, variance: 1.0, indices: [0]}
truth: {start: [5.0, 0.0, 0.0], spread: 0.1, settle_time: 50, cycles: 300, spinup: 20}
initial: {spread: 0.3}
beta: 0.1
