# @package _global_
# Lorenz-96 with the other localization radii that the paper mentions.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lorenz96
      cycles: 20000
      loc_radius: 3,5,6,7,8
    grids:
      fixed:
        alpha: 0,0.1,0.2,0.3,0.5
