# @package _global_
# 3D-Var: one state, whose static covariance is `scale` times that of a free run.
filter: {name: var3d, stages: [var3d], localized: false, parameters: {scale: 0.1}}
beta: 0.0
