"""Lorenz's two-scale system. The state is K slow entries U, then one ring of K·J fast entries V.

    dUₖ/dt = (Uₖ₊₁ − Uₖ₋₂)Uₖ₋₁ − Uₖ + F − (hc/b) Σ (its J fast entries)
    dVⱼ/dt = cb Vⱼ₊₁(Vⱼ₋₁ − Vⱼ₊₂) − cVⱼ + (hc/b) U_⌊j/J⌋

K is `slow_size`, h `coupling`, b `amplitude_ratio` and c `time_ratio`.
"""

from typing import Any

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.integrators import midpoint_step, rk4_step, run_groups
from hetpf.kernels.simd import LANES, full, load, store, total
from hetpf.models.compiled import CompiledModel
from hetpf.settings.schema import ModelConfig


@leaf
def _ring(place: int, first: int, length: int) -> int:
    """`place`, brought back into the ring that begins at `first`."""
    return place + length if place < first else place - length if place >= first + length else place


@leaf
def _relax(
    context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
) -> float:
    parameters, width, count = context
    forcing, rate = parameters[1], parameters[4]
    exchange, advection = parameters[2] * rate / parameters[3], parameters[3] * rate
    slow = int(parameters[0]) * width
    fast, change = count - slow, full(0.0)
    each = fast // slow
    for lane in range(0, width, LANES):
        first_slow = 2 * width + lane
        first_fast = inner = first_slow + slow
        for here in range(first_slow, first_fast, width):
            u, fast_sum = load(point, here), full(0.0)
            for _ in range(each):
                v, next_v = load(point, inner), load(point, _ring(inner + width, first_fast, fast))
                gap = load(point, _ring(inner - width, first_fast, fast))
                gap = gap - load(point, _ring(inner + 2 * width, first_fast, fast))
                new = load(base, inner) + scale * (
                    advection * next_v * gap - rate * v + exchange * u
                )
                store(out, inner, new)
                change += (new - v) * (new - v)
                fast_sum += v
                inner += width
            gap = load(point, _ring(here + width, first_slow, slow))
            gap = gap - load(point, _ring(here - 2 * width, first_slow, slow))
            slope = gap * load(point, _ring(here - width, first_slow, slow)) - u + forcing
            new = load(base, here) + scale * (slope - exchange * fast_sum)
            store(out, here, new)
            change += (new - u) * (new - u)
    return total(change)


@leaf
def _step(implicit: bool, context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
    if implicit:
        return midpoint_step(_relax, context, state, work, step, dt)
    return rk4_step(_relax, context, state, work, dt)


@kernel
def _advance(*arguments: Any) -> int:
    return run_groups(_step, 1, arguments)


class TwoScaleLorenz(CompiledModel):
    kernel = staticmethod(_advance)
    needs_whole_vectors = True

    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        super().__init__(config, parameters)
        if self.size % (slow := parameters["slow_size"]) or self.size < 2 * slow:
            raise InputError(
                f"model.size must be slow_size × (1 + fast entries for each), such as {33 * slow}"
            )


MODEL = TwoScaleLorenz
