"""Link observations to the domains that they reach."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import CSRMatrix, Domains, links_within
from hetpf.geometry.subdomains import Subdomains
from hetpf.observations.likelihood import Network, Operator
from hetpf.settings.schema import AnalysisConfig

# From a grid, the observations' sites and the radius, to the links of the grid's positions.
Search = Callable[[Grid, Floats, float], CSRMatrix]


@dataclass(frozen=True)
class Reach:
    """All that decides which rows an observation reaches: its place, its height and its variable.

    Fields that the same kinds of observation may change form a group.
    """

    sites: Floats | None  # (observations, dimensions)
    heights: Floats  # (observations,) NaN for one that reaches all levels
    kinds: Integers | None = None  # (observations,)
    groups: Integers | None = None  # (fields,)
    allowed: Booleans | None = None  # (groups, kinds)

    @classmethod
    def of(cls, count: int, sites: Floats | None, heights: Floats | None = None) -> "Reach":
        return cls(sites, np.full(count, np.nan) if heights is None else heights)

    @property
    def count(self) -> int:
        return self.heights.size

    @property
    def group_count(self) -> int:
        return 1 if self.allowed is None else len(self.allowed)

    @property
    def changed_groups(self) -> Booleans | None:
        """Which groups each observation may change (observations, groups), or None for all."""
        return None if self.allowed is None else self.allowed.T[self.kinds]

    def only(self, rows: Integers) -> "Reach":
        sites = None if self.sites is None else self.sites[rows]
        kinds = None if self.kinds is None else self.kinds[rows]
        return replace(self, sites=sites, heights=self.heights[rows], kinds=kinds)


@dataclass(frozen=True)
class NetworkBuilder:
    """Makes the networks of one state. `domains` are those of `subdomains`, perhaps augmented."""

    subdomains: Subdomains
    domains: Domains
    # None for a filter that is not localized.
    radius: float | None
    search: Search = links_within

    @classmethod
    def of(
        cls,
        config: AnalysisConfig,
        subdomains: Subdomains,
        cost_mask: Booleans | None,
        search: Search = links_within,
    ) -> "NetworkBuilder":
        """`cost_mask` (rows,) marks the rows of the transport cost, if not all count."""
        domains = subdomains.domains(
            cost_mask, config.cost_radius if config.filter.localized else 0.0
        )
        return cls(subdomains, domains, config.loc_radius, search)

    def network(self, reach: Reach, rows: Integers, operator: Operator | None = None) -> Network:
        """Link observations that are these `rows` of the operator's output, or of the ensemble."""
        grid = self.subdomains.grid
        if grid is None or self.radius is None:
            horizontal = CSRMatrix.of_no_domain()
        else:
            sites = grid.coordinates[:0] if reach.sites is None else reach.sites
            horizontal = self.search(grid, sites, self.radius)
        return self.from_links(horizontal, reach, rows, operator)

    def from_links(
        self, horizontal: CSRMatrix, reach: Reach, rows: Integers, operator: Operator | None = None
    ) -> Network:
        """Do as `network` does, if the links of the grid's positions are known."""
        columns = horizontal.with_global(self.subdomains.columns_off_grid, reach.count)
        nearby = self.subdomains.links(columns, reach.heights, reach.kinds, reach.allowed)
        return Network(self.domains, nearby, rows, operator, self.radius is not None, reach.sites)

    def carrying_predictions(self, reach: Reach, columns: Integers) -> "NetworkBuilder":
        """Augment the state by predictions of an operator that we cannot call, near `columns`.

        Each becomes one more row of the nearest domain, outside the transport cost. It is then
        inflated and transformed like the state there, so a second stage and the scores see what a
        linear operator on that domain would give.
        """
        owners = self.subdomains.nearest(columns, reach.heights, reach.changed_groups)
        return replace(self, domains=self.domains.augmented(owners))
