"""How plentiful the members are for each domain. All settings that follow their number ask here.

    p = M / 8d,  and at least 1

The dimension d counts a domain's rows and, on a grid, the observations that reach it, which tell of
other domains' rows. Where p is above 1, the members can show more than a mean and a covariance.
"""

from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.observations.likelihood import Network
from hetpf.settings.recipe import MEMBERS_FOR_EACH_DIMENSION, Recipe


class Plenty(NamedTuple):
    ratios: Floats  # (domains,) p
    logs: Floats  # (domains,) log p
    is_anywhere: bool  # whether any p is above 1
    loss: float  # the mean of d/M over the domains that an observation reaches


def plenty(recipe: Recipe, network: Network, members: int) -> Plenty:
    key = Plenty, recipe.tapers is None, members
    if key not in network.derived:
        dimensions = network.domains.rows.counts
        if recipe.tapers is not None:
            dimensions = dimensions + network.nearby.counts
        ratios = np.maximum(members / MEMBERS_FOR_EACH_DIMENSION / dimensions, 1.0)
        loss = mean_where_reached(network, dimensions / members)
        network.derived[key] = Plenty(ratios, np.log(ratios), bool((ratios > 1).any()), loss)
    return network.derived[key]


def mean_where_reached(network: Network, values: Floats) -> float:
    """Of `values` (domains,), or of them all if no observation reaches any."""
    reached = network.reached_domains
    return float((values[reached] if reached.size else values).mean())
