"""The cost matrix of a transport problem in several dimensions, and what a plan does."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.simd import LANES, full, load, padded, padded_dot, store
from hetpf.kernels.vectors import add_multiple, centre


@leaf
def write_costs(
    ensemble: Floats, rows: Integers, factors: Floats, values: Floats, costs: Floats
) -> float:
    """Write the members' squared distances over `rows`, times `factors`, into padded `costs`.

    Returns their mean. `values` is a padded row for work.
    """
    members, mean = ensemble.shape[1], 0.0
    for source in range(members):
        for first in range(0, members, LANES):
            store(costs[source], first, full(0.0))
    for link in range(rows.size):
        centre(ensemble[rows[link]], values)
        factor = factors[link]
        mean += 2 * factor * padded_dot(values, values) / members
        for source in range(members):
            line, value = costs[source], values[source]
            for first in range(0, members, LANES):
                gap = load(values, first) - value
                store(line, first, load(line, first) + factor * gap * gap)
    return mean


@kernel
def transport_cost(ensemble: Floats, rows: Integers, factors: Floats) -> Floats:
    """Return the costs (members, members) scaled to a mean of 1: POT does badly on tiny ones."""
    members = ensemble.shape[1]
    costs = padded(members, members)
    mean = write_costs(ensemble, rows, factors, padded(1, members)[0], costs)
    scaled = np.empty((members, members))
    for source in range(members):
        for target in range(members):
            scaled[source, target] = costs[source, target] / max(mean, 1e-300)
    return scaled


@kernel
def apply_plan(ensemble: Floats, plan: Floats, rows: Integers) -> None:
    """Multiply these `rows` by M × `plan` (members, members), in place."""
    members = ensemble.shape[1]
    moved = np.empty(members)
    for number in rows:
        row = ensemble[number]
        for member in range(members):
            moved[member] = row[0]
        for source in range(members):
            add_multiple(moved, members * (row[source] - row[0]), plan[source])
        for member in range(members):
            row[member] = moved[member]
