"""An analysis as a whole, the same for a cycling run, an offline run and `analyse`.

`assembly.py` wires the screening, the networks, the bounds and the filter from the keys.
`diagnosis.py` turns what happened into scores and warnings, with the help of `field_watch.py`.
"""
