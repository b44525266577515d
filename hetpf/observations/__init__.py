"""From what was observed to the likelihood that a filter uses, and back to scores.

Cycling, offline runs and `analyse` all take one path:

1. `table`: the observations, from a file, a DataFrame or arrays (`user_arrays`), in one form.
2. The operator predicts them from a state. `placement` interpolates fields to them, after
   `matching` their axes and units. `operators` has the built-in functions, and wraps the user's.
   `networks` links them to the local domains.
3. `quality_control` sees the forecast. It withholds some observations, rejects outliers, and sets
   the variances that depend on the forecast.
4. `likelihood` is what remains, in the form in which stages use it; `distributions` are its shapes,
   and `approximation` makes them Gaussian for a Kalman stage.
5. `diagnostics` counts and scores, with `predictive`, and `warning_texts` words the warnings.

A twin run has no table, and has quality control only if its settings ask for it.
"""
