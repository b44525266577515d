# @package _global_
# One analysis of a NetCDF ensemble. Give offline.forecast, observations.file and loc_radius.
defaults:
  - override /model: null
task: offline
model: {name: offline}
