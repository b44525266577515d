"""Observation errors that are not Gaussian. The stated variance is always the error's variance."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.user_code import UserFunction

# Stands in for the logarithm of zero, so that weights exist even if no member is possible.
_IMPOSSIBLE = -1e12
# Bounds on a fitted precision. An impossible member would drive it without limit.
_PRECISIONS = 1e-200, 3.0


class Distribution(ABC):
    """`errors` are observed values minus the members', over the standard deviation."""

    @abstractmethod
    def log_density(self, errors: Floats, scales: Floats) -> Floats:
        """Up to a constant, for `errors` (observations, members); `scales` is one over each σ."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """Errors of variance 1."""

    def gaussian_factor(
        self, anomalies: Floats, innovation: Floats, scales: Floats, particle_first: bool
    ) -> Floats:
        """Precisions (observations,) for the Gaussian that the stages share, over the stated ones.

        Any Gaussian is exact, because the particle stage makes up the difference. But a few members
        can only make up a small one. So this is the least-squares fit to the log-likelihoods of
        the forecast members.
        """
        errors = innovation[:, None] - anomalies
        logs = self.log_density(errors, scales)
        squares = anomalies * (innovation[:, None] - anomalies / 2)  # −e²/2, up to a constant
        squares -= squares.mean(axis=1, keepdims=True)
        slope = ((logs - logs[:, :1]) * squares).sum(axis=1)
        return np.clip(slope / np.maximum((squares**2).sum(axis=1), 1e-300), *_PRECISIONS)


class ScaleMixture(Distribution):
    """A Gaussian whose variance is itself random."""

    @abstractmethod
    def precision(self, mean_square: Floats) -> Floats:
        """The expected precision, given the error's mean square."""

    def gaussian_factor(
        self, anomalies: Floats, innovation: Floats, scales: Floats, particle_first: bool
    ) -> Floats:
        """After a Kalman stage the members are near the posterior, so the fit is made there."""
        if particle_first:
            return super().gaussian_factor(anomalies, innovation, scales, particle_first)
        variance = anomalies.var(axis=1, ddof=1)
        precision = self.precision(innovation**2 + variance)
        for _ in range(4):  # variational Bayes, for each observation alone
            shrink = 1 / (1 + precision * variance)
            precision = self.precision((shrink * innovation) ** 2 + shrink * variance)
        return np.maximum(precision, _PRECISIONS[0])


class Laplace(ScaleMixture):
    def log_density(self, errors: Floats, scales: Floats) -> Floats:
        return -math.sqrt(2) * np.abs(errors)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return rng.laplace(scale=math.sqrt(0.5), size=shape)

    def precision(self, mean_square: Floats) -> Floats:
        return np.sqrt(2 / np.maximum(mean_square, 1e-4))


class StudentT(ScaleMixture):
    def __init__(self, freedom: float) -> None:
        self.freedom = freedom

    def log_density(self, errors: Floats, scales: Floats) -> Floats:
        return -(self.freedom + 1) * np.log(np.hypot(math.sqrt(self.freedom - 2), errors))

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return rng.standard_t(self.freedom, shape) * math.sqrt(1 - 2 / self.freedom)

    def precision(self, mean_square: Floats) -> Floats:
        return (self.freedom + 1) / (self.freedom - 2 + mean_square)


class OwnDistribution(Distribution):
    """`log_likelihood(errors, variances)`, with errors (members, observations) in their units."""

    def __init__(self, reference: Any) -> None:
        self._function = UserFunction("observations.distribution", reference)

    def log_density(self, errors: Floats, scales: Floats) -> Floats:
        raw = errors.T / scales
        logs = self._function.array(raw.shape, raw, scales**-2)
        if not (logs < np.inf).all():
            raise InputError(f"{self._function.label} returned NaN or +inf: use -inf for zero")
        return np.maximum(logs.T, _IMPOSSIBLE)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        raise InputError("a twin run cannot draw from an own likelihood: give observations.file")


def make_distribution(name: Any, freedom: float) -> Distribution | None:
    """None stands for the Gaussian."""
    if name == "gaussian":
        return None
    if name == "laplace":
        return Laplace()
    return StudentT(freedom) if name == "student_t" else OwnDistribution(name)
