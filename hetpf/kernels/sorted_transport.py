"""The ETPF where the transport cost is one-dimensional: the optimal plan keeps the order."""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.packs import padded
from hetpf.kernels.vectors import sort_order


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
    order = np.empty(members, np.int64)
    covering = np.empty(members + 1, np.int64)
    edges, integrals = np.zeros(members + 1), np.zeros(members + 1)
    values, work = np.empty(members), padded(2, members)
    for domain in range(start, stop):
        if not active[domain]:
            continue
        sort_order(ensemble[cost_rows[domain]], order, work)
        for point in range(members + 1):
            covering[point] = 0
        edge = 0.0
        for rank in range(members):
            covering[int(np.ceil(edge)) if edge < members else members] = rank
            edge += members * weights[domain, order[rank]]
            edges[rank + 1] = edge
        highest = 0
        for point in range(members + 1):
            highest = max(highest, covering[point])
            covering[point] = highest

        for position in range(row_starts[domain], row_starts[domain + 1]):
            row = ensemble[rows[position]]
            origin, integral = row[0], 0.0
            for rank in range(members):
                values[rank] = row[order[rank]] - origin
                integral += (edges[rank + 1] - edges[rank]) * values[rank]
                integrals[rank + 1] = integral
            below = 0.0
            for rank in range(members):
                source = covering[rank + 1]
                above = integrals[source] + (rank + 1 - edges[source]) * values[source]
                row[order[rank]] = origin + (above - below)
                below = above
