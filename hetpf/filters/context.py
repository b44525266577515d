"""What a rule or a stage sees of an analysis under way."""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.kernels.threads import split
from hetpf.kernels.weights import local_log_likelihood, normalize
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Likelihood


class StageContext:
    """The misfit of the current ensemble, and the weights that follow from it.

    `anomalies` (observations, members) and `innovation` (observations,) are whitened, so a stage
    works with errors of variance 1. `sizes` (domains,) are the effective sample sizes of the last
    weights made, if any.
    """

    def __init__(
        self,
        ensemble: Floats,
        likelihood: Likelihood,
        rng: np.random.Generator,
        distribution: Distribution | None = None,
        particle_first: bool = False,
        power: float = 1.0,
        narrow: bool = False,
    ) -> None:
        """The stages share the likelihood to this `power`.

        With `narrow`, the weights come from the taper to the power 4, which is about half as
        wide. Far observations say little about a domain's shape, but use up its members.
        """
        self.network = likelihood.network
        self.rng = rng
        self.sizes: Floats | None = None
        self._likelihood, self._distribution, self._power = likelihood, distribution, power
        self.forecast_misfit = likelihood.misfit(ensemble)
        # On the whitened misfit, for the Gaussian that the stages share.
        self._rescale: Floats | None = None
        self._makes_up = distribution is not None and not distribution.is_skewed
        if distribution and self._makes_up:
            fit = *self.forecast_misfit, likelihood, particle_first
            self._rescale = np.sqrt(power * distribution.gaussian_factor(*fit))
        elif power != 1.0:
            self._rescale = np.full(likelihood.values.size, power**0.5)
        self._use(*self.forecast_misfit)
        self._links = self.network.nearby
        self.is_narrow = narrow and not self._makes_up
        if self.is_narrow:
            tapers = np.square(np.square(self._links.weights))
            self._links = replace(self._links, weights=tapers)

    def leave_rest(self, alpha: Floats) -> None:
        """Give the network the tapers that a narrow particle stage leaves to the Kalman stage."""
        nearby = self.network.nearby
        rest = nearby.weights - np.repeat(alpha, nearby.counts) * self._links.weights
        self.network = replace(self.network, nearby=replace(nearby, weights=rest))

    def observe(self, ensemble: Floats) -> None:
        """Evaluate the operator afresh, after a stage has changed the ensemble."""
        self._use(*self._likelihood.misfit(ensemble))

    def _use(self, anomalies: Floats, innovation: Floats) -> None:
        self._log_likelihood: Floats | None = None
        if self._distribution is not None:
            self._errors = innovation[:, None] - anomalies
        if self._rescale is not None:
            anomalies, innovation = anomalies * self._rescale[:, None], innovation * self._rescale
        self.anomalies, self.innovation = anomalies, innovation

    def log_likelihood(self) -> Floats:
        """The whole tapered Gaussian log-likelihood (domains, members)."""
        if self._log_likelihood is None:
            nearby, count = self._links, self.network.domains.count
            self._log_likelihood = np.empty((count, self.anomalies.shape[1]))
            links = nearby.starts, nearby.targets, nearby.weights
            split(
                local_log_likelihood,
                count,
                self.anomalies,
                self.innovation,
                *links,
                self._log_likelihood,
            )
        return self._log_likelihood

    def weights(self, alpha: Floats) -> Floats:
        """Weights (domains, members) for the part of the likelihood that is the particles'."""
        if self._distribution is None:
            return self.normalize(self.log_likelihood(), alpha)
        true = self._power * self._distribution.log_density(self._errors, self._likelihood)
        logs = self._links.total(true)
        if not self._makes_up:
            return self.normalize(logs, alpha)
        logs -= (1 - alpha[:, None]) * self.log_likelihood()
        return self.normalize(logs, np.ones_like(alpha))

    def normalize(self, log_weights: Floats, powers: Floats) -> Floats:
        """Weights ∝ exp(power × log-weight), of shape (domains, members)."""
        weights, self.sizes = np.empty(log_weights.shape), np.empty(powers.size)
        split(normalize, powers.size, log_weights, powers, weights, self.sizes)
        return weights

    def weighted_domains(self, alpha: Floats) -> Booleans:
        """The domains in which a particle stage has anything to do."""
        # A stage is not called at all if every share is 0.
        if self._makes_up or alpha.size == 1:
            return self.network.reached
        return np.logical_and(self.network.reached, alpha)
