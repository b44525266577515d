"""Local domains, and the observations that reach each of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import EARTH_RADIUS, Grid

# About 10 GB while the links are being found.
MOST_LINKS = 150_000_000


def gaspari_cohn(distance: Floats) -> Floats:
    """The paper's taper, of the distance over the radius. It is 1 at 0, and 0 from 2 on."""
    near, far = np.minimum(distance, 1.0), np.clip(distance, 1.0, 2.0)
    inner = 1 + near**2 * (-5 / 3 + near * (5 / 8 + near * (1 / 2 - near / 4)))
    # Factored, so that rounding cannot make it negative near 2.
    outer = (2 - far) ** 4 * (far**2 + 2 * far - 1 / 2) / (12 * far)
    return np.where(distance <= 1, inner, outer)


@dataclass(frozen=True)
class Links:
    """A weighted list for each domain: entries `starts[k]:starts[k + 1]` belong to domain k."""

    starts: Integers
    targets: Integers
    weights: Floats

    @classmethod
    def collect(cls, domains: int, owners: Integers, targets: Integers, weights: Floats) -> "Links":
        """From (domain, target, weight) triples in any order. Zero weights are dropped."""
        kept = np.flatnonzero(weights > 0)
        kept = kept[np.argsort(owners[kept] * (targets.max(initial=0) + 1) + targets[kept])]
        starts = np.searchsorted(owners[kept], np.arange(domains + 1))
        return cls(starts, targets[kept], weights[kept])

    @classmethod
    def everything(cls, count: int) -> "Links":
        """One domain that has all `count` targets."""
        return cls(np.array([0, count]), np.arange(count), np.ones(count))

    @classmethod
    def one_each(cls, count: int) -> "Links":
        """`count` domains, each with its own target."""
        return cls(np.arange(count + 1), np.arange(count), np.ones(count))

    def with_global(self, domains: int, count: int) -> "Links":
        """With so many more domains, each of which has all `count` targets."""
        if not domains:
            return self
        return Links(
            np.append(self.starts, self.starts[-1] + count * np.arange(1, domains + 1)),
            np.append(self.targets, np.tile(np.arange(count), domains)),
            np.append(self.weights, np.ones(domains * count)),
        )

    def only(self, kept: Booleans) -> "Links":
        """The links to the targets that are `kept`, which are numbered anew."""
        chosen = kept[self.targets]
        starts = np.append(0, np.cumsum(chosen))[self.starts]
        return Links(starts, (np.cumsum(kept) - 1)[self.targets[chosen]], self.weights[chosen])

    @cached_property
    def counts(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def most(self) -> int:
        return int(self.counts.max())

    @cached_property
    def owners(self) -> Integers:
        return np.repeat(np.arange(self.counts.size), self.counts)

    def total(self, values: Floats) -> Floats:
        """Weighted sums (domains, ...) of `values` (targets, ...)."""
        from scipy.sparse import csr_array

        shape = (self.counts.size, len(values))
        return csr_array((self.weights, self.targets, self.starts), shape=shape) @ values


def links_within(grid: Grid, points: Floats, radius: float) -> Links:
    """Link each domain to the `points` (count, dimensions) within 2 × `radius`, by the taper."""
    if points.shape[1] != grid.coordinates.shape[1]:
        raise InputError(
            f"the observations' locations have {points.shape[1]} coordinates each, but the grid "
            f"has {grid.coordinates.shape[1]}: give them the shape (observations, dimensions)"
        )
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
    return Links.collect(centres.n, pairs["i"], pairs["j"], gaspari_cohn(distance / radius))


@dataclass(frozen=True)
class Domains:
    """For each domain, the rows that it transforms and the rows of its transport cost.

    The last `global_count` domains lie nowhere on the grid, and every observation reaches them.
    """

    rows: Links
    cost: Links
    global_count: int = 0

    @cached_property
    def count(self) -> int:
        return self.rows.counts.size

    @cached_property
    def has_scalar_cost(self) -> bool:
        return self.cost.most == 1


def make_domains(
    size: int,
    grid: Grid | None,
    cost_mask: Booleans | None = None,
    cost_radius: float = 0.0,
    earlier_cost: float | None = None,
) -> Domains:
    """The domains of a grid, or without one a single domain.

    Entries beyond those of the grid, such as parameters, are global. Each is a domain of its own.
    `cost_mask` (state,) marks the entries of the transport cost; a domain with none uses all.
    With `earlier_cost`, an earlier state follows the present one as rows `size` to `2 × size`,
    and has that share of the cost.
    """
    owners = np.zeros(size, np.int64) if grid is None else grid._domains[1]
    placed = owners.size
    owners = np.append(owners, owners.max() + 1 + np.arange(size - placed))
    count, entries = int(owners.max()) + 1, np.arange(size)
    if cost_mask is not None:
        has_cost = np.bincount(owners, cost_mask, count) > 0
        entries = np.flatnonzero(cost_mask | ~has_cost[owners])
    cost = Links.collect(count, owners[entries], entries, np.ones(entries.size))
    if grid is not None and cost_radius > 0:
        near = links_within(grid, grid.coordinates[entries[entries < placed]], cost_radius)
        apart = np.arange(placed, size)
        cost = Links(
            np.append(near.starts, near.starts[-1] + 1 + np.arange(apart.size)),
            np.append(entries[near.targets], apart),
            np.append(near.weights, np.ones(apart.size)),
        )
    if earlier_cost is not None:
        cost = Links.collect(
            count,
            np.tile(cost.owners, 2),
            np.concatenate([cost.targets, cost.targets + size]),
            np.outer([1 - earlier_cost, earlier_cost], cost.weights).ravel(),
        )
        owners = np.tile(owners, 2)
    rows = Links.collect(count, owners, np.arange(owners.size), np.ones(owners.size))
    return Domains(rows, cost, size - placed)
