"""The local square-root update for domains with many observations or many rows.

In a domain, let Y be the scaled observed anomalies, d the scaled innovation, a the anomalies of one
row, and B = I + YᵀY. The row's mean moves by aᵀB⁻¹Yᵀd, and its anomalies become B^(−1/2)a. Eight
domains are made tridiagonal together, and the root is the sum in `square_roots.py`.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.gram import CHUNK, MOST_TRACE, gather
from hetpf.kernels.simd import LANES, padded, store
from hetpf.kernels.square_roots import FLOORS
from hetpf.kernels.tridiagonal import factorize, lane_dot, reflect, solve_sum, tridiagonalize
from hetpf.kernels.vectors import mean


@kernel
def update_by_tridiagonal(
    ensemble: Floats,
    anomalies: Floats,
    innovation: Floats,
    shares: Floats,
    row_starts: Integers,
    rows: Integers,
    starts: Integers,
    nearby: Integers,
    tapers: Floats,
    node_starts: Integers,
    nodes: Floats,
    node_weights: Floats,
    too_wide: Booleans,
    start: int,
    stop: int,
) -> int:
    """Update the domains in place, eight at a time.

    A domain beyond MOST_TRACE is only marked in `too_wide`. Returns nonzero if there was one.
    """
    members, most_nodes = ensemble.shape[1], node_starts[-2] - node_starts[-3]
    pull, local = padded(1, members)[0], padded(CHUNK, members).reshape(-1)
    gram, matrix = padded(pull.size, members).reshape(-1), padded(members, members * LANES)
    vectors = padded(4, (members + 1) * LANES)
    below, pulls, vector, moves = vectors[0], vectors[1], vectors[2], vectors[3]
    pivots, work = padded(members, most_nodes * LANES), padded(members + 1, most_nodes * LANES)
    counts, means, skipped = np.zeros(LANES, np.int64), np.zeros(LANES), 0
    for group in range(start, stop):
        widest = 0.0
        for lane in range(LANES):
            domain = min(group * LANES + lane, shares.size - 1)
            active = domain == group * LANES + lane and shares[domain] > 0.0
            first, last = starts[domain], starts[domain + 1] if active else starts[domain]
            gather(
                anomalies,
                innovation,
                nearby[first:last],
                tapers[first:last],
                shares[domain] / (members - 1),
                local,
                gram,
                pull,
            )
            trace = gram[:: pull.size + 1].sum()
            counts[lane] = row_starts[domain + 1] - row_starts[domain] if last > first else 0
            if trace <= MOST_TRACE:
                widest = max(widest, trace)
            else:
                too_wide[domain], counts[lane], skipped = True, 0, skipped + 1
            for row in range(members):
                line, source = matrix[row, lane:], gram[row * pull.size :]
                for column in range(row + 1):
                    line[column * LANES] = source[column]
                line[row * LANES] += 1.0
                pulls[row * LANES + lane] = pull[row]
        if counts.max() == 0:
            continue

        tridiagonalize(matrix, below, vector)
        reflect(matrix, pulls, True)
        factorize(matrix, below, np.zeros(1), pivots)
        solve_sum(below, pivots, np.ones(1), pulls, work)
        level = 0
        while FLOORS[level] * (1.0 + widest) > 1.0:
            level += 1
        first, last = node_starts[level], node_starts[level + 1]
        factorize(matrix, below, nodes[first:last] ** 2 / FLOORS[level], pivots)
        weights = node_weights[first:last] / np.sqrt(FLOORS[level])

        for position in range(counts.max()):
            for lane in range(LANES):
                if position < counts[lane]:
                    values = ensemble[rows[row_starts[group * LANES + lane] + position]]
                    means[lane] = average = mean(values)
                    for member in range(members):
                        vector[member * LANES + lane] = values[member] - average
            reflect(matrix, vector, True)
            store(moves, 0, lane_dot(vector, pulls, members))
            solve_sum(below, pivots, weights, vector, work)
            reflect(matrix, vector, False)
            for lane in range(LANES):
                if position < counts[lane]:
                    values = ensemble[rows[row_starts[group * LANES + lane] + position]]
                    average = means[lane] + moves[lane]
                    for member in range(members):
                        values[member] = average + vector[member * LANES + lane]
    return skipped
