"""Keep the estimates of the parameters, cycle by cycle."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.parameter_limits import reach_of
from hetpf.cycle.statistics import STATISTICS, row_statistics
from hetpf.cycle.updates import CycleEnsembles
from hetpf.memory import Stateful
from hetpf.models.estimating import EstimatingModel

# A spread this far below the prior's cannot follow any observation.
_COLLAPSED = 1e-6
# An estimate this near an end, as a share of the way from there to the prior's median, is stuck.
_STUCK_SHARE = 0.02
# A Gaussian's spread is 0.3 times its band from 5 to 95 %.
_MOST_SPREAD_OVER_BAND = 0.5


class ParameterLog(Stateful):
    """Keeps the parameters' estimates in a `table` (cycles, parameters, statistics)."""

    saved = ("table",)

    def __init__(self, model: EstimatingModel, cycles: int) -> None:
        self.model, self.names = model, [prior.name for prior in model.priors]
        self.table = np.full((cycles, len(self.names), len(STATISTICS)), np.nan)

    def record(self, index: int, cycle: CycleEnsembles) -> CycleEnsembles:
        """Keep the cycle's estimates, and return its ensembles without the parameters' rows."""
        self.table[index] = self._statistics(cycle.analysis)
        size, (forecast, analysis, outcome, smoothed) = self.model.size, cycle
        smoothed = None if smoothed is None else smoothed[:size]
        return CycleEnsembles(forecast[:size], analysis[:size], outcome, smoothed)

    def _statistics(self, ensemble: Floats) -> Floats:
        return row_statistics(np.array(list(self.model.values(ensemble).values()))).T

    def series(self, done: int) -> dict[str, Floats]:
        """Each statistic (done,), under a name such as parameters.rho.mean."""
        return {
            f"parameters.{name}.{statistic}": self.table[:done, row, column]
            for row, name in enumerate(self.names)
            for column, statistic in enumerate(STATISTICS)
        }

    def summary(self, ensemble: Floats) -> dict[str, Any]:
        """The statistics of the last analysis, which has seen all observations."""
        rows = zip(self.names, self._statistics(ensemble).tolist(), strict=True)
        return {name: dict(zip(STATISTICS, row, strict=True)) for name, row in rows}

    def warnings(self, ensemble: Floats) -> list[str]:
        found = []
        for prior, row in zip(self.model.priors, ensemble[self.model.size :], strict=True):
            name, (low, median, high) = prior.name, np.quantile(row, [0.05, 0.5, 0.95])
            side = 1 if median > 0 else -1
            if abs(median) >= abs(reach_of(prior, side, _STUCK_SHARE)):
                found.append(
                    f"the estimate of {name} is stuck at the {'upper' if side > 0 else 'lower'} "
                    "end of its prior: widen that, or look for outliers and faults of the model. "
                    "experiment=fit shows whether the record asks for this value"
                )
            if row.std() < _COLLAPSED:
                found.append(
                    f"the members all but agree on {name}, so its spread says nothing of its "
                    f"error: give it estimate.{name}.walk, or use more members or filter=adaptive"
                )
            elif row.std() > _MOST_SPREAD_OVER_BAND * (high - low):
                found.append(
                    f"a few far members hold most of the spread of {name}, so its estimate is "
                    "unreliable: set rotation=true, or lower iterations"
                )
        return found
