"""The assimilation loop, and what feeds and scores it.

In each cycle `loop.Assimilation` takes one time's observations from one of the `sources`, lets an
update forecast and analyse the ensemble (`updates`, `lag`, `climate`, `tuning`, made by `build`),
and hands the result to `scores` and `trajectories`. `summary` averages them, with `statistics`.
Every part that changes is `Stateful`, so a run can resume. Random numbers come from `streams`.
`parameters`, `parameter_limits` and `calibration` look after estimated parameters. `free_forecast`
goes on after the last observation. `leads` scores forecasts against one of the `lead_targets`.
"""
