"""Build a user's compiled function for one member into our integrators.

The function is compiled once more, in line and for the one size of the state. The compiler can then
unroll its loop and work out indices such as (i + 1) % n beforehand, which makes it two or three
times as fast as a call would be. A group of members lies in one flat array, member after member.
"""

import contextlib
import functools
import itertools
import math
import sys
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import is_jitted

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.kernels import integrators
from hetpf.kernels.compiling import Kernel, subroutine, uncached
from hetpf.kernels.integrators import SPARE_ROW, midpoint_step, rk4_step
from hetpf.kernels.simd import (
    LANES,
    address_of,
    borrowed,
    full,
    load,
    load_within,
    padded,
    store,
    total,
)
from hetpf.models.base import NOT_CONVERGED, NOT_FINITE, NotFiniteError
from hetpf.models.failures import LARGEST

NOT_SOLVED = f"{NOT_CONVERGED} (in low precision, model.integrator=rk4 is safer)"
# A group of about so many values stays in the cache, and its steps cost little besides the slopes.
_GROUP_VALUES = 1300


class Arguments(NamedTuple):
    """The names of what the function takes beside its state."""

    is_time_first: bool
    offered: tuple[str, ...]  # of time, t, dt and rng
    constants: tuple[str, ...]
    estimates: tuple[str, ...]
    inputs: tuple[str, ...]


class CompiledLoop(NamedTuple):
    advance: Kernel
    arguments: Arguments

    def __call__(
        self,
        ensemble: Floats,
        starts: Floats,
        dt: float,
        rng: np.random.Generator,
        parameters: Mapping[str, Any],
        estimates: Mapping[str, Floats],
        inputs: Floats,
    ) -> Floats:
        """The ensembles (stretches, state, members) at the ends of stretches with these `starts`.

        Each stretch has a step for each row of its `inputs` (stretches, steps, inputs).
        """
        constants = tuple(parameters[name] for name in self.arguments.constants)
        by_member = np.empty((ensemble.shape[1], len(estimates)))
        for column, name in enumerate(self.arguments.estimates):
            by_member[:, column] = estimates[name]
        # To hand a generator to numba takes as long as a small model's forecast.
        generator = rng if "rng" in self.arguments.offered else None
        out = np.empty((starts.size, *ensemble.shape))
        first = np.ascontiguousarray(ensemble)
        failure = self.advance(
            first, out, starts, float(dt), generator, constants, by_member, inputs
        )
        if failure == integrators.NOT_CONVERGED:
            raise DivergenceError(NOT_SOLVED)
        if failure:
            raise NotFiniteError(NOT_FINITE, out[-1])
        return out


def is_compiled(function: Any) -> bool:
    return bool(is_jitted(function))


def callees(function: Any) -> list[Any]:
    """The functions, compiled or not, among the globals that a function names."""
    plain = getattr(function, "py_func", function)
    if not isinstance(plain, FunctionType):
        return []
    named = map(plain.__globals__.get, plain.__code__.co_names)
    return [each for each in named if is_jitted(each) or isinstance(each, FunctionType)]


@contextlib.contextmanager
def interpreted(function: Any, most_lines: int) -> Iterator[Any]:
    """Yields a copy that Python runs, as it does the compiled functions among its globals.

    It raises TimeoutError after so many of their lines.
    """
    scopes: dict[int, dict[str, Any]] = {}

    def copied(one: Any) -> Any:
        plain = getattr(one, "py_func", one)
        given = plain.__globals__
        if id(given) not in scopes:
            scope = scopes[id(given)] = given | {"__interpreted__": True}
            scope |= {name: copied(each) for name, each in given.items() if is_jitted(each)}
        code, scope = plain.__code__, scopes[id(given)]
        return FunctionType(code, scope, None, plain.__defaults__, plain.__closure__)

    def trace(frame: Any, *_: Any) -> Any:
        if "__interpreted__" not in frame.f_globals:
            return None
        if next(lines) == most_lines:
            raise TimeoutError
        return trace

    lines, before = itertools.count(), sys.gettrace()
    sys.settrace(trace)
    try:
        yield copied(function)
    finally:
        sys.settrace(before)


@functools.lru_cache(32)
def loop_for(
    function: Any, version: str | None, arguments: Arguments, size: int, method: str
) -> CompiledLoop:
    """The loop for this `version` of the function's globals. `method` is step, rk4 or midpoint."""
    take_step = _stepper(_caller(function, arguments), size, method)
    stride = _stride(size)
    # Random numbers go to all members in each step, as they do without compiling.
    most = 2**62 if "rng" in arguments.offered else max(_GROUP_VALUES // stride, 1)

    @subroutine
    def take_steps(
        work: Floats,
        copy: Floats,
        start: float,
        dt: float,
        rng: Any,
        constants: Any,
        estimates: Floats,
        inputs: Floats,
    ) -> bool:
        # To count references in each stage would take longer than a member's slope.
        rows, spare = borrowed(work), borrowed(copy)
        own, by_step = borrowed(estimates), borrowed(inputs)
        for step in range(len(by_step)):
            context = spare, start + step * dt, dt, rng, constants, own, by_step[step]
            if not take_step(context, rows[SPARE_ROW], rows, step, dt):
                return False
        return True

    @uncached
    def advance(
        ensemble: Floats,
        out: Floats,
        starts: Floats,
        dt: float,
        rng: Any,
        constants: Any,
        estimates: Floats,
        inputs: Floats,
    ) -> int:
        members, is_finite = ensemble.shape[1], True
        width = min(members, most)
        work, copy = padded(SPARE_ROW + 1, width * stride), padded(1, size)[0]
        state = work[SPARE_ROW]
        for first in range(0, members, width):
            count = min(width, members - first)
            for member in range(count):
                for entry in range(size):
                    state[member * stride + entry] = ensemble[entry, first + member]
            own = estimates[first : first + count]
            for stretch in range(starts.size):
                start, by_step = starts[stretch], inputs[stretch]
                if not take_steps(work, copy, start, dt, rng, constants, own, by_step):
                    return integrators.NOT_CONVERGED
                for entry in range(size):
                    for member in range(count):
                        value = state[member * stride + entry]
                        out[stretch, entry, first + member] = value
                        is_finite &= abs(value) < LARGEST
        return 0 if is_finite else integrators.NOT_FINITE

    return CompiledLoop(advance, arguments)


def _stride(size: int) -> int:
    """The room that a member takes in the flat array: whole SIMD vectors."""
    return math.ceil(size / LANES) * LANES


def _caller(function: Any, arguments: Arguments) -> Kernel:
    """The function, behind arguments that are the same for every model."""
    values = {name: "time" if name == "t" else name for name in arguments.offered}
    values |= {name: f"constants[{n}]" for n, name in enumerate(arguments.constants)}
    values |= {name: f"estimates[member, {n}]" for n, name in enumerate(arguments.estimates)}
    values |= {name: f"inputs[{n}]" for n, name in enumerate(arguments.inputs)}
    # numba takes keywords only where they are written out. These are all names of its arguments.
    keywords = "".join(f", {name}={value}" for name, value in values.items())
    leading = "time, state" if arguments.is_time_first else "state"
    source = (
        "lambda state, time, dt, rng, constants, estimates, member, inputs: "
        f"function({leading}{keywords})"
    )
    # Unless it is stated, fastmath would be inherited from our loop.
    options = {"fastmath": False} | function.targetoptions | {"forceinline": True}
    in_line = numba.jit(function.py_func, locals=function.locals, **options)
    return numba.njit(eval(source, {"function": in_line}), forceinline=True, fastmath=False)


def _stepper(call: Kernel, size: int, method: str) -> Kernel:
    is_step, is_implicit, stride = method == "step", method == "midpoint", _stride(size)

    @subroutine
    def relax(
        context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
    ) -> float:
        """The `relax` of `kernels/integrators.py`. A step function's result is written as it is."""
        copy, time, dt, rng, constants, estimates, inputs = context
        change = full(0.0)
        for member in range(len(estimates)):
            # A copy, since the function may work in place.
            state, first = numba.carray(address_of(copy), size), member * stride
            for index in range(0, size, LANES):
                store(copy, index, load(point, first + index))
            returned = call(state, time + ahead, dt, rng, constants, estimates, member, inputs)
            result = np.ascontiguousarray(np.asarray(returned, np.float64))
            if result.size != size:
                raise IndexError
            for index in range(0, size, LANES):
                new = load_within(result, index, 0.0)
                if not is_step:
                    new = load(base, first + index) + scale * new
                if is_implicit:
                    move = new - load(point, first + index)
                    change += move * move
                store(out, first + index, new)
        return total(change)

    def by_function(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
        relax(context, state, state, 0.0, 1.0, state)
        return True

    def by_rk4(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
        return rk4_step(relax, context, state, work, dt)

    def by_midpoint(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
        return midpoint_step(relax, context, state, work, step, dt)

    return subroutine({"step": by_function, "rk4": by_rk4, "midpoint": by_midpoint}[method])
