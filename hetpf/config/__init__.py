"""The typed config. Nothing here imports NumPy, so that a mistake is answered at once."""
