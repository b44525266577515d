"""second_stage=local: each domain gets its own copy of the predicted observations.

The copies ride through the first stage with their domain, and the second stage observes them.
Otherwise it sees the operator on a field whose points had different transforms. With dense
observations that field is rough, and its covariances mislead the second stage.
"""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.filters.evidence import Evidence
from hetpf.geometry.localization import CSRMatrix, Domains
from hetpf.kernels.local_misfits import copy_for_domains
from hetpf.kernels.threads import split
from hetpf.observations.likelihood import Likelihood, Network


class LocalCopies:
    """It keeps the places of the copies for as long as the network stays the same."""

    def __init__(self) -> None:
        self._starts: Integers | None = None
        self._domains: Domains | None = None

    def append(self, ensemble: Floats, evidence: Evidence) -> tuple[Floats, Domains, Likelihood]:
        """`ensemble` with the copies below it, the domains of all, and the copies' likelihood.

        The copies are whitened and tapered already.
        """
        (size, members), nearby = ensemble.shape, evidence.network.nearby
        if nearby.starts is not self._starts or evidence.network.domains is not self._domains:
            self._lay_out(evidence.network, size, members)
        count = self._network.rows.size
        rows, values = np.empty((size + count, members)), np.empty(count)
        rows[:size] = ensemble
        split(
            copy_for_domains,
            self._carrying.count,
            evidence.anomalies,
            evidence.innovation,
            nearby.starts,
            nearby.targets,
            nearby.weights,
            self._network.nearby.starts,
            rows[size:],
            values,
        )
        return rows, self._carrying, Likelihood(self._network, values, self._scales)

    def _lay_out(self, network: Network, size: int, members: int) -> None:
        # More than M − 1 observations can be condensed into that many.
        starts = np.append(0, np.cumsum(np.minimum(network.nearby.counts, members - 1)))
        own = CSRMatrix(starts, np.arange(starts[-1]), np.ones(starts[-1]))
        self._starts, self._domains = network.nearby.starts, network.domains
        self._network = replace(network, nearby=own, rows=size + own.targets, operator=None)
        self._scales = np.ones(starts[-1])
        self._carrying = network.domains.with_riders(own.owners)
