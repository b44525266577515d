"""The localization taper on a regular grid, which needs no search: it is alike everywhere."""

import math
from collections.abc import Sequence

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.geometry.localization import CSRMatrix, gaspari_cohn


class LatticeTaper:
    """The taper of a grid with evenly spaced `axes`, in which each point is a domain."""

    def __init__(
        self, axes: Sequence[Floats], periods: Sequence[float | None], radius: float
    ) -> None:
        self._shape = tuple(map(len, axes))
        self._wraps = [period is not None for period in periods]
        self._steps, squares = [], []
        for axis, wraps in zip(axes, self._wraps, strict=True):
            count = len(axis)
            steps = np.arange(count) - count // 2 if wraps else np.arange(1 - count, count)
            distances = axis[np.abs(steps)] - axis[0]
            self._steps.append(steps[distances < 2 * radius])
            squares.append(distances[distances < 2 * radius] ** 2)
        self._taper = gaspari_cohn(np.sqrt(sum(np.ix_(*squares))) / radius)

    def links(self, entries: Integers) -> CSRMatrix:
        """Return the taper (domains, count) to `entries` (count,) of any field on this grid."""
        from scipy.sparse import csc_array

        points, rank = math.prod(self._shape), len(self._shape)
        # Both grow to (count, steps along each axis): the number of the point at that step from
        # each entry, and whether it lies within the grid and the taper.
        owners, inside = np.zeros(1, np.int64), self._taper > 0
        for number, index in enumerate(np.unravel_index(entries % points, self._shape)):
            length = self._shape[number]
            others = [1 + axis for axis in range(rank) if axis != number]
            along = np.expand_dims(index[:, None] + self._steps[number], others)
            owners = owners * length + along % length
            if not self._wraps[number]:
                inside = inside & (along >= 0) & (along < length)
        inside = np.broadcast_to(inside, owners.shape)
        starts = np.append(0, np.cumsum(inside.reshape(entries.size, -1).sum(axis=1)))
        weights = np.broadcast_to(self._taper, inside.shape)[inside]
        matrix = csc_array((weights, owners[inside], starts), (points, entries.size)).tocsr()
        return CSRMatrix(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        )
