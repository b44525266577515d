# in_bed.csv: pupils in bed in an English boarding school in 1978. The counts are from Anonymous
# (1978), "Influenza in a boarding school", British Medical Journal 1:587, as read from its figure.
model:
  name: influenza
  rhs: sir.py:rhs
  fields: [susceptible, in_bed]
  size: 1
  dt: 0.25
  integrator: rk4
  parameters: {pupils: 763}
initial: {mean: [762, 1], spread: [0, 0.3]}
estimate:
  contact_rate: {prior: lognormal, mean: 2, spread: 1}
  days_in_bed: {prior: lognormal, mean: 3, spread: 1.5}
bounds: {susceptible: [0, 763], in_bed: [0, 763]}
observations:
  file: in_bed.csv
  columns: {time: day, value: in_bed}
  variable: in_bed
  distribution: negative_binomial
  dispersion: 10
ensemble_size: 100
