"""Multiplicative inflation: widen the forecast's anomalies before the stages, A ← λA.

Domains that no observation reaches are left alone, or their spread would grow without end.
"""

from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.ensemble_size import members_per_dimension
from hetpf.filters.workspace import Step, Workspace
from hetpf.memory import for_each_domain
from hetpf.observations.approximation import centred
from hetpf.observations.likelihood import Network

# About how far chance takes μ above its true value.
_CHANCE_VARIANCE = 0.02


def inflate(ensemble: Floats, factors: Floats) -> None:
    """Multiply the anomalies of `ensemble` (rows, members) by `factors` (rows,), in place."""
    kernels.threads.split(kernels.ensemble.inflate, len(ensemble), ensemble, factors)


class Inflation(Step):
    moves = True

    def factors(self, work: Workspace) -> Floats | float:
        """Return λ for the forecast: one number, or (rows,)."""
        raise NotImplementedError

    def model_error(self, network: Network, members: int) -> Floats:
        """Return the share (domains,) of the variance that is put down to the model's error."""
        return np.zeros(network.domains.count)

    def __call__(self, work: Workspace) -> None:
        work.inflation = self.factors(work)
        inflate(work.ensemble, work.likelihood.network.where_reached(work.inflation, 1.0))


@dataclass(eq=False)
class FixedInflation(Inflation):
    factor: float

    def factors(self, work: Workspace) -> float:
        return self.factor


@dataclass(eq=False)
class AdaptiveInflation(Inflation):
    """inflation=auto and inflation=fading.

    For each observation, let v be the forecast's variance over the error's, s = v/(1 + v), and r
    the squared innovation over its expectation. Σ is a domain's tapered sum over its observations.

        λ² = 1 + Σ s(0.7 + 0.3(r − 1))/(M − 1) + μ
        μ ← μ + 0.003 Σ s(r − 1)/(1 + Σ s²)

    Σ s counts the directions that the observations pin down. An analysis loses about that many
    M-ths of its variance to sampling error, so the first term needs no past. μ follows the slope of
    the innovations' likelihood, and so learns what else is missing, such as model error.

    μ also moves by chance, which would keep any number of members from the exact answer. So if it
    `fades`, μ counts only above 0.02 log p, with the p of `ensemble_size.py`.
    """

    fades: bool
    extra_variance: Floats | float = 0.0  # μ

    observes = True
    saved = by_domain = ("extra_variance",)

    def factors(self, work: Workspace) -> Floats:
        network = work.likelihood.network
        prior = centred(work.distribution, work.likelihood, work.observe(work.forecast))
        logs = members_per_dimension(network, work.forecast.shape[1]).logs
        self.extra_variance, factors = kernels.adaptive.learn_inflation(
            prior.anomalies,
            prior.innovation,
            network.nearby.arrays,
            for_each_domain(self.extra_variance, logs.size),
            self.fades * _CHANCE_VARIANCE,
            logs,
        )
        return network.domains.by_row(factors)

    def model_error(self, network: Network, members: int) -> Floats:
        chance = self.fades * _CHANCE_VARIANCE * members_per_dimension(network, members).logs
        return np.where(self.extra_variance > chance, self.extra_variance, 0.0)
