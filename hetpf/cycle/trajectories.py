"""Keep the states of a run, if the user asks for them."""

import numpy as np

from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.state import Stateful
from hetpf.cycle.updates import CycleEnsembles


class Trajectories(Stateful):
    """`arrays` holds (cycles, state) arrays by name, and `observed` (cycles, observations)."""

    saved = ("arrays",)

    def __init__(self, cycles: int, size: int, has_truth: bool, lag: int, observed: int) -> None:
        names = ["analysis_mean", "analysis_spread", "forecast_mean"]
        names += ["truth"] * has_truth + ["smoothed_mean"] * (lag > 0)
        self.arrays = {name: np.full((cycles, size), np.nan) for name in names}
        if observed:
            self.arrays["observed"] = np.full((cycles, observed), np.nan)
        self._lag = lag

    def record(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        arrays = self.arrays
        arrays["analysis_mean"][index] = cycle.analysis.mean(axis=1)
        arrays["analysis_spread"][index] = cycle.analysis.std(axis=1, ddof=1)
        arrays["forecast_mean"][index] = cycle.forecast.mean(axis=1)
        if "truth" in arrays:
            arrays["truth"][index] = batch.truth
        if "observed" in arrays:
            arrays["observed"][index] = batch.likelihood.values
        if cycle.smoothed is not None and index >= self._lag:
            arrays["smoothed_mean"][index - self._lag] = cycle.smoothed.mean(axis=1)
