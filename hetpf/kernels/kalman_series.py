"""The local square-root update by a Chebyshev series, vectorized across rows of the state.

In a domain, let Y be the scaled observed anomalies, d the scaled innovation and a the anomalies
of one row. In observation space, with G = YYᵀ and b = Ya, the mean moves by dᵀ(I + G)⁻¹b and the
anomalies by Yᵀg(G)b, where g(λ) = ((1 + λ)^(−1/2) − 1)/λ. In ensemble space G = YᵀY acts on a
itself. Either way only functions of G times one vector are needed. Each row of a block is a lane,
and lanes are the contiguous axis of the recurrence.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.vectors import add_multiple, centre, dot

LANES = 48


@leaf
def _gram_matrix(local: Floats, count: int, in_ensemble_space: bool, gram: Floats) -> float:
    """Write G from the first `count` rows of Y. Returns its Frobenius norm, a spectral bound."""
    for row in range(gram.shape[0]):
        for column in range(gram.shape[1]):
            gram[row, column] = 0.0
    if in_ensemble_space:
        for observation in range(count):
            for row in range(local.shape[1]):
                add_multiple(gram[row], local[observation, row], local[observation])
    else:
        for row in range(count):
            for column in range(row + 1):
                gram[row, column] = gram[column, row] = dot(local[row], local[column])
    squares = 0.0
    for row in range(gram.shape[0]):
        squares += dot(gram[row], gram[row])
    return np.sqrt(squares)


@leaf
def _sum_series(
    grams: Floats,
    bound: float,
    coefficients: Floats,
    lanes: int,
    rank: int,
    vectors: Floats,
    sums: Floats,
) -> None:
    """Write both series of G, times `vectors[0]`, into `sums` (2, rank, lanes).

    `vectors` (2, rank, lanes) holds the last two terms. Columns go four at a time, which spares
    loads and stores; the caller pads them with zeros.
    """
    for row in range(rank):
        for lane in range(lanes):
            vectors[1, row, lane] = 0.0
            sums[0, row, lane] = coefficients[0, 0] * vectors[0, row, lane]
            sums[1, row, lane] = coefficients[0, 1] * vectors[0, row, lane]
    for term in range(1, coefficients.shape[0]):
        last, new = vectors[(term - 1) % 2], vectors[term % 2]
        factor = 1.0 if term == 1 else 2.0
        scale = 2.0 * factor / bound
        for_mean, for_anomalies = coefficients[term, 0], coefficients[term, 1]
        for row in range(rank):
            out, gram = new[row], grams[row]
            for lane in range(lanes):
                out[lane] = -factor * last[row, lane] - out[lane]
            for column in range(0, rank, 4):
                for lane in range(lanes):
                    out[lane] += scale * (
                        gram[column, lane] * last[column, lane]
                        + gram[column + 1, lane] * last[column + 1, lane]
                        + gram[column + 2, lane] * last[column + 2, lane]
                        + gram[column + 3, lane] * last[column + 3, lane]
                    )
            for lane in range(lanes):
                sums[0, row, lane] += for_mean * out[lane]
                sums[1, row, lane] += for_anomalies * out[lane]


@kernel
def update_by_series(
    ensemble: Floats,
    anomalies: Floats,
    innovation: Floats,
    shares: Floats,
    rows: Integers,
    owners: Integers,
    starts: Integers,
    nearby: Integers,
    tapers: Floats,
    most_nearby: int,
    bounds: Floats,
    terms: Integers,
    coefficients: Floats,
    too_wide: Booleans,
    start: int,
    stop: int,
) -> int:
    """Update blocks of LANES `rows`, whose domains are `owners`, in place.

    A domain whose spectrum may exceed the last of `bounds` is left alone and marked in
    `too_wide`. Returns nonzero if there was one.
    """
    members = ensemble.shape[1]
    in_ensemble_space = most_nearby > members
    rank = min(most_nearby, members)
    padded = (rank + 3) // 4 * 4
    width = min(LANES, rows.size)
    local, misses = np.empty((most_nearby, members)), np.empty(most_nearby)
    gram, grams = np.empty((rank, rank)), np.zeros((rank, padded, width))
    vectors, sums = np.zeros((2, padded, width)), np.empty((2, rank, width))
    targets, factors = np.empty((width, rank)), np.empty((width, most_nearby))
    used, row_anomalies = np.empty(width, np.int64), np.empty(members)
    skipped = 0
    for block in range(start, stop):
        lanes, widest, domain, count, norm = 0, 0.0, -1, 0, 0.0
        for position in range(block * LANES, min(rows.size, (block + 1) * LANES)):
            if owners[position] != domain:
                domain = owners[position]
                count = starts[domain + 1] - starts[domain] if shares[domain] > 0.0 else 0
                for index in range(count):
                    link = starts[domain] + index
                    factor = np.sqrt(shares[domain] * tapers[link] / (members - 1))
                    factors[lanes, index] = factor
                    misses[index] = factor * innovation[nearby[link]]
                    source = anomalies[nearby[link]]
                    for member in range(members):
                        local[index, member] = factor * source[member]
                norm = _gram_matrix(local, count, in_ensemble_space, gram)
            elif lanes > 0 and owners[used[lanes - 1]] == domain:
                for index in range(count):
                    factors[lanes, index] = factors[lanes - 1, index]
            if count == 0:
                continue
            if not norm <= bounds[-1]:
                too_wide[domain] = True
                skipped += 1
                continue

            centre(ensemble[rows[position]], row_anomalies)
            for row in range(rank):
                for column in range(rank):
                    grams[row, column, lanes] = gram[row, column]
                vectors[0, row, lanes] = row_anomalies[row] if in_ensemble_space else 0.0
                targets[lanes, row] = 0.0
            for index in range(count):
                if in_ensemble_space:
                    add_multiple(targets[lanes], misses[index], local[index])
                else:
                    vectors[0, index, lanes] = dot(local[index], row_anomalies)
                    targets[lanes, index] = misses[index]
            used[lanes], widest = position, max(widest, norm)
            lanes += 1

        level = 0
        while bounds[level] < widest:
            level += 1
        _sum_series(
            grams, bounds[level], coefficients[level, : terms[level]], lanes, rank, vectors, sums
        )

        for lane in range(lanes):
            out, domain = ensemble[rows[used[lane]]], owners[used[lane]]
            shift = 0.0
            for row in range(rank):
                shift += targets[lane, row] * sums[0, row, lane]
            for member in range(members):
                out[member] += shift + (sums[1, member, lane] if in_ensemble_space else 0.0)
            if not in_ensemble_space:
                for index in range(starts[domain + 1] - starts[domain]):
                    source = anomalies[nearby[starts[domain] + index]]
                    add_multiple(out, factors[lane, index] * sums[1, index, lane], source)
    return skipped
