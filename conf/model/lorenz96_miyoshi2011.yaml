# @package _global_
# Miyoshi (2011), as DAPPER records it: one half of the ring is observed, and the other is not.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_miyoshi2011, dt: 0.005}
observations: {indices: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]}
loc_radius: 5.46
