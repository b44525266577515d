"""The cost matrix of a transport problem in several dimensions, and what a plan does."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.packs import PACK, load, packed_dot, padded, store
from hetpf.kernels.vectors import add_multiple, centre, sort_order


@leaf
def _subtract_potentials(
    values: Floats,
    factor: float,
    weights: Floats,
    order: Integers,
    sources: Floats,
    targets: Floats,
) -> None:
    """Subtract the dual solution of the transport of one row, found along its sorted plan."""
    members = values.size
    source = target = 0
    mass, of_source, of_target = members * weights[order[0]], 0.0, 0.0
    for _ in range(2 * members - 2):
        next_source = target == members - 1 or (source < members - 1 and mass < target + 1)
        source += next_source
        target += not next_source
        cost = factor * (values[order[source]] - values[order[target]]) ** 2
        if next_source:
            mass += members * weights[order[source]]
            of_source = cost - of_target
            sources[order[source]] -= of_source
        else:
            of_target = cost - of_source
            targets[order[target]] -= of_target


@kernel
def transport_cost(
    ensemble: Floats,
    weights: Floats,
    starts: Integers,
    rows: Integers,
    factors: Floats,
    domain: int,
    reduce: bool,
) -> Floats:
    """Weighted squared distances (members, members) over a domain's cost rows.

    They are scaled to about 1, because POT returns poor plans for tiny costs. With `reduce`, each
    row and column is shifted by the one-dimensional dual solutions. That changes no plan, and
    spares the simplex method a quarter of its pivots.
    """
    members = ensemble.shape[1]
    work, order = padded(5, members), np.empty(members, np.int64)
    values, sources, targets = work[2], work[3], work[4]
    distances, scale = padded(members, members), 0.0
    for link in range(starts[domain], starts[domain + 1]):
        row, factor = ensemble[rows[link]], factors[link]
        centre(row, values)
        scale += factor * packed_dot(values, values) / members
        for source in range(members):
            line = distances[source]
            for first in range(0, members, PACK):
                gap = load(values, first) - values[source]
                store(line, first, load(line, first) + factor * gap * gap)
        if reduce:
            sort_order(row, order, work)
            _subtract_potentials(row, factor, weights, order, sources, targets)
    cost, scale = np.empty((members, members)), 1.0 / max(scale, 1e-300)
    for source in range(members):
        for target in range(members):
            shifted = distances[source, target] + sources[source] + targets[target]
            cost[source, target] = scale * (0.0 if shifted < 0.0 else shifted)
    return cost


@kernel
def apply_plan(
    ensemble: Floats, plan: Floats, starts: Integers, rows: Integers, domain: int
) -> None:
    """Multiply a domain's rows by M × `plan` (members, members), in place."""
    members = ensemble.shape[1]
    moved = np.empty(members)
    for position in range(starts[domain], starts[domain + 1]):
        row = ensemble[rows[position]]
        for member in range(members):
            moved[member] = row[0]
        for source in range(members):
            add_multiple(moved, members * (row[source] - row[0]), plan[source])
        for member in range(members):
            row[member] = moved[member]
