"""The parts of an analysis, wired once for all three ways to run one."""

import math
from collections.abc import Mapping

import numpy as np

from hetpf.arrays import Booleans
from hetpf.filters.bounds import Bounds
from hetpf.filters.build import Filter, build_filter
from hetpf.geometry.localization import Domains, links_within
from hetpf.geometry.subdomains import Subdomains
from hetpf.memory import Memory
from hetpf.observations.distributions import distribution_of
from hetpf.observations.networks import NetworkBuilder, Search
from hetpf.observations.quality_control import Screening
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.settings.recipe import recipe_of
from hetpf.settings.schema import AnalysisConfig


class Assembly:
    """What the keys decide alone is an attribute. What also depends on the state is a method."""

    def __init__(self, config: AnalysisConfig, observations: ObservationsConfig, seed: int) -> None:
        self.distribution = distribution_of(observations)
        self.recipe = recipe_of(config, has_gaussian_errors=self.distribution is None)
        self.screening = Screening(observations, self.distribution, self.recipe, seed)
        self._ranges = config.bounds

    def networks(
        self, subdomains: Subdomains, cost_mask: Booleans | None, search: Search = links_within
    ) -> NetworkBuilder:
        """`cost_mask` (rows,) marks the rows of the transport cost, if not all count."""
        tapers = self.recipe.tapers
        if tapers is None:
            return NetworkBuilder(subdomains, subdomains.domains(cost_mask), math.inf)
        domains = subdomains.domains(cost_mask, tapers.cost_radius)
        return NetworkBuilder(subdomains, domains, tapers.radius, search)

    def bounds(self, sizes: Mapping[str, int], earlier: int | None = None) -> Bounds | None:
        """For fields of these `sizes`, if any has bounds. See `Bounds` for `earlier`."""
        if not self._ranges.keys() & sizes.keys():
            return None
        return Bounds(self._ranges, sizes, earlier)

    def filter(self, domains: Domains, bounds: Bounds | None) -> Filter:
        return build_filter(self.recipe, domains, self.distribution, bounds)


def generator_for(seed: int, memory: Memory) -> np.random.Generator:
    """That of a single analysis. Those that follow each other with one seed draw new numbers."""
    return np.random.default_rng([seed, memory.analyses] if memory.analyses else seed)
