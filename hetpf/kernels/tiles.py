"""Between a file's order (members, entries) and a filter's (rows, members), and sums on the way."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.vectors import centre, dot

# So many rows stay in the fastest cache while each member passes over them.
_ROWS = 64


@kernel
def to_rows(stored: np.ndarray, rows: Floats) -> None:
    """Transpose `stored` (members, entries) into `rows`."""
    for row in range(stored.shape[1]):
        for member in range(stored.shape[0]):
            rows[row, member] = stored[member, row]


@kernel
def changes_from_rows(forecast: Floats, analysis: Floats, stored: np.ndarray) -> None:
    """Transpose `analysis` into `stored` (members, entries), with NaN where it is the forecast."""
    members, count = stored.shape
    changes = np.empty((_ROWS, members), stored.dtype)
    for first in range(0, count, _ROWS):
        length = min(_ROWS, count - first)
        for row in range(length):
            before, after, change = forecast[first + row], analysis[first + row], changes[row]
            for member in range(members):
                change[member] = after[member] if after[member] != before[member] else np.nan
        for member in range(members):
            target = stored[member, first : first + length]
            for row in range(length):
                target[row] = changes[row, member]


@kernel
def summarize_rows(
    forecast: Floats,
    analysis: Floats,
    alpha: Floats,
    columns: Integers,
    sums: Floats,
    extremes: Floats,
) -> bool:
    """Add each row to those of its column, and return whether the analysis is finite.

    `sums` (columns, 5) get the increment, both variances, α and 1. `extremes` (4, members) follow
    the forecast's least and greatest values, its row of most spread, and the analysis's least.
    """
    members, widest, is_finite = forecast.shape[1], -1.0, True
    anomalies = np.empty(members)
    lows, highs, wide, least = extremes[0], extremes[1], extremes[2], extremes[3]
    for row in range(forecast.shape[0]):
        before, after, total = forecast[row], analysis[row], sums[columns[row]]
        total[0] -= centre(before, anomalies)
        variance = dot(anomalies, anomalies) / (members - 1)
        average = centre(after, anomalies)
        is_finite &= abs(average) < np.inf and abs(after[0]) < np.inf
        total[0] += average
        total[1] += variance
        total[2] += dot(anomalies, anomalies) / (members - 1)
        total[3] += alpha[row]
        total[4] += 1.0
        for member in range(members):
            lows[member] = min(lows[member], before[member])
            highs[member] = max(highs[member], before[member])
        for member in range(members):
            least[member] = min(least[member], after[member])
        if variance > widest:
            widest = variance
            for member in range(members):
                wide[member] = before[member]
    return is_finite
