"""A sweep: `plan.py` lists its runs, `search.py` proposes them, and `launch.py` starts them.

Each run is a `job.py`, in this process, in a worker process, or on Slurm through `cluster.py`.
`progress.py` follows them all. `design.py` records for the report what kind of sweep it is.
`leaderboard.py` sets up a search for each filter that is to be compared.
"""
