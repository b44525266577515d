"""The nonlinear ensemble transform filter (NETF) of Tödter and Ahrens, without a matrix.

Its transform of the anomalies is √M C^(1/2), with C = diag(w) − wwᵀ. The sum in
`square_roots.py`, and the Sherman-Morrison formula, give

    C^(1/2) = Σₖ cₖ (diag(u) − uuᵀ / Σu),  where uᵢ = wᵢ / (tₖ² + wᵢ).

Apart from a zero, the eigenvalues of C lie between the least and the largest weight. The nearer
those are, the fewer nodes tₖ it takes.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import inlined, kernel
from hetpf.kernels.simd import (
    LANES,
    full,
    load,
    load_within,
    padded,
    store,
    store_within,
    total,
)
from hetpf.kernels.square_roots import FLOORS
from hetpf.kernels.vectors import centre, dot, extremes


@inlined
def _transform_two(
    row: Floats,
    other: Floats,
    weights: Floats,
    shapes: Floats,
    factors: Floats,
    work: Floats,
    pulls: Floats,
) -> None:
    """Transform two rows in place. `shapes` are each node's u, `work[0]` the summed diagonal."""
    diagonal, anomalies, others = work[0], work[1], work[2]
    average = centre(row, anomalies) + dot(weights, anomalies)
    other_average = centre(other, others) + dot(weights, others)
    for node in range(factors.size):
        sums = other_sums = full(0.0)
        for first in range(0, row.size, LANES):
            shape = load(shapes[node], first)
            sums += shape * load(anomalies, first)
            other_sums += shape * load(others, first)
        pulls[node, 0] = factors[node] * total(sums)
        pulls[node, 1] = factors[node] * total(other_sums)
    for first in range(0, row.size, LANES):
        sums = load(diagonal, first) * load(anomalies, first)
        other_sums = load(diagonal, first) * load(others, first)
        for node in range(factors.size):
            shape = load(shapes[node], first)
            sums, other_sums = sums - pulls[node, 0] * shape, other_sums - pulls[node, 1] * shape
        store_within(row, first, average + sums)
        store_within(other, first, other_average + other_sums)


@kernel
def transform_netf(
    ensemble: Floats,
    weights: Floats,
    active: Booleans,
    row_starts: Integers,
    rows: Integers,
    node_starts: Integers,
    nodes: Floats,
    node_weights: Floats,
    start: int,
    stop: int,
) -> None:
    """Give each active domain its weighted mean and covariance, in place."""
    members = ensemble.shape[1]
    most = node_starts[-1] - node_starts[-2]
    shapes, factors, pulls = padded(most, members), np.empty(most), np.empty((most, 2))
    work = padded(3, members)
    diagonal = work[0]
    for domain in range(start, stop):
        if not active[domain]:
            continue
        weight = weights[domain]
        (least, largest), level = extremes(weight), 0
        while least < FLOORS[level] * largest:
            level += 1
        count = node_starts[level + 1] - node_starts[level]
        for first in range(0, members, LANES):
            store(diagonal, first, full(0.0))
        root = np.sqrt(members * largest)
        for node in range(count):
            square = largest * nodes[node_starts[level] + node] ** 2
            factor, sums = root * node_weights[node_starts[level] + node], full(0.0)
            for first in range(0, members, LANES):
                vector = load_within(weight, first, 0.0)
                shape = vector / (square + vector)
                store(shapes[node], first, shape)
                store(diagonal, first, load(diagonal, first) + factor * shape)
                sums += shape
            factors[node] = factor / total(sums)
        # Two rows at a time share the loads of the shapes. An odd one out is done twice.
        for position in range(row_starts[domain], row_starts[domain + 1], 2):
            row = ensemble[rows[position]]
            other = ensemble[rows[min(position + 1, row_starts[domain + 1] - 1)]]
            _transform_two(row, other, weight, shapes, factors[:count], work, pulls)
