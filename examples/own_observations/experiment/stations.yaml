# A wide table with dates, gaps, and stations between the grid points.
defaults:
  - override /model: lorenz96
model: {size: 8}
loc_radius: 2
initial: {mean: 2.0, spread: 3.0}
observations:
  file: stations.csv
  variance: 1.0
  time_origin: 2024-03-01
  time_unit: 5 days
  stations: {north: [0.5], east: [2.0], south: [4.25], west: [6.5]}
