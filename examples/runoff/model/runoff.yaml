# The record is hymod_input.csv of the package spotpy. Give its path as observations.file.
model:
  name: runoff
  step: hymod.py:step
  inputs: ${observations.file}
  fields: [discharge, soil, quick1, quick2, quick3, slow]
  size: 1
  dt: 1
initial: {mean: 0, spread: 0}
estimate:
  capacity: {prior: uniform, low: 1, high: 500}
  shape: {prior: uniform, low: 0.1, high: 2}
  quick_share: {prior: uniform, low: 0.1, high: 0.99}
  quick_rate: {prior: uniform, low: 0.1, high: 0.99}
  slow_rate: {prior: loguniform, low: 0.001, high: 0.1}
  error: {prior: loguniform, low: 0.03, high: 1}
  observation_variance: {prior: loguniform, low: 0.01, high: 10}
bounds: {soil: [0, null], quick1: [0, null], quick2: [0, null], quick3: [0, null], slow: [0, null]}
observations:
  columns: {value: Discharge}
  variable: discharge
  time_origin: 2011-12-31
  time_unit: 1d
  distribution: proportional
  relative_error: 0.3
