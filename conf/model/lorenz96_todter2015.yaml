# @package _global_
# Tödter and Ahrens (2015), as DAPPER records it: 80 points, half observed, with Laplace errors.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_todter2015, size: 80}
observations: {interval: 0.1, stride: 2, distribution: laplace}
truth: {cycles: 10000, spinup: 200}
ensemble_size: 20
loc_radius: 9.1
