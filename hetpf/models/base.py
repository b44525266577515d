"""What the assimilation loop asks of a model.

A model need only define `integrate`. Three layers stand on it:

    integrate   a number of steps, or an error
    advance     the same, but failed members are replaced, or the error says why they failed
    forecast    from one time to another, with the model's noise

The other methods are hooks that do nothing, or the plain thing, unless a model knows better.
"""

import functools
import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.models.divergence import explain_divergence
from hetpf.models.failures import LARGEST, PartlyFailed, Replacer
from hetpf.settings.schema import ModelConfig
from hetpf.times import tolerance

NOT_CONVERGED = "the implicit midpoint rule did not converge"
NOT_FINITE = "the forecast is not finite"


class NotFiniteError(PartlyFailed, DivergenceError):
    pass


class Model(ABC):
    # Whether the spin-up runs the Kalman filter alone, and calls `balance` after each analysis.
    has_balance = False
    # Names of the scores that `diagnose` returns.
    diagnostics: tuple[str, ...] = ()
    # Whether it can take steps of any length, and whether `integrate` uses its generator.
    has_free_step = True
    draws_noise = False
    # Whether Python calls a function for each member, so that many at once save no time.
    loops_in_python = False
    # How `observations.moving` counts the grid's points: "C" runs along the last axis first, as
    # the state does, and "F" along the first.
    track_order: Literal["C", "F"] = "C"
    # Set where failed members are to be replaced.
    replacer: Replacer | None = None

    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        assert config.dt is not None and config.size is not None
        self.config, self.dt = config, config.dt
        # The parameters as the config states them, before any member gets values of its own.
        self.stated = parameters
        self.points = math.prod(config.size)
        self.size = self.points * len(config.fields)
        self.noise = config.noise

    @property
    def is_stochastic(self) -> bool:
        return self.noise > 0 or self.draws_noise

    @abstractmethod
    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        """A new ensemble (state, members), `steps` steps later, or a DivergenceError."""

    def for_members(self, values: dict[str, Floats]) -> "Model":
        """The model in which each member has its own `values` (members,) of these parameters."""
        return MemberByMember(self, values)

    def for_groups(self, values: dict[str, Floats], members: int) -> "Model":
        """Return the model in which each of the `values` serves `members` consecutive members."""
        return self.for_members({name: column.repeat(members) for name, column in values.items()})

    def prepare_estimates(self, names: list[str], state: Floats, time: float) -> None:  # noqa: B027
        """Get ready for `for_members` with these parameters, by trials near `state` (state,)."""

    def advance(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        """Call `integrate`, and on failure raise a DivergenceError that names the member and cause.

        With a `replacer`, members that fail are replaced instead, as long as it allows.
        """
        try:
            return self.integrate(ensemble, time, steps, dt, rng)
        except (DivergenceError, InputError) as error:
            refusal = ""
            if self.replacer is not None:
                integrate = functools.partial(
                    self.integrate, time=time, steps=steps, dt=dt, rng=rng
                )
                mended = self.replacer.forecast(integrate, ensemble, error, rng)
                if mended is not None:
                    return mended
                refusal = self.replacer.refusal(ensemble.shape[1])
            if isinstance(error, InputError):
                raise InputError(f"{error}{refusal}") from error.__cause__
            cause = explain_divergence(
                self.integrate,
                ensemble,
                time,
                steps,
                dt,
                self.has_free_step,
                self.describe,
                self.require_inputs,
            )
            raise DivergenceError(f"{error}{cause}{refusal}") from error

    def steps_between(self, start: float, end: float) -> tuple[int, float]:
        """The number and length of equal steps, none longer than the model's own."""
        ratio = (end - start) / self.dt
        steps = round(ratio)
        if abs(ratio - steps) * self.dt < tolerance(max(abs(start), abs(end)), self.dt):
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
            state = ensemble[: self.size]  # without the rows of estimated parameters
            state += math.sqrt(self.noise * dt) * rng.standard_normal(state.shape)
        return ensemble

    def forecast_alike(self, ensemble: Floats, start: float, end: float) -> Floats:
        """A forecast in which no member has noise of its own. It is the same at every call."""
        steps, dt = self.steps_between(start, end)
        # A step function cannot be told to leave its noise out, so all members get the same.
        groups = np.hsplit(ensemble, ensemble.shape[1]) if self.draws_noise else [ensemble]
        return np.hstack(
            [
                self.advance(group.copy(), start, steps, dt, np.random.default_rng(0))
                for group in groups
            ]
        )

    def trajectory(self, state: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """The states (times − 1, state) at evenly spaced times, after `state` at the first."""
        states = [state[:, None].copy()]
        for start, end in pairwise(times.tolist()):
            states.append(self.forecast(states[-1], start, end, rng))
        return np.array(states[1:])[:, :, 0]

    def check(self, state: Floats, time: float) -> None:  # noqa: B027
        """Try the model near `state` (state,), and raise InputError if it is unsound."""

    def require_inputs(self, start: float, end: float) -> None:  # noqa: B027
        """Raise InputError if the data that drive it do not cover this time."""

    def start(self, draws: Floats) -> Floats:
        """First states (state, members) from Gaussian draws of that shape."""
        return draws

    def balance(self, ensemble: Floats) -> None:  # noqa: B027
        """Put an ensemble in balance, in place."""

    def diagnose(self, analysis: Floats, truth: Floats) -> tuple[float, ...]:
        return ()

    def describe(self, member: Floats) -> str:
        """Return more words for the message on a member (state, 1) that has failed."""
        return ""


class MemberByMember(Model):
    """Builds the model anew for each member, for equations whose set-up uses their parameters."""

    def __init__(self, model: Model, values: dict[str, Floats]) -> None:
        super().__init__(model.config, model.stated)
        self._models = []
        for member in range(count_members(values)):
            own = {name: column.item(member) for name, column in values.items()}
            self._models.append(type(model)(model.config, model.stated | own))

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        pairs = zip(self._models, np.hsplit(ensemble, ensemble.shape[1]), strict=True)
        try:
            return np.hstack([model.integrate(one, time, steps, dt, rng) for model, one in pairs])
        except NotFiniteError:  # which holds only one member
            raise DivergenceError(NOT_FINITE) from None


def count_members(values: dict[str, Floats]) -> int:
    return len(next(iter(values.values())))


def require_finite(ensemble: Floats) -> Floats:
    if not np.abs(ensemble).max() < LARGEST:  # NaN fails the comparison too
        raise NotFiniteError(NOT_FINITE, ensemble)
    return ensemble
