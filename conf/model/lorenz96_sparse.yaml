# @package _global_
# The test of a learned filter by Bach et al. (arXiv:2504.17836; github.com/wispcarey/DALearning,
# commit 4f14c6a). Ten members see every fourth point, and all cycles are scored.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_sparse, dt: 0.03}
observations: {interval: 0.15, stride: 4}
truth: {cycles: 1500, spinup: 0}
initial: {spread: 1.0}
loc_radius: 1.82
