"""The ETPF where the transport cost is one-dimensional: the optimal plan keeps the order."""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.vectors import at, sort_order


@leaf
def _lay_side_by_side(weights: Floats, order: Integers, edges: Floats, covering: Integers) -> None:
    """Write each rank's left edge, and the rank that covers each whole number."""
    members, edge, highest = weights.size, 0.0, 0
    for point in range(members + 1):
        covering[point] = 0
    for rank in range(members):
        covering[at(np.int64(np.ceil(edge)) if edge < members else members)] = rank
        edge += members * weights[at(order[rank])]
        edges[rank + 1] = edge
    for point in range(members + 1):
        highest = max(highest, covering[point])
        covering[point] = highest


@leaf
def _average(
    row: Floats, order: Integers, edges: Floats, covering: Integers, values: Floats, sums: Floats
) -> None:
    origin, integral, below = row[0], 0.0, 0.0
    for rank in range(row.size):
        value = row[at(order[rank])] - origin
        values[rank], sums[rank] = value, integral
        integral += (edges[rank + 1] - edges[rank]) * value
    for rank in range(row.size):
        source = at(covering[rank + 1])
        above = sums[source] + (rank + 1 - edges[source]) * values[source]
        row[at(order[rank])] = origin + (above - below)
        below = above


@kernel
def transport_sorted(
    ensemble: Floats,
    weights: Floats,
    active: Booleans,
    row_starts: Integers,
    rows: Integers,
    cost_rows: Integers,
    start: int,
    stop: int,
) -> None:
    """Transform each active domain in place. `weights` is (domains, members).

    The sorted members lie side by side on [0, M], each as wide as M times its weight. The member
    of rank j becomes the mean over [j, j + 1], a difference of the running integral.
    """
    members = ensemble.shape[1]
    whole, real = np.empty((2, members + 1), np.int64), np.zeros((3, members + 1))
    order, covering, edges, integrals, values = whole[0], whole[1], real[0], real[1], real[2]
    for domain in range(start, stop):
        if not active[domain]:
            continue
        sort_order(ensemble[cost_rows[domain]], order, values)
        _lay_side_by_side(weights[domain], order, edges, covering)
        for position in range(row_starts[domain], row_starts[domain + 1]):
            _average(ensemble[rows[position]], order, edges, covering, values, integrals)
