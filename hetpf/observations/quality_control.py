"""Decide, with the forecast in view, which observations are assimilated and how precise they are.

An observation's miss is its innovation over the standard deviation that is expected of it:

    miss = (value − forecast mean) / √(inflation² × forecast variance + error variance)

`Screening.judge` looks at all observations at once. The last two functions look at each domain's
own, so a state in tiles calls them tile by tile.
"""

from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import CSRMatrix
from hetpf.kernels.scores import mean_and_spread
from hetpf.memory import Memory
from hetpf.observations.approximation import as_innovations
from hetpf.observations.distributions import Distribution, ValueDependent
from hetpf.observations.likelihood import Likelihood
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.settings.recipe import Recipe

# The median size of a standard normal number.
USUAL_MISS = 0.6745
# The forecast is judged by the misses of its own time, filled up to this many with earlier ones.
_POOL, _LEAST_POOL = 7, 5
# If the median miss is this many times the usual one, the fault is the forecast's.
_ASTRAY = 2.0
# A filter may also lose one region. Each domain keeps a running mean, with this weight on the
# present, of its squared misses less 1. They are capped, so that one outlier cannot raise it far.
_PRESENT_WEIGHT, _LARGEST_COUNTED = 0.25, 3.0
# Above this mean, the limit grows by this factor.
_LOCALLY_ASTRAY, _LOCAL_GROWTH = 2.5, 4.0
# Apart from the random streams of a run, which are numbered from 0.
_WITHHOLDING_STREAM = 100


@dataclass(frozen=True)
class Verdict:
    """What became of the observations of one time. Arrays are (observations,), as offered."""

    # All of them, with the variances that the forecast leads one to expect.
    judged: Likelihood
    forecast_mean: Floats
    forecast_spread: Floats
    misses: Floats
    withheld: Booleans
    rejected: Booleans
    # Those to which every member gives a likelihood of zero.
    impossible: Booleans

    @property
    def kept(self) -> Booleans:
        return ~(self.withheld | self.rejected)


@dataclass(frozen=True)
class Screening:
    settings: ObservationsConfig
    distribution: Distribution | None
    recipe: Recipe
    seed: int

    @property
    def is_needed(self) -> bool:
        """Whether it can change what a twin run assimilates."""
        chosen = self.settings.withhold or self.settings.outlier_limit
        return bool(chosen) or isinstance(self.distribution, ValueDependent)

    @property
    def has_limit(self) -> bool:
        return self.settings.outlier_limit is not None

    def screen(
        self, offered: Likelihood, forecast: Floats, memory: Memory
    ) -> tuple[Verdict, Memory]:
        """All of it, for a `forecast` (state, members) that is in memory."""
        network, astray = offered.network, None
        if self.has_limit:
            astray = near_astray_domains(network.nearby, offered.values.size, memory)
        outputs = network.outputs(forecast)
        verdict, memory = self.judge(offered, outputs, memory, network.in_reach, astray)
        if self.has_limit:
            memory = learn_local_misses(network.nearby, verdict.misses, verdict.withheld, memory)
        return verdict, memory

    def judge(
        self,
        offered: Likelihood,
        outputs: Floats,
        memory: Memory,
        in_reach: Booleans,
        astray: Booleans | None,
    ) -> tuple[Verdict, Memory]:
        """`outputs` are the operator's for the forecast, (outputs, members).

        Only the outlier limit reads `in_reach` and `astray` (observations,).
        """
        rows, judged = offered.network.rows, offered
        mean, spread = mean_and_spread(outputs, rows)
        variances = offered.variances
        if isinstance(self.distribution, ValueDependent):
            stated, variances = variances, self.distribution.variances(outputs[rows], variances)
            judged = replace(offered, scales=variances**-0.5, stated=stated)
        inflation = self.recipe.spread.inflation or 1.0
        misses = (offered.values - mean) / np.sqrt((inflation * spread) ** 2 + variances)
        if self.distribution is not None and not self.distribution.is_centred:
            _, anomalies, innovation = as_innovations(
                self.distribution, judged, judged.misfit(outputs)
            )
            misses = innovation / np.sqrt(1 + inflation**2 * anomalies.var(axis=1, ddof=1))

        withheld = self._withheld(misses.size, memory.analyses)
        if offered.set_aside is not None:
            withheld |= offered.set_aside
        rejected, recent = np.zeros(misses.size, dtype=bool), memory.recent_misses
        if self.settings.outlier_limit is not None and astray is not None:
            # Where the forecast is at fault the limit grows, or a lost filter would stay lost.
            candidates = in_reach & ~withheld
            growth, recent = _overall_growth(np.abs(misses[candidates]), recent)
            growths = np.where(astray, max(growth, _LOCAL_GROWTH), growth)
            rejected = candidates & (np.abs(misses) > self.settings.outlier_limit * growths)

        impossible = np.zeros(misses.size, dtype=bool)
        if self.distribution is not None:
            impossible = self.distribution.rules_out_all(outputs[rows], judged) & ~(
                withheld | rejected
            )
        # A Kalman stage can still move the members towards such an observation. Weights cannot.
        if not self.recipe.has_kalman_stage:
            rejected |= impossible
        verdict = Verdict(judged, mean, spread, misses, withheld, rejected, impossible)
        return verdict, memory._replace(recent_misses=recent, analyses=memory.analyses + 1)

    def _withheld(self, count: int, analyses: int) -> Booleans:
        """They depend on the seed alone, so that filters are verified on the same observations."""
        if not self.settings.withhold:
            return np.zeros(count, dtype=bool)
        rng = np.random.default_rng([_WITHHOLDING_STREAM, self.seed, analyses])
        return rng.permutation(count) < int(self.settings.withhold * count + rng.random())


def _overall_growth(sizes: Floats, recent: Floats) -> tuple[float, Floats]:
    """If most observations miss, the limit is in units of their usual miss. With the new pool."""
    pool = np.append(recent, sizes)[-max(_POOL, sizes.size) :]
    excess = float(np.median(pool)) / USUAL_MISS if pool.size >= _LEAST_POOL else 1.0
    return excess if excess > _ASTRAY else 1.0, pool[-_POOL:]


def near_astray_domains(nearby: CSRMatrix, count: int, memory: Memory) -> Booleans:
    """Which of `count` observations are close to a domain whose earlier ones kept missing."""
    is_astray = np.broadcast_to(memory.local_misses, nearby.counts.size) > _LOCALLY_ASTRAY
    is_close = is_astray[nearby.owners] & (nearby.weights > 0.5)
    return np.bincount(nearby.targets, is_close, count) > 0


def learn_local_misses(
    nearby: CSRMatrix, misses: Floats, withheld: Booleans, memory: Memory
) -> Memory:
    """From all observations that are not `withheld`, the rejected ones included."""
    owners, domains = nearby.owners, nearby.counts.size
    earlier = np.broadcast_to(memory.local_misses, domains)
    weights = nearby.weights * ~withheld[nearby.targets]
    squares = np.minimum(np.abs(misses), _LARGEST_COUNTED)[nearby.targets] ** 2
    change = np.bincount(owners, weights * (squares - 1 - earlier[owners]), domains)
    # A domain that is barely reached learns little.
    totals = np.maximum(np.bincount(owners, weights, domains), 1.0)
    return memory._replace(local_misses=earlier + _PRESENT_WEIGHT * change / totals)
