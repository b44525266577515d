"""Group and order the rows of a sweep: its runs, or the points that average them."""

import math
from typing import Any

import pandas as pd


def split_by(frame: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """Split the rows into groups that agree in `keys`, in order of appearance."""
    if frame.empty:
        return []
    if not keys:
        return [frame]
    return [group for _, group in frame.groupby(keys, dropna=False, sort=False)]


def ranked(points: pd.DataFrame) -> pd.DataFrame:
    """Sort the best first, and those with diverged seeds last, since their mean flatters them."""
    order = points.assign(unscored=points["loss"].isna()).sort_values(
        ["unscored", "diverged", "loss"]
    )
    return points.loc[order.index]


def with_best_marked(points: pd.DataFrame, contests: list[pd.DataFrame]) -> pd.DataFrame:
    """Add the column `best`, true for the winner of each contest. A tie of all has none."""
    winners = [
        ranked(rivals).index[0] for rivals in contests if rivals["loss"].nunique(dropna=False) > 1
    ]
    return points.assign(best=points.index.isin(winners))


def numbers_among(values: pd.Series) -> list[float]:
    """Return the distinct numbers among the values, in ascending order."""
    return sorted({value for value in values if _is_number(value)})


def in_order(values: pd.Series) -> list[Any]:
    """Return the distinct values: numbers in order, then words as they came."""
    words = [value for value in values.drop_duplicates() if not _is_number(value)]
    return [*numbers_among(values), *words]


def is_numeric(values: pd.Series) -> bool:
    """Whether all values are finite numbers."""
    return all(_is_number(value) and math.isfinite(value) for value in values)


def _is_number(value: Any) -> bool:
    return isinstance(value, float) and not math.isnan(value)
