"""Divide the rows of a state into domains: by position, by height, and by what may change them.

weight = horizontal taper × vertical taper × (1 if its kind may change the group, else 0)
"""

import math
from dataclasses import dataclass

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import MOST_LINKS, CSRMatrix, Domains, links_within
from hetpf.kernels.neighbours import link_subdomains

# In place of a row's point of the grid, for a parameter. Each is a global domain of its own.
NOWHERE = -1


@dataclass(frozen=True)
class Subdomains:
    """Rows that share a column, a height and a group form a domain.

    A column is one position of `grid`. After those come the columns that every observation reaches:
    one for each parameter or, if the filter is not localized, one for the whole state. A height of
    NaN is near to every other.
    """

    grid: Grid | None
    vertical_radius: float
    rows: CSRMatrix
    # These are (domains,), and sorted by column.
    columns: Integers
    heights: Floats
    groups: Integers
    parameters: int = 0

    @classmethod
    def whole(cls, size: int) -> "Subdomains":
        """Put all `size` rows into a single domain."""
        first = np.zeros(1, np.int64)
        return cls(None, math.inf, CSRMatrix.everything(size), first, np.full(1, np.nan), first)

    @classmethod
    def of(
        cls,
        grid: Grid | None,
        points: Integers,
        heights: Floats | None = None,
        vertical_radius: float | None = None,
        groups: Integers | None = None,
    ) -> "Subdomains":
        """Group the rows (rows,) into domains. Row i is at the grid's `points[i]`, or NOWHERE."""
        size, parameters = points.size, np.flatnonzero(points == NOWHERE)
        columns = np.empty(size, np.int64) if grid is None else grid._domains[1][points]
        columns[parameters] = _count_positions(grid) + np.arange(parameters.size)
        # NumPy sorts the narrow types by counting.
        keys = [columns.astype(np.min_scalar_type(columns.max()))]
        if groups is not None:
            keys.append(groups)
        if heights is None or vertical_radius is None:
            heights = np.full(size, np.nan)
        else:
            keys.append(np.nan_to_num(heights, nan=np.inf))
        order, is_first = np.lexsort(keys[::-1]), np.zeros(size, np.bool_)
        is_first[0] = True
        for key in keys:
            ordered = key[order]
            is_first[1:] |= ordered[1:] != ordered[:-1]
        firsts = order[is_first]
        return cls(
            grid=grid,
            vertical_radius=vertical_radius or math.inf,
            rows=CSRMatrix(np.append(np.flatnonzero(is_first), size), order, np.ones(size)),
            columns=columns[firsts],
            heights=heights[firsts],
            groups=np.zeros(firsts.size, np.int64) if groups is None else groups[firsts],
            parameters=parameters.size,
        )

    @property
    def columns_off_grid(self) -> int:
        return self.columns.item(-1) + 1 - _count_positions(self.grid)

    def links(
        self,
        horizontal: CSRMatrix,
        heights: Floats,
        kinds: Integers | None = None,
        allowed: Booleans | None = None,
    ) -> CSRMatrix:
        """Multiply the `horizontal` taper (columns, targets) out to (domains, targets).

        `allowed` (groups, kinds) says which kinds reach which groups. By default all do.
        """
        are_columns = self.columns.size == horizontal.starts.size - 1
        if are_columns and allowed is None and self.vertical_radius == math.inf:
            return horizontal
        if kinds is None or allowed is None:
            kinds, allowed = np.zeros(heights.size, np.int64), np.ones((1, 1), np.bool_)
        room = int(horizontal.counts[self.columns].sum()) + 1
        if room > 4 * MOST_LINKS:
            raise InputError(
                f"the radii join up to {room:,} pairs of points, too many for memory: lower "
                "loc_radius, or use experiment=offline, which works tile by tile"
            )
        starts = np.empty(self.columns.size + 1, np.int64)
        targets, weights = np.empty(room, np.int64), np.empty(room)
        link_subdomains(
            horizontal.starts,
            horizontal.targets,
            horizontal.weights,
            self.columns,
            self.heights,
            self.groups,
            heights,
            kinds,
            self.vertical_radius,
            allowed,
            starts,
            targets,
            weights,
        )
        return CSRMatrix(starts, targets[: starts[-1]], weights[: starts[-1]])

    def nearest(
        self, columns: Integers, heights: Floats, allowed: Booleans | None = None
    ) -> Integers:
        """Find the domain in each of the `columns` that is nearest to its height.

        Its group is one of those `allowed` (len(columns), groups), if the column has any.
        """
        choices = choices_in_columns(self.columns, columns)
        gaps = np.nan_to_num(np.abs(self.heights[choices] - heights[:, None]), nan=1e300)
        if allowed is not None:
            gaps[~np.take_along_axis(allowed, self.groups[choices], axis=1)] = np.inf
        return choices[:, 0] + gaps.argmin(axis=1)

    def domains(self, cost_mask: Booleans | None = None, cost_radius: float = 0.0) -> Domains:
        """Build the domains. The cost has the rows of `cost_mask` (rows,), or all where none is."""
        rows = cost = self.rows
        if cost_mask is not None:
            marked = cost_mask[rows.targets]
            kept = marked | ~np.logical_or.reduceat(marked, rows.starts[:-1])[rows.owners]
            starts = np.append(0, np.cumsum(kept))[rows.starts]
            cost = CSRMatrix(starts, rows.targets[kept], rows.weights[kept])
        if cost_radius > 0 and self.grid is not None:
            cost = self._with_neighbours(self.grid, cost, cost_radius)
        return Domains(rows, cost, self.parameters)

    def _with_neighbours(self, grid: Grid, cost: CSRMatrix, radius: float) -> CSRMatrix:
        """Add nearby rows of the same group to each cost, by both tapers. Parameters get none."""
        placed = cost.targets.size - self.parameters
        owners = cost.owners[:placed]
        positions = grid.coordinates[grid._domains[0]][self.columns[owners]]
        near = links_within(grid, positions, radius).with_global(self.parameters, 0)
        alike = np.eye(self.groups.max() + 1, dtype=np.bool_)
        near = self.links(near, self.heights[owners], self.groups[owners], alike)
        own = np.arange(placed, cost.targets.size)
        return CSRMatrix.collect(
            self.columns.size,
            np.append(near.owners, cost.owners[own]),
            cost.targets[np.append(near.targets, own)],
            np.append(near.weights, np.ones(own.size)),
        )


def choices_in_columns(sorted_columns: Integers, wanted: Integers) -> Integers:
    """Find the indices (wanted, most) of each wanted column. A short row repeats its last."""
    first = np.searchsorted(sorted_columns, wanted, "left")
    stop = np.searchsorted(sorted_columns, wanted, "right")
    most = (stop - first).max(initial=1)
    return np.minimum(first[:, None] + np.arange(most), stop[:, None] - 1)


def _count_positions(grid: Grid | None) -> int:
    return 0 if grid is None else grid._domains[0].size
