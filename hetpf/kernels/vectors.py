"""Small operations on one row of members."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import leaf, subroutine
from hetpf.kernels.packs import PACK, full, load, store, where_less

# Up to here, M² comparisons without branches are quicker than a sort.
_MOST_MEMBERS_TO_COUNT = 600


@leaf
def mean(values: Floats) -> float:
    """The mean; exact if all values are equal, so that a collapsed ensemble has no anomalies."""
    first, total = values[0], 0.0
    for index in range(values.size):
        total += _difference(values[index], first)
    return first + total / values.size


@leaf
def _difference(value: float, other: float) -> float:
    return value - other if value != other else 0.0


@leaf
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@leaf
def add_multiple(target: Floats, factor: float, values: Floats) -> None:
    for index in range(values.size):
        target[index] += factor * values[index]


@leaf
def centre(values: Floats, anomalies: Floats) -> float:
    """Write the anomalies of `values`, and return their mean."""
    average = mean(values)
    for index in range(values.size):
        anomalies[index] = values[index] - average
    return average


@subroutine
def sort_order(values: Floats, order: Integers, work: Floats) -> None:
    """Write the indices that sort `values` into `order`. `work` is `padded(2, members)`."""
    if values.size > _MOST_MEMBERS_TO_COUNT:
        found = np.argsort(values)
        for index in range(values.size):
            order[index] = found[index]
    else:
        _order_by_counting(values, order, work)


@leaf
def _order_by_counting(values: Floats, order: Integers, work: Floats) -> None:
    copy, ranks = work[0], work[1]
    for index in range(values.size):
        copy[index], order[index] = values[index], -1
    for first in range(0, values.size, PACK):
        pack, smaller = load(copy, first), full(0.0)
        for other in range(values.size):
            smaller += where_less(values[other], pack, 1.0, 0.0)
        store(ranks, first, smaller)
    for index in range(values.size):
        rank = int(ranks[index])
        while order[rank] >= 0:  # a tie
            rank += 1
        order[rank] = index
