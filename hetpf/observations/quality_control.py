"""Quality control: decide, with the forecast in view, which observations are assimilated.

It withholds some for verification, sets the variances that depend on the forecast, and rejects
outliers by a background check on the normalized innovation

    (value − forecast mean) / √(inflation² × forecast variance + error variance)

Large ones may also mean filter divergence. The limit then grows, or a lost filter would stay lost.
"""

from dataclasses import dataclass, replace

import numpy as np

from hetpf import kernels
from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import CSRMatrix
from hetpf.memory import Learner
from hetpf.observations.approximation import centred
from hetpf.observations.distributions import Distribution, ValueDependent
from hetpf.observations.likelihood import Likelihood
from hetpf.settings.observation_keys import ObservationsConfig

# The median size of a standard normal number.
USUAL_SIZE = 0.6745
# The forecast is judged by the innovations of its own time, filled up to so many with earlier ones.
_POOL, _LEAST_POOL = 7, 5
# If their median size is this many times the usual one, the filter has diverged.
_DIVERGED = 2.0
# A filter may also lose one region. Each domain keeps a running mean, with this weight on the
# present, of its squared normalized innovations less 1. A cap limits what one outlier adds.
_PRESENT_WEIGHT, _LARGEST_COUNTED = 0.25, 3.0
# Above this mean, the limit grows by this factor.
_LOCALLY_DIVERGED, _LOCAL_GROWTH = 2.5, 4.0
# Apart from the random streams of a run, which are numbered from 0.
_WITHHOLDING_STREAM = 100


@dataclass(frozen=True)
class QualityFlags:
    """What became of the observations of one time. Arrays are (observations,), as offered."""

    # All of them, with the variances that the forecast leads one to expect.
    judged: Likelihood
    forecast_mean: Floats
    forecast_spread: Floats
    # The normalized innovations.
    normalized: Floats
    withheld: Booleans
    rejected: Booleans
    # Where every member has a likelihood of zero.
    impossible: Booleans

    @property
    def accepted(self) -> Booleans:
        return ~(self.withheld | self.rejected)


@dataclass(eq=False)
class QualityControl(Learner):
    """Flags all observations at once in `judge`. Tiles call the last two methods one by one."""

    settings: ObservationsConfig
    distribution: Distribution | None
    seed: int
    # The filter's inflation, if that is known before the analysis, and else 1.
    inflation: float
    # A Kalman stage can move the members towards an impossible observation. Weights cannot.
    has_kalman_stage: bool

    # Each domain's running mean, and the sizes of the latest normalized innovations.
    local_misses: Floats | float = 0.0
    recent_misses = np.empty(0)
    # Their number makes each analysis withhold other observations.
    analyses = 0

    by_domain = ("local_misses",)
    saved = (*by_domain, "recent_misses", "analyses")

    @property
    def is_needed(self) -> bool:
        """Whether it can change what a twin run assimilates."""
        chosen = self.settings.withhold or self.settings.outlier_limit
        return bool(chosen) or isinstance(self.distribution, ValueDependent)

    @property
    def has_limit(self) -> bool:
        return self.settings.outlier_limit is not None

    def __call__(self, offered: Likelihood, forecast: Floats) -> QualityFlags:
        """Flag the observations and learn from them, for a `forecast` (rows, members) in memory."""
        network, diverged = offered.network, None
        if self.has_limit:
            diverged = self.near_divergence(network.nearby, offered.values.size)
        flags = self.judge(offered, network.outputs(forecast), network.in_reach, diverged)
        if self.has_limit:
            self.learn(network.nearby, flags.normalized, flags.withheld)
        return flags

    def judge(
        self, offered: Likelihood, outputs: Floats, in_reach: Booleans, diverged: Booleans | None
    ) -> QualityFlags:
        """Flag the observations, given the operator's `outputs` (outputs, members) of the forecast.

        Only the outlier limit reads `in_reach` and `diverged` (observations,).
        """
        rows, judged, distribution = offered.network.rows, offered, self.distribution
        mean, spread = kernels.scores.mean_and_spread(outputs, rows)
        variances = offered.variances
        if isinstance(distribution, ValueDependent):
            stated, variances = variances, distribution.variances(outputs[rows], variances)
            judged = replace(offered, scales=variances**-0.5, stated=stated)
        normalized = (offered.values - mean) / np.sqrt((self.inflation * spread) ** 2 + variances)
        if distribution is not None and not distribution.is_centred:
            _, anomalies, innovation = centred(distribution, judged, judged.innovations(outputs))
            normalized = innovation / np.sqrt(1 + self.inflation**2 * anomalies.var(axis=1, ddof=1))

        withheld = self._withheld(normalized.size)
        if offered.set_aside is not None:
            withheld |= offered.set_aside
        rejected = np.zeros(normalized.size, dtype=bool)
        if self.settings.outlier_limit is not None and diverged is not None:
            candidates = in_reach & ~withheld
            growth = self._overall_growth(np.abs(normalized[candidates]))
            growths = np.where(diverged, max(growth, _LOCAL_GROWTH), growth)
            rejected = candidates & (np.abs(normalized) > self.settings.outlier_limit * growths)

        impossible = np.zeros(normalized.size, dtype=bool)
        if distribution is not None:
            impossible = distribution.rules_out_all(outputs[rows], judged) & ~(withheld | rejected)
        if not self.has_kalman_stage:
            rejected |= impossible
        self.analyses += 1
        return QualityFlags(judged, mean, spread, normalized, withheld, rejected, impossible)

    def _withheld(self, count: int) -> Booleans:
        """Choose by the seed alone, so that filters are verified on the same observations."""
        if not self.settings.withhold:
            return np.zeros(count, dtype=bool)
        rng = np.random.default_rng([_WITHHOLDING_STREAM, self.seed, self.analyses])
        return rng.permutation(count) < int(self.settings.withhold * count + rng.random())

    def _overall_growth(self, sizes: Floats) -> float:
        """Return the outlier limit's growth, if most normalized innovations, `sizes`, are large."""
        pool = np.append(self.recent_misses, sizes)[-max(_POOL, sizes.size) :]
        self.recent_misses = pool[-_POOL:]
        excess = float(np.median(pool)) / USUAL_SIZE if pool.size >= _LEAST_POOL else 1.0
        return excess if excess > _DIVERGED else 1.0

    def near_divergence(self, taper: CSRMatrix, count: int) -> Booleans:
        """Tell which of `count` observations are close to a domain that has diverged."""
        has_diverged = np.broadcast_to(self.local_misses, taper.counts.size) > _LOCALLY_DIVERGED
        is_close = has_diverged[taper.owners] & (taper.weights > 0.5)
        return np.bincount(taper.targets, is_close, count) > 0

    def learn(self, taper: CSRMatrix, normalized: Floats, withheld: Booleans) -> None:
        """Renew each domain's running mean by all that is not `withheld`, even if rejected."""
        owners, domains = taper.owners, taper.counts.size
        earlier = np.broadcast_to(self.local_misses, domains)
        weights = taper.weights * ~withheld[taper.targets]
        squares = np.minimum(np.abs(normalized), _LARGEST_COUNTED)[taper.targets] ** 2
        change = np.bincount(owners, weights * (squares - 1 - earlier[owners]), domains)
        # A domain that is barely reached learns little.
        totals = np.maximum(np.bincount(owners, weights, domains), 1.0)
        self.local_misses = earlier + _PRESENT_WEIGHT * change / totals
