"""From numbers of observations to numbers of domains, and on to their rows."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.local_misfits import tapered_sums
from hetpf.kernels.threads import split
from hetpf.observations.likelihood import Network


def local_sums(network: Network, *columns: Floats) -> Floats:
    """Tapered sums (columns, domains) of arrays (observations,)."""
    nearby, out = network.nearby, np.empty((len(columns), network.domains.count))
    links = nearby.starts, nearby.targets, nearby.weights
    split(tapered_sums, out.shape[1], np.array(columns, np.float64), *links, out)
    return out


def by_row(network: Network, values: Floats) -> Floats:
    """Each row's value (rows,), from those of the domains (domains,)."""
    rows = network.domains.rows
    out = np.empty(rows.targets.size)
    out[rows.targets] = values[rows.owners]
    return out
