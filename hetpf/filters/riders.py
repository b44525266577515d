"""Extra rows that ride through a stage with a domain, and so get that domain's transform.

No transform is ever stored. Whatever else must be transformed is appended to the ensemble: an
earlier state, the model's noise, or a domain's own copy of the predicted observations.
"""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.filters.context import StageContext
from hetpf.filters.stages import Transform
from hetpf.geometry.localization import Domains, Links
from hetpf.kernels.local_misfits import copy_for_domains
from hetpf.kernels.threads import split
from hetpf.observations.likelihood import Likelihood, Network


def with_riders(domains: Domains, owners: Integers) -> Domains:
    """With one more row for each of `owners`, which belongs to that domain. The cost stays."""
    rows, total = domains.rows, domains.rows.targets.size + owners.size
    all_owners = np.concatenate([rows.owners, owners])
    targets = np.concatenate([rows.targets, np.arange(rows.targets.size, total)])
    starts = np.append(0, np.cumsum(np.bincount(all_owners, minlength=domains.count)))
    order = np.argsort(all_owners, kind="stable")
    return replace(domains, rows=Links(starts, targets[order], np.ones(total)))


class LocalSecondStage:
    """Shows a second stage the predicted observations as its domain's first transform left them.

    Otherwise it sees the operator on a field whose points had different transforms. With dense
    observations, that field is rough, and its covariances mislead the second stage.
    """

    def __init__(self) -> None:
        self._starts: Integers | None = None
        self._domains: Domains | None = None

    def run_first(
        self, transform: Transform, ensemble: Floats, context: StageContext, shares: Floats
    ) -> StageContext:
        """Run the first stage in place, and return the context of the second."""
        (size, members), network = ensemble.shape, context.network
        if network.nearby.starts is not self._starts or network.domains is not self._domains:
            self._lay_out(network, size, members)
        nearby, count = network.nearby, self._copies.rows.size
        both, misses = np.empty((size + count, members)), np.empty(count)
        both[:size] = ensemble
        misfit = (
            context.anomalies,
            context.innovation,
            nearby.starts,
            nearby.targets,
            nearby.weights,
        )
        split(
            copy_for_domains, shares.size, *misfit, self._copies.nearby.starts, both[size:], misses
        )
        context.network = replace(network, domains=self._carrying)
        transform(both, context, shares)
        context.network, ensemble[:] = network, both[:size]
        return StageContext(both, Likelihood(self._copies, misses, np.ones(count)), context.rng)

    def _lay_out(self, network: Network, size: int, members: int) -> None:
        starts = np.append(0, np.cumsum(np.minimum(network.nearby.counts, members - 1)))
        own = Links(starts, np.arange(starts[-1]), np.ones(starts[-1]))
        self._starts, self._domains = network.nearby.starts, network.domains
        self._copies = Network(network.domains, own, size + own.targets)
        self._carrying = with_riders(network.domains, own.owners)
