"""A wind-driven double gyre on the unit square. The state is the stream function ψ(x, y).

    q = Δψ − Fψ     qₜ = −ψₓ − r J(ψ, q) − A Δ³ψ − 2π sin(2πy)

F is `froude`, r `rossby` and A `friction`. J is Arakawa's Jacobian, and Δ the five-point Laplacian.
On the boundary ψ, each Laplacian and qₜ are zero. RK4 advances q. Each stage gets ψ exactly,
by a sine transform along y and a tridiagonal solve along x.
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf, subroutine
from hetpf.kernels.threads import split
from hetpf.models.base import Model, require_finite
from hetpf.settings.schema import ModelConfig


@leaf
def _helmholtz(field: Floats, shift: float, out: Floats) -> None:
    """Write Δ field − shift × field, inside the boundary."""
    along_x, along_y = (field.shape[0] - 1.0) ** 2, (field.shape[1] - 1.0) ** 2
    centre = 2.0 * (along_x + along_y) + shift
    for i in range(1, field.shape[0] - 1):
        west, here, east, target = field[i - 1, 1:], field[i], field[i + 1, 1:], out[i, 1:]
        for j in range(here.size - 2):
            sides = along_x * (west[j] + east[j]) + along_y * (here[j] + here[j + 2])
            target[j] = sides - centre * here[j + 1]


@subroutine
def _invert(q: Floats, sines: Floats, pivots: Floats, modes: Floats, psi: Floats) -> None:
    """Write ψ. `pivots` are the reciprocal ones of each mode's tridiagonal system."""
    np.dot(q, sines, modes)
    along_x = (q.shape[0] - 1.0) ** 2
    for i in range(1, q.shape[0] - 1):
        for j in range(q.shape[1]):
            modes[i, j] = (modes[i, j] - along_x * modes[i - 1, j]) * pivots[i, j]
    for i in range(q.shape[0] - 3, 0, -1):
        for j in range(q.shape[1]):
            modes[i, j] -= along_x * pivots[i, j] * modes[i + 1, j]
    np.dot(modes, sines, psi)


@leaf
def _tendency(
    parameters: Floats, wind: Floats, psi: Floats, q: Floats, work: Floats, out: Floats
) -> None:
    _helmholtz(psi, 0.0, work[0])
    _helmholtz(work[0], 0.0, work[1])
    _helmholtz(work[1], 0.0, work[0])
    cells_x, cells_y = psi.shape[0] - 1.0, psi.shape[1] - 1.0
    advection, friction = parameters[1] * cells_x * cells_y / 12.0, parameters[2]
    for i in range(1, psi.shape[0] - 1):
        # West, centre and east. Along each, j is the south, j + 1 the centre and j + 2 the north.
        pw, pc, pe, qw, qc, qe = psi[i - 1], psi[i], psi[i + 1], q[i - 1], q[i], q[i + 1]
        target, smoothing = out[i], work[0, i]
        for j in range(pc.size - 2):
            c, n = j + 1, j + 2
            jacobian = (
                (pe[c] - pw[c]) * (qc[n] - qc[j]) - (pc[n] - pc[j]) * (qe[c] - qw[c])
                + pe[c] * (qe[n] - qe[j]) - pw[c] * (qw[n] - qw[j])
                - pc[n] * (qe[n] - qw[n]) + pc[j] * (qe[j] - qw[j])
                + qc[n] * (pe[n] - pw[n]) - qc[j] * (pe[j] - pw[j])
                - qe[c] * (pe[n] - pe[j]) + qw[c] * (pw[n] - pw[j])
            )  # fmt: skip
            drift = 0.5 * cells_x * (pe[c] - pw[c])
            target[c] = -drift - advection * jacobian - friction * smoothing[c] - wind[c]


@leaf
def _add(base: Floats, scale: float, slope: Floats, out: Floats) -> None:
    for i in range(base.shape[0]):
        for j in range(base.shape[1]):
            out[i, j] = base[i, j] + scale * slope[i, j]


@kernel
def _advance(
    parameters: Floats,
    wind: Floats,
    sines: Floats,
    pivots: Floats,
    fields: Floats,
    steps: int,
    dt: float,
    start: int,
    stop: int,
) -> None:
    """Advance `fields` (members, x, y) in place."""
    work = np.zeros((7, fields.shape[1], fields.shape[2]))
    q, trial, total, slope, modes = work[2], work[3], work[4], work[5], work[6]
    for member in range(start, stop):
        psi = fields[member]
        _helmholtz(psi, parameters[0], q)
        for _ in range(steps):
            _tendency(parameters, wind, psi, q, work, slope)
            _add(q, dt / 6, slope, total)
            for reach, weight in ((0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                _add(q, reach * dt, slope, trial)
                _invert(trial, sines, pivots, modes, psi)
                _tendency(parameters, wind, psi, trial, work, slope)
                _add(total, weight * dt, slope, total)
            q, total = total, q
            _invert(q, sines, pivots, modes, psi)


class QuasiGeostrophic(Model):
    # Sakov and Oke's tracks come from counting along x. The flow is not symmetric in x and y.
    track_order = "F"

    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        super().__init__(config, parameters)
        assert config.size is not None
        self._shape, (cells_x, cells_y) = config.size, np.subtract(config.size, 1)
        y, waves = np.linspace(0, 1, cells_y + 1), np.arange(cells_y + 1)
        # This matrix is its own inverse, inside the boundary.
        sines = np.pad(np.sqrt(2 / cells_y) * np.sin(np.pi * np.outer(y, waves))[1:-1, 1:-1], 1)
        diagonal = (
            -2.0 * cells_x**2 - (2 * cells_y * np.sin(np.pi * y / 2)) ** 2 - parameters["froude"]
        )
        pivots = np.zeros(config.size)
        for i in range(1, cells_x):
            pivots[i] = 1 / (diagonal - float(cells_x) ** 4 * pivots[i - 1])
        numbers = np.array([parameters[name] for name in ("froude", "rossby", "friction")])
        self._constants = numbers, 2 * np.pi * np.sin(2 * np.pi * y), sines, pivots

    def start(self, draws: Floats) -> Floats:
        return self._as_ensemble(self._as_fields(draws))

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        fields = self._as_fields(ensemble)
        split(_advance, len(fields), *self._constants, fields, steps, dt)
        return require_finite(self._as_ensemble(fields))

    def _as_fields(self, ensemble: Floats) -> Floats:
        """A copy (members, x, y), with a boundary of zeros."""
        fields = np.zeros((ensemble.shape[1], *self._shape))
        fields[:, 1:-1, 1:-1] = ensemble.T.reshape(fields.shape)[:, 1:-1, 1:-1]
        return fields

    def _as_ensemble(self, fields: Floats) -> Floats:
        return fields.reshape(len(fields), -1).T.copy()


MODEL = QuasiGeostrophic
