"""The Lorenz-63 system.

ẋ = σ(y − x)     ẏ = x(ρ − z) − y     ż = xy − βz
"""

from typing import Any

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.integrators import midpoint_step, rk4_step, run_groups
from hetpf.kernels.simd import LANES, full, load, store, total
from hetpf.models.compiled import CompiledModel


@leaf
def _relax(
    context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
) -> float:
    parameters, width, _ = context
    sigma, rho, beta = parameters[0], parameters[1], parameters[2]
    change = full(0.0)
    for first in range(2 * width, 3 * width, LANES):
        second, third = first + width, first + 2 * width
        x, y, z = load(point, first), load(point, second), load(point, third)
        new_x = load(base, first) + scale * sigma * (y - x)
        new_y = load(base, second) + scale * (x * (rho - z) - y)
        new_z = load(base, third) + scale * (x * y - beta * z)
        store(out, first, new_x)
        store(out, second, new_y)
        store(out, third, new_z)
        move_x, move_y, move_z = new_x - x, new_y - y, new_z - z
        change += move_x * move_x + move_y * move_y + move_z * move_z
    return total(change)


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


MODEL = Lorenz63
