"""The keys and their checks. Nothing here imports NumPy, so a mistake is answered at once."""
