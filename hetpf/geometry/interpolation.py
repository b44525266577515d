"""Linear interpolation along one axis, and its product over several."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis

# In cells. Coordinates are often stored in single precision, and rounding must neither push a
# station off the edge nor tie one on a masked point to a neighbour.
SLACK = 1e-4


class Neighbours(NamedTuple):
    """The K points of an axis around each of N positions. Beyond its ends the weights are 0."""

    indices: Integers  # (N, K)
    weights: Floats  # (N, K)


def require_order(axis: Axis) -> None:
    steps = np.diff(axis.coordinates)
    if not (np.isfinite(axis.coordinates).all() and ((steps > 0).all() or (steps < 0).all())):
        raise InputError(
            f"the axis {axis.name} neither ascends nor descends throughout: sort the grid"
        )


def neighbours_along(axis: Axis, positions: Floats) -> Neighbours:
    """Find the points on either side of `positions` (N,). An end point serves its whole cell."""
    require_order(axis)
    order = np.argsort(axis.coordinates)
    nodes, period = axis.coordinates[order], axis.period
    finite = np.isfinite(positions)
    positions = np.where(finite, positions, nodes[0])
    if period is not None:
        if nodes[-1] - nodes[0] > period * (1 + 1e-6):
            raise InputError(
                f"the axis {axis.name} spans {nodes[-1] - nodes[0]:g}, more than its period of "
                f"{period:g}: correct the period"
            )
        positions = positions - period * np.floor((positions - nodes[0]) / period)
        if nodes[-1] < nodes[0] + period:
            nodes, order = np.append(nodes, nodes[0] + period), np.append(order, order[0])
    elif axis.bounds is not None:
        within = (positions >= axis.bounds.min()) & (positions <= axis.bounds.max())
        positions = np.where(within, np.clip(positions, nodes[0], nodes[-1]), positions)
    if len(nodes) == 1:
        on_node = finite & np.isclose(positions, nodes[0], rtol=1e-6, atol=1e-12)
        return Neighbours(np.zeros((len(positions), 1), np.int64), on_node[:, None].astype(float))
    below = np.clip(np.searchsorted(nodes, positions, side="right") - 1, 0, len(nodes) - 2)
    share = (positions - nodes[below]) / (nodes[below + 1] - nodes[below])
    inside = finite & (share >= -SLACK) & (share <= 1 + SLACK)
    share = np.clip(share, 0, 1)
    weights = np.column_stack([1 - share, share]) * inside[:, None]
    return Neighbours(np.column_stack([order[below], order[below + 1]]), weights)


def cell_corners(sides: Sequence[Neighbours], count: int) -> tuple[list[Integers], Floats]:
    """Combine the axes' neighbours into K corners: indices and weights, each (count, K)."""
    corners = list(itertools.product(*(range(side.indices.shape[1]) for side in sides)))
    picks = [[corner[number] for corner in corners] for number in range(len(sides))]
    pairs = list(zip(sides, picks, strict=True))
    weights = math.prod((side.weights[:, pick] for side, pick in pairs), start=np.ones((count, 1)))
    return [side.indices[:, pick] for side, pick in pairs], weights
