"""Lorenz-96 coupled to a fast wave equation. The fields are x, h and ḣ."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.integrators import GHOSTS, midpoint_step, rk4_step, run_groups, wrap
from hetpf.kernels.vectors import add_multiple, mean
from hetpf.models.compiled import CompiledModel

# Positions in the array of parameters.
_FORCING, _COUPLING, _EPSILON, _DAMPING, _DISPERSION = range(5)


@leaf
def _relax_slow(context: Any, base: Floats, point: Floats, scale: float, out: Floats) -> float:
    """The equation for x, with h held fixed."""
    parameters, width, h = context
    forcing, coupling = parameters[_FORCING], parameters[_COUPLING]
    far_left, left, here, right = point, point[width:], point[2 * width :], point[3 * width :]
    h_left, h_right = h[width:], h[3 * width :]
    start, end = base[2 * width :], out[2 * width :]
    change = 0.0
    for index in range(point.size - GHOSTS * width):
        x = here[index]
        own = (right[index] - far_left[index]) * left[index]
        coupled = left[index] * h_right[index] - far_left[index] * h_left[index]
        slope = (1.0 - coupling) * own + coupling * coupled - x + forcing
        end[index] = new = start[index] + scale * slope
        change += (new - x) ** 2
    wrap(out[: point.size], width)
    return change


@leaf
def _kick(
    parameters: Floats, width: int, state: Floats, keep: float, scale: float, out: Floats
) -> None:
    """Set `out` to `keep` times itself, plus `scale` times the imbalance over ε²."""
    size = state.size // 3
    x, h = state[2 * width :], state[size:]
    left, here, right, rate = h[width:], h[2 * width :], h[3 * width :], out[2 * width :]
    stiffness, factor = parameters[_DISPERSION] ** 2, scale / parameters[_EPSILON] ** 2
    for index in range(size - GHOSTS * width):
        curvature = left[index] - 2.0 * here[index] + right[index]
        rate[index] = keep * rate[index] + factor * (x[index] - here[index] + stiffness * curvature)
    wrap(out, width)


@leaf
def _split_step(context: Any, state: Floats, work: Floats, step: int, dt: float) -> bool:
    """Half kick of ḣ, drift of h with a midpoint step of x, half kick: symmetric in time."""
    parameters, width = context
    size = state.size // 3
    h, rate = state[size : 2 * size], state[2 * size :]
    # The damping enters each half kick by the trapezoidal rule.
    drag = 0.5 * dt * parameters[_DAMPING]
    keep, scale = (1.0 - drag) / (1.0 + drag), 0.5 * dt / (1.0 + drag)
    _kick(parameters, width, state, keep, scale, rate)
    add_multiple(h, 0.5 * dt, rate)
    converged = midpoint_step(_relax_slow, (parameters, width, h), state[:size], work, step, dt)
    add_multiple(h, 0.5 * dt, rate)
    _kick(parameters, width, state, keep, scale, rate)
    return converged


@leaf
def _relax_all(context: Any, base: Floats, point: Floats, scale: float, out: Floats) -> float:
    """All three equations, for the explicit method, which reads no change."""
    parameters, width = context
    size = point.size // 3
    _relax_slow((parameters, width, point[size:]), base, point[:size], scale, out)
    for index in range(size, 2 * size):
        rate = point[size + index]
        out[index] = base[index] + scale * rate
        out[size + index] = base[size + index] - 2.0 * scale * parameters[_DAMPING] * rate
    _kick(parameters, width, point, 1.0, scale, out[2 * size :])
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
        curvature = 4 * np.sin(np.pi * np.fft.rfftfreq(points)) ** 2
        response = 1 / (1 + self.parameters[_DISPERSION] ** 2 * curvature)
        modes = np.fft.rfft(ensemble[:points], axis=0) * response[:, None]
        ensemble[points : 2 * points] = np.fft.irfft(modes, points, axis=0)

    def diagnose(self, analysis: Floats, truth: Floats) -> tuple[float, ...]:
        """The RMSE of h, and the root mean square of x − h + c²Δh over points and members."""
        return _diagnose(analysis, truth, self.parameters[_DISPERSION] ** 2)
