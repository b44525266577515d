"""Time stepping for the built-in models.

A group of `width` members is copied into a flat array: field after field, point after point,
members innermost, with two ghost points before each field and one after. A neighbour is then a
fixed offset away, so one flat loop vectorizes over points and members alike, and the group stays
in the processor's cache for the whole forecast.

A model supplies `relax(context, base, point, scale, out)`. It writes base + scale × f(point) with
its ghosts, and returns the sum of the squares of out − point.
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import Kernel, leaf, subroutine, template

GHOSTS = 3
TOLERANCE = 1e-10
MOST_ITERATIONS = 200
_WORK_ROWS = 7
# What `run_groups` returns for a group that fails. Sums of them can still be told apart.
NOT_CONVERGED, NOT_FINITE = 1, 1 << 32

# Row k continues the last k + 1 values of a sequence as a polynomial.
_EXTRAPOLATION = np.array(
    [[1, 0, 0, 0, 0], [2, -1, 0, 0, 0], [3, -3, 1, 0, 0], [4, -6, 4, -1, 0], [5, -10, 10, -5, 1]],
    dtype=np.float64,
)


@leaf
def wrap(field: Floats, width: int) -> None:
    """Fill the ghosts of one periodic field."""
    inner = field.size - GHOSTS * width
    before, last = field, field[inner:]
    for index in range(2 * width):
        before[index] = last[index]
    after, first = field[inner + 2 * width :], field[2 * width :]
    for index in range(width):
        after[index] = first[index]


@subroutine
def _load(ensemble: Floats, fields: int, first: int, width: int) -> Floats:
    points = ensemble.shape[0] // fields
    state = np.empty((fields, (points + GHOSTS) * width))
    for field in range(fields):
        for point in range(points):
            for member in range(width):
                state[field, (point + 2) * width + member] = ensemble[
                    field * points + point, first + member
                ]
        wrap(state[field], width)
    return state.reshape(-1)


@leaf
def _store(state: Floats, fields: int, first: int, width: int, out: Floats) -> bool:
    """Returns whether all values are finite."""
    points, finite = out.shape[0] // fields, True
    for field in range(fields):
        for point in range(points):
            offset = (field * (points + GHOSTS) + point + 2) * width
            for member in range(width):
                out[field * points + point, first + member] = state[offset + member]
                finite &= abs(state[offset + member]) < 1e150
    return finite


@leaf
def _finish_midpoint(state: Floats, work: Floats, solved: int, step: int) -> None:
    """Complete a step from the midpoint `work[solved]`, and guess the next in `work[2]`.

    `work[3:]` is a ring of the last four half increments.
    """
    newest, older, old = (
        work[3 + (step + 3) % 4],
        work[3 + (step + 2) % 4],
        work[3 + (step + 1) % 4],
    )
    oldest, midpoint, guess = work[3 + step % 4], work[solved], work[2]
    weights = _EXTRAPOLATION[min(step, 4)]
    now, one, two, three, four = weights[0], weights[1], weights[2], weights[3], weights[4]
    for index in range(state.size):
        half = midpoint[index] - state[index]
        state[index] = end = midpoint[index] + half
        past = one * newest[index] + two * older[index] + three * old[index] + four * oldest[index]
        guess[index] = end + now * half + past
        oldest[index] = half


@template
def midpoint_step(
    relax: Kernel, context: Any, state: Floats, work: Floats, step: int, dt: float
) -> bool:
    """One step of the implicit midpoint rule by fixed-point iteration. Returns if it converged."""
    point, change = (state if step == 0 else work[2]), np.inf
    for iteration in range(MOST_ITERATIONS):
        change = relax(context, state, point, 0.5 * dt, work[iteration % 2])
        point = work[iteration % 2]
        # A slow iteration ends further from its limit than its last change, so ask more of it.
        if change <= (TOLERANCE if iteration < 12 else 0.02 * TOLERANCE) ** 2:
            _finish_midpoint(state, work, iteration % 2, step)
            return True
    return False


@template
def rk4_step(relax: Kernel, context: Any, state: Floats, work: Floats, dt: float) -> bool:
    relax(context, state, state, 0.5 * dt, work[0])
    relax(context, state, work[0], 0.5 * dt, work[1])
    relax(context, state, work[1], dt, work[2])
    for index in range(state.size):
        work[0, index] = (work[0, index] + 2 * work[1, index] + work[2, index] - state[index]) / 3
    relax(context, work[0], work[2], dt / 6, state)
    return True


@template
def run_groups(take_step: Kernel, fields: int, arguments: Any) -> int:
    """Advance groups `start` to `stop` of the members. The context is (parameters, width)."""
    parameters, implicit, ensemble, out, steps, dt, groups, start, stop = arguments
    members = ensemble.shape[1]
    for group in range(start, stop):
        first = members * group // groups
        width = members * (group + 1) // groups - first
        state = _load(ensemble, fields, first, width)
        # The implicit iteration covers the first field alone.
        work = np.zeros((_WORK_ROWS, state.size // fields if implicit else state.size))
        for step in range(steps):
            if not take_step(implicit, (parameters, width), state, work, step, dt):
                return NOT_CONVERGED
        if not _store(state, fields, first, width, out):
            return NOT_FINITE
    return 0
