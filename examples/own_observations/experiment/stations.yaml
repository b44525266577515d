# A wide table with dates, gaps, and stations between the grid points.
model: lorenz96
initial: {mean: 2.0, spread: 3.0}
observations:
  file: stations.csv
  variance: 1.0
  time_origin: 2024-03-01
  time_unit: 5 days
  stations: {north: [0.5], east: [10.0], south: [20.25], west: [30.5]}
