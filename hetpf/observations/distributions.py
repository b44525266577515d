"""Likelihoods that are not Gaussian.

For errors that add to the true value μ, the stated variance is always the error's variance. For
the others the variance depends on μ:

    poisson              μ
    negative_binomial    μ + μ² / dispersion
    proportional         stated variance + (relative_error × μ)², and the error is Gaussian
"""

import inspect
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.observations.likelihood import Likelihood, Misfit
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.user_code import UserFunction

# Stands in for the logarithm of zero, so that weights exist even if no member is possible.
_IMPOSSIBLE = -1e12
# Bounds on a fitted precision. An impossible member would drive it without limit.
_PRECISIONS = 1e-200, 3.0
# A member that predicts no count, or a negative one, is all but impossible beside a positive one.
_LEAST_RATE = 1e-9
# A forecast of no counts must not make their observation infinitely precise.
_LEAST_COUNT_VARIANCE = 0.25


class Distribution(ABC):
    """The shape of the observations' errors.

    In a hybrid, the Kalman stage takes the share 1 − α of a Gaussian. For a symmetric likelihood
    the particle stage takes all that is left. For a skewed one it takes the share α: what is left
    grows without bound along the longer tail, and gives all weight to the farthest member.
    """

    is_skewed = False

    @abstractmethod
    def log_density(self, misfit: Misfit, likelihood: Likelihood) -> Floats:
        """(observations, members), up to a constant for each observation."""

    def rules_out_all(self, likelihood: Likelihood, outputs: Floats) -> Booleans:
        """Whether each observation is impossible for every member of the operator's `outputs`."""
        logs = self.log_density(likelihood.misfit(outputs), likelihood)
        return logs.max(axis=1) <= _IMPOSSIBLE

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Errors of variance 1."""
        raise InputError("a twin run cannot draw from an own likelihood: give observations.file")

    def observe(self, truth: Floats, variance: float, rng: np.random.Generator) -> Floats:
        """Simulated observations of `truth`."""
        return variance**0.5 * self.draw(rng, truth.shape) + truth

    def gaussian_factor(
        self, misfit: Misfit, likelihood: Likelihood, particle_first: bool
    ) -> Floats:
        """Precisions (observations,) for the Gaussian that the stages share, over the stated ones.

        Any Gaussian is exact, because the particle stage makes up the difference. But a few members
        can only make up a small one. So this is the least-squares fit to the log-likelihoods of
        the forecast members.
        """
        _, anomalies, innovation = misfit
        logs = self.log_density(misfit, likelihood)
        squares = anomalies * (innovation[:, None] - anomalies / 2)  # −e²/2, up to a constant
        squares -= squares.mean(axis=1, keepdims=True)
        slope = ((logs - logs[:, :1]) * squares).sum(axis=1)
        return np.clip(slope / np.maximum((squares**2).sum(axis=1), 1e-300), *_PRECISIONS)


class ScaleMixture(Distribution):
    """A Gaussian whose variance is itself random."""

    @abstractmethod
    def precision(self, mean_square: Floats) -> Floats:
        """The expected precision, given the error's mean square."""

    def rules_out_all(self, likelihood: Likelihood, outputs: Floats) -> Booleans:
        return np.zeros(likelihood.values.size, dtype=bool)

    def gaussian_factor(
        self, misfit: Misfit, likelihood: Likelihood, particle_first: bool
    ) -> Floats:
        """After a Kalman stage the members are near the posterior, so the fit is made there."""
        if particle_first:
            return super().gaussian_factor(misfit, likelihood, particle_first)
        _, anomalies, innovation = misfit
        variance = anomalies.var(axis=1, ddof=1)
        precision = self.precision(innovation**2 + variance)
        for _ in range(4):  # variational Bayes, for each observation alone
            shrink = 1 / (1 + precision * variance)
            precision = self.precision((shrink * innovation) ** 2 + shrink * variance)
        return np.maximum(precision, _PRECISIONS[0])


class Laplace(ScaleMixture):
    def log_density(self, misfit: Misfit, likelihood: Likelihood) -> Floats:
        return -math.sqrt(2) * np.abs(misfit.errors)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.laplace(scale=math.sqrt(0.5), size=shape)

    def precision(self, mean_square: Floats) -> Floats:
        return np.sqrt(2 / np.maximum(mean_square, 1e-4))


class StudentT(ScaleMixture):
    def __init__(self, freedom: float) -> None:
        self.freedom = freedom

    def log_density(self, misfit: Misfit, likelihood: Likelihood) -> Floats:
        return -(self.freedom + 1) * np.log(np.hypot(math.sqrt(self.freedom - 2), misfit.errors))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.freedom, shape) * math.sqrt(1 - 2 / self.freedom)

    def precision(self, mean_square: Floats) -> Floats:
        return (self.freedom + 1) / (self.freedom - 2 + mean_square)


class ValueDependent(Distribution):
    """A likelihood whose variance depends on the true value."""

    is_skewed = True

    @abstractmethod
    def variances(self, predicted: Floats, stated: Floats) -> Floats:
        """The variances (observations,) that `predicted` (observations, members) make one expect.

        With these, a Kalman filter is the best linear estimate.
        """


class Counts(ValueDependent):
    """Negative binomial counts, or Poisson ones if the dispersion is infinite."""

    def __init__(self, dispersion: float) -> None:
        self.dispersion = dispersion

    def log_density(self, misfit: Misfit, likelihood: Likelihood) -> Floats:
        counts, size = likelihood.values[:, None], self.dispersion
        rates = np.maximum(misfit.predicted, _LEAST_RATE)
        decay = rates if size == math.inf else (counts + size) * np.log1p(rates / size)
        return counts * np.log(rates) - decay

    def rules_out_all(self, likelihood: Likelihood, outputs: Floats) -> Booleans:
        highest = outputs[likelihood.network.rows].max(axis=1)
        return (likelihood.values > 0) & (highest <= _LEAST_RATE)

    def observe(self, truth: Floats, variance: float, rng: np.random.Generator) -> Floats:
        if not -_LEAST_RATE <= truth.min() <= truth.max() < 1e15:
            raise InputError(
                f"counts cannot be drawn from values between {truth.min():.3g} and "
                f"{truth.max():.3g}: observe something that is not negative"
            )
        rates = np.maximum(truth, 0.0)
        if self.dispersion < math.inf:
            rates = rng.gamma(self.dispersion, rates / self.dispersion)
        return rng.poisson(rates).astype(np.float64)

    def variances(self, predicted: Floats, stated: Floats) -> Floats:
        rates = np.maximum(predicted, 0.0)
        return np.maximum((rates + rates**2 / self.dispersion).mean(axis=1), _LEAST_COUNT_VARIANCE)


class Proportional(ValueDependent):
    def __init__(self, relative_error: float) -> None:
        self.relative_error = relative_error

    def log_density(self, misfit: Misfit, likelihood: Likelihood) -> Floats:
        assert likelihood.stated is not None
        proportional = (self.relative_error * misfit.predicted) ** 2
        # Over the variance by which the errors are scaled.
        ratios = (likelihood.stated[:, None] + proportional) * likelihood.scales[:, None] ** 2
        ratios = np.maximum(ratios, 1e-100)
        return np.maximum(-(misfit.errors**2 / ratios + np.log(ratios)) / 2, _IMPOSSIBLE)

    def observe(self, truth: Floats, variance: float, rng: np.random.Generator) -> Floats:
        return rng.normal(truth, np.sqrt(variance + (self.relative_error * truth) ** 2))

    def variances(self, predicted: Floats, stated: Floats) -> Floats:
        return stated + self.relative_error**2 * (predicted**2).mean(axis=1)


class OwnDistribution(Distribution):
    """`log_likelihood(errors, variances)`, which also gets `observed` and `predicted` by name."""

    def __init__(self, reference: Any) -> None:
        self._function = UserFunction("observations.distribution", reference)
        try:
            parameters = dict(inspect.signature(self._function.function).parameters)
        except (TypeError, ValueError):
            parameters = {}
        self._by_name, self._by_position = [], 2
        # A function that needs the values themselves is seldom symmetric in the error.
        self.is_skewed = bool(parameters.keys() & {"observed", "predicted"})
        if self.is_skewed:
            offered = "errors", "variances", "observed", "predicted"
            self._by_name = [name for name in offered if parameters.pop(name, None)]
            self._by_position = sum(other.default is other.empty for other in parameters.values())

    def log_density(self, misfit: Misfit, likelihood: Likelihood) -> Floats:
        # Not from the whitened errors, whose rounding would turn a count of 0 into −9e-16.
        observed, predicted = likelihood.values.copy(), misfit.predicted.T.copy()
        offered = {
            "errors": observed - predicted,
            "variances": likelihood.scales**-2,
            "observed": observed,
            "predicted": predicted,
        }
        leading = list(offered.values())[: self._by_position]
        named = {name: offered[name] for name in self._by_name}
        logs = self._function.array(predicted.shape, *leading, **named)
        if not (logs < np.inf).all():
            raise InputError(f"{self._function.label} returned NaN or +inf: use -inf for zero")
        return np.maximum(logs.T, _IMPOSSIBLE)


def distribution_of(settings: ObservationsConfig) -> Distribution | None:
    """None stands for the Gaussian."""
    match settings.distribution:
        case "gaussian":
            return None
        case "laplace":
            return Laplace()
        case "student_t":
            return StudentT(settings.degrees_of_freedom)
        case "poisson":
            return Counts(math.inf)
        case "negative_binomial":
            return Counts(settings.dispersion or math.inf)
        case "proportional":
            return Proportional(settings.relative_error or 0.0)
    return OwnDistribution(settings.distribution)


def draw_observations(
    distribution: Distribution | None, truth: Floats, variance: float, rng: np.random.Generator
) -> Floats:
    """Simulated observations of `truth` (times, observations)."""
    if distribution is None:
        return np.add(variance**0.5 * rng.standard_normal(truth.shape), truth, order="C")
    return np.ascontiguousarray(distribution.observe(truth, variance, rng))
