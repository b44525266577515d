# @package _global_
# Bocquet and Sakov (2012), as DAPPER records it: more precise observations, and three members.
defaults: [lorenz63_sakov2012, _self_]
model: {name: lorenz63_bocquet2012}
observations: {variance: 1.0}
ensemble_size: 3
