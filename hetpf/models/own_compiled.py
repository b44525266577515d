"""Build a user's compiled function for one member into our integrators.

The function is compiled once more, in line and for the one size of the state. The compiler can then
unroll its loop and work out indices such as (i + 1) % n beforehand, which makes it two or three
times as fast as a call would be. A group of members lies in one flat array, member after member.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import is_jitted

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.kernels.compiling import Kernel, subroutine, uncached
from hetpf.kernels.integrators import GROUP_VALUES, SPARE_ROW, midpoint_step, rk4_step
from hetpf.kernels.packs import address_of, padded
from hetpf.kernels.vectors import at
from hetpf.models.base import NOT_CONVERGED, require_finite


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
        time: float,
        dt: float,
        rng: np.random.Generator,
        parameters: Mapping[str, Any],
        estimates: Mapping[str, Floats],
        inputs: Floats,
    ) -> Floats:
        """The `ensemble` (state, members) after a step for each row of `inputs` (steps, inputs)."""
        constants = tuple(parameters[name] for name in self.arguments.constants)
        by_member = np.empty((ensemble.shape[1], len(estimates)))
        for column, name in enumerate(self.arguments.estimates):
            by_member[:, column] = estimates[name]
        # To hand a generator to numba takes as long as a small model's forecast.
        generator = rng if "rng" in self.arguments.offered else None
        forecast = np.array(ensemble, order="C")
        if not self.advance(
            forecast, float(time), float(dt), generator, constants, by_member, inputs
        ):
            raise DivergenceError(NOT_CONVERGED)
        return require_finite(forecast)


def is_compiled(function: Any) -> bool:
    return bool(is_jitted(function))


@functools.lru_cache(32)
def loop_for(function: Any, arguments: Arguments, size: int, method: str) -> CompiledLoop:
    """`method` is step, rk4 or midpoint. numba compiles it at the first call."""
    take_step = _stepper(_caller(function, arguments), size, method)
    # Random numbers go to all members in each step, as they do without compiling.
    most = 2**62 if "rng" in arguments.offered else max(GROUP_VALUES // size, 1)

    @uncached
    def advance(
        ensemble: Floats,
        time: float,
        dt: float,
        rng: Any,
        constants: Any,
        estimates: Floats,
        inputs: Floats,
    ) -> bool:
        members = ensemble.shape[1]
        width = min(members, most)
        work, copy = padded(SPARE_ROW + 1, width * size), padded(1, size)[0]
        state = work[SPARE_ROW]
        for first in range(0, members, width):
            count = min(width, members - first)
            for member in range(count):
                for entry in range(size):
                    state[member * size + entry] = ensemble[entry, first + member]
            own = estimates[first : first + count]
            for step in range(len(inputs)):
                context = copy, time + step * dt, dt, rng, constants, own, inputs[step]
                if not take_step(context, state, work, step, dt):
                    return False
            for member in range(count):
                for entry in range(size):
                    ensemble[entry, first + member] = state[member * size + entry]
        return True

    return CompiledLoop(advance, arguments)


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
    is_step = method == "step"

    @subroutine
    def relax(
        context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
    ) -> float:
        """As `kernels/integrators.py` asks. A step function's result is written as it is."""
        copy, time, dt, rng, constants, estimates, inputs = context
        change = 0.0
        for member in range(len(estimates)):
            # The function may work in place.
            state, first = numba.carray(address_of(copy), size), at(member * size)
            for entry in range(size):
                state[entry] = point[first + at(entry)]
            result = call(state, time + ahead, dt, rng, constants, estimates, member, inputs)
            if len(result) != size:
                raise IndexError
            for entry in range(size):
                here = first + at(entry)
                new = result[entry] if is_step else base[here] + scale * result[entry]
                change += (new - point[here]) ** 2
                out[here] = new
        return change

    def by_function(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
        relax(context, state, state, 0.0, 1.0, state)
        return True

    def by_rk4(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
        return rk4_step(relax, context, state, work, dt)

    def by_midpoint(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
        return midpoint_step(relax, context, state, work, step, dt)

    return subroutine({"step": by_function, "rk4": by_rk4, "midpoint": by_midpoint}[method])
