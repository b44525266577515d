"""The keys and their checks. Nothing here imports NumPy, so a mistake is answered at once.

- The keys: `schema`, `observation_keys` and `priors`, by means of `declaring`. `key_groups` orders
  them, `catalogue` lists the built-in models, and `shipped` the YAML files.
- The way to a config: `compose`, with `overrides`, `user_yaml` and `hydra_internals`.
- The checks: `checks`, with `filters`, `equations` and `command`; `memory_limit`; and `unused`.
- A run's files and identity: `paths`, with `numbered_names`; `fingerprint`; and `corrections`,
  with `file_traits`.
"""
