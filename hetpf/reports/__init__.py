"""Tables and figures, made from stored results alone.

A sweep: `sweep` writes everything. `summary` averages the runs and `best` tunes over keys, whose
roles `keys` knows. `sweep_tables` and `sweep_plot` show the outcome, unless it is a `search`, a
`comparison` of named options or the single step (`single_step_plot`).

One run: `single_run` writes everything, from `score_plot`, `entry_plot`, `field_plot` and
`offline_plot`. `run_text` is what a run prints.

Shared: `names` as the field writes them, `style` for figures, `tables` and `latex` for formats.
"""
