"""The rank histogram filter (RHF) of Anderson (2010).

It is the serial filter of `eakf.py`, with increments that assume no Gaussian. The prior of an
observed quantity has the mass 1/(M + 1) in each gap between two of the members' predictions, where
it is uniform. Each tail has that mass too, and is that of a Gaussian with their spread. The
likelihood to the power γ is linear between the members, and exact in the tails. The member of rank
i then moves to the posterior's quantile i/(M + 1).

For errors that are not Gaussian it takes their true likelihood, which is constant in the tails.
"""

from dataclasses import replace

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.stages.eakf import EAKF, NO_LOGS
from hetpf.filters.workspace import Workspace


class RHF(EAKF):
    def assimilate(self, work: Workspace, rows: Floats, powers: Floats, *layout: object) -> None:
        update, whole, count = kernels.serial.update_serially, work.likelihood, powers.size
        if work.distribution is None:
            return update(rows, powers, *layout, True, NO_LOGS, 0, count)
        predicted = rows[-count:]
        predicted[:] = work.split.innovations.predicted
        for index in range(count):
            own = slice(index, index + 1)
            stated = None if whole.stated is None else whole.stated[own]
            one = replace(whole, values=whole.values[own], scales=whole.scales[own], stated=stated)
            logs = np.array(
                work.split.power * work.distribution.log_density(predicted[own], one)[0]
            )
            update(rows, powers, *layout, True, logs, index, index + 1)
