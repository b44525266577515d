# @package _global_
# Bocquet (2016), as DAPPER records it: a long time between observations.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_bocquet2016}
observations: {interval: 0.4}
truth: {cycles: 10000, spinup: 100}
loc_radius: 5.0
