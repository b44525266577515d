"""A mixture of Gaussians on the line, for the single Bayesian step and its figure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    variances: Floats

    @classmethod
    def of(
        cls, weights: Sequence[float], means: Sequence[float], variances: Sequence[float]
    ) -> "Mixture":
        return cls(np.array(weights) / sum(weights), np.array(means), np.array(variances))

    def given(self, observation: float, variance: float) -> "Mixture":
        """The exact posterior, after observing the state itself with this error variance."""
        # Each component takes a Kalman step, and is weighted by its density at the observation.
        innovation = observation - self.means
        total = self.variances + variance
        gain = self.variances / total
        logs = np.log(self.weights) - 0.5 * (innovation**2 / total + np.log(total))
        weights = np.exp(logs - logs.max())
        return Mixture(weights / weights.sum(), self.means + gain * innovation, gain * variance)

    def mean(self) -> float:
        return float(self.weights @ self.means)

    def density(self, points: Floats) -> Floats:
        squares = (points[:, None] - self.means) ** 2 / self.variances
        return np.exp(-squares / 2) @ (self.weights / np.sqrt(2 * np.pi * self.variances))

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        parts = rng.choice(self.weights.size, shape, p=self.weights)
        return self.means[parts] + np.sqrt(self.variances)[parts] * rng.standard_normal(shape)
