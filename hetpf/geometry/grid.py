"""Where the entries of a state lie."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Floats, Integers, as_floats
from hetpf.errors import InputError

EARTH_RADIUS = 6371.0


class Grid:
    """The positions of the state's entries. Entries at one position form one local domain.

    A grid keeps its search tree, so reuse it from call to call.

    Args:
        coordinates: (state,) or (state, dimensions).
        period: The length of every axis, or a sequence with one for each, None where it is open.
        spherical: The coordinates are latitude and longitude in degrees. Distances are then
            along great circles of the Earth, in kilometres.
        vertical: (state,) each entry's depth, height, pressure or level, for `vertical_radius`.
            Every level of a position is then a domain. NaN marks an entry without a level.
    """

    def __init__(
        self,
        coordinates: ArrayLike,
        period: float | Sequence[float | None] | None = None,
        *,
        spherical: bool = False,
        vertical: ArrayLike | None = None,
    ) -> None:
        self.coordinates = as_points("coordinates", coordinates)
        self.period = period
        self.spherical = spherical
        self.vertical = None if vertical is None else as_heights(vertical, len(self.coordinates))
        dimensions = self.coordinates.shape[1]
        lengths = np.atleast_1d(np.array(period, dtype=object))
        box = as_floats("period", [np.inf if length is None else length for length in lengths])
        if box.shape not in [(1,), (dimensions,)] or not (box > 0).all():
            raise InputError(
                f"period must be a positive number, or {dimensions} of them with None for open axes"
            )
        if spherical and (dimensions != 2 or period is not None):
            raise InputError("a spherical grid takes (latitude, longitude) pairs and no period")
        # As the k-d tree has it: 0 stands for an open axis.
        self._box = np.broadcast_to(np.where(np.isinf(box), 0.0, box), dimensions)
        self._points = self._embed(self.coordinates)

    def _embed(self, points: Floats) -> Floats:
        """Map points into the k-d tree's space: the periodic box, or the unit sphere."""
        if self.spherical:
            if (np.abs(points[:, 0]) > 90).any():
                raise InputError("a latitude lies beyond ±90°: give (latitude, longitude) pairs")
            latitude, longitude = np.radians(points[:, 0]), np.radians(points[:, 1] % 360)
            ring = np.where(np.abs(points[:, 0]) == 90, 0.0, np.cos(latitude))
            x, y = ring * np.cos(longitude), ring * np.sin(longitude)
            return np.column_stack([x, y, np.sin(latitude)])
        periodic = self._box > 0
        wrapped = points.copy()
        # Twice, because a tiny negative number wraps to the period itself.
        wrapped[:, periodic] = points[:, periodic] % self._box[periodic] % self._box[periodic]
        return wrapped

    @cached_property
    def _tree(self) -> Any:
        """A k-d tree of the domains."""
        return self._tree_of(self.coordinates[self._domains[0]])

    def _tree_of(self, points: Floats) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._embed(points), boxsize=self._box if self._box.any() else None)

    @cached_property
    def _domains(self) -> tuple[Integers, Integers]:
        """The first entry of each domain, and the domain of each entry, in order of appearance."""
        _, first, inverse = np.unique(self._points, axis=0, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return first[order], np.argsort(order)[inverse.ravel()]


def as_points(name: str, value: ArrayLike) -> Floats:
    """Check the user's coordinates, and return them as (points, dimensions)."""
    points = as_floats(name, value)
    if points.ndim > 2 or not np.isfinite(points).all():
        raise InputError(f"{name} must be finite numbers of shape (count,) or (count, dimensions)")
    return points if points.ndim == 2 else points.reshape(-1, 1)


def as_heights(value: ArrayLike, count: int) -> Floats:
    """Check the user's vertical positions, and return them as (count,)."""
    heights = as_floats("vertical", value)
    if heights.shape not in [(), (count,)] or np.isinf(heights).any():
        raise InputError(
            f"vertical must be {count} finite numbers, with NaN where there is no level"
        )
    return np.broadcast_to(heights, count).copy()
