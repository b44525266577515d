"""Observations that come with each member's value, from an operator that we cannot call.

Each prediction becomes an extra row of the ensemble in the nearest local domain, outside the
transport cost. It is then inflated and transformed like the state there, so a second stage and the
scores see what a linear operator on that domain would give.
"""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.filters.riders import with_riders
from hetpf.observations.likelihood import Network


def with_predictions(
    network: Network, forecast: Floats, predicted: Floats, owners: Integers
) -> tuple[Network, Floats]:
    """The network that observes the extra rows, and `forecast` (state, members) with them.

    `predicted` is (observations, members), and `owners` (observations,) are the nearest domains.
    """
    domains, rows = with_riders(network.domains, owners), len(forecast) + np.arange(owners.size)
    riding = replace(network, domains=domains, rows=rows, operator=None)
    return riding, np.vstack([forecast, predicted])
