"""The nonlinear ensemble transform filter (NETF) of Tödter and Ahrens, without a matrix.

Its transform of the anomalies is √M C^(1/2), with C = diag(w) − wwᵀ. The sum in
`square_roots.py`, and the Sherman-Morrison formula, give

    C^(1/2) = Σₖ cₖ (diag(u) − uuᵀ / Σu),  where uᵢ = wᵢ / (tₖ² + wᵢ).

Apart from a zero, the eigenvalues of C lie between the least and the largest weight. The nearer
those are, the fewer nodes tₖ it takes.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.packs import PACK, load, packed_dot, padded, store
from hetpf.kernels.square_roots import FLOORS
from hetpf.kernels.vectors import centre, dot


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
    shapes, factors, pulls = padded(most + 3, members), np.empty(most), np.empty(most)
    anomalies, diagonal, moved = shapes[most], shapes[most + 1], shapes[most + 2]
    for domain in range(start, stop):
        if not active[domain]:
            continue
        weight = weights[domain]
        largest, least, level = weight.max(), weight.min(), 0
        while least < FLOORS[level] * largest:
            level += 1
        count = node_starts[level + 1] - node_starts[level]
        diagonal[:] = 0.0
        for node in range(count):
            square = largest * nodes[node_starts[level] + node] ** 2
            factor = np.sqrt(members * largest) * node_weights[node_starts[level] + node]
            shape, total = shapes[node], 0.0
            for member in range(members):
                shape[member] = weight[member] / (square + weight[member])
                diagonal[member] += factor * shape[member]
                total += shape[member]
            factors[node] = factor / total
        for position in range(row_starts[domain], row_starts[domain + 1]):
            row = ensemble[rows[position]]
            average = centre(row, anomalies) + dot(weight, anomalies)
            for node in range(count):
                pulls[node] = factors[node] * packed_dot(shapes[node], anomalies)
            for first in range(0, members, PACK):
                sums = load(diagonal, first) * load(anomalies, first)
                for node in range(count):
                    sums = sums - pulls[node] * load(shapes[node], first)
                store(moved, first, sums)
            for member in range(members):
                row[member] = average + moved[member]
