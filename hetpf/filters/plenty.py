"""How plentiful the members are for each domain. All settings that follow their number ask here.

    p = M / 8d,  and at least 1

The dimension d counts a domain's rows and, on a grid, the observations that reach it, which tell of
other domains' rows. Where p is above 1, the members can show more than a mean and a covariance.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.observations.likelihood import Network
from hetpf.settings.recipe import MEMBERS_FOR_EACH_DIMENSION, Recipe


def dimensions(recipe: Recipe, network: Network) -> np.ndarray:
    """d (domains,)."""
    rows = network.domains.rows.counts
    return rows if recipe.tapers is None else rows + network.nearby.counts


def plenty(recipe: Recipe, network: Network, members: int) -> Floats:
    """p (domains,)."""
    return np.maximum(members / MEMBERS_FOR_EACH_DIMENSION / dimensions(recipe, network), 1.0)
