"""Decide, with the forecast in view, which observations are assimilated and how precise they are.

An observation's miss is its innovation over the standard deviation that is expected of it:

    miss = (value − forecast mean) / √(inflation² × forecast variance + error variance)
"""

from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import Links
from hetpf.kernels.scores import mean_and_spread
from hetpf.observations.distributions import Distribution, ValueDependent
from hetpf.observations.likelihood import Likelihood
from hetpf.settings.observation_keys import ObservationsConfig

# The median size of a standard normal number.
USUAL_MISS = 0.6745
# The forecast is judged by the misses of its own time, filled up to this many with earlier ones.
_POOL, _LEAST_POOL = 7, 5
# If the median miss is this many times the usual one, the fault is the forecast's.
_ASTRAY = 2.0
# A filter may also lose one region. Each domain keeps a running mean, with this weight on the
# present, of its squared misses less 1. They are capped, so that one outlier cannot raise it far.
_MEMORY, _LARGEST_COUNTED = 0.25, 3.0
# Above this mean, the limit grows by this factor.
_LOCALLY_ASTRAY, _LOCAL_GROWTH = 2.5, 4.0
# Apart from the random streams of a run, which are numbered from 0.
_WITHHOLDING_STREAM = 100


@dataclass(frozen=True)
class Verdict:
    """What became of the observations of one time. Arrays are (observations,), as offered."""

    offered: Likelihood
    passed: Likelihood
    forecast_mean: Floats
    forecast_spread: Floats
    variances: Floats
    misses: Floats
    withheld: Booleans
    rejected: Booleans


class Screening:
    """Called with the likelihood of one time after another, and its forecast (state, members)."""

    def __init__(
        self,
        settings: ObservationsConfig,
        distribution: Distribution | None,
        inflation: float | str,
        seed: int,
    ) -> None:
        self.settings, self.distribution, self._seed = settings, distribution, seed
        self._inflation = 1.0 if isinstance(inflation, str) else inflation
        self.latest: Verdict | None = None
        self.times_seen, self.recent_misses = 0, np.empty(0)
        self.local_excess = np.zeros(1)  # (domains,) from the first analysis on

    @property
    def is_needed(self) -> bool:
        """Whether it changes what is assimilated."""
        chosen = self.settings.withhold or self.settings.outlier_limit
        return bool(chosen) or isinstance(self.distribution, ValueDependent)

    def __call__(self, offered: Likelihood, forecast: Floats) -> Likelihood:
        return self.verdict(offered, forecast).passed

    def verdict(self, offered: Likelihood, forecast: Floats) -> Verdict:
        """Ensembles that run side by side all get the verdict on the first of them."""
        if self.latest is None or self.latest.offered is not offered:
            self.latest = self._judge(offered, forecast)
            self.times_seen += 1
        return self.latest

    def _judge(self, offered: Likelihood, forecast: Floats) -> Verdict:
        network, variances = offered.network, offered.variances
        outputs = network.outputs(forecast)
        mean, spread = mean_and_spread(outputs, network.rows)
        passed = offered
        if isinstance(self.distribution, ValueDependent):
            stated = variances
            variances = self.distribution.variances(outputs[network.rows], stated)
            passed = replace(offered, scales=variances**-0.5, stated=stated)
        misses = (offered.values - mean) / np.sqrt((self._inflation * spread) ** 2 + variances)
        withheld = self._withheld(misses.size)
        rejected = self._rejected(np.abs(misses), ~withheld & network.in_reach, network.nearby)
        if (left_out := withheld | rejected).any():
            passed = passed.only(~left_out)
        return Verdict(offered, passed, mean, spread, variances, misses, withheld, rejected)

    def _withheld(self, count: int) -> Booleans:
        """They depend on the seed alone, so that filters are verified on the same observations."""
        if not self.settings.withhold:
            return np.zeros(count, dtype=bool)
        rng = np.random.default_rng([_WITHHOLDING_STREAM, self._seed, self.times_seen])
        return rng.permutation(count) < int(self.settings.withhold * count + rng.random())

    def _rejected(self, sizes: Floats, candidates: Booleans, nearby: Links) -> Booleans:
        """Where the forecast is at fault the limit grows, or a lost filter would stay lost."""
        limit = self.settings.outlier_limit
        if limit is None:
            return np.zeros(sizes.size, dtype=bool)
        overall = self._overall_growth(sizes[candidates])
        local = self._local_growth(sizes, candidates, nearby)
        return candidates & (sizes > limit * np.maximum(overall, local))

    def _overall_growth(self, sizes: Floats) -> float:
        """If most observations miss, the limit is in units of their usual miss."""
        pool = np.append(self.recent_misses, sizes)[-max(_POOL, sizes.size) :]
        self.recent_misses = pool[-_POOL:]
        excess = float(np.median(pool)) / USUAL_MISS if pool.size >= _LEAST_POOL else 1.0
        return excess if excess > _ASTRAY else 1.0

    def _local_growth(self, sizes: Floats, candidates: Booleans, nearby: Links) -> Floats:
        """Factors (observations,), above 1 in domains whose earlier observations kept missing."""
        owners, domains = nearby.owners, nearby.counts.size
        excess = np.broadcast_to(self.local_excess, domains)
        is_astray = (excess[owners] > _LOCALLY_ASTRAY) & (nearby.weights > 0.5)

        weights = nearby.weights * candidates[nearby.targets]
        squares = np.minimum(sizes, _LARGEST_COUNTED)[nearby.targets] ** 2
        change = np.bincount(owners, weights * (squares - 1 - excess[owners]), domains)
        # A domain that is barely reached learns little.
        totals = np.maximum(np.bincount(owners, weights, domains), 1.0)
        self.local_excess = excess + _MEMORY * change / totals
        return np.where(np.bincount(nearby.targets, is_astray, sizes.size), _LOCAL_GROWTH, 1.0)
