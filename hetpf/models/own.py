"""A model from the user's right-hand side or step function.

The function's signature says what it gets: the states (members, state), the parameters, and any of
`time`, `dt`, `rng` and the inputs that it names. The rest is found by trial before the run:
`check` looks for faults, and `prepare_estimates` for the shapes that its parameters may have.
A compiled function for one member goes into the loop of `own_compiled.py`.
"""

import contextlib
import copy
import functools
import inspect
import itertools
import math
import re
import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numba.core.errors import TypingError

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.kernels.integrators import MOST_ITERATIONS, TOLERANCE
from hetpf.models.base import Model, NotFiniteError, require_finite
from hetpf.models.inputs import ModelInputs
from hetpf.models.own_compiled import (
    NOT_SOLVED,
    Arguments,
    CompiledLoop,
    callees,
    interpreted,
    is_compiled,
    loop_for,
)
from hetpf.settings.schema import ModelConfig
from hetpf.user_code.calling import NotRealError, UserFunction
from hetpf.user_code.recompiling import versions

_TIME_NAMES = ("time", "t")
_OFFERED = (*_TIME_NAMES, "dt", "rng")
# An estimated parameter is handed over as (members,) or as (members, 1).
_SHAPES = ((-1,), (-1, 1))
_MOST_TRIES = 256
# Python looks for an index out of range in so many lines of every compiled function, which takes
# some hundredths of a second, and in so many of one that has shown a fault.
_LINES_AT_FIRST, _LINES_AFTER_A_FAULT = 100_000, 20_000_000
_SINGLE_PRECISION = (
    "the implicit step fails there, as in single precision: use model.integrator=rk4"
)
# An iteration has stalled once so many of its changes in a row were none smaller than before.
_STALLED = 3
_QUOTED_NUMBER = re.compile(r"' *[-+]?[\d.,]*\d[\d.,]*([eEdD][-+]?\d+)? *'")


class _Stopwatch:
    seconds = 0.0


# The time that all models of this process have spent on functions that numba has not compiled.
uncompiled = _Stopwatch()


class _QuotedNumberError(InputError):
    pass


def _function_of(config: ModelConfig) -> UserFunction:
    if config.step is not None:
        return UserFunction("model.step", config.step)
    return UserFunction("model.rhs", config.rhs)


def _is_time_first(names: list[str]) -> bool:
    """Whether the time comes before the state, as in scipy.integrate."""
    return len(names) > 1 and names[0] in _TIME_NAMES


def named_arguments(config: ModelConfig) -> dict[str, bool]:
    """The arguments that a parameter or an input may fill, and whether each has a default."""
    arguments = inspect.signature(_function_of(config).function).parameters
    positional = 2 if _is_time_first(list(arguments)) else 1
    return {
        argument.name: argument.default is not argument.empty
        for argument in list(arguments.values())[positional:]
        if argument.name not in _OFFERED
        and argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }


class OwnModel(Model):
    def __init__(
        self, config: ModelConfig, parameters: dict[str, Any], inputs: ModelInputs | None = None
    ) -> None:
        super().__init__(config, parameters)
        self._is_step = config.step is not None
        self._function, self._inputs = _function_of(config), inputs
        self._vectorized = config.vectorized
        self._parameters = parameters
        # The values (members,) of estimated parameters, and the shapes in which the function takes
        # them. Without shapes it gets one member at a time.
        self._estimates: dict[str, Floats] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._names = list(inspect.signature(self._function.function).parameters)
        self._time_first = _is_time_first(self._names)
        self._wanted = [name for name in _OFFERED if name in self._names[1:]]
        self.has_free_step = not self._is_step or "dt" in self._wanted
        self._take_step = rk4_step if config.integrator == "rk4" else midpoint_step
        self.draws_noise = "rng" in self._wanted
        self._is_compiled = is_compiled(self._function.function)
        self.loops_in_python = not (self._vectorized or self._is_compiled)
        # By the names of the estimates. None if there is no compiled loop for them.
        self._loops: dict[tuple[str, ...], CompiledLoop | None] = {}
        self._check_signature()

    def _check_signature(self) -> None:
        if self.draws_noise and not self._is_step:
            raise InputError("model.rhs cannot take rng: use model.noise, or give model.step")
        positional = ["time", "states"] if self._time_first else ["states"]
        inputs = self._inputs.names if self._inputs else []
        try:
            inspect.signature(self._function.function).bind(
                *positional, **dict.fromkeys(self._wanted + inputs), **self._parameters
            )
        except TypeError as error:
            raise InputError(
                f"{self._function.label}({', '.join(self._names)}) does not fit its parameters: "
                f"{error}. Mend the function, model.parameters, truth.parameters or estimate"
            ) from None

    def require_inputs(self, start: float, end: float) -> None:
        if self._inputs:
            self._inputs.require(start, end)

    def _inputs_of_step(self, time: float, dt: float) -> dict[str, float]:
        return self._inputs.during(time, time + dt) if self._inputs else {}

    def _evaluate(
        self,
        states: Floats,
        time: float,
        dt: float,
        rng: np.random.Generator,
        inputs: dict[str, float],
    ) -> Floats:
        """The user's function on (members, state)."""
        offered = {"time": time, "t": time, "dt": dt, "rng": rng}
        keywords = {name: offered[name] for name in self._wanted} | self._parameters | inputs
        leading = (time,) if self._time_first else ()
        # Copies, because the function may work in place.
        if self._vectorized and (self._shapes or not self._estimates):
            for name, values in self._estimates.items():
                keywords[name] = values.reshape(self._shapes[name]).copy()
            return self._call(states.shape, *leading, states.copy(), **keywords)
        rows = []
        for member, state in enumerate(states.copy()):
            keywords |= {name: values.item(member) for name, values in self._estimates.items()}
            row = state[None] if self._vectorized else state
            rows.append(self._call(row.shape, *leading, row, **keywords))
        return np.vstack(rows)

    def _call(self, shape: tuple[int, ...], /, *arguments: Any, **keywords: Any) -> Floats:
        try:
            return self._function.array(shape, *arguments, **keywords)
        except InputError as error:
            if isinstance(error.__cause__, TypeError | TypingError):
                for name, value in self._parameters.items():
                    if quoted := _QUOTED_NUMBER.search(repr(value)):
                        cure = f"The parameter {name} has the text {quoted[0]}: write a number"
                        raise _QuotedNumberError(f"{error}. {cure}") from error.__cause__
            raise

    def for_members(self, values: dict[str, Floats]) -> "OwnModel":
        model = copy.copy(self)
        model._estimates = values
        return model

    def prepare_estimates(self, names: list[str], state: Floats, time: float) -> None:
        """Find the shapes in which the function takes all members' parameters at once.

        `beta * infected` wants (members,), and `forcing - state` wants (members, 1). A shape is
        right if it gives what numbers give, for two sizes of the ensemble.
        """
        self._shapes = {}
        if not self._vectorized:
            return
        rng = np.random.default_rng(0)
        alike = [[shape] * len(names) for shape in _SHAPES]
        mixed = itertools.islice(itertools.product(_SHAPES, repeat=len(names)), _MOST_TRIES)
        for shapes in itertools.chain(alike, mixed):
            self._shapes = dict(zip(names, shapes, strict=True))
            if all(self._shapes_fit(members, state, time, rng) for members in (2, 3)):
                return
        self._shapes = {}

    def _shapes_fit(
        self, members: int, state: Floats, time: float, rng: np.random.Generator
    ) -> bool:
        """Whether members near `state` get the same from arrays of parameters as from numbers."""

        def evaluate(model: OwnModel) -> Floats:
            return model._evaluate(states, time, self.dt, np.random.default_rng(0), inputs)

        # Not those of the first step: on a dry day, a parameter of the rain would not show.
        inputs = self._inputs.liveliest_row() if self._inputs else {}
        states = state * (1 + 1e-3 * rng.random((members, self.size)))
        # Random draws can be compared only if all members get the same numbers in both calls.
        scatter = 0.0 if self.draws_noise else 1e-2
        factors = 1 + scatter * rng.random(members)
        # The small addend lets a parameter of 0 differ between the members too.
        values = {name: (self._parameters[name] + 1e-9) * factors for name in self._shapes}
        plain = copy.copy(self)
        try:
            together = evaluate(self.for_members(values))
            for member in range(members):
                numbers = {name: column.item(member) for name, column in values.items()}
                plain._parameters = self._parameters | numbers
                if not np.allclose(together[member], evaluate(plain)[member], rtol=1e-9, atol=0):
                    return False
        except (InputError, DivergenceError):
            return False
        return True

    def check(self, state: Floats, time: float) -> None:
        """Try the function on a few members, for faults that would otherwise pass in silence."""
        # Three distinct members, or four, so that a transposed result has another shape.
        count = 4 if self.size == 3 else 3
        states = state * (1 + 1e-3 * np.random.default_rng(0).random((count, self.size)))
        self._check_indices(states, time, _LINES_AT_FIRST)
        try:
            together, again = self._trial(states, time), self._trial(states, time)
            alone = np.vstack([self._trial(row[None], time) for row in states])
        except (NotRealError, _QuotedNumberError):
            raise
        except InputError as error:
            raise InputError(f"{error}{self._cure(error.__cause__)}") from error.__cause__
        tolerance = 1e-5 * np.abs(together).max()
        # A function for the other shape may fill only a part of its np.empty.
        if not np.isfinite(together).all():
            fault = "is not finite at the first state: check it and initial.mean"
        elif not np.allclose(together, again, rtol=0, atol=1e-7 * tolerance):
            fault = (
                "is random, or leaves a part of its result unset. For noise, draw from an argument "
                "rng, or use model.noise"
            )
        elif not self.draws_noise and not np.allclose(together, alone, rtol=0, atol=tolerance):
            fault = "mixes the members, as np.roll without axis=-1 does"
        else:
            return
        self._check_indices(states, time, _LINES_AFTER_A_FAULT)
        raise InputError(f"{self._function.label} {fault}{self._cure(None)}")

    def _trial(self, states: Floats, time: float) -> Floats:
        inputs = self._inputs_of_step(time, 1e-3 * self.dt)  # the run may be shorter than dt
        return self._evaluate(states, time, self.dt, np.random.default_rng(0), inputs)

    def _check_indices(self, states: Floats, time: float, lines: int) -> None:
        """Compiled code reads and writes beyond an array's end, so let Python run it once."""
        function = self._function.function
        if not any(map(is_compiled, [function, *callees(function)])):
            return
        model = copy.copy(self)
        model._function = copy.copy(self._function)
        try:
            with interpreted(function, lines) as model._function.function:
                model._trial(states if self._vectorized else states[:1], time)
        except (InputError, DivergenceError) as error:
            if isinstance(error.__cause__, IndexError):
                cure = f"Check its indices and model.size{self._cure(error.__cause__)}"
                raise InputError(f"{error}. {cure}") from error.__cause__

    def _cure(self, cause: BaseException | None) -> str:
        """The end of the message on a failed trial, in which the function raised `cause`."""
        if isinstance(cause, NameError | KeyError):
            return ""
        called = callees(self._function.function)
        if isinstance(cause, TypingError) and any(map(inspect.isfunction, called)):
            return ". Put @numba.njit above each function that it calls, too"
        if self._vectorized:
            return ". It gets (members, state); if it takes one state, set model.vectorized=false"
        return ". It gets one state; if it takes (members, state), drop model.vectorized=false"

    def steps_between(self, start: float, end: float) -> tuple[int, float]:
        steps, dt = super().steps_between(start, end)
        if not self.has_free_step and dt != self.dt:
            raise InputError(
                f"the time from {start:.15g} to {end:.15g} is no multiple of "
                f"model.dt={self.dt:g}: give {self._function.label} an argument dt"
            )
        return steps, dt

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        loop = self._compiled_loop(ensemble, time, dt)
        if loop is not None:
            try:
                return self._in_loop(loop, ensemble, [time], steps, dt, rng)[0]
            except (NotFiniteError, InputError):
                raise
            except DivergenceError:
                # Only Python's loop can solve a step in single precision.
                if not _is_single(self._trial(ensemble.T[:1], time)):
                    raise
            except Exception:
                loop = None  # the function will raise it again below, where it is put in words
        started = perf_counter()
        forecast = self._in_python(ensemble, time, steps, dt, rng)
        if loop is not None:
            self._give_up_loop(_SINGLE_PRECISION)
        if not self._is_compiled:
            uncompiled.seconds += perf_counter() - started
        return forecast

    def trajectory(self, state: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        loop = self._loops.get(())
        if loop is not None and not self.is_stochastic:
            steps, dt = self.steps_between(times.item(0), times.item(1))
            # After a failure, the forecasts below say when and why it came.
            with contextlib.suppress(Exception):
                starts = times[:-1].tolist()
                return self._in_loop(loop, state[:, None], starts, steps, dt, rng)[..., 0]
        return super().trajectory(state, times, rng)

    def _compiled_loop(self, ensemble: Floats, time: float, dt: float) -> CompiledLoop | None:
        """The loop is made at the first forecast, and must then give one step as Python does."""
        names = tuple(self._estimates)
        if self._vectorized or not self._is_compiled or names in self._loops:
            return self._loops.get(names)
        arguments = Arguments(
            is_time_first=self._time_first,
            offered=tuple(self._wanted),
            constants=tuple(name for name in self._parameters if name not in names),
            estimates=names,
            inputs=tuple(self._inputs.names) if self._inputs else (),
        )
        method = "step" if self._is_step else self.config.integrator
        expected = self._in_python(ensemble, time, 1, dt, np.random.default_rng(0))
        function = self._function.function
        try:
            loop = loop_for(function, versions.get(function), arguments, self.size, method)
            found = self._in_loop(loop, ensemble, [time], 1, dt, np.random.default_rng(0))[0]
        except DivergenceError:
            self._give_up_loop(_SINGLE_PRECISION)
            return None
        except Exception as error:
            self._give_up_loop(f"numba cannot build it into one ({type(error).__name__})")
            return None
        if not np.allclose(found, expected, rtol=0, atol=1e-9 * (1 + np.abs(expected).max())):
            self._give_up_loop("it gives other numbers there")
            return None
        self._loops[names] = loop
        return loop

    def _give_up_loop(self, cause: str) -> None:
        self._loops[tuple(self._estimates)] = None
        warnings.warn(
            f"{self._function.label} runs in Python's loop and not in a compiled one, which is "
            f"slow, because {cause}",
            stacklevel=2,
        )

    def _in_loop(
        self,
        loop: CompiledLoop,
        ensemble: Floats,
        starts: list[float],
        steps: int,
        dt: float,
        rng: np.random.Generator,
    ) -> Floats:
        """The ensembles (starts, state, members) so many `steps` after each of the `starts`."""
        inputs = np.empty((len(starts), steps, len(self._inputs.names) if self._inputs else 0))
        if self._inputs:
            for stretch, step in np.ndindex(inputs.shape[:2]):
                row = self._inputs_of_step(starts[stretch] + step * dt, dt)
                inputs[stretch, step] = list(row.values())
        times = np.array(starts, np.float64)
        return loop(ensemble, times, dt, rng, self._parameters, self._estimates, inputs)

    def _in_python(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        states = ensemble.T
        for step in range(steps):
            now = time + step * dt
            # The inputs stay the same throughout a step, so the integrator meets no jump.
            inputs = self._inputs_of_step(now, dt)
            evaluate = functools.partial(self._evaluate, dt=dt, rng=rng, inputs=inputs)
            if self._is_step:
                states = evaluate(states, now)
            else:
                states = self._take_step(evaluate, states, now, dt)
        return require_finite(np.array(states.T, order="C"))


Slope = Callable[[Floats, float], Floats]


def _is_single(values: Floats) -> bool:
    """Whether the values have been computed in single precision."""
    return np.array_equal(values, values.astype(np.float32))


def rk4_step(slope: Slope, states: Floats, time: float, dt: float) -> Floats:
    first = slope(states, time)
    second = slope(states + dt / 2 * first, time + dt / 2)
    third = slope(states + dt / 2 * second, time + dt / 2)
    fourth = slope(states + dt * third, time + dt)
    return states + dt / 6 * (first + 2 * (second + third) + fourth)


def midpoint_step(slope: Slope, states: Floats, time: float, dt: float) -> Floats:
    """The implicit midpoint rule, solved by fixed-point iteration."""
    size = np.abs(states).max()
    # Large states cannot be solved more closely than their rounding.
    tolerance = 0.02 * TOLERANCE + 1e-14 * size
    midpoint, least, best = states, math.inf, 0
    for iteration in range(MOST_ITERATIONS):
        rate = slope(midpoint, time + dt / 2)
        last, midpoint = midpoint, states + dt / 2 * rate
        changes = np.abs(midpoint - last)
        change = changes.max()
        if change <= tolerance:
            return 2 * midpoint - states
        if not change < 1e100:
            break
        if change < least:
            least, best = change, iteration
        if iteration < best + _STALLED or change > 1e-5 * (size + np.abs(midpoint).max()):
            continue
        # A slope in single precision lets it get no closer. If the slope's values do not show that
        # precision, the change must not be that of a small variable which diverges.
        if _is_single(rate) or (changes <= 1e-2 * (np.abs(states) + np.abs(midpoint))).all():
            return 2 * midpoint - states
    raise DivergenceError(NOT_SOLVED)
