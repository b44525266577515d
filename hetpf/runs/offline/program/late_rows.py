"""Compare the rows that the file now has for a finished cycle with those that the cycle got."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hetpf.arrays import Booleans
from hetpf.observations.table import ObservationTable


class Comparison(NamedTuple):
    # (N,) true for the rows that are new, or have been corrected.
    is_late: Booleans
    # Whether the file has dropped any row, as a rolling file does.
    has_dropped: bool


def row_digests(table: ObservationTable) -> np.ndarray:
    """Two digests (2, N) of each row: of its time and place, and of these with its reading."""
    labels = pd.DataFrame(table.labels())
    readings = labels.assign(value=table.values, variance=table.variances)
    return np.array([pd.util.hash_pandas_object(each, index=False) for each in (labels, readings)])


def compare(table: ObservationTable, analysed: np.ndarray | None, count: int) -> Comparison:
    """`analysed` has the digests of the cycle's `count` rows, unless an earlier release ran it."""
    if analysed is None:
        return Comparison(np.arange(table.values.size) >= count, table.values.size < count)
    places, readings = row_digests(table)
    return Comparison(
        _is_beyond(readings, analysed[1]), _is_beyond(analysed[0], places).any().item()
    )


def _is_beyond(digests: np.ndarray, others: np.ndarray) -> Booleans:
    """Which of `digests` (N,) have no partner among `others`, each of which serves once."""
    repeat = pd.Series(digests).groupby(digests).cumcount().to_numpy()
    others = np.sort(others)
    return repeat >= others.searchsorted(digests, "right") - others.searchsorted(digests)
