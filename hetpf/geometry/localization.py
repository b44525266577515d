"""Local domains, and the observations that reach each of them."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import EARTH_RADIUS, Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# About 10 GB while the taper's nonzero entries are being found.
MOST_LINKS = 150_000_000


def gaspari_cohn(distance: Floats) -> Floats:
    """Evaluate the Gaspari-Cohn taper at distance over radius. It is 1 at 0, and 0 from 2 on."""
    near, far = np.minimum(distance, 1.0), np.clip(distance, 1.0, 2.0)
    inner = 1 + near**2 * (-5 / 3 + near * (5 / 8 + near * (1 / 2 - near / 4)))
    # Factored, so that rounding cannot make it negative near 2.
    outer = (2 - far) ** 4 * (far**2 + 2 * far - 1 / 2) / (12 * far)
    return np.where(distance <= 1, inner, outer)


def slices_of(sizes: Mapping[str, int]) -> dict[str, slice]:
    """Return each name's slice of an array in which blocks of these `sizes` follow one another."""
    ends = itertools.accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


@dataclass(frozen=True)
class CSRMatrix:
    """A sparse matrix (domains, targets) in compressed rows. Targets are rows or observations."""

    starts: Integers  # (domains + 1,) domain k has the entries starts[k]:starts[k + 1]
    targets: Integers  # (entries,) their column indices
    weights: Floats  # (entries,) their values

    @classmethod
    def collect(
        cls, domains: int, owners: Integers, targets: Integers, weights: Floats
    ) -> "CSRMatrix":
        """Build it from (domain, target, weight) triples in any order, dropping zero weights."""
        kept = np.flatnonzero(weights > 0)
        kept = kept[np.argsort(owners[kept] * (targets.max(initial=0) + 1) + targets[kept])]
        starts = np.searchsorted(owners[kept], np.arange(domains + 1))
        return cls(starts, targets[kept], weights[kept])

    @classmethod
    def everything(cls, count: int) -> "CSRMatrix":
        """Build a matrix of ones (1, count)."""
        return cls(np.array([0, count]), np.arange(count), np.ones(count))

    @classmethod
    def of_no_domain(cls) -> "CSRMatrix":
        return cls(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def one_each(cls, count: int) -> "CSRMatrix":
        """Build the identity matrix (count, count)."""
        return cls(np.arange(count + 1), np.arange(count), np.ones(count))

    def with_global(self, domains: int, count: int) -> "CSRMatrix":
        """Append so many `domains`, each with a weight of 1 for all `count` targets."""
        if not domains:
            return self
        return CSRMatrix(
            np.append(self.starts, self.starts[-1] + count * np.arange(1, domains + 1)),
            np.append(self.targets, np.tile(np.arange(count), domains)),
            np.append(self.weights, np.ones(domains * count)),
        )

    def only(self, kept: Booleans) -> "CSRMatrix":
        """Keep only the targets that are `kept` (targets,), and number them anew."""
        chosen = kept[self.targets]
        starts = np.append(0, np.cumsum(chosen))[self.starts]
        return CSRMatrix(starts, (np.cumsum(kept) - 1)[self.targets[chosen]], self.weights[chosen])

    def weighted(self, weights: Floats) -> "CSRMatrix":
        return CSRMatrix(self.starts, self.targets, weights)

    @cached_property
    def arrays(self) -> tuple[Integers, Integers, Floats]:
        """The three arrays as a tuple, which is how kernels take the matrix."""
        return self.starts, self.targets, self.weights

    @cached_property
    def narrowed(self) -> "CSRMatrix":
        """The weights to the fourth power, which makes a taper about half as wide."""
        return self.weighted(np.square(np.square(self.weights)))

    def of(self, domain: int) -> slice:
        return slice(self.starts[domain], self.starts[domain + 1])

    @cached_property
    def counts(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def most(self) -> int:
        return int(self.counts.max())

    @cached_property
    def owners(self) -> Integers:
        return np.repeat(np.arange(self.counts.size), self.counts)

    def matrix(self, columns: int) -> "csr_array":
        """Return it as SciPy's sparse array (domains, columns)."""
        from scipy.sparse import csr_array

        return csr_array((self.weights, self.targets, self.starts), (self.counts.size, columns))

    def total(self, values: Floats) -> Floats:
        """Return the weighted sums (domains, ...) of `values` (targets, ...)."""
        return self.matrix(len(values)) @ values


def check_dimensions(grid: Grid, points: Floats) -> None:
    if points.shape[1] != grid.coordinates.shape[1]:
        raise InputError(
            f"the observations' locations have {points.shape[1]} coordinates each, but the grid "
            f"has {grid.coordinates.shape[1]}: give them the shape (observations, dimensions)"
        )


def links_within(grid: Grid, points: Floats, radius: float) -> CSRMatrix:
    """Return the taper (domains, count) from `grid` to `points` (count, dimensions).

    This search, by k-d trees, serves any grid. Two others are several times quicker where they
    apply: `tiling.links_of_tile` and `lattice.LatticeTaper`.
    """
    check_dimensions(grid, points)
    reach = 2 * radius
    if grid.spherical:
        reach = 2 * np.sin(reach / EARTH_RADIUS / 2) if reach < np.pi * EARTH_RADIUS else np.inf
    centres, others = grid._tree, grid._tree_of(points)
    if centres.n * others.n > MOST_LINKS and centres.count_neighbors(others, reach) > MOST_LINKS:
        raise InputError(
            f"the radius {radius:g} joins over {MOST_LINKS:,} pairs of points, too many for "
            "memory: lower it, or choose an unlocalized filter"
        )
    pairs = centres.sparse_distance_matrix(others, reach, output_type="ndarray")
    distance = pairs["v"]
    if grid.spherical:
        distance = 2 * EARTH_RADIUS * np.arcsin(np.minimum(distance / 2, 1.0))
    return CSRMatrix.collect(centres.n, pairs["i"], pairs["j"], gaspari_cohn(distance / radius))


@dataclass(frozen=True)
class Domains:
    """The rows that each local domain transforms, and the rows of its transport cost.

    The last `global_count` domains lie nowhere on the grid, and every observation reaches them.
    """

    rows: CSRMatrix
    cost: CSRMatrix
    global_count: int = 0

    @cached_property
    def count(self) -> int:
        return self.rows.counts.size

    @cached_property
    def has_scalar_cost(self) -> bool:
        return self.cost.most == 1

    @cached_property
    def is_global(self) -> Booleans:
        return np.arange(self.count) >= self.count - self.global_count

    @cached_property
    def owners(self) -> Integers:
        """The domain of each row (rows,)."""
        owners = np.empty(self.rows.targets.size, np.int64)
        owners[self.rows.targets] = self.rows.owners
        return owners

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row the value of its domain: from (domains,) to (rows,)."""
        return values[self.owners]

    def augmented(self, owners: Integers) -> "Domains":
        """Add a row for each of `owners`, which belongs to that domain but not to its cost.

        This is state augmentation. No transform is ever stored, so whatever else must be
        transformed gets such rows: an earlier state, the model's noise, or predicted observations.
        """
        first, total = self.rows.targets.size, self.rows.targets.size + owners.size
        all_owners = np.concatenate([self.rows.owners, owners])
        targets = np.concatenate([self.rows.targets, np.arange(first, total)])
        starts = np.append(0, np.cumsum(np.bincount(all_owners, minlength=self.count)))
        order = np.argsort(all_owners, kind="stable")
        return replace(self, rows=CSRMatrix(starts, targets[order], np.ones(total)))

    def with_earlier_state(self, cost_share: float) -> "Domains":
        """Augment the state by an earlier one, which gets `cost_share` of the transport cost."""
        cost = CSRMatrix.collect(
            self.count,
            np.tile(self.cost.owners, 2),
            np.concatenate([self.cost.targets, self.cost.targets + self.owners.size]),
            np.outer([1 - cost_share, cost_share], self.cost.weights).ravel(),
        )
        return replace(self.augmented(self.owners), cost=cost)
