"""Each domain's own view of the observations: sums over them, and a copy of them."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.gram import CHUNK, MOST_TRACE, gather
from hetpf.kernels.simd import LANES, full, load, padded, store
from hetpf.kernels.vectors import at, rescale

# Of the trace: more than rounding can take from an eigenvalue of YᵀY.
_BLUR = 4e-15


@leaf
def tapered_sum(values: Floats, links: tuple[Integers, Integers, Floats], domain: int) -> float:
    """Sum `values` (observations,) times a domain's tapers, from a CSR matrix's three arrays."""
    starts, nearby, tapers = links
    total = 0.0
    for link in range(starts[domain], starts[domain + 1]):
        total += tapers[at(link)] * values[at(nearby[at(link)])]
    return total


@leaf
def _triangulate(flat: Floats, count: int, pivots: int, factor: Floats, column: Floats) -> None:
    """Write the first rows of R in the QR of `count` rows, by modified Gram-Schmidt.

    Those rows are as wide as `factor`, and lie one after another in `flat`.
    """
    width = factor.shape[1]
    for pivot in range(pivots):
        squares = 0.0
        for index in range(count):
            column[index] = flat[index * width + pivot]
            squares += column[index] ** 2
        scale = 1.0 / np.sqrt(squares) if squares > 0.0 else 0.0
        for index in range(count):
            column[index] *= scale
        for first in range(pivot // LANES * LANES, width, LANES):
            even = odd = full(0.0)
            for index in range(0, count - 1, 2):
                even += column[index] * load(flat, index * width + first)
                odd += column[index + 1] * load(flat, (index + 1) * width + first)
            if count % 2:
                even += column[count - 1] * load(flat, (count - 1) * width + first)
            even += odd
            store(factor[pivot], first, even)
            for index in range(count):
                place = index * width + first
                store(flat, place, load(flat, place) - column[index] * even)


@leaf
def _cholesky(gram: Floats, pull: Floats, floor: float, factor: Floats) -> None:
    """Write the rows of `_triangulate` by Cholesky, from the flat YᵀY + `floor` I and Yᵀd.

    Anomalies sum to zero, which gives the last member's column.
    """
    members, width = factor.shape[0], pull.size
    for pivot in range(members - 1):
        line, begin = factor[pivot], pivot // LANES * LANES
        for member in range(members):
            line[member] = gram[member * width + pivot] if member >= pivot else 0.0
        line[members] = pull[pivot]
        for first in range(begin, members + 1, LANES):
            sums = load(line, first)
            for above in range(pivot):
                sums = sums - factor[above, pivot] * load(factor[above], first)
            store(line, first, sums)
        root = np.sqrt(max(line[pivot] + floor, floor))
        for first in range(begin, members + 1, LANES):
            store(line, first, load(line, first) / root)
        line[: pivot + 1], line[members - 1] = 0.0, 0.0
        line[pivot] = root
        line[members - 1] = -line[:members].sum()


@kernel
def copy_for_domains(
    anomalies: Floats,
    innovation: Floats,
    starts: Integers,
    nearby: Integers,
    tapers: Floats,
    copy_starts: Integers,
    copies: Floats,
    misses: Floats,
    start: int,
    stop: int,
) -> None:
    """Write each domain's tapered anomalies and innovations into its rows of `copies` and `misses`.

    A domain with M or more observations gets M − 1 combinations of them, which give every
    combination of the members the same likelihood, up to one constant.
    """
    members, most = anomalies.shape[1], 0
    for domain in range(start, stop):
        most = max(most, starts[domain + 1] - starts[domain])
    # The matrices of members by members serve only to condense.
    condensed = members if most >= members else 0
    local, column = padded(most, members + 1), np.empty(most)
    pull, chunk = padded(1, members)[0], padded(CHUNK, members).reshape(-1)
    factor = padded(condensed, members + 1)
    gram = padded(pull.size if condensed else 0, members).reshape(-1)
    for domain in range(start, stop):
        seen, taper = nearby[starts[domain] :], tapers[starts[domain] :]
        count = starts[domain + 1] - starts[domain]
        first, kept = copy_starts[domain], copy_starts[domain + 1] - copy_starts[domain]
        trace = 0.0
        if kept < count:
            gather(anomalies, innovation, seen[:count], taper, 1.0, chunk, gram, pull)
            trace = gram[:: pull.size + 1].sum()
        if 1e-200 < trace <= MOST_TRACE:
            _cholesky(gram, pull, _BLUR * trace, factor)
        else:
            for index in range(count):
                root = np.sqrt(taper[index])
                rescale(anomalies[seen[index]], 0.0, root, 0.0, local[index])
                local[index, members] = root * innovation[seen[index]]
            if kept < count:
                _triangulate(local.reshape(-1), count, kept, factor, column)
        for index in range(kept):
            source = factor[index] if kept < count else local[index]
            rescale(source[:members], 0.0, 1.0, 0.0, copies[first + index])
            misses[first + index] = source[members]
