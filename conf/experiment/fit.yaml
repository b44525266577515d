# @package _global_
# Sample the posterior of the parameters under `estimate`. docs/how-to/fit.md says why it has this filter.
defaults:
  - override /filter: netf_esrf
task: fit
# A fit goes through its record some dozens of times, so a simulated one is short.
truth: {cycles: 200, spinup: 0}
output: {trajectories: true}
# As many processes as there are cores, up to this number.
threads: 64
