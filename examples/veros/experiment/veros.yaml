# Veros's idealized Southern Ocean, with the files of make_twin.py in the current folder.
defaults: [offline]
model: {name: Veros}
filter: adaptive
loc_radius: 700
vertical_radius: 500
replace_failed: 0.1
offline:
  forecast: members/*.nc
  variables: [temp]
  advance: veros_env/bin/python acc.py {input} {output} {start} {end}
  time_limit: 600
observations: {file: observations.csv, variance: 0.01, withhold: 0.1}
truth: {file: truth.nc}
