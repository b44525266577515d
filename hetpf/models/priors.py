"""A parameter's prior, as a map from a standard normal number z to the parameter's value.

The filter works on z. So a log-normal parameter stays positive, a uniform one stays in its range,
and one with bounds stays within them, whatever a stage does.

    normal       mean + spread × z
    lognormal    exp(μ + σz), with the μ and σ that give this mean and spread
    uniform      low + (high − low) Φ(z)
    loguniform   low × (high/low)^Φ(z)

Bounds cut the first two off: z then stands for the same quantile of what is left.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hetpf.arrays import Floats
from hetpf.settings.priors import PriorConfig, range_of

# Not far beyond this z, Φ underflows.
_FARTHEST = 30.0
# So that a value on an end of its range gets a z of about ±7, and not an infinite one.
_LEAST_TAIL = 1e-12


def _spread_over_range(kind: str, low: float, high: float) -> float:
    uniform = (high - low) / math.sqrt(12)
    # Over so narrow a range the two are alike, and the formula below is all rounding.
    if kind == "uniform" or high < 1.001 * low:
        return uniform
    mean = (high - low) / math.log(high / low)
    return math.sqrt(mean * ((high + low) / 2 - mean))


class Prior:
    def __init__(self, name: str, keys: Mapping[str, Any], bounds: Mapping[str, Any]) -> None:
        config = PriorConfig(**keys)
        self.name, self._kind, self._range = name, config.prior, range_of(name, bounds)
        if config.low is not None and config.high is not None:
            self._range = config.low, config.high
            spread = _spread_over_range(self._kind, config.low, config.high)
        else:
            assert config.mean is not None and config.spread is not None
            self._centre, self._scale, spread = config.mean, config.spread, config.spread
        if self._kind == "lognormal":
            variance = math.log1p((spread / self._centre) ** 2)
            self._centre, self._scale = math.log(self._centre) - variance / 2, variance**0.5
        # The random walk's standard deviation in z, where the prior's spread is 1.
        self.walk = config.walk / spread
        self._is_cut = name in bounds and config.low is None
        if self._is_cut:
            first, last = self._standardized(np.array(self._range))
            # The probabilities below the range, within it, and above it.
            self._below, self._within = ndtr(first), ndtr(last) - ndtr(first)
            self._above = ndtr(-last)

    @property
    def median(self) -> float:
        return self.values(np.zeros(1)).item()

    @property
    def is_logarithmic(self) -> bool:
        return self._kind in ("lognormal", "loguniform")

    def values(self, normal: Floats) -> Floats:
        """The parameter's value for each z."""
        low, high = self._range
        if self._kind == "uniform":
            return np.minimum(low + (high - low) * ndtr(normal), high)
        if self._kind == "loguniform":
            return np.minimum(low * (high / low) ** ndtr(normal), high)
        if self._is_cut:
            # Each tail from its own side, where its probability has all its digits.
            tail = self._within * ndtr(-np.minimum(np.abs(normal), _FARTHEST))
            normal = np.where(normal < 0, ndtri(self._below + tail), -ndtri(self._above + tail))
        values = self._centre + self._scale * normal
        if self._kind == "lognormal":
            values = np.exp(values)
        return np.clip(values, low, high) if self._is_cut else values

    def normal(self, values: Floats) -> Floats:
        """The inverse of `values`."""
        low, high = self._range
        if self._kind == "uniform":
            shares = (values - low) / (high - low)
        elif self._kind == "loguniform":
            shares = np.log(np.maximum(values, low) / low) / math.log(high / low)
        elif self._is_cut:
            shares = (ndtr(self._standardized(values)) - self._below) / self._within
        else:
            return self._standardized(values)
        return ndtri(np.clip(shares, _LEAST_TAIL, 1 - _LEAST_TAIL))

    def _standardized(self, values: Floats) -> Floats:
        if self._kind == "lognormal":
            values = np.log(np.maximum(values, 1e-300))
        return (values - self._centre) / self._scale

    def draw(self, members: int, rng: np.random.Generator) -> Floats:
        """Evenly spaced quantiles of z in a random order, with a spread of exactly 1."""
        normal = ndtri((rng.permutation(members) + 0.5) / members)
        return normal / normal.std(ddof=1)
