"""What is said of an analysis, the same for a cycling run, an offline run and `analyse`.

`scores.py` has the one list of scores. `diagnosis.py` turns what happened into warnings, with the
help of `field_watch.py`.
"""
