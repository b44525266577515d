"""The assimilation loop, and what feeds and scores it.

In each cycle `loop.Assimilation` takes one time's observations from a source (`sources.py`), lets
an update forecast and analyse the ensemble (`updates.py`, `lag.py`, `climate.py`, `tuning.py`),
and hands the result to the scores. Every part that changes is `Stateful`, so a run can resume.
`parameter_limits.py` and `calibration.py` look after estimated parameters.
`free_forecast.py` goes on after the last observation. `leads.py` forecasts from every analysis, and
scores that against one of the `lead_targets.py` and beside `persistence.py`.
"""
