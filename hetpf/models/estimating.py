"""A model in which each member has its own values of some parameters.

They follow the state as one more row each, and hold the standard normal numbers of `priors.py`.
The filter transforms those rows like any others.
"""

import math
from collections.abc import Sequence

import numpy as np

from hetpf.arrays import Floats
from hetpf.models.base import Model
from hetpf.models.failures import PartlyFailed
from hetpf.models.priors import Prior


class EstimatingModel(Model):
    def __init__(self, inner: Model, priors: Sequence[Prior]) -> None:
        super().__init__(inner.config, inner.stated)
        self.inner, self.priors = inner, priors
        self.has_balance, self.has_free_step = inner.has_balance, inner.has_free_step
        self.draws_noise = inner.draws_noise
        self.walks = np.array([prior.walk for prior in priors])

    @property
    def is_stochastic(self) -> bool:
        return self.inner.is_stochastic or bool(self.walks.any())

    def values(self, ensemble: Floats) -> dict[str, Floats]:
        """Each parameter's values (members,)."""
        rows = zip(self.priors, ensemble[self.size :], strict=True)
        return {prior.name: prior.values(row) for prior, row in rows}

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        model = self.inner.for_members(self.values(ensemble))
        state, parameters = ensemble[: self.size], ensemble[self.size :]
        try:
            forecast = model.integrate(state, time, steps, dt, rng)
        except PartlyFailed as error:
            error.ensemble = np.concatenate([error.ensemble, parameters])
            raise
        return np.concatenate([forecast, parameters])

    def steps_between(self, start: float, end: float) -> tuple[int, float]:
        return self.inner.steps_between(start, end)

    def require_inputs(self, start: float, end: float) -> None:
        self.inner.require_inputs(start, end)

    def forecast(
        self, ensemble: Floats, start: float, end: float, rng: np.random.Generator
    ) -> Floats:
        """Forecast with fixed parameters, and then let them take a step of their random walk."""
        ensemble = super().forecast(ensemble, start, end, rng)
        if self.walks.any():
            parameters = ensemble[self.size :]
            spreads = math.sqrt(end - start) * self.walks[:, None]
            parameters += spreads * rng.standard_normal(parameters.shape)
        return ensemble

    def balance(self, ensemble: Floats) -> None:
        self.inner.for_members(self.values(ensemble)).balance(ensemble[: self.size])

    def describe(self, member: Floats) -> str:
        values = self.values(member).items()
        return " and with " + ", ".join(f"{name} = {value.item():.3g}" for name, value in values)
