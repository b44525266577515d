# @package _global_
# Anderson (2010), as DAPPER records it: frequent, coarse observations.
defaults: [lorenz63_sakov2012, _self_]
model: {name: lorenz63_anderson2010}
observations: {interval: 0.12, variance: 8.0}
ensemble_size: 20
