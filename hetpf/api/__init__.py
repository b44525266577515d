"""The public functions and their results. They check their arguments, and hand them to `runs`.

`analysis` has `analyse`, with its `array_checks`. `experiment` has `run_experiment`, which returns
a `result`, and `sweep` has `run_sweep`. `data` lets both take a table or an array for a file.
"""
