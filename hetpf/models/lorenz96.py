"""The Lorenz-96 system."""

from typing import Any

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.integrators import GHOSTS, midpoint_step, rk4_step, run_groups, wrap
from hetpf.models.compiled import CompiledModel


@leaf
def _relax(context: Any, base: Floats, point: Floats, scale: float, out: Floats) -> float:
    parameters, width = context
    forcing = parameters[0]
    far_left, left, here, right = point, point[width:], point[2 * width :], point[3 * width :]
    start, end = base[2 * width :], out[2 * width :]
    change = 0.0
    for index in range(point.size - GHOSTS * width):
        x = here[index]
        slope = (right[index] - far_left[index]) * left[index] - x + forcing
        end[index] = new = start[index] + scale * slope
        change += (new - x) ** 2
    wrap(out, width)
    return change


@leaf
def _step(implicit: bool, context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
    if implicit:
        return midpoint_step(_relax, context, state, work, step, dt)
    return rk4_step(_relax, context, state, work, dt)


@kernel
def _advance(*arguments: Any) -> int:
    return run_groups(_step, 1, arguments)


class Lorenz96(CompiledModel):
    kernel = staticmethod(_advance)
