"""The serial ensemble adjustment Kalman filter (EAKF) of Anderson (2003).

It takes in one observation after another, in their order. The members' predictions hᵢ of it, with
the mean h̄ and the variance v, move to Kalman's mean and variance for the error variance r/γ:

    Δhᵢ = (1 − s)(y − h̄) + (√s − 1)(hᵢ − h̄)     s = r/(r + γv)

Each row z then follows by linear regression, with the taper ρ on the update:

    zᵢ ← zᵢ + ρ cov(z, h)/v Δhᵢ

So do the predictions of the later observations. Each of these counts as part of the domain nearest
to it, and takes that domain's γ.
"""

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats, Integers
from hetpf.filters.stages.base import Stage
from hetpf.filters.workspace import Workspace
from hetpf.geometry.localization import CSRMatrix
from hetpf.observations.likelihood import Network

NO_LOGS = np.empty(0)


class EAKF(Stage):
    is_by_domain = False
    needs_one_tile = True

    def transform(self, work: Workspace, exponents: Floats) -> None:
        ensemble, (_, anomalies, innovation) = work.ensemble, work.split.innovations
        nearest, taper, domains = _layout(work.split.network)
        powers = exponents[nearest]
        if not np.count_nonzero(powers):  # only estimated parameters are to move
            powers += exponents.max()
        rows = np.concatenate([ensemble, anomalies - innovation[:, None]])
        self.assimilate(work, rows, powers, exponents > 0, taper.arrays, domains.arrays)
        ensemble[:] = rows[: len(ensemble)]

    def assimilate(self, work: Workspace, rows: Floats, powers: Floats, *layout: object) -> None:
        """Change `rows`, which end with the predictions, by the observations to their `powers`."""
        kernels.serial.update_serially(rows, powers, *layout, False, NO_LOGS, 0, powers.size)


def _layout(network: Network) -> tuple[Integers, CSRMatrix, CSRMatrix]:
    """Return each observation's nearest domain, the taper by observation, and the domains' rows."""
    if EAKF not in network.derived:
        taper, count = network.nearby, network.rows.size
        closeness = taper.weights - network.domains.is_global[taper.owners]
        order = np.lexsort([-closeness, taper.targets])
        reached, firsts = np.unique(taper.targets[order], return_index=True)
        nearest = np.zeros(count, np.int64)
        nearest[reached] = taper.owners[order[firsts]]
        turned = CSRMatrix.collect(count, taper.targets, taper.owners, taper.weights)
        network.derived[EAKF] = nearest, turned, network.domains.augmented(nearest).rows
    return network.derived[EAKF]
