"""Likelihood splitting: L = L^α L^(1 − α), for each domain."""

from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import Domains
from hetpf.observations.approximation import GaussianApproximation, approximate
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Innovations, Likelihood, Network


class Split:
    """The likelihood to a `power`, as a rule divides it and the stages take it in.

    A Kalman stage sees a tapered Gaussian: `innovations` and `kalman_taper`. For errors of another
    `distribution`, these are the innovations of a Gaussian approximation, which is fitted once, to
    the `prior`. A particle stage sees `weights`, which come from the true likelihood.

    Attributes:
        prior: The innovations before any stage, for the likelihood itself and not its power.
        innovations: The present ensemble's, whitened for that power.
        domains: The rows that each domain transforms.
        particle_taper, kalman_taper: The weight of each observation in each domain.
        alpha, rest: The exponents (domains,) of the particle stage and of the Kalman stage.
        sizes: The effective sample sizes (domains,), once a stage has weighted the members.
    """

    innovations: Innovations
    alpha: Floats
    rest: Floats
    sizes: Floats | None = None
    approximation: GaussianApproximation | None = None

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Innovations,
        power: float = 1.0,
        distribution: Distribution | None = None,
    ) -> None:
        self.likelihood, self.prior, self.power = likelihood, prior, power
        self.network = network = likelihood.network
        self.domains = network.domains
        self.particle_taper = self.kalman_taper = network.nearby
        self._distribution = distribution
        if distribution is not None:
            self.approximation = approximate(distribution, likelihood, prior)
        self.see(prior)

    def see(self, innovations: Innovations) -> None:
        """Go on with an ensemble that has these innovations under the whole likelihood."""
        if self.approximation is not None:
            innovations = self.approximation.innovations(innovations.predicted, self.power)
        elif self.power != 1.0:
            predicted, anomalies, innovation = innovations
            root = self.power**0.5
            innovations = Innovations(predicted, anomalies * root, innovation * root)
        self.innovations = innovations
        self._logs: Floats | None = None

    def see_copies(self, copies: Likelihood, rows: Floats) -> None:
        """Go on with Gaussian observations of `rows` that have the taper and the power in them."""
        self.innovations, self._logs = copies.innovations(rows), None
        self.particle_taper = self.kalman_taper = copies.network.nearby

    def divide(self, alpha: Floats) -> None:
        """Give the particle stage the exponents `alpha` (domains,), and the other the rest."""
        self.alpha, self.rest = alpha, 1.0 - alpha

    def log_likelihood(self) -> Floats:
        """Return the members' true log-likelihoods (domains, members), under the particle taper."""
        if self._logs is None:
            if self._distribution is None:
                self._logs = self._gaussian_log_likelihood()
            else:
                logs = self._distribution.log_density(self.innovations.predicted, self.likelihood)
                self._logs = self.particle_taper.total(self.power * logs)
        return self._logs

    def _gaussian_log_likelihood(self) -> Floats:
        (_, anomalies, innovation), count = self.innovations, self.domains.count
        logs = np.empty((count, anomalies.shape[1]))
        kernels.threads.split(
            kernels.weights.local_log_likelihood,
            count,
            anomalies,
            innovation,
            *self.particle_taper.arrays,
            logs,
        )
        return logs

    def where_reached(self) -> tuple[Floats, Floats]:
        """Return α and the effective sample sizes of the local domains that are observed."""
        reached, members = self.network.reached_domains, float(self.prior.anomalies.shape[1])
        sizes = np.full(reached.size, members) if self.sizes is None else self.sizes[reached]
        return self.alpha[reached], sizes

    def weights(self) -> "Weights":
        """Weight the members by the likelihood to the power α."""
        reached, alpha = self.network.reached, self.alpha
        # A single domain's stage runs only if its α is above 0.
        active = reached if alpha.size == 1 else np.logical_and(reached, alpha)
        return self.weights_from(self.log_likelihood(), alpha, active)

    def remaining_weights(self) -> "Weights":
        """Weight them by all that is left after a Kalman stage has taken its approximation."""
        logs = self.log_likelihood() - (1 - self.alpha[:, None]) * self._gaussian_log_likelihood()
        active = self.network.reached & ~self.domains.is_global
        return self.weights_from(logs, np.ones_like(self.alpha), active)

    def weights_from(self, logs: Floats, powers: Floats, active: Booleans) -> "Weights":
        """Weight them by exp(power × log), of `logs` (domains, members), `powers` (domains,)."""
        values, sizes = np.empty(logs.shape), np.empty(powers.size)
        kernels.threads.split(kernels.weights.normalize, powers.size, logs, powers, values, sizes)
        self.sizes = sizes
        return Weights(self.network, self.domains, values, active)


@dataclass(slots=True)
class Weights:
    """The importance weights of the members in each domain."""

    network: Network
    # The network's domains, or these with more rows for this stage alone.
    domains: Domains
    values: Floats  # (domains, members), with a sum of 1 in each domain
    active: Booleans  # (domains,) where a particle stage has anything to do
