# @package _global_
# Sakov and Oke's (2008) set-up, but with observations of log |x|. They do not tell the sign of x,
# and are steep near zero. We know of no published score.
defaults: [lorenz96_sakov2008, _self_]
model: {name: lorenz96_log_abs}
observations: {operator: log_abs}
truth: {cycles: 4000}
ensemble_size: 40
loc_radius: 6.0
