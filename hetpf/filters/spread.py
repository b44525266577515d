"""Keep the ensemble's spread in step with its error, before and after the stages.

For each observation, let v be the forecast's variance over the error's, s = v/(1 + v), and r the
squared innovation over its expectation. Σ is a domain's tapered sum over its observations.

    inflation=auto   factor² = 1 + Σ s(0.7 + 0.3(r − 1))/(M − 1) + μ
                     μ ← μ + 0.003 Σ s(r − 1)/(1 + Σ s²)
    recovery         β ← β + recovery × (r̄ − 1.5), where r̄ is a running mean of r
    relaxation       σ ← σ + relaxation × (the forecast's σ − σ)

Σ s counts the directions that the observations pin down. An analysis loses about that many M-ths of
its variance to sampling error, so the first term of the factor needs no past. μ follows the slope
of the innovations' likelihood, and so learns what else is missing, such as model error.
"""

import functools
from dataclasses import dataclass, field

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.local_sums import by_row, local_sums
from hetpf.kernels.ensemble import (
    ROWS_PER_BLOCK,
    inflate,
    orthonormal_anomalies,
    rejuvenate,
    rejuvenate_few_rows,
)
from hetpf.kernels.threads import split
from hetpf.observations.likelihood import Likelihood, Network

_SAMPLING_LOSS, _SURPRISE, _LEARNING_RATE = 0.7, 0.3, 0.003
# So that one gross outlier does not inflate for hundreds of cycles.
_MOST_RATIO = 16.0
_RATIO_WEIGHT, _ALARM_RATIO = 0.1, 1.5

# Whitened anomalies (observations, members) and innovation (observations,).
Misfit = tuple[Floats, Floats]


@dataclass
class SpreadControl:
    """The keys of these names, and what the run has taught for each domain so far."""

    beta: float = 0.0
    inflation: float | str = 1.0
    recovery: float = 0.0
    relaxation: float = 0.0
    rotation: bool = False
    # μ and r̄. They are replaced, never changed in place, so that a snapshot may share them.
    excess: Floats | float = 0.0
    ratio: Floats | float = 1.0
    _fixed: tuple[Network, Floats] | None = field(default=None, init=False)

    def inflated(self, forecast: Floats, likelihood: Likelihood) -> tuple[Floats, Floats | float]:
        """An inflated copy of `forecast` (rows, members), and the factor on its rows."""
        network, ensemble = likelihood.network, forecast.copy()
        factors: Floats | float
        if isinstance(self.inflation, str):
            factors = by_row(network, self._estimate(network, likelihood.misfit(forecast)))
        elif (factors := self.inflation) == 1.0:
            return ensemble, factors
        split(inflate, len(ensemble), ensemble, np.where(network.reached_rows, factors, 1.0))
        return ensemble, factors

    def restore(
        self,
        ensemble: Floats,
        forecast: Floats,
        factors: Floats | float,
        network: Network,
        misfit: Misfit,
        rng: np.random.Generator,
    ) -> None:
        """Relax, rejuvenate and rotate in place, by the forecast as `factors` inflated it."""
        if self.relaxation:
            now, before = ensemble.std(axis=1), factors * forecast.std(axis=1)
            active = network.reached_rows & (now > 0)
            lost = np.divide(before - now, now, out=np.zeros(now.size), where=active)
            split(inflate, now.size, ensemble, 1 + self.relaxation * lost)
        if self.beta or self.recovery:
            beta = by_row(network, self._raised(network, misfit)) if self.recovery else self.beta
            _rejuvenate(ensemble, forecast, self._where_reached(network, beta * factors), rng)
        if self.rotation:
            _rotate(ensemble, rng)

    def _where_reached(self, network: Network, betas: Floats | float) -> Floats:
        """β for each row (rows,). A fixed one is kept, because small cycles would feel it."""
        if not isinstance(betas, float):
            return network.reached_rows * betas
        if self._fixed is None or self._fixed[0] is not network:
            self._fixed = network, np.where(network.reached_rows, betas, 0.0)
        return self._fixed[1]

    def _estimate(self, network: Network, misfit: Misfit) -> Floats:
        """The factor (domains,)."""
        variance, ratio = _variance_and_ratio(misfit)
        share, members = variance / (1 + variance), misfit[0].shape[1]
        surprise = share * (np.minimum(ratio, _MOST_RATIO) - 1)
        directions, slope, information = local_sums(network, share, surprise, share * share)
        learned = self.excess + _LEARNING_RATE * slope / (1 + information)
        self.excess = np.minimum(np.maximum(learned, 0.0), 1.0)
        sampling = (_SAMPLING_LOSS * directions + _SURPRISE * slope) / (members - 1)
        return np.sqrt(1 + np.minimum(sampling, 1.0) + self.excess)

    def _raised(self, network: Network, misfit: Misfit) -> Floats:
        """β (domains,), with the recovery."""
        ratio = _variance_and_ratio(misfit)[1]
        total, count = local_sums(network, ratio, np.ones(ratio.size))
        # A domain that only far observations reach learns slowly.
        self.ratio = self.ratio + _RATIO_WEIGHT * (total - count * self.ratio) / np.maximum(
            count, 1
        )
        # The mean lags. To go on once the spread has caught up would blow the ensemble up.
        present = _ALARM_RATIO * total / np.maximum(count, 1e-300)
        alarm = np.maximum(np.minimum(self.ratio, present) - _ALARM_RATIO, 0.0)
        return np.minimum(self.beta + self.recovery * alarm, max(self.beta, 1.0))


def _variance_and_ratio(misfit: Misfit) -> tuple[Floats, Floats]:
    anomalies, innovation = misfit
    variance = np.vecdot(anomalies, anomalies) / (anomalies.shape[1] - 1)
    return variance, innovation * innovation / (1 + variance)


def _rejuvenate(
    ensemble: Floats, forecast: Floats, betas: Floats, rng: np.random.Generator
) -> None:
    rows, members = ensemble.shape
    noise = rng.standard_normal((min(rows, members), members))
    if rows < members:
        rejuvenate_few_rows(ensemble, forecast, betas, noise)
    else:
        split(rejuvenate, -(-rows // ROWS_PER_BLOCK), ensemble, forecast, betas, noise)


@functools.cache
def centred_basis(members: int) -> Floats:
    """Orthonormal rows (members − 1, members) that each sum to zero."""
    from scipy.linalg import helmert

    return helmert(members)


def _rotate(ensemble: Floats, rng: np.random.Generator) -> None:
    """All rows get one rotation, observed or not, or their covariances would be lost."""
    members, basis = ensemble.shape[1], centred_basis(ensemble.shape[1])
    turned = rng.standard_normal((members - 1, members))
    orthonormal_anomalies(turned)
    # From the first member, so that a row without spread stays exactly as it is.
    anomalies = ensemble - ensemble[:, :1]
    ensemble += anomalies @ (basis.T @ (turned - basis))
