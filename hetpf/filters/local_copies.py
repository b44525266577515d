"""second_stage=local: each domain gets its own copy of the predicted observations.

The copies augment their domain's state in the first stage, and the second stage observes them.
Otherwise it sees the operator on a field whose points had different transforms. With dense
observations that field is rough, and its covariances mislead the second stage.
"""

from dataclasses import replace

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats, Integers
from hetpf.filters.split import Split
from hetpf.filters.stages.base import Stage
from hetpf.filters.workspace import Step, Workspace
from hetpf.geometry.localization import CSRMatrix, Domains
from hetpf.observations.likelihood import Likelihood, Network


class WithLocalCopies(Step):
    """Run the `first` stage, and leave the copies in the split for the `second`."""

    moves = True

    def __init__(self, first: Stage, second: Stage) -> None:
        self._first, self._second = first, second
        second.observes = False
        # The places of the copies are kept for as long as the network stays the same.
        self._starts: Integers | None = None
        self._domains: Domains | None = None

    def __call__(self, work: Workspace) -> None:
        split, state = work.split, work.ensemble
        if self._first.exponents(split) is None or self._second.exponents(split) is None:
            return self._first(work)
        rows, copies = self._augmented(state, split)
        work.ensemble, split.domains = rows, self._carrying
        self._first(work)
        state[:] = rows[: len(state)]
        work.ensemble, split.domains, work.has_moved = state, split.network.domains, False
        split.see_copies(copies, rows)

    def _augmented(self, ensemble: Floats, split: Split) -> tuple[Floats, Likelihood]:
        """Return `ensemble` with the whitened, tapered copies below it, and their likelihood."""
        (size, members), taper = ensemble.shape, split.kalman_taper
        if taper.starts is not self._starts or split.domains is not self._domains:
            self._lay_out(split.network, size, members)
        count = self._network.rows.size
        rows, values = np.empty((size + count, members)), np.empty(count)
        rows[:size] = ensemble
        kernels.threads.split(
            kernels.local_misfits.copy_for_domains,
            self._carrying.count,
            split.innovations.anomalies,
            split.innovations.innovation,
            *taper.arrays,
            self._network.nearby.starts,
            rows[size:],
            values,
        )
        return rows, Likelihood(self._network, values, self._scales)

    def _lay_out(self, network: Network, size: int, members: int) -> None:
        # More than M − 1 observations can be condensed into that many.
        starts = np.append(0, np.cumsum(np.minimum(network.nearby.counts, members - 1)))
        own = CSRMatrix(starts, np.arange(starts[-1]), np.ones(starts[-1]))
        self._starts, self._domains = network.nearby.starts, network.domains
        self._network = replace(network, nearby=own, rows=size + own.targets, operator=None)
        self._scales = np.ones(starts[-1])
        self._carrying = network.domains.augmented(own.owners)
