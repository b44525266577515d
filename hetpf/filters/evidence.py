"""What the observations say about an ensemble, in the two forms that rules and stages use.

Kalman stages see a tapered Gaussian, the `Evidence`. For other errors that is the stand-in of
`observations/approximation.py`. Particle stages see `Weights`, which come from the true likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import CSRMatrix, Domains
from hetpf.kernels.threads import split
from hetpf.kernels.weights import local_log_likelihood, normalize
from hetpf.observations.approximation import StandIn, stand_in
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Likelihood, Misfit, Network


@dataclass(slots=True)
class Evidence:
    """`anomalies` (observations, members) and `innovation` (observations,) are whitened.

    `particle_tapers` are the network's own links, or narrower ones. If the errors are not Gaussian,
    `true_logs` gives the members' log-likelihoods (observations, members).
    """

    network: Network
    anomalies: Floats
    innovation: Floats
    particle_tapers: CSRMatrix
    true_logs: Callable[[], Floats] | None = None
    _log_likelihood: Floats | None = None

    def log_likelihood(self) -> Floats:
        """The true one (domains, members), under the particle stage's tapers."""
        if self._log_likelihood is None and self.true_logs is not None:
            self._log_likelihood = self.particle_tapers.total(self.true_logs())
        if self._log_likelihood is None:
            self._log_likelihood = self.gaussian_log_likelihood()
        return self._log_likelihood

    def gaussian_log_likelihood(self) -> Floats:
        tapers, count = self.particle_tapers, self.network.domains.count
        logs = np.empty((count, self.anomalies.shape[1]))
        split(
            local_log_likelihood,
            count,
            self.anomalies,
            self.innovation,
            tapers.starts,
            tapers.targets,
            tapers.weights,
            logs,
        )
        return logs

    def weights(self, alpha: Floats) -> "Weights":
        """For the share α (domains,) of the likelihood."""
        network = self.network
        # A single domain's stage runs only if its α is above 0.
        active = network.reached if alpha.size == 1 else np.logical_and(network.reached, alpha)
        return weights_from(network, self.log_likelihood(), alpha, active)

    def remaining_weights(self, alpha: Floats) -> "Weights":
        """For all that a Kalman stage has left, which took the share 1 − α of the Gaussian."""
        logs = self.log_likelihood() - (1 - alpha[:, None]) * self.gaussian_log_likelihood()
        active = self.network.reached & ~self.network.domains.is_global
        return weights_from(self.network, logs, np.ones_like(alpha), active)


@dataclass(slots=True)
class Weights:
    network: Network
    # Those of the network, with any rows that ride through this stage alone.
    domains: Domains
    values: Floats  # (domains, members), with a sum of 1 in each domain
    sizes: Floats  # (domains,) their effective sample sizes
    active: Booleans  # (domains,) where a particle stage has anything to do


def weights_from(network: Network, logs: Floats, powers: Floats, active: Booleans) -> Weights:
    """∝ exp(power × log), from `logs` (domains, members) and `powers` (domains,)."""
    values, sizes = np.empty(logs.shape), np.empty(powers.size)
    split(normalize, powers.size, logs, powers, values, sizes)
    return Weights(network, network.domains, values, sizes, active)


@dataclass(slots=True)
class SharedLikelihood:
    """The likelihood to a `power`, which the stages share."""

    likelihood: Likelihood
    power: float
    particle_tapers: CSRMatrix
    # Both are None for Gaussian errors. The stand-ins are fitted to the forecast, for both stages.
    distribution: Distribution | None
    stand_ins: StandIn | None

    @classmethod
    def of(
        cls,
        likelihood: Likelihood,
        distribution: Distribution | None,
        forecast: Misfit,
        power: float,
        is_narrow: bool,
    ) -> "SharedLikelihood":
        tapers = likelihood.network.nearby
        if is_narrow:
            # Far observations say little about a domain's shape, but use up its members.
            tapers = tapers.narrowed
        stand_ins = None if distribution is None else stand_in(distribution, likelihood, forecast)
        return cls(likelihood, power, tapers, distribution, stand_ins)

    def evidence(self, misfit: Misfit) -> Evidence:
        likelihood, distribution, power = self.likelihood, self.distribution, self.power
        predicted, anomalies, innovation = misfit
        if distribution is None or self.stand_ins is None:
            if power != 1.0:
                anomalies, innovation = anomalies * power**0.5, innovation * power**0.5
            return Evidence(likelihood.network, anomalies, innovation, self.particle_tapers)

        def true_logs() -> Floats:
            return power * distribution.log_density(predicted, likelihood)

        _, anomalies, innovation = self.stand_ins.misfit(predicted, power)
        return Evidence(likelihood.network, anomalies, innovation, self.particle_tapers, true_logs)
