"""What the observations say about an ensemble, in the two forms that rules and stages use.

Kalman stages and rules see a tapered Gaussian, the `Evidence`. Particle stages see `Weights`, which
come from the true likelihood.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import Domains, Links
from hetpf.kernels.local_misfits import tapered_sums
from hetpf.kernels.threads import split
from hetpf.kernels.weights import local_log_likelihood, normalize
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Likelihood, Misfit, Network
from hetpf.settings.recipe import Recipe


@dataclass(slots=True)
class Evidence:
    """`anomalies` (observations, members) and `innovation` (observations,) are whitened.

    `particle_tapers` are the network's own links, or narrower ones.
    """

    network: Network
    anomalies: Floats
    innovation: Floats
    particle_tapers: Links
    _log_likelihood: Floats | None = None

    def log_likelihood(self) -> Floats:
        """Of the whole Gaussian (domains, members), under the particle stage's tapers."""
        if self._log_likelihood is None:
            tapers, count = self.particle_tapers, self.network.domains.count
            self._log_likelihood = np.empty((count, self.anomalies.shape[1]))
            split(
                local_log_likelihood,
                count,
                self.anomalies,
                self.innovation,
                tapers.starts,
                tapers.targets,
                tapers.weights,
                self._log_likelihood,
            )
        return self._log_likelihood


class Weights(NamedTuple):
    domains: Domains
    values: Floats  # (domains, members), with a sum of 1 in each domain
    sizes: Floats  # (domains,) their effective sample sizes
    active: Booleans  # (domains,) where a particle stage has anything to do


def weights_from(domains: Domains, logs: Floats, powers: Floats, active: Booleans) -> Weights:
    """∝ exp(power × log), from `logs` (domains, members) and `powers` (domains,)."""
    values, sizes = np.empty(logs.shape), np.empty(powers.size)
    split(normalize, powers.size, logs, powers, values, sizes)
    return Weights(domains, values, sizes, active)


class SharedLikelihood:
    """The likelihood to a `power`, which the stages share, and the Gaussian that stands in for it.

    That Gaussian is fitted to the `forecast`, and then serves both stages.
    """

    __slots__ = ("_distribution", "_likelihood", "_makes_up", "_power", "_rescale", "_tapers")

    def __init__(
        self,
        recipe: Recipe,
        distribution: Distribution | None,
        likelihood: Likelihood,
        forecast: Misfit,
        power: float,
    ) -> None:
        self._likelihood, self._distribution, self._power = likelihood, distribution, power
        self._makes_up = recipe.makes_up
        # The factors (observations,) on a whitened misfit that give the Gaussian's.
        self._rescale: Floats | None = None
        if distribution is not None and recipe.makes_up:
            particle_first = recipe.stages[0].takes_alpha
            precisions = distribution.gaussian_factor(forecast, likelihood, particle_first)
            self._rescale = np.sqrt(power * precisions)
        elif power != 1.0:
            self._rescale = np.full(likelihood.values.size, power**0.5)
        self._tapers = likelihood.network.nearby
        if recipe.is_narrow:
            # ρ⁴ is about half as wide. Far observations say little about a domain's shape, but
            # use up its members.
            self._tapers = replace(self._tapers, weights=np.square(np.square(self._tapers.weights)))

    def evidence(self, misfit: Misfit) -> Evidence:
        _, anomalies, innovation = misfit
        if self._rescale is not None:
            anomalies, innovation = anomalies * self._rescale[:, None], innovation * self._rescale
        return Evidence(self._likelihood.network, anomalies, innovation, self._tapers)

    def weights(self, evidence: Evidence, misfit: Misfit, alpha: Floats) -> Weights:
        """For the particle stage's part of the likelihood. `evidence` is that of `misfit`."""
        network, domains = evidence.network, evidence.network.domains
        # A single domain's stage runs only if its α is above 0.
        active = network.reached if alpha.size == 1 else np.logical_and(network.reached, alpha)
        if self._distribution is None:
            return weights_from(domains, evidence.log_likelihood(), alpha, active)
        densities = self._distribution.log_density(misfit, self._likelihood)
        logs = self._tapers.total(self._power * densities)
        if not self._makes_up:
            return weights_from(domains, logs, alpha, active)
        logs -= (1 - alpha[:, None]) * evidence.log_likelihood()
        return weights_from(
            domains, logs, np.ones_like(alpha), network.reached & ~domains.is_global
        )


def local_sums(network: Network, *columns: Floats) -> Floats:
    """Tapered sums (columns, domains) of arrays (observations,)."""
    nearby, out = network.nearby, np.empty((len(columns), network.domains.count))
    values = np.array(columns, np.float64)
    split(tapered_sums, out.shape[1], values, nearby.starts, nearby.targets, nearby.weights, out)
    return out
