"""Link observations to the local domains that they reach."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.geometry.grid import Grid
from hetpf.geometry.lattice import LatticeTaper
from hetpf.geometry.localization import Domains, Links, links_within
from hetpf.observations.likelihood import Network, Operator, Screen

if TYPE_CHECKING:
    from hetpf.observations.placement import Placement


@dataclass(frozen=True)
class NetworkBuilder:
    """Makes the networks of one run. Without a `grid`, every observation reaches everything.

    An index counts the state's entries, or the outputs of `operator` if there is one, which lie
    at `operator_sites` (outputs, dimensions).
    """

    domains: Domains
    grid: Grid | None
    radius: float | None
    screen: Screen | None = None
    operator: Operator | None = None
    operator_sites: Floats | None = None
    # The indices that a twin run observes.
    twin_indices: Integers | None = None
    # Spares the search for neighbours, where the observed entries change in every cycle.
    lattice: LatticeTaper | None = None

    def _links(self, count: int, sites: Floats | None) -> Links:
        if self.grid is None:
            return Links.everything(count)
        if sites is None:
            assert count == 0
            sites = self.grid.coordinates[:0]
        local = links_within(self.grid, sites, self.radius or math.inf)
        return local.with_global(self.domains.global_count, count)

    def for_indices(self, indices: Integers) -> Network:
        if self.lattice is not None:
            nearby = self.lattice.links(indices).with_global(
                self.domains.global_count, indices.size
            )
            return Network(self.domains, nearby, indices, None, self.screen)
        sites = self.operator_sites
        if self.operator is None and self.grid is not None:
            sites = self.grid.coordinates
        return self.for_sites(indices, None if sites is None else sites[indices])

    def for_sites(self, indices: Integers, sites: Floats | None) -> Network:
        """`sites` are (len(indices), dimensions)."""
        nearby = self._links(indices.size, sites)
        return Network(self.domains, nearby, indices, self.operator, self.screen)

    def for_twin(self) -> Network:
        assert self.twin_indices is not None
        return self.for_indices(self.twin_indices)

    def for_placed(self, placement: "Placement", rows: Integers) -> Network:
        """The network of these rows of a table, all of which have a place."""
        matrix = placement.matrix[rows]
        sites = None if placement.sites is None else placement.sites[rows]
        # Rows beyond the state ride along, such as those of an earlier ensemble.
        network = Network(
            self.domains,
            self._links(rows.size, sites),
            np.arange(rows.size),
            lambda ensemble: matrix @ ensemble[: matrix.shape[1]],
            self.screen,
        )
        by_weight = np.lexsort([matrix.data, np.repeat(network.rows, np.diff(matrix.indptr))])
        entries = matrix.indices[by_weight[matrix.indptr[1:] - 1]].astype(np.int64)
        return replace(network, sites=sites, entries=entries)
