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
from hetpf.errors import DivergenceError, InputError
from hetpf.observations.likelihood import Likelihood
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.user_code.calling import UserFunction

# Stands in for the logarithm of zero, so that weights exist even if no member is possible.
IMPOSSIBLE = -1e12
# A member that predicts no count, or a negative one, is all but impossible beside a positive one.
_LEAST_RATE = 1e-9
# A forecast of no counts must not make their observation infinitely precise.
_LEAST_COUNT_VARIANCE = 0.25


class Distribution(ABC):
    """How an observation scatters, given the true value."""

    # Whether that value is its mean, so that an innovation says how far the forecast is off.
    is_centred = True

    @abstractmethod
    def log_density(self, predicted: Floats, likelihood: Likelihood) -> Floats:
        """Return the log-density, with constants, given `predicted` (observations, count)."""

    def log_density_anywhere(self, points: Floats, likelihood: Likelihood) -> Floats:
        """Return `log_density` at points that are no member's, and so may make no sense."""
        return self.log_density(points, likelihood)

    def rules_out_all(self, predicted: Floats, likelihood: Likelihood) -> Booleans:
        """Whether each observation is impossible for every member."""
        return self.log_density(predicted, likelihood).max(axis=1) <= IMPOSSIBLE

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw errors of variance 1."""
        raise InputError("a twin run cannot draw from an own likelihood: give observations.file")

    def observe(self, truth: Floats, variance: float, rng: np.random.Generator) -> Floats:
        """Simulate observations of `truth`."""
        return variance**0.5 * self.draw(rng, truth.shape) + truth


class Additive(Distribution):
    """An error of the stated variance is added to the true value."""

    @abstractmethod
    def standard_log_density(self, errors: Floats) -> Floats:
        """Return the log-density of errors that have the variance 1."""

    def log_density(self, predicted: Floats, likelihood: Likelihood) -> Floats:
        scales = likelihood.scales[:, None]
        errors = scales * (likelihood.values[:, None] - predicted)
        return self.standard_log_density(errors) + np.log(scales)

    def rules_out_all(self, predicted: Floats, likelihood: Likelihood) -> Booleans:
        return np.zeros(len(predicted), dtype=bool)


class Laplace(Additive):
    def standard_log_density(self, errors: Floats) -> Floats:
        return -math.sqrt(2) * np.abs(errors) - math.log(2) / 2

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.laplace(scale=math.sqrt(0.5), size=shape)


class StudentT(Additive):
    def __init__(self, freedom: float) -> None:
        self.freedom = freedom
        gammas = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
        self._constant = gammas - math.log(math.pi * (freedom - 2)) / 2

    def standard_log_density(self, errors: Floats) -> Floats:
        distances = np.hypot(1.0, errors / math.sqrt(self.freedom - 2))
        return self._constant - (self.freedom + 1) * np.log(distances)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.freedom, shape) * math.sqrt(1 - 2 / self.freedom)


class ValueDependent(Distribution):
    """A likelihood whose variance depends on the true value."""

    @abstractmethod
    def variances(self, predicted: Floats, stated: Floats) -> Floats:
        """Return the variances (observations,) that `predicted` (observations, members) imply."""


class Counts(ValueDependent):
    """Negative binomial counts, or Poisson ones if the dispersion is infinite."""

    def __init__(self, dispersion: float) -> None:
        self.dispersion = dispersion

    def log_density(self, predicted: Floats, likelihood: Likelihood) -> Floats:
        from scipy.special import gammaln  # here, so that the checks of a config need not wait

        counts, size = likelihood.values[:, None], self.dispersion
        rates = np.maximum(predicted, _LEAST_RATE)
        shared = counts * np.log(rates) - gammaln(counts + 1)
        if size == math.inf:
            return shared - rates
        ways = gammaln(counts + size) - math.lgamma(size) - counts * math.log(size)
        return shared + ways - (counts + size) * np.log1p(rates / size)

    def rules_out_all(self, predicted: Floats, likelihood: Likelihood) -> Booleans:
        return (likelihood.values > 0) & (predicted.max(axis=1) <= _LEAST_RATE)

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

    def log_density(self, predicted: Floats, likelihood: Likelihood) -> Floats:
        assert likelihood.stated is not None
        variances = likelihood.stated[:, None] + (self.relative_error * predicted) ** 2
        squares = (likelihood.values[:, None] - predicted) ** 2 / variances
        return np.maximum(-(squares + np.log(2 * np.pi * variances)) / 2, IMPOSSIBLE)

    def observe(self, truth: Floats, variance: float, rng: np.random.Generator) -> Floats:
        return rng.normal(truth, np.sqrt(variance + (self.relative_error * truth) ** 2))

    def variances(self, predicted: Floats, stated: Floats) -> Floats:
        return stated + self.relative_error**2 * (predicted**2).mean(axis=1)


class OwnDistribution(Distribution):
    """The user's `log_likelihood(errors, variances)`. It may also take `observed`, `predicted`."""

    def __init__(self, reference: Any) -> None:
        self._function = UserFunction("observations.distribution", reference)
        try:
            parameters = dict(inspect.signature(self._function.function).parameters)
        except (TypeError, ValueError):
            parameters = {}
        self._by_name, self._by_position = [], 2
        # A function that needs the values themselves may relate them in any way.
        self.is_centred = not parameters.keys() & {"observed", "predicted"}
        if not self.is_centred:
            offered = "errors", "variances", "observed", "predicted"
            self._by_name = [name for name in offered if parameters.pop(name, None)]
            self._by_position = sum(other.default is other.empty for other in parameters.values())

    def log_density(self, predicted: Floats, likelihood: Likelihood) -> Floats:
        logs = self._call(predicted, likelihood)
        if not (logs < np.inf).all():
            raise InputError(f"{self._function.label} returned NaN or +inf: use -inf for zero")
        return np.maximum(logs, IMPOSSIBLE)

    def log_density_anywhere(self, points: Floats, likelihood: Likelihood) -> Floats:
        """Return the log-density, and rule out points where it fails, as at a negative rate."""
        try:
            with np.errstate(all="ignore"):
                logs = self._call(points, likelihood)
        except (InputError, DivergenceError):
            return np.full(points.shape, IMPOSSIBLE)
        return np.where(np.isfinite(logs), np.maximum(logs, IMPOSSIBLE), IMPOSSIBLE)

    def _call(self, predicted: Floats, likelihood: Likelihood) -> Floats:
        observed, by_member = likelihood.values.copy(), predicted.T.copy()
        offered = {
            "errors": observed - by_member,
            "variances": likelihood.scales**-2,
            "observed": observed,
            "predicted": by_member,
        }
        leading = list(offered.values())[: self._by_position]
        named = {name: offered[name] for name in self._by_name}
        return self._function.array(by_member.shape, *leading, **named).T


def distribution_of(settings: ObservationsConfig) -> Distribution | None:
    """Return the errors' distribution, or None for the Gaussian."""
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
    """Simulate observations of `truth` (times, observations)."""
    if distribution is None:
        return np.add(variance**0.5 * rng.standard_normal(truth.shape), truth, order="C")
    return np.ascontiguousarray(distribution.observe(truth, variance, rng))
