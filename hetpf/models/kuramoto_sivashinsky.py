"""The Kuramoto-Sivashinsky equation, on a periodic line of this `length`.

    uₜ = −u uₓ − uₓₓ − uₓₓₓₓ

It is solved in Fourier space without dealiasing, by the exponential Runge-Kutta method ETDRK4. The
transforms are matrix products. That is the quickest way up to some hundreds of points.
"""

import functools
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel
from hetpf.models.base import Model, require_finite
from hetpf.settings.schema import ModelConfig

_CONTOUR_POINTS = 16


@kernel
def _advance(
    modes: Floats, to_grid: Floats, advection: Floats, factors: Floats, steps: int
) -> Floats:
    """`modes` is (members, modes). `advection` takes u² on the grid to the modes of −u uₓ."""

    def slope(values: Floats) -> Floats:
        field = values @ to_grid
        return (field * field) @ advection

    decay, half, first, middle, last = factors[0], factors[1], factors[2], factors[3], factors[4]
    for _ in range(steps):
        at_start = slope(modes)
        early = decay * modes + half * at_start
        at_early = slope(early)
        at_late = slope(decay * modes + half * at_early)
        at_end = slope(decay * early + half * (2.0 * at_late - at_start))
        modes = (
            decay * decay * modes
            + first * at_start
            + 2.0 * middle * (at_early + at_late)
            + last * at_end
        )
    return modes


class KuramotoSivashinsky(Model):
    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        super().__init__(config, parameters)
        waves = 2 * np.pi / parameters["length"] * np.arange(self.size // 2 + 1)
        if self.size % 2 == 0:
            waves[-1] = 0.0  # the shortest wave has no derivative on the grid
        # Each complex mode is stored as two real numbers.
        transform = np.fft.rfft(np.eye(self.size))
        self._to_modes = transform.view(np.float64)
        self._to_grid = np.fft.irfft(np.eye(2 * waves.size).view(np.complex128), self.size)
        self._advection = (-0.5j * waves * transform).view(np.float64)
        self._factors = functools.lru_cache(4)(
            functools.partial(_step_factors, np.repeat(waves**2 - waves**4, 2))
        )

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        operators = self._to_grid, self._advection, self._factors(dt)
        modes = _advance(ensemble.T @ self._to_modes, *operators, steps)
        return require_finite(self._to_grid.T @ modes.T)


def _step_factors(growth: Floats, dt: float) -> Floats:
    """The method's five factors for each mode. Means over a circle avoid cancellation at 0."""
    circle = np.exp(1j * np.pi * (np.arange(_CONTOUR_POINTS) + 0.5) / _CONTOUR_POINTS)
    z = dt * growth[:, None] + circle
    functions = [
        (np.exp(z / 2) - 1) / z,
        (-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3,
        (2 + z + np.exp(z) * (z - 2)) / z**3,
        (-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3,
    ]
    return np.vstack([np.exp(dt * growth / 2), dt * np.mean(functions, axis=2).real])


MODEL = KuramotoSivashinsky
