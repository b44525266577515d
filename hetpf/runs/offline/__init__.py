"""One analysis of a model's NetCDF files.

`run.py` has the steps: `reading.py` finds the state and places the observations in it, `tiles/`
analyses it, and the result goes into copies of the files. `executors.py` says who does the work.
`cycling/` alternates such analyses with the user's program.
"""
