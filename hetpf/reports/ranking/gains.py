"""By how much one setting beats another, with the standard error of that difference."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hetpf.reports.names import show
from hetpf.reports.ranking.groups import ranked
from hetpf.reports.ranking.rivals import sets_problem
from hetpf.reports.ranking.scores import batches_column, loss_factor, sign_of
from hetpf.settings.schema import RULE_KEYS


def error_of_mean(values: pd.Series, errors: Any) -> float:
    """Return the standard error from the runs' own, or from the seeds' scatter if larger."""
    if values.empty or np.isinf(values).any():
        return math.nan
    squares = pd.Series(errors, dtype=float) ** 2
    within_runs = math.sqrt(squares.sum(min_count=1)) / len(values)
    between_runs = values.sem() if len(values) > 1 else math.nan
    return float(np.fmax(within_runs, between_runs))


def paired_difference(first: pd.DataFrame, second: pd.DataFrame, score: str) -> tuple[float, float]:
    """Return the first runs' score minus the second's over shared seeds, and its standard error.

    Runs with one seed share their truth, so the differences of their batch means scatter less
    than either does. For a score without batch means, the error is unpaired.
    """
    pairs = first.merge(second, on=["seed", "cycles", "spinup"], suffixes=("_first", "_second"))
    if pairs.empty:
        return math.nan, math.nan
    differences = pairs[f"{score}_first"] - pairs[f"{score}_second"]
    if np.isinf(differences).any():  # a likelihood of zero
        return float(differences.mean()), math.nan
    column = batches_column(pd.concat([first, second]), score)
    if column:
        batches = zip(pairs[f"{column}_first"], pairs[f"{column}_second"], strict=True)
        errors = [pd.Series(np.subtract(one, other), dtype=float).sem() for one, other in batches]
    else:
        errors = np.hypot(
            pairs.get(f"{score}_stderr_first", math.nan),
            pairs.get(f"{score}_stderr_second", math.nan),
        )
    return float(differences.mean()), error_of_mean(differences, errors)


def difference(first: pd.Series, second: pd.Series, score: str = "rmse") -> tuple[float, float]:
    """Return two points' difference in score and its error, paired if their runs allow it."""
    value, error = paired_difference(first["runs"], second["runs"], score)
    if math.isnan(value):
        return first["score"] - second["score"], math.hypot(first["error"], second["error"])
    return value, error


def gain_over(baseline: pd.Series, point: pd.Series, score: str) -> tuple[float, float]:
    """Return a gain and its error. It is positive if `point` is better, or lower if neither is."""
    excess, error = difference(baseline, point, score)
    return sign_of(score) * excess, error


def with_gains(
    rows: pd.DataFrame, points: pd.DataFrame, keys: list[str], score: str
) -> pd.DataFrame:
    """Add each row's gain over the best plain Kalman filter in `points` that is alike in `keys`.

    That filter must solve the same problem. In the other keys it agrees where it can, since the
    LETKF has neither the hybrid's name nor its options.
    """
    rows = rows.assign(gain=math.nan, gain_error=math.nan, baseline=math.nan)
    is_kalman = (points["alpha"] == 0) | (points["theta"] == 1)
    kalman = ranked(points[is_kalman].dropna(subset="score"))
    if kalman.empty or not loss_factor(score):
        return rows
    # The filter comes last, so that it is the first likeness to be given up.
    keys = sorted(set(keys) - set(RULE_KEYS), key=lambda key: (key == "filter", key))
    texts = kalman[keys].map(show)
    for index, row in rows[~is_kalman.loc[rows.index]].dropna(subset="score").iterrows():
        alike = np.ones(len(kalman), bool)
        for key in keys:
            narrower = alike & (texts[key] == show(row[key])).to_numpy()
            if narrower.any() or sets_problem(key):
                alike = narrower
        if alike.any():
            baseline = kalman.iloc[alike.argmax()]
            gain, error = gain_over(baseline, row, score)
            rows.loc[index, ["gain", "gain_error", "baseline"]] = gain, error, baseline.name
    return rows
