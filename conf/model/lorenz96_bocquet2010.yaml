# @package _global_
# Bocquet, Pires and Wu (2010), as DAPPER records it: ten points, half of them observed.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_bocquet2010, size: 10, grid: null}
observations: {variance: 1.5, stride: 2}
truth: {cycles: 50000}
ensemble_size: 8
