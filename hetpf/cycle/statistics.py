"""Statistics of ensembles, and of time series in which NaN marks a missing value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetpf.arrays import Floats

_LEVELS = {"quantile_05": 0.05, "quantile_50": 0.5, "quantile_95": 0.95}
STATISTICS = ("mean", "spread", *_LEVELS)


def average(values: NDArray[Any]) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else None


def block_means(values: Floats, blocks: int) -> Floats:
    """Means of at most `blocks` stretches of nearly equal length."""
    blocks = min(blocks, values.size)
    if blocks == 0:
        return np.empty(0)
    edges, known = np.arange(blocks) * values.size // blocks, ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(known, values, 0), edges) / np.add.reduceat(
            1 * known, edges
        )


def quantile(ordered: Floats, level: float) -> Floats:
    """Return the quantile (rows,) of sorted rows. `np.quantile` would double a small cycle."""
    below, share = divmod(level * (ordered.shape[1] - 1), 1)
    return (1 - share) * ordered[:, int(below)] + share * ordered[:, int(below) + 1]


def row_statistics(ensemble: Floats) -> Floats:
    """The STATISTICS (statistics, rows) of `ensemble` (rows, members)."""
    ordered, members = np.sort(ensemble, axis=1), ensemble.shape[1]
    mean = ordered.sum(axis=1) / members
    anomalies = ordered - mean[:, None]
    spread = np.sqrt(np.vecdot(anomalies, anomalies) / (members - 1))
    return np.array([mean, spread, *(quantile(ordered, level) for level in _LEVELS.values())])


def standard_error(values: Floats) -> float | None:
    """Return the standard error of a correlated series' mean, by Geyer's initial positive sequence.

    The autocovariances are summed until a pair of neighbours is no longer positive.
    """
    known = values[~np.isnan(values)]
    count = known.size
    if count < 2:
        return None
    spectrum = np.fft.rfft(known - known.mean(), 2 * count)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: count // 2 * 2] / count
    pairs = covariances.reshape(-1, 2).sum(axis=1)
    total = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - covariances[0]
    return float(np.sqrt(max(total, covariances[0]) / (count - 1)))
