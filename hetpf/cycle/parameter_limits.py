"""Keep one observation from pinning a parameter's estimate for good.

The filter moves a parameter's standard normal number z along a regression line. A normalized
innovation of thirty, as from a flood that the model lacks, takes z and the state thirty spreads
along that line. Near a prior's end all z mean the same value, so no later observation could
bring it back. Two limits are what a sound filter all but never exceeds:

    the step    Its variance is at most the forecast's, so it stays within three forecast spreads.
                A longer one is shortened, and the state's with it, so that the two still fit.
    the mean    It stays out of the flat part at an end. For a uniform prior that is |z| > 3.

A normal prior has no end, and is left alone. So a linear model keeps its exact answer.

In a particle stage, such an outlier gives all weight to one member. No model renews a constant's
spread after that, so the parameters get half of the forecast's back.
"""

import math
from collections.abc import Sequence

import numpy as np

from hetpf.arrays import Floats
from hetpf.models.priors import Prior

_UNLIKELY = 3.0
# The fraction of the way from an end to the median that lies beyond that z, for a uniform prior.
_FLAT_SHARE = math.erfc(_UNLIKELY / math.sqrt(2))


def reach_of(prior: Prior, side: int, share: float = _FLAT_SHARE) -> float:
    """The z from which on the value is within `share` of the end on this side, −1 or 1.

    It is infinite where there is no end, and never cuts off more than that share of the prior.
    """
    distances = np.arange(0, 250) / 10
    with np.errstate(all="ignore"):
        end = prior.values(np.array([side * np.inf])).item()
        is_near = np.abs(prior.values(side * distances) - end) < share * abs(prior.median - end)
    is_rare = np.array([math.erfc(z / math.sqrt(2)) < share for z in distances])
    found = distances[is_near & is_rare]
    return side * (found.item(0) if found.size else math.inf)


class ParameterLimits:
    def __init__(self, priors: Sequence[Prior], first_row: int) -> None:
        self._rows = slice(first_row, first_row + len(priors))
        self._low = np.array([reach_of(prior, -1) for prior in priors])
        self._high = np.array([reach_of(prior, 1) for prior in priors])
        self._has_end = np.isfinite(self._low) | np.isfinite(self._high)

    def shorten_step(self, forecast: Floats, analysis: Floats) -> bool:
        """Move `analysis` (rows, members) back if a parameter leapt, and return whether one did."""
        if not self._has_end.any():
            return False
        before, after = forecast[self._rows][self._has_end], analysis[self._rows][self._has_end]
        steps = np.abs(after.mean(axis=1) - before.mean(axis=1))
        allowed = _UNLIKELY * before.std(axis=1, ddof=1)
        # Where the members agree, a step is mere rounding.
        is_long = (steps > allowed) & (steps > 1e-9)
        if not is_long.any():
            return False
        kept = (allowed[is_long] / steps[is_long]).min()
        analysis -= (1 - kept) * (analysis - forecast).mean(axis=1, keepdims=True)
        return True

    def revive(self, forecast: Floats, analysis: Floats, sizes: Floats) -> None:
        """Restore spread in place, where the effective sample `sizes` (rows,) are below 2.

        Not all of it comes back, so that precise observations still narrow it from cycle to cycle.
        """
        for row in np.flatnonzero(sizes[self._rows] < 2) + self._rows.start:
            anomalies = (forecast[row] - forecast[row].mean()) / 2
            if anomalies.std() > analysis[row].std():
                analysis[row] = analysis[row].mean() + anomalies

    def enforce(self, ensemble: Floats) -> None:
        """Shift each parameter's members, in place, until their mean is within its reach."""
        if self._has_end.any():
            means = ensemble[self._rows].mean(axis=1)
            ensemble[self._rows] += (np.clip(means, self._low, self._high) - means)[:, None]
