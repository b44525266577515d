"""Cut a grid into compact tiles, and find the sites near each."""

from collections.abc import Iterator

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.geometry.grid import EARTH_RADIUS, Grid
from hetpf.geometry.localization import CSRMatrix, links_within
from hetpf.kernels.neighbours import count_within, link_within

# Every point of a tile is compared with every site near the tile, so it must not have too many.
_MOST_POINTS = 2048
# Beyond this many pairs, a k-d tree is quicker.
_MOST_PAIRS = 200_000_000
# The points on which a tile's pairs of points and nearby sites are counted.
_SAMPLE = 16


def cut_into_tiles(
    grid: Grid,
    sites: Floats,
    radius: float,
    rows: Floats,
    least_rows: int,
    loads: tuple[Floats, Floats],
) -> Iterator[tuple[Integers, Integers]]:
    """Yield the points of each tile, and the `sites` (N, d) that may lie within 2 × `radius`.

    The grid is halved until a tile's load is at most 1. `loads` (points,) are that of each point,
    and that of each site near it. Points at one position stay together, and no tile gets fewer
    than `least_rows` of the `rows` (points,).
    """
    reach, box = _reach(grid, radius), _periods(grid)
    points, places = (np.ascontiguousarray(each.T) for each in (grid._points, grid._embed(sites)))
    pending = [(np.arange(points.shape[1]), np.arange(len(sites)))]
    while pending:
        own, near = pending.pop()
        corners, others = points.take(own, axis=1), places.take(near, axis=1)
        low, high = corners.min(axis=1), corners.max(axis=1)
        is_near = _squared_gaps(others, low, high, box) <= (reach * (1 + 1e-9)) ** 2
        near, load = near[is_near], loads[0][own].sum()
        if own.size <= _MOST_POINTS and load <= 1:
            sample = grid._points[own[:: -(-own.size // _SAMPLE)]]
            load += loads[1][own].sum() * count_within(sample, others, box, reach) / len(sample)
        along = corners[np.argmax(high - low)]
        middle = np.partition(along, along.size // 2)[along.size // 2]
        is_low = along < middle if middle > along.min() else along <= middle
        halves = own[~is_low], own[is_low]
        is_large = load > 1 or own.size > _MOST_POINTS
        if is_large and all(rows[half].sum() >= least_rows for half in halves):
            pending += [(half, near) for half in halves]
        else:
            yield own, near


def _squared_gaps(places: Floats, low: Floats, high: Floats, box: Floats) -> Floats:
    """Return the squared distances (N,) from `places` (d, N) to the box between corners (d,)."""
    squares = np.zeros(places.shape[1])
    for along, start, end, period in zip(places, low, high, box, strict=True):
        offsets = np.abs(along - (start + end) / 2)
        if period:
            offsets = np.minimum(offsets, period - offsets)
        squares += np.maximum(offsets - (end - start) / 2, 0.0) ** 2
    return squares


def _periods(grid: Grid) -> Floats:
    """Return the period of each axis of the k-d tree's space, or 0 where it is open."""
    return np.zeros(3) if grid.spherical else np.array(grid._box)


def _reach(grid: Grid, radius: float) -> float:
    """Return the distance at which the taper ends, in the k-d tree's space."""
    if not grid.spherical:
        return 2.0 * radius
    return 2 * np.sin(radius / EARTH_RADIUS) if 2 * radius < np.pi * EARTH_RADIUS else np.inf


def links_of_tile(grid: Grid, sites: Floats, radius: float) -> CSRMatrix:
    """Compute `links_within` by trying all pairs, which is much quicker if many are near."""
    points = grid._points[grid._domains[0]]
    if len(points) * len(sites) > _MOST_PAIRS:
        return links_within(grid, sites, radius)
    places = np.ascontiguousarray(grid._embed(sites).T)
    search = points, places, _periods(grid), _reach(grid, radius)
    starts, room = np.empty(len(points) + 1, np.int64), count_within(*search) + 1
    targets, weights = np.empty(room, np.int64), np.empty(room)
    link_within(*search, radius, EARTH_RADIUS * grid.spherical, starts, targets, weights)
    return CSRMatrix(starts, targets[: starts[-1]], weights[: starts[-1]])
