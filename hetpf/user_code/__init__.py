"""The user's Python code: models, operators, likelihoods and the parts of a filter.

loading.py         imports a function that is named as file.py:name, and again after an edit
calling.py         calls it, and turns its faults into one-line messages
parts.py           gives a filter's part its own copy, its parameters and its state
recompiling.py     renews what numba or JAX have compiled from an earlier state of the code
source_files.py    finds the files that a function imports, and takes their digests
object_digest.py   takes the digest of a function that was handed over as an object
"""
