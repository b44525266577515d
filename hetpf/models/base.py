"""What the assimilation loop asks of a model."""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.settings.schema import ModelConfig

NOT_CONVERGED = (
    "the implicit midpoint rule did not converge, because the state blew up or the step is too "
    "long (lower model.dt, or try model.integrator=rk4)"
)
NOT_FINITE = "the forecast is not finite"


class Model(ABC):
    # Whether the spin-up runs the Kalman filter alone, and calls `balance` after each analysis.
    has_balance = False
    # Names of the scores that `diagnose` returns.
    diagnostics: tuple[str, ...] = ()

    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        assert config.dt is not None and config.size is not None
        self.dt = config.dt
        self.points = math.prod(config.size)
        self.size = self.points * len(config.fields)
        self.noise = config.noise
        self.is_stochastic = config.noise > 0

    @abstractmethod
    def advance(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        """A new ensemble (state, members), `steps` steps later."""

    def steps_between(self, start: float, end: float) -> tuple[int, float]:
        """The number and length of equal steps, none longer than the model's own."""
        ratio = (end - start) / self.dt
        steps = round(ratio)
        if abs(ratio - steps) < 1e-6:
            return steps, self.dt
        steps = math.ceil(ratio)
        return steps, (end - start) / steps

    def forecast(
        self, ensemble: Floats, start: float, end: float, rng: np.random.Generator
    ) -> Floats:
        """The ensemble (state, members) at time `end`, model noise included."""
        steps, dt = self.steps_between(start, end)
        if not self.noise:
            return self.advance(ensemble, start, steps, dt, rng)
        for step in range(steps):
            ensemble = self.advance(ensemble, start + step * dt, 1, dt, rng)
            ensemble += math.sqrt(self.noise * dt) * rng.standard_normal(ensemble.shape)
        return ensemble

    def trajectory(self, state: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """From `state` (state,) at the first of evenly spaced times, the states at the others."""
        states = [state[:, None].copy()]
        for start, end in pairwise(times.tolist()):
            states.append(self.forecast(states[-1], start, end, rng))
        return np.array(states[1:])[:, :, 0]

    def check(self, state: Floats, time: float) -> None:  # noqa: B027
        """Try the model near `state` (state,), and raise InputError if it is unsound."""

    def start(self, draws: Floats) -> Floats:
        """First states (state, members) from Gaussian draws of that shape."""
        return draws

    def balance(self, ensemble: Floats) -> None:  # noqa: B027
        """Put an ensemble in balance, in place."""

    def diagnose(self, analysis: Floats, truth: Floats) -> tuple[float, ...]:
        return ()


def require_finite(ensemble: Floats) -> Floats:
    if not np.abs(ensemble).max() < 1e150:
        raise DivergenceError(NOT_FINITE)
    return ensemble
