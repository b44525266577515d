# @package _global_
# The hybrid that needs no tuning: the NETF, then the square-root filter, with alpha=skewness. It is
# localized if there is a grid, and has rotation=true in a cycling run.
filter: {name: adaptive, stages: null}
second_stage: local
inflation: auto
beta: 0.0
recovery: 0.5
