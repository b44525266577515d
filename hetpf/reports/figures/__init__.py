"""The figures. Each `plot_` function returns one, and its caller saves it.

Of a sweep: `curves` and `heat_map` for a grid, `comparison` for named options and for each setting
at its best, `search`, and `single_step`. They share `axes`, and `dots` for rows of scores.

Of one run: `scores`, `parameters`, `fit`, `entries` and `fields`. The last two draw the stored
states, which `states` prepares. `offline_maps` shows what an offline analysis did, and
`stations` draws the observation report over time.

All share `style`. `colours` has the scales of maps, and `time_axis` the axis of a series.
"""
