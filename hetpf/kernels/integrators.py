"""Time stepping for the built-in models, and for a user's compiled function.

A built-in model's group of `width` members is copied into a flat array: field after field, point
after point, members innermost, with two ghost points before each field and at least one after. A
neighbour is then a fixed offset away, so one flat loop runs over points and members alike, and the
group stays in the processor's cache for the whole forecast.

A model supplies `relax(context, base, point, ahead, scale, out)`. It writes base + scale × f(point)
with its ghosts, and returns the sum of the squares of out − point. `ahead` is the time since the
step began. A built-in model's context is its parameters, `width`, and the `count` of values in a
field without its ghosts.
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import Kernel, inlined, leaf, template
from hetpf.kernels.simd import LANES, load, padded, round_up, store

TOLERANCE = 1e-10
MOST_ITERATIONS = 200
# Rows of the work array: two iterates, the first guess, and the last four half increments.
_GUESS, _HISTORY, SPARE_ROW = 2, 3, 7
# What `run_groups` returns for a group that fails. Sums of them can still be told apart.
NOT_CONVERGED, NOT_FINITE = 1, 1 << 32

# Row k continues the last k + 1 values of a sequence as a polynomial.
_EXTRAPOLATION = np.array(
    [[1, 0, 0, 0, 0], [2, -1, 0, 0, 0], [3, -3, 1, 0, 0], [4, -6, 4, -1, 0], [5, -10, 10, -5, 1]],
    dtype=np.float64,
)


@inlined
def wrap(field: Floats, width: int, count: int) -> None:
    """Fill the ghost cells of one periodic field."""
    if width % LANES == 0:
        for index in range(0, width, LANES):
            store(field, index, load(field, count + index))
            store(field, width + index, load(field, count + width + index))
            store(field, count + 2 * width + index, load(field, 2 * width + index))
    else:
        for index in range(width):
            field[index] = field[count + index]
            field[width + index] = field[count + width + index]
            field[count + 2 * width + index] = field[2 * width + index]


@leaf
def _copy_in(ensemble: Floats, first: int, width: int, state: Floats) -> None:
    """Copy a group of members into `state` (fields, length), padded with the last member."""
    points, last = ensemble.shape[0] // state.shape[0], ensemble.shape[1] - 1
    for field in range(state.shape[0]):
        for point in range(points):
            source, target = ensemble[field * points + point], state[field, (point + 2) * width :]
            for member in range(width):
                target[member] = source[min(first + member, last)]
        wrap(state[field], width, points * width)


@leaf
def _copy_out(state: Floats, first: int, width: int, out: Floats) -> bool:
    """Copy a group of members into `out` (rows, members), and return whether all are finite."""
    points, finite = out.shape[0] // state.shape[0], True
    for field in range(state.shape[0]):
        for point in range(points):
            source = state[field, (point + 2) * width :]
            target = out[field * points + point, first:]
            for member in range(min(width, target.size)):
                target[member] = source[member]
                finite &= abs(source[member]) < 1e150
    return finite


@inlined
def _finish_midpoint(state: Floats, midpoint: Floats, work: Floats, step: int) -> None:
    """Complete a step from its midpoint, and guess the next midpoint."""
    newest, older = work[_HISTORY + (step + 3) % 4], work[_HISTORY + (step + 2) % 4]
    old, oldest, guess = work[_HISTORY + (step + 1) % 4], work[_HISTORY + step % 4], work[_GUESS]
    weights = _EXTRAPOLATION[min(step, 4)]
    now, one, two, three, four = weights[0], weights[1], weights[2], weights[3], weights[4]
    for index in range(0, state.size, LANES):
        half = load(midpoint, index) - load(state, index)
        end = load(midpoint, index) + half
        past = one * load(newest, index) + two * load(older, index)
        past += three * load(old, index) + four * load(oldest, index)
        store(state, index, end)
        store(guess, index, end + now * half + past)
        store(oldest, index, half)


@template
def midpoint_step(
    relax: Kernel, context: Any, state: Floats, work: Floats, step: int, dt: float
) -> bool:
    """Take one implicit midpoint step by fixed-point iteration. Return whether it converged."""
    point, last = (state if step == 0 else work[_GUESS]), 0.0
    for iteration in range(MOST_ITERATIONS):
        change = np.sqrt(relax(context, state, point, 0.5 * dt, 0.5 * dt, work[iteration % 2]))
        point = work[iteration % 2]
        # At the rate q = change / last, the step's end is within 2 × change × q / (1 − q) of its
        # limit. The norm is of the whole group, so each single value is closer still.
        if 2.0 * change * change <= TOLERANCE * (last - change) or change <= 0.01 * TOLERANCE:
            _finish_midpoint(state, point, work, step)
            return True
        last = change if change < np.inf else 0.0
    return False


@template
def rk4_step(relax: Kernel, context: Any, state: Floats, work: Floats, dt: float) -> bool:
    first, second, third = work[0], work[1], work[2]
    relax(context, state, state, 0.0, 0.5 * dt, first)
    relax(context, state, first, 0.5 * dt, 0.5 * dt, second)
    relax(context, state, second, 0.5 * dt, dt, third)
    for index in range(state.size):
        first[index] = (first[index] + 2 * second[index] + third[index] - state[index]) / 3
    relax(context, first, third, dt, dt / 6, state)
    return True


@template
def run_groups(take_step: Kernel, fields: int, arguments: Any) -> int:
    """Advance groups `start` to `stop` of the members. A group has at least LANES values.

    `out` (records, rows, members) receives the ensemble after every `steps` steps. `parameters`
    has a row for each group, or one for all.
    """
    parameters, implicit, ensemble, out, steps, dt, width, start, stop = arguments
    count = ensemble.shape[0] // fields * width
    length = round_up(count) + round_up(3 * width)
    by_field = padded(fields, length)
    state = by_field.reshape(-1)
    # The implicit iteration covers the first field alone.
    work = padded(SPARE_ROW + 1, length if implicit else state.size)
    for group in range(start, stop):
        _copy_in(ensemble, group * width, width, by_field)
        context = parameters[min(group, len(parameters) - 1)], width, count
        for record in range(out.shape[0]):
            for step in range(steps):
                if not take_step(implicit, context, state, work, step, dt):
                    return NOT_CONVERGED
            if not _copy_out(by_field, group * width, width, out[record]):
                return NOT_FINITE
    return 0
