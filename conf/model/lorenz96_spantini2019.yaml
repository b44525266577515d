# @package _global_
# Spantini, Baptista and Marzouk, as DAPPER records it: half the points, seldom and precisely.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_spantini2019, dt: 0.02}
observations: {interval: 0.4, variance: 0.5, stride: 2}
truth: {cycles: 5000, spinup: 100}
initial: {spread: 0.316}
ensemble_size: 40
loc_radius: 7.28
