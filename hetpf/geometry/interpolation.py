"""Multilinear interpolation from a rectilinear grid, as a sparse observation operator."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError

# In cells. Coordinates are often stored in single precision, and rounding must neither push a
# station off the edge nor tie one on a masked point to a neighbour.
SLACK = 1e-4


def interpolation_matrix(
    axes: Sequence[Floats],
    periods: Sequence[float | None],
    locations: Floats,
    valid: Booleans | None = None,
) -> tuple[sparse.csr_array, Booleans]:
    """The matrix (N, points) that takes a field, flattened in C order, to `locations` (N, d).

    Each of the d `axes` ascends or descends, and has a period or None. Points that are not
    `valid` (points,) get no weight, and the other weights are scaled to sum to one. Also returns
    which locations (N,) could be interpolated; the rows of the others are empty.
    """
    locations = np.asarray(locations, dtype=float)
    if locations.ndim == 1:
        locations = locations[:, None]
    if locations.shape[1] != len(axes):
        raise InputError(
            f"each location has {locations.shape[1]} coordinate(s), but the grid has "
            f"{len(axes)} dimension(s): give one coordinate for each"
        )
    shape = tuple(len(axis) for axis in axes)
    sides = [
        _neighbours(np.asarray(axis, dtype=float), period, positions)
        for axis, period, positions in zip(axes, periods, locations.T, strict=True)
    ]
    corners = list(itertools.product(*sides))
    columns = np.column_stack(
        [np.ravel_multi_index([index for index, _ in corner], shape) for corner in corners]
    )
    weights = np.column_stack([math.prod(share for _, share in corner) for corner in corners])
    if valid is not None:
        weights *= np.ravel(valid)[columns]
    totals = weights.sum(axis=1)
    reached = totals > SLACK
    weights /= np.where(reached, totals, np.inf)[:, None]
    matrix = sparse.csr_array(
        (weights.ravel(), columns.ravel(), np.arange(len(locations) + 1) * len(corners)),
        shape=(len(locations), math.prod(shape)),
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, reached


def _neighbours(
    axis: Floats, period: float | None, positions: Floats
) -> list[tuple[Integers, Floats]]:
    """Index (N,) and weight (N,) of the points below and above; no weight beyond the ends."""
    steps = np.diff(axis)
    if not (np.isfinite(axis).all() and ((steps > 0).all() or (steps < 0).all())):
        raise InputError("a grid axis neither ascends nor descends throughout: sort the grid")
    order = np.argsort(axis)
    nodes = axis[order]
    finite = np.isfinite(positions)
    positions = np.where(finite, positions, nodes[0])
    if period is not None:
        if nodes[-1] - nodes[0] > period * (1 + 1e-6):
            raise InputError(
                f"a grid axis spans {nodes[-1] - nodes[0]:g}, more than its period of "
                f"{period:g}: correct the period"
            )
        positions = positions - period * np.floor((positions - nodes[0]) / period)
        if nodes[-1] < nodes[0] + period:
            nodes, order = np.append(nodes, nodes[0] + period), np.append(order, order[0])
    if len(nodes) == 1:
        on_node = finite & np.isclose(positions, nodes[0], rtol=1e-6, atol=1e-12)
        return [(np.zeros(len(positions), dtype=np.int64), on_node.astype(float))]
    below = np.clip(np.searchsorted(nodes, positions, side="right") - 1, 0, len(nodes) - 2)
    share = (positions - nodes[below]) / (nodes[below + 1] - nodes[below])
    inside = finite & (share >= -SLACK) & (share <= 1 + SLACK)
    share = np.clip(share, 0, 1)
    return [(order[below], (1 - share) * inside), (order[below + 1], share * inside)]
