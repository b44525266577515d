"""Give a transported ensemble exactly the weighted covariance, where a domain has few rows.

Gram-Schmidt writes the weighted anomalies as LQ, and the transported ones as L′Q′. The result LQ′
has the covariance LLᵀ of the first, and the shape of the second. It does not depend on the rows'
units, keeps their linear relations, and takes rows² × members steps.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.simd import (
    LANES,
    full,
    load,
    load_within,
    padded,
    padded_dot,
    sqrt,
    store,
    store_within,
)
from hetpf.kernels.vectors import add_multiple, centre, dot, rescale

# A row with less than this share of its variance in a new direction depends on the earlier rows.
_DEPENDENT = 1e-16


@kernel
def correct_moments(
    ensemble: Floats,
    prior: Floats,
    weights: Floats,
    active: Booleans,
    row_starts: Integers,
    rows: Integers,
    start: int,
    stop: int,
) -> None:
    """Correct each active domain of `ensemble`, which was transported from `prior`, in place."""
    members, most = ensemble.shape[1], 0
    for domain in range(start, stop):
        if active[domain]:
            most = max(most, row_starts[domain + 1] - row_starts[domain])
    wanted, moved, roots = padded(most, members), padded(most, members), padded(1, members)[0]
    for domain in range(start, stop):
        if not active[domain]:
            continue
        weight, rank = weights[domain], 0
        for first in range(0, members, LANES):
            store(roots, first, sqrt(float(members) * load_within(weight, first, 0.0)))
        for position in range(row_starts[domain], row_starts[domain + 1]):
            row, new_wanted, new_moved = ensemble[rows[position]], wanted[rank], moved[rank]
            average = centre(prior[rows[position]], new_wanted)
            shift = dot(weight, new_wanted)
            centre(row, new_moved)
            for first in range(0, members, LANES):
                store(new_wanted, first, load(roots, first) * (load(new_wanted, first) - shift))
                store_within(row, first, full(average + shift))
            whole = padded_dot(new_wanted, new_wanted)
            for earlier in range(rank):
                old_wanted, old_moved = wanted[earlier], moved[earlier]
                factor, part = padded_dot(new_wanted, old_wanted), padded_dot(new_moved, old_moved)
                for first in range(0, members, LANES):
                    vector = load(old_moved, first)
                    rest = load(new_wanted, first) - factor * load(old_wanted, first)
                    store(new_wanted, first, rest)
                    store(new_moved, first, load(new_moved, first) - part * vector)
                    store_within(row, first, load_within(row, first, 0.0) + factor * vector)
            left, left_moved = padded_dot(new_wanted, new_wanted), padded_dot(new_moved, new_moved)
            if min(left, left_moved) > _DEPENDENT * whole:
                rescale(new_wanted, 0.0, 1 / np.sqrt(left), 0.0, new_wanted)
                rescale(new_moved, 0.0, 1 / np.sqrt(left_moved), 0.0, new_moved)
                add_multiple(row, np.sqrt(left), new_moved[:members])
                rank += 1
