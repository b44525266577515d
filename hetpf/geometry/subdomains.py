"""Divide the columns of a grid into local domains: by height, and by what may change them.

weight of a link = horizontal taper × vertical taper × (1 if its kind may change the group, else 0)
"""

import math
from dataclasses import dataclass

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import MOST_LINKS, Domains, Links, links_within
from hetpf.kernels.neighbours import link_subdomains


@dataclass(frozen=True)
class Subdomains:
    """Rows that share a column, a height and a group form a domain.

    A column is one position of `grid`. A height of NaN is near to every other.
    """

    grid: Grid
    vertical_radius: float
    rows: Links
    # These are (domains,).
    columns: Integers
    heights: Floats
    groups: Integers

    @classmethod
    def of(
        cls,
        grid: Grid,
        points: Integers,
        heights: Floats | None = None,
        vertical_radius: float | None = None,
        groups: Integers | None = None,
    ) -> "Subdomains":
        """Row i lies at `grid.coordinates[points[i]]`. The other arrays are (rows,) too."""
        columns, size = grid._domains[1][points], points.size
        # NumPy sorts the narrow types by counting.
        keys = [columns.astype(np.min_scalar_type(len(grid.coordinates)))]
        keys += [] if groups is None else [groups]
        if heights is None or vertical_radius is None:
            heights = np.full(size, np.nan)
        else:
            keys.append(np.nan_to_num(heights, nan=np.inf))
        order, is_first = np.lexsort(keys[::-1]), np.zeros(size, np.bool_)
        for key in keys:
            is_first[1:] |= (ordered := key[order])[1:] != ordered[:-1]
        is_first[0] = True
        firsts = order[is_first]
        rows = Links(np.append(np.flatnonzero(is_first), size), order, np.ones(size))
        groups = np.zeros(firsts.size, np.int64) if groups is None else groups[firsts]
        return cls(
            grid, vertical_radius or math.inf, rows, columns[firsts], heights[firsts], groups
        )

    def links(
        self,
        horizontal: Links,
        heights: Floats,
        kinds: Integers | None = None,
        allowed: Booleans | None = None,
    ) -> Links:
        """From the links of the columns to targets that have these `heights` and `kinds`.

        `allowed` (groups, kinds) says which kinds reach which groups. By default all do.
        """
        if allowed is None and self.vertical_radius == math.inf:
            return horizontal
        if kinds is None or allowed is None:
            kinds, allowed = np.zeros(heights.size, np.int64), np.ones((1, 1), np.bool_)
        if (room := int(horizontal.counts[self.columns].sum()) + 1) > 4 * MOST_LINKS:
            raise InputError(
                f"the radii join up to {room:,} pairs of points, too many for memory: lower "
                "loc_radius, or use experiment=offline, which works tile by tile"
            )
        starts = np.empty(self.columns.size + 1, np.int64)
        targets, weights = np.empty(room, np.int64), np.empty(room)
        link_subdomains(
            *(horizontal.starts, horizontal.targets, horizontal.weights),
            *(self.columns, self.heights, self.groups),
            *(heights, kinds, self.vertical_radius, allowed),
            *(starts, targets, weights),
        )
        return Links(starts, targets[: starts[-1]], weights[: starts[-1]])

    def nearest(
        self, points: Integers, heights: Floats, allowed: Booleans | None = None
    ) -> Integers:
        """The domain at each of the grid's `points` that is nearest to its height.

        Its group is one of those `allowed` (points, groups), if the column has any.
        """
        columns = self.grid._domains[1][points]
        first, stop = (np.searchsorted(self.columns, columns, side) for side in ("left", "right"))
        choices = np.minimum(
            first[:, None] + np.arange((stop - first).max(initial=1)), stop[:, None] - 1
        )
        gaps = np.nan_to_num(np.abs(self.heights[choices] - heights[:, None]), nan=1e300)
        if allowed is not None:
            gaps[~np.take_along_axis(allowed, self.groups[choices], axis=1)] = np.inf
        return first + gaps.argmin(axis=1)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Each row's value (rows,), from those of the domains (domains,)."""
        result = np.empty(self.rows.targets.size, values.dtype)
        result[self.rows.targets] = np.repeat(values, self.rows.counts)
        return result

    def domains(self, cost_mask: Booleans | None = None, cost_radius: float = 0.0) -> Domains:
        """As `make_domains`. Neighbours enter the cost within a group, and by both tapers."""
        rows = cost = self.rows
        if cost_mask is not None:
            marked = cost_mask[rows.targets]
            kept = marked | ~np.logical_or.reduceat(marked, rows.starts[:-1])[rows.owners]
            starts = np.append(0, np.cumsum(kept))[rows.starts]
            cost = Links(starts, rows.targets[kept], rows.weights[kept])
        if cost_radius > 0:
            positions = self.grid.coordinates[self.grid._domains[0]]
            near = links_within(self.grid, positions[self.columns[cost.owners]], cost_radius)
            alike = np.eye(self.groups.max() + 1, dtype=np.bool_)
            near = self.links(near, self.heights[cost.owners], self.groups[cost.owners], alike)
            cost = Links(near.starts, cost.targets[near.targets], near.weights)
        return Domains(rows, cost)
