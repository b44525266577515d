# @package _global_
# Lorenz-96 with every point observed, often and precisely.
defaults: [lorenz96, _self_]
model: {name: lorenz96_traditional}
observations: {interval: 0.05, variance: 1.0, stride: 1}
