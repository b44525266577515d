"""Give a transported ensemble exactly the weighted covariance, where a domain has few rows.

Gram-Schmidt writes the weighted anomalies as LQ, and the transported ones as L′Q′. The result LQ′
has the covariance LLᵀ of the first, and the shape of the second. It does not depend on the rows'
units, keeps their linear relations, and takes rows² × members steps.
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.vectors import add_multiple, centre, dot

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
    wanted, moved, roots = np.empty((most, members)), np.empty((most, members)), np.empty(members)
    for domain in range(start, stop):
        if not active[domain]:
            continue
        weight, rank = weights[domain], 0
        for member in range(members):
            roots[member] = np.sqrt(members * weight[member])
        for position in range(row_starts[domain], row_starts[domain + 1]):
            row, new_wanted, new_moved = ensemble[rows[position]], wanted[rank], moved[rank]
            average = centre(prior[rows[position]], new_wanted)
            shift = dot(weight, new_wanted)
            centre(row, new_moved)
            for member in range(members):
                new_wanted[member] = roots[member] * (new_wanted[member] - shift)
                row[member] = average + shift
            whole = dot(new_wanted, new_wanted)
            for earlier in range(rank):
                factor = dot(new_wanted, wanted[earlier])
                add_multiple(new_wanted, -factor, wanted[earlier])
                add_multiple(new_moved, -dot(new_moved, moved[earlier]), moved[earlier])
                add_multiple(row, factor, moved[earlier])
            left, left_moved = dot(new_wanted, new_wanted), dot(new_moved, new_moved)
            if min(left, left_moved) > _DEPENDENT * whole:
                new_wanted /= np.sqrt(left)
                new_moved /= np.sqrt(left_moved)
                add_multiple(row, np.sqrt(left), new_moved)
                rank += 1
