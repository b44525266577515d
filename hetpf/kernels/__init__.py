"""Numerical kernels. Ensembles are C-ordered (rows, members) arrays of float64."""
