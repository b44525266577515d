"""The Lorenz-63 system."""

from typing import Any

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.integrators import midpoint_step, rk4_step, run_groups
from hetpf.models.compiled import CompiledModel


@leaf
def _relax(context: Any, base: Floats, point: Floats, scale: float, out: Floats) -> float:
    parameters, width = context
    sigma, rho, beta = parameters[0], parameters[1], parameters[2]
    first, second, third = 2 * width, 3 * width, 4 * width
    x, y, z = point[first:], point[second:], point[third:]
    base_x, base_y, base_z = base[first:], base[second:], base[third:]
    out_x, out_y, out_z = out[first:], out[second:], out[third:]
    change = 0.0
    # One loop an equation: a loop with three outputs does not vectorize.
    for member in range(width):
        out_x[member] = new = base_x[member] + scale * sigma * (y[member] - x[member])
        change += (new - x[member]) ** 2
    for member in range(width):
        out_y[member] = new = base_y[member] + scale * (x[member] * (rho - z[member]) - y[member])
        change += (new - y[member]) ** 2
    for member in range(width):
        out_z[member] = new = base_z[member] + scale * (x[member] * y[member] - beta * z[member])
        change += (new - z[member]) ** 2
    return change


@leaf
def _step(implicit: bool, context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
    if implicit:
        return midpoint_step(_relax, context, state, work, step, dt)
    return rk4_step(_relax, context, state, work, dt)


@kernel
def _advance(*arguments: Any) -> int:
    return run_groups(_step, 1, arguments)


class Lorenz63(CompiledModel):
    kernel = staticmethod(_advance)
