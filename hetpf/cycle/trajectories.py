"""Keep the states and observations of a run, if the user asks for them."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.statistics import quantile
from hetpf.cycle.updates import CycleEnsembles
from hetpf.memory import Stateful

QUANTILES = {
    "analysis_quantile_05": 0.05,
    "analysis_quantile_50": 0.5,
    "analysis_quantile_95": 0.95,
}


class Trajectories(Stateful):
    """Keeps `arrays` by name. They are (cycles, state), but `observed` is (cycles, observations).

    `columns` is a table of the observations that the filter saw. Its first `count` rows are filled.
    """

    saved = ("arrays", "columns", "count")

    def __init__(self, cycles: int, size: int, has_truth: bool, lag: int, observed: int) -> None:
        names = ["analysis_mean", "analysis_spread", "forecast_mean", *QUANTILES]
        if has_truth:
            names.append("truth")
        if lag:
            names.append("smoothed_mean")
        self.arrays = {name: np.full((cycles, size), np.nan) for name in names}
        if observed:
            self.arrays["observed"] = np.full((cycles, observed), np.nan)
        self.columns: dict[str, Floats] = {}
        self.count = 0
        self._lag = lag

    def restore(self, state: dict[str, Any]) -> None:
        """What an older checkpoint lacks stays missing for its cycles."""
        super().restore(state | {"arrays": self.arrays | state["arrays"]})

    def record(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        arrays = self.arrays
        arrays["analysis_mean"][index] = cycle.analysis.mean(axis=1)
        arrays["analysis_spread"][index] = cycle.analysis.std(axis=1, ddof=1)
        arrays["forecast_mean"][index] = cycle.forecast.mean(axis=1)
        ordered = np.sort(cycle.analysis, axis=1)
        for name, level in QUANTILES.items():
            arrays[name][index] = quantile(ordered, level)
        if "truth" in arrays:
            arrays["truth"][index] = batch.truth
        if "observed" in arrays:
            arrays["observed"][index] = batch.likelihood.values
        if cycle.smoothed is not None and index >= self._lag:
            arrays["smoothed_mean"][index - self._lag] = cycle.smoothed.mean(axis=1)
        self._record_alpha(index, cycle)
        self._record_observations(batch, cycle)

    def _record_alpha(self, index: int, cycle: CycleEnsembles) -> None:
        """Keep α for each entry that an observation reaches, if the filter is localized."""
        network, shape = cycle.outcome.likelihood.network, self.arrays["analysis_mean"].shape
        if network.domains.count > 1:
            if "alpha" not in self.arrays:
                self.arrays["alpha"] = np.full(shape, np.nan, np.float32)
            alpha = np.where(network.reached, cycle.outcome.first.alpha, np.nan)
            self.arrays["alpha"][index] = network.domains.by_row(alpha)[: shape[1]]

    def _record_observations(self, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        likelihood = cycle.outcome.likelihood
        network, errors = likelihood.network, 1 / likelihood.scales
        new: dict[str, Any] = {"time": batch.time, "value": likelihood.values, "error": errors}
        if network.entries is not None and network.sites is not None:
            new["entry"] = network.entries
            new |= dict(zip("xyz", network.sites.T, strict=False))
        elif network.operator is None:
            new["entry"] = network.rows
        else:
            innovation = cycle.outcome.first.prior.innovation
            new |= {"output": network.rows, "forecast": likelihood.values - innovation * errors}
        start, self.count = self.count, self.count + likelihood.values.size
        for name, values in new.items():
            column = self.columns.get(name, np.empty(0))
            if column.size < self.count:
                column = np.append(column, np.full(2 * self.count - column.size, np.nan))
            column[start : self.count] = values
            self.columns[name] = column
