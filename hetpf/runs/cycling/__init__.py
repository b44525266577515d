"""A cycling run: `setup.py` puts its parts together, `run.py` drives them, `outputs.py` writes.

The observations come from a simulated truth (`twin.py`) or from a file (`from_file.py`), and the
first ensemble from `start.py`.
"""
