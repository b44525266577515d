"""The local square-root update by a Chebyshev series, vectorized across rows of the state.

In a domain, let Y be the scaled observed anomalies, d the scaled innovation and a the anomalies
of one row. In observation space, with G = YYᵀ and b = Ya, the mean moves by dᵀ(I + G)⁻¹b and the
anomalies by Yᵀg(G)b, where g(λ) = ((1 + λ)^(−1/2) − 1)/λ. In ensemble space G = YᵀY acts on a
itself. Either way only functions of G times one vector are needed. Each row of the state takes
one lane of a SIMD vector, so that the recurrence serves eight rows at once.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.chebyshev import BOUNDS
from hetpf.kernels.compiling import inlined, kernel, leaf
from hetpf.kernels.simd import (
    LANES,
    full,
    load,
    load_within,
    padded,
    padded_dot,
    store,
    store_within,
)
from hetpf.kernels.vectors import add_multiple, at, centre, rescale


@leaf
def _gram_matrix(local: Floats, count: int, in_ensemble_space: bool, gram: Floats) -> float:
    """Write G from the first `count` rows of Y. Returns its Frobenius norm, a spectral bound."""
    squares = 0.0
    for row in range(gram.shape[0]):
        if in_ensemble_space:
            for first in range(0, gram.shape[1], LANES):
                sums = full(0.0)
                for index in range(count):
                    sums += local[index, row] * load(local[index], first)
                store(gram[row], first, sums)
            squares += padded_dot(gram[row], gram[row])
        else:
            for column in range(row + 1):
                product = padded_dot(local[row], local[column]) if row < count else 0.0
                gram[row, column] = gram[column, row] = product
                squares += (1 + (column < row)) * product * product
    return np.sqrt(squares)


@leaf
def _sum_series(grams: Floats, bound: float, coefficients: Floats, vectors: Floats) -> None:
    """Write both series of G, times `vectors[0]`, into `vectors[2]` and `vectors[3]`.

    Each entry of a vector or of a row of `grams` is a SIMD vector.

    The first two vectors hold the last
    two terms.
    """
    for_mean, for_anomalies = vectors[2], vectors[3]
    for row in range(0, vectors.shape[1], LANES):
        store(vectors[1], row, full(0.0))
        store(for_mean, row, coefficients[0, 0] * load(vectors[0], row))
        store(for_anomalies, row, coefficients[0, 1] * load(vectors[0], row))
    for term in range(1, coefficients.shape[0]):
        last, new = vectors[(term - 1) % 2], vectors[term % 2]
        factor = 1.0 if term == 1 else 2.0
        scale, first, second = 2.0 * factor / bound, coefficients[term, 0], coefficients[term, 1]
        for index in range(grams.shape[0]):
            row, gram, even, odd = index * LANES, grams[index], full(0.0), full(0.0)
            for column in range(0, last.size, 2 * LANES):
                even += load(gram, column) * load(last, column)
                odd += load(gram, column + LANES) * load(last, column + LANES)
            value = scale * (even + odd) - (factor * load(last, row) + load(new, row))
            store(new, row, value)
            store(for_mean, row, load(for_mean, row) + first * value)
            store(for_anomalies, row, load(for_anomalies, row) + second * value)


@inlined
def _add_rows(out: Floats, shift: float, weights: Floats, rows: Floats, chosen: Integers) -> None:
    for first in range(0, out.size, LANES):
        sums = full(shift)
        for index in range(chosen.size):
            sums += weights[index] * load_within(rows[at(chosen[index])], first, 0.0)
        store_within(out, first, load_within(out, first, 0.0) + sums)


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
    terms: Integers,
    coefficients: Floats,
    too_wide: Booleans,
    start: int,
    stop: int,
) -> int:
    """Update groups of eight `rows`, whose domains are `owners`, in place.

    A domain whose spectrum may exceed the last of BOUNDS is left alone and marked in `too_wide`.
    Returns nonzero if there was one.
    """
    members = ensemble.shape[1]
    in_ensemble_space, rank = most_nearby > members, min(most_nearby, members)
    # Y, d and G of the current domain, and the anomalies of the current row.
    local = padded(most_nearby + 1, members)
    misses, factors = np.empty(most_nearby), np.empty(most_nearby)
    gram, own = padded(rank, rank), local[most_nearby]
    # The same for each lane. Columns go two at a time.
    by_lane = padded(rank + 4, (rank + rank % 2) * LANES)
    grams, vectors = by_lane[:rank], by_lane[rank:]
    targets, lane_factors = np.empty((LANES, rank)), np.empty((LANES, most_nearby))
    positions = np.empty(LANES, np.int64)
    skipped, domain, count, norm = 0, -1, 0, 0.0
    for group in range(start, stop):
        lanes, widest = 0, 0.0
        for position in range(group * LANES, min(rows.size, (group + 1) * LANES)):
            if owners[position] != domain:
                domain = owners[position]
                count = starts[domain + 1] - starts[domain] if shares[domain] > 0.0 else 0
                for index in range(count):
                    link = starts[domain] + index
                    factors[index] = factor = np.sqrt(shares[domain] * tapers[link] / (members - 1))
                    misses[index] = factor * innovation[nearby[link]]
                    rescale(anomalies[nearby[link]], 0.0, factor, 0.0, local[index])
                norm = _gram_matrix(local, count, in_ensemble_space, gram)
            if count == 0:
                continue
            if not norm <= BOUNDS[-1]:
                too_wide[domain] = True
                skipped += 1
                continue

            centre(ensemble[rows[position]], own)
            for row in range(rank):
                for column in range(rank):
                    grams[row, column * LANES + lanes] = gram[row, column]
                vectors[0, row * LANES + lanes] = own[row] if in_ensemble_space else 0.0
                targets[lanes, row] = 0.0
            for index in range(count):
                if in_ensemble_space:
                    add_multiple(targets[lanes], misses[index], local[index, :members])
                else:
                    vectors[0, index * LANES + lanes] = padded_dot(local[index], own)
                    targets[lanes, index] = misses[index]
                    lane_factors[lanes, index] = factors[index]
            positions[lanes], widest = position, max(widest, norm)
            lanes += 1
        if lanes == 0:
            continue

        level = 0
        while BOUNDS[level] < widest:
            level += 1
        _sum_series(grams, BOUNDS[level], coefficients[level, : terms[level]], vectors)

        for lane in range(lanes):
            out, owner = ensemble[rows[positions[lane]]], owners[positions[lane]]
            shift = 0.0
            for row in range(rank):
                shift += targets[lane, row] * vectors[2, row * LANES + lane]
            if in_ensemble_space:
                for member in range(members):
                    out[member] += shift + vectors[3, member * LANES + lane]
                continue
            seen, weights = nearby[starts[owner] : starts[owner + 1]], lane_factors[lane]
            for index in range(seen.size):
                weights[index] *= vectors[3, index * LANES + lane]
            _add_rows(out, shift, weights, anomalies, seen)
    return skipped
