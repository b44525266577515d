"""Lorenz-96 coupled to a fast wave equation. The fields are x, h and ḣ."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.integrators import SPARE_ROW, midpoint_step, rk4_step, run_groups, wrap
from hetpf.kernels.simd import LANES, full, load, store, total
from hetpf.kernels.vectors import mean
from hetpf.models.compiled import CompiledModel

# Positions in the array of parameters.
_FORCING, _COUPLING, _EPSILON, _DAMPING, _DISPERSION = range(5)


@leaf
def _relax_slow(
    context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
) -> float:
    """The equation for x, with h held fixed."""
    parameters, width, count, h = context
    forcing, coupling, change = parameters[_FORCING], parameters[_COUPLING], full(0.0)
    for offset in range(0, count, LANES):
        here = 2 * width + min(offset, count - LANES)  # the last vector may overlap the one before
        x, left = load(point, here), load(point, here - width)
        ahead = (1.0 - coupling) * load(point, here + width) + coupling * load(h, here + width)
        behind = (1.0 - coupling) * left + coupling * load(h, here - width)
        slope = left * ahead + (forcing - x) - load(point, here - 2 * width) * behind
        new = load(base, here) + scale * slope
        store(out, here, new)
        change += (new - x) * (new - x)
    wrap(out, width, count)
    return total(change)


@leaf
def _kick(context: Any, state: Floats, keep: float, scale: float, rate: Floats) -> None:
    """Set `rate` to `keep` times itself, plus `scale` times the imbalance over ε²."""
    parameters, width, count = context
    h = state[state.size // 3 :]
    stiffness, factor = parameters[_DISPERSION] ** 2, scale / parameters[_EPSILON] ** 2
    for here in range(2 * width, 2 * width + count, LANES):
        curvature = load(h, here - width) + load(h, here + width) - 2.0 * load(h, here)
        imbalance = load(state, here) - load(h, here) + stiffness * curvature
        store(rate, here, keep * load(rate, here) + factor * imbalance)
    wrap(rate, width, count)


@leaf
def _split_step(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
    """Half kick of ḣ, drift of h with a midpoint step of x, half kick: symmetric in time."""
    parameters, width, count = context
    size = state.size // 3
    h, rate, middle = state[size : 2 * size], state[2 * size :], work[SPARE_ROW]
    # The damping enters each half kick by the trapezoidal rule.
    drag = 0.5 * dt * parameters[_DAMPING]
    keep, scale = (1.0 - drag) / (1.0 + drag), 0.5 * dt / (1.0 + drag)
    _kick(context, state, keep, scale, rate)
    for index in range(0, size, LANES):
        drift = 0.5 * dt * load(rate, index)
        store(middle, index, load(h, index) + drift)
        store(h, index, load(middle, index) + drift)
    slow = parameters, width, count, middle
    converged = midpoint_step(_relax_slow, slow, state[:size], work, step, dt)
    _kick(context, state, keep, scale, rate)
    return converged


@leaf
def _relax_all(
    context: Any, base: Floats, point: Floats, ahead: float, scale: float, out: Floats
) -> float:
    """All three equations, for the explicit method, which reads no change."""
    parameters, width, count = context
    size = point.size // 3
    _relax_slow((parameters, width, count, point[size:]), base, point, ahead, scale, out)
    for index in range(size, 2 * size):
        rate = point[size + index]
        out[index] = base[index] + scale * rate
        out[size + index] = base[size + index] - 2.0 * scale * parameters[_DAMPING] * rate
    _kick(context, point, 1.0, scale, out[2 * size :])
    return 0.0


@leaf
def _step(implicit: bool, context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
    if implicit:
        return _split_step(context, state, work, step, dt)
    return rk4_step(_relax_all, context, state, work, dt)


@kernel
def _advance(*arguments: Any) -> int:
    return run_groups(_step, 3, arguments)


@kernel
def _diagnose(ensemble: Floats, truth: Floats, stiffness: float) -> tuple[float, float]:
    points, members = ensemble.shape[0] // 3, ensemble.shape[1]
    error = imbalance = 0.0
    for point in range(points):
        x, h = ensemble[point], ensemble[points + point]
        left = ensemble[points + (point - 1) % points]
        right = ensemble[points + (point + 1) % points]
        error += (mean(h) - truth[points + point]) ** 2
        for member in range(members):
            curvature = left[member] - 2.0 * h[member] + right[member]
            imbalance += (x[member] - h[member] + stiffness * curvature) ** 2
    return np.sqrt(error / points), np.sqrt(imbalance / (points * members))


class Lorenz96Wave(CompiledModel):
    kernel = staticmethod(_advance)
    has_balance = True
    diagnostics = ("rmse_h", "imbalance")

    def start(self, draws: Floats) -> Floats:
        self.balance(draws)
        draws[2 * self.points :] = 0.0
        return draws

    def balance(self, ensemble: Floats) -> None:
        """Solve x = h − c²Δh for h, mode by mode."""
        points = self.points
        curvature = 4 * np.sin(np.pi * np.fft.rfftfreq(points)[:, None]) ** 2
        response = 1 / (1 + self.parameters[:, _DISPERSION] ** 2 * curvature)
        modes = np.fft.rfft(ensemble[:points], axis=0) * response
        ensemble[points : 2 * points] = np.fft.irfft(modes, points, axis=0)

    def diagnose(self, analysis: Floats, truth: Floats) -> tuple[float, ...]:
        """The RMSE of h, and the root mean square of x − h + c²Δh over points and members."""
        return _diagnose(analysis, truth, self.parameters[0, _DISPERSION] ** 2)


MODEL = Lorenz96Wave
