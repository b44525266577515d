"""Forecast models: the built-in ones, compiled, and the user's own, in NumPy.

`base.Model` is all that the assimilation loop asks of one. A built-in model is a file here that
ends with `MODEL = its class`, and an entry of the same name in `settings/catalogue.py`.
"""
