"""Small operations on one row of members."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import inlined, leaf, subroutine
from hetpf.kernels.simd import (
    LANES,
    full,
    least,
    lesser,
    load_within,
    store_within,
    total,
    where_less,
)

# Up to here, M² comparisons without branches are quicker than a sort.
MOST_MEMBERS_TO_COMPARE = 1500
# An index without a sign spares the test whether it counts from the end.
at = np.uint64


@inlined
def mean(values: Floats) -> float:
    """The mean; exact if all values are equal, so that a collapsed ensemble has no anomalies."""
    first, sums = values[0], full(0.0)
    for index in range(0, values.size, LANES):
        sums += load_within(values, index, first) - first
    return first + total(sums) / values.size


@inlined
def extremes(values: Floats) -> tuple[float, float]:
    first = values[0]
    lows, negated_highs = full(first), full(-first)
    for index in range(0, values.size, LANES):
        vector = load_within(values, index, first)
        lows, negated_highs = lesser(vector, lows), lesser(0.0 - vector, negated_highs)
    return least(lows), -least(negated_highs)


@inlined
def dot(left: Floats, right: Floats) -> float:
    sums = full(0.0)
    for index in range(0, left.size, LANES):
        sums += load_within(left, index, 0.0) * load_within(right, index, 0.0)
    return total(sums)


@inlined
def add_multiple(target: Floats, factor: float, values: Floats) -> None:
    for index in range(0, values.size, LANES):
        sums = load_within(target, index, 0.0) + factor * load_within(values, index, 0.0)
        store_within(target, index, sums)


@inlined
def rescale(values: Floats, origin: float, factor: float, shift: float, out: Floats) -> None:
    """Write (`values` − origin) × factor + shift. The padding of `out` gets `shift`."""
    for index in range(0, values.size, LANES):
        store_within(out, index, (load_within(values, index, origin) - origin) * factor + shift)


@inlined
def centre(values: Floats, anomalies: Floats) -> float:
    """Write the anomalies of `values`, and return their mean. Padding stays zero."""
    average = mean(values)
    rescale(values, average, 1.0, 0.0, anomalies)
    return average


@subroutine
def sort_order(values: Floats, order: Integers, ranks: Floats) -> None:
    """Write the indices that sort `values` into `order`. `ranks` (members,) is for work."""
    if values.size > MOST_MEMBERS_TO_COMPARE:
        found = np.argsort(values)
        for index in range(values.size):
            order[index] = found[index]
    else:
        _order_by_counting(values, order, ranks)


@leaf
def _order_by_counting(values: Floats, order: Integers, ranks: Floats) -> None:
    # Two vectors at a time, so that one sum need not wait for the other.
    for first in range(0, values.size, 2 * LANES):
        one, two = load_within(values, first, 0.0), load_within(values, first + LANES, 0.0)
        below_one = below_two = full(0.0)
        for value in values:
            below_one = where_less(value, one, below_one + 1.0, below_one)
            below_two = where_less(value, two, below_two + 1.0, below_two)
        store_within(ranks, first, below_one)
        store_within(ranks, first + LANES, below_two)
    for index in range(values.size):
        order[index] = -1
    for index in range(values.size):
        rank = at(np.int64(ranks[index]))
        while order[rank] >= 0:  # a tie
            rank += at(1)
        order[rank] = index
