"""One analysis of a model's NetCDF files.

`run` has the steps: `reading` finds the `state` and places the observations in it, `tiles/`
analyses it, and the result goes into copies of the files. `executors` says who does the work, and
`reach` what an observation may change. `member_matching` pairs given predictions with members.
`program/` alternates such analyses with the user's program.
"""
