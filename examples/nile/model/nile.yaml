# nile.csv: the Nile's yearly flow at Aswan from 1871 to 1970, in 10⁸ m³. The record is in the public
# domain. This copy is that of the package statsmodels, which credits Cobb (1978), Biometrika 65.
model: {name: nile, step: level.py:step, fields: [flow], size: 1, dt: 1}
initial: {mean: 1100, spread: 200, time: 1870}
estimate:
  observation_variance: {prior: loguniform, low: 1000, high: 100000}
  model_noise: {prior: loguniform, low: 10, high: 100000}
observations:
  file: nile.csv
  columns: {time: year, value: volume}
