"""The Lorenz-96 system, on a ring of points.

ẋᵢ = (xᵢ₊₁ − xᵢ₋₂)xᵢ₋₁ − xᵢ + F
"""

from typing import Any

from hetpf.arrays import Floats
from hetpf.kernels.compiling import inlined, kernel, leaf
from hetpf.kernels.integrators import midpoint_step, rk4_step, run_groups, wrap
from hetpf.kernels.simd import LANES, full, load, store, total
from hetpf.models.compiled import CompiledModel


@inlined
def _relax(
    context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
) -> float:
    parameters, width, count = context
    forcing, change = parameters[0], full(0.0)
    for offset in range(0, count, LANES):
        here = 2 * width + min(offset, count - LANES)  # the last vector may overlap the one before
        x, left = load(point, here), load(point, here - width)
        slope = (load(point, here + width) - load(point, here - 2 * width)) * left - x + forcing
        new = load(base, here) + scale * slope
        store(out, here, new)
        change += (new - x) * (new - x)
    wrap(out, width, count)
    return total(change)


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


MODEL = Lorenz96
