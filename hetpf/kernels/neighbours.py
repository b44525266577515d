"""Build a taper's CSR matrix by trying all pairs, and thin it out by height and variable."""

import math

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel, leaf

# Up to this sine, these terms give the arcsine to rounding. The library's cannot be vectorized.
_SMALL_SINE = 0.25
_ARCSINE = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in reversed(range(13)))


@leaf
def _small_arcsine(sine: float) -> float:
    total = 0.0
    for term in range(len(_ARCSINE)):
        total = total * (sine * sine) + _ARCSINE[term]
    return sine * total


@leaf
def _taper(distance: float) -> float:
    """Evaluate the Gaspari-Cohn taper for one number."""
    near, far = min(distance, 1.0), min(max(distance, 1.0), 2.0)
    inner = 1 + near * near * (-5 / 3 + near * (5 / 8 + near * (1 / 2 - near / 4)))
    rest = (2 - far) * (2 - far)
    outer = rest * rest * (far * far + 2 * far - 1 / 2) / (12 * far)
    return inner if distance <= 1 else outer


@leaf
def _squared_distances(point: Floats, sites: Floats, box: Floats, squares: Floats) -> None:
    for site in range(squares.size):
        squares[site] = 0.0
    for axis in range(point.size):
        here, along, period = point[axis], sites[axis], box[axis] if box[axis] else np.inf
        for site in range(squares.size):
            gap = abs(along[site] - here)
            gap = min(gap, period - gap)
            squares[site] += gap * gap


@kernel
def count_within(points: Floats, sites: Floats, box: Floats, reach: float) -> int:
    """Count pairs of `points` (P, d) and `sites` (d, N) within `reach`, with periods `box`."""
    squares, count, limit = np.empty(sites.shape[1]), 0, reach * reach
    for point in range(points.shape[0]):
        _squared_distances(points[point], sites, box, squares)
        for site in range(squares.size):
            count += squares[site] <= limit
    return count


@kernel
def link_within(
    points: Floats,
    sites: Floats,
    box: Floats,
    reach: float,
    radius: float,
    sphere: float,
    starts: Integers,
    targets: Integers,
    weights: Floats,
) -> None:
    """Write the CSR matrix (P, N) of tapers. `targets` and `weights` have one spare place.

    If `sphere` is not 0, it is the radius of a sphere along which distances count.
    """
    squares, limit, end = np.empty(sites.shape[1]), reach * reach, 0
    # Most sites are far, so they are passed over eight at a time.
    any_near = np.zeros((squares.size + 7) // 8, np.uint64)
    is_near, starts[0] = any_near.view(np.uint8), 0
    for point in range(points.shape[0]):
        _squared_distances(points[point], sites, box, squares)
        first = end
        for site in range(squares.size):
            is_near[site] = squares[site] <= limit
        for eight in range(any_near.size):
            if any_near[eight]:
                for site in range(8 * eight, 8 * eight + 8):
                    targets[end] = site
                    end += is_near[site]
        found = weights[first:end]
        for link in range(found.size):
            found[link] = math.sqrt(squares[np.uint64(targets[first + link])])
        if sphere and reach <= 2 * _SMALL_SINE:
            for link in range(found.size):
                found[link] = 2 * sphere * _small_arcsine(found[link] / 2)
        elif sphere:
            for link in range(found.size):
                found[link] = 2 * sphere * math.asin(min(found[link] / 2, 1.0))
        for link in range(found.size):
            found[link] = _taper(found[link] / radius)
        last, end = end, first
        for link in range(first, last):
            targets[end], weights[end] = targets[link], weights[link]
            end += weights[link] > 0
        starts[point + 1] = end


@kernel
def link_subdomains(
    column_starts: Integers,
    column_targets: Integers,
    column_weights: Floats,
    columns: Integers,
    heights: Floats,
    groups: Integers,
    target_heights: Floats,
    target_kinds: Integers,
    radius: float,
    allowed: Booleans,
    starts: Integers,
    targets: Integers,
    weights: Floats,
) -> None:
    """Give each domain its column's tapers, times the vertical one and `allowed` (groups, kinds).

    A height of NaN is near to all. `targets` and `weights` have room for all entries, plus one.
    """
    most = 0
    for column in range(column_starts.size - 1):
        most = max(most, column_starts[column + 1] - column_starts[column])
    levels, admitted, products = np.empty(most), np.empty(most), np.empty(most)
    starts[0] = end = 0
    for domain in range(columns.size):
        column, group, height = columns[domain], groups[domain], heights[domain]
        first, count = column_starts[column], column_starts[column + 1] - column_starts[column]
        near = column_targets[first : first + count]
        if domain == 0 or column != columns[domain - 1] or group != groups[domain - 1]:
            for link in range(count):
                levels[link] = target_heights[near[link]]
                is_allowed = allowed[group, target_kinds[near[link]]]
                admitted[link] = column_weights[first + link] * is_allowed
        for link in range(count):
            gap = abs(levels[link] - height) / radius
            products[link] = admitted[link] * _taper(gap if gap == gap else 0.0)
        for link in range(count):
            targets[end], weights[end] = near[link], products[link]
            end += products[link] > 0
        starts[domain + 1] = end
