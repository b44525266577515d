"""Forecast models: the built-in ones and the user's own.

- `base`: `Model`, which is all that the assimilation loop asks of one. Start here.
- `build`: from the config to a model.
- `own`: the user's right-hand side or step function. `inputs`: the data that drive it.
- `own_compiled`: the loop for such a function under numba. `on_workers`: its members in parallel.
- `compiled`: what the built-in models share. Each is a file here that ends with
  `MODEL = its class`, and an entry of the same name in `settings/catalogue.py`.
- `estimating` and `priors`: parameters that each member carries as further rows.
- `failures` and `divergence`: replace the members whose forecast fails, or say why it did.
- `mixture`: the prior of the single Bayesian step, which has no dynamics.
"""
