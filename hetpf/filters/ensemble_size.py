"""The members per dimension of each domain. All parts that follow the ensemble size ask here.

    p = M / 8d,  and at least 1

The dimension d counts a domain's rows and, on a grid, the observations that reach it, which tell of
other domains' rows. Where p is above 1, the members can show more than a mean and a covariance.
"""

from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.observations.likelihood import MEMBERS_FOR_EACH_DIMENSION, Network


class MembersPerDimension(NamedTuple):
    ratios: Floats  # (domains,) p
    logs: Floats  # (domains,) log p
    is_ample: bool  # whether any p is above 1
    loss: float  # the mean of d/M over the domains that an observation reaches


def members_per_dimension(network: Network, members: int) -> MembersPerDimension:
    key = MembersPerDimension, members
    if key not in network.derived:
        dimensions = network.domains.rows.counts
        if network.is_localized:
            dimensions = dimensions + network.nearby.counts
        ratios = np.maximum(members / MEMBERS_FOR_EACH_DIMENSION / dimensions, 1.0)
        loss = mean_where_reached(network, dimensions / members)
        is_ample = bool((ratios > 1).any())
        network.derived[key] = MembersPerDimension(ratios, np.log(ratios), is_ample, loss)
    return network.derived[key]


def mean_where_reached(network: Network, values: Floats) -> float:
    """Average `values` (domains,) where an observation reaches, or everywhere if none does."""
    reached = network.reached_domains
    return float((values[reached] if reached.size else values).mean())
