"""A cycling run: `setup.py` puts its parts together, `run.py` drives them, `outputs.py` writes.

The observations come from a simulated truth (`twin.py`) or from a file (`from_file.py`), the first
ensemble from `start.py`, and the model with its inputs from `driven_model.py`.
`model_networks.py` localizes, `continuing.py` takes over from an earlier run, and `noises.py` sets
the noise levels that a fit estimates.
"""
