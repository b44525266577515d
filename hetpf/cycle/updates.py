"""Ways to carry an ensemble through a cycle. They differ in when the filter's transform acts.

To apply a transform to an earlier ensemble, that ensemble rides through the filter as extra rows
of the same domains. So no transform is ever stored. `lag.py` has a third way.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.calibration import Calibration
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.state import FILTER, MODEL_NOISE, Stateful, stream
from hetpf.filters.hybrid import Filter, FilterOutput
from hetpf.models.base import Model
from hetpf.models.estimating import EstimatingModel
from hetpf.observations.likelihood import Likelihood


class CycleEnsembles(NamedTuple):
    """Ensembles (state, members). `smoothed` is the final one for `lag` cycles ago."""

    forecast: Floats
    analysis: Floats
    outcome: FilterOutput
    smoothed: Floats | None = None


class Update(Stateful):
    """The paper's: transform the forecast."""

    saved: tuple[str, ...] = ("ensemble", "time", "filter_rng", "noise_rng")

    def __init__(
        self, model: Model, filter: Filter, ensemble: Floats, time: float, seed: int
    ) -> None:
        self.model, self.filter = model, filter
        self.ensemble, self.time = ensemble, time
        self.filter_rng, self.noise_rng = stream(seed, FILTER), stream(seed, MODEL_NOISE)
        self.calibration = None
        if isinstance(model, EstimatingModel):
            self.calibration = Calibration(ensemble[model.size :], model.walks, time)
            self.saved += ("calibration",)

    def cycle(self, batch: ObservedTime, balancing: Filter | None) -> CycleEnsembles:
        """With `balancing`, that filter stands in, and its analysis is put in balance."""
        self.begin(batch.time)
        forecast = self.model.forecast(self.ensemble, self.time, batch.time, self.noise_rng)
        likelihood = batch.likelihood.screened(forecast)
        outcome = self._acting(balancing).analyse(forecast, likelihood, self.filter_rng)
        self.ensemble, self.time = outcome.ensemble, batch.time
        self._settle(self.ensemble, self.time, likelihood, balancing)
        return CycleEnsembles(forecast, self.ensemble, outcome)

    def begin(self, time: float) -> None:
        """Start the forecast to this time."""
        if self.model.replacer:
            self.model.replacer.begin(time)

    def _mend(self, *earlier: Floats) -> None:
        """Members that the last forecast replaced get the past of their replacements, in place."""
        if self.model.replacer:
            self.model.replacer.mend(*earlier)

    def _settle(
        self, analysis: Floats, time: float, likelihood: Likelihood, balancing: Filter | None
    ) -> None:
        if self.calibration is not None:
            self.calibration(analysis[self.model.size :], time, likelihood.values.size)
        if balancing:
            self.model.balance(analysis)
            self.filter.hold(analysis)

    def _acting(self, balancing: Filter | None) -> Filter:
        if balancing is None:
            return self.filter
        return replace(balancing, spread=self.filter.spread, bounds=self.filter.bounds)

    def summary(self) -> dict[str, Any]:
        """How often the bounds acted, and which members were replaced."""
        parts = self.filter.bounds, self.model.replacer
        return {name: value for part in parts if part for name, value in part.summary().items()}

    def snapshot(self) -> dict[str, Any]:
        spread, bounds, replacer = self.filter.spread, self.filter.bounds, self.model.replacer
        return super().snapshot() | {
            "learned": [spread.excess, spread.ratio],
            "bounds": bounds and [bounds.analyses, dict(bounds.counts)],
            "replacer": replacer and replacer.snapshot(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "learned" in state:  # older checkpoints have nothing that learns
            self.filter.spread.excess, self.filter.spread.ratio = state["learned"]
        if bounds := self.filter.bounds:
            bounds.analyses, bounds.counts = state["bounds"]
        if self.model.replacer:
            self.model.replacer.restore(state["replacer"])


class IncrementalUpdate(Update):
    """Run the last part of the forecast again, and add the increment bit by bit.

    The increment is that of the ensemble in the middle of this window, so it comes neither early
    nor late. A smooth bell of weights excites hardly any wave much faster than the window.
    The bell is a convolution square, so its response is nowhere negative: a negative one would
    turn the filter's damping of those waves into growth.
    """

    def __init__(
        self, model: Model, filter: Filter, ensemble: Floats, time: float, seed: int, window: float
    ) -> None:
        super().__init__(model, filter, ensemble, time, seed)
        self._window = window

    def cycle(self, batch: ObservedTime, balancing: Filter | None) -> CycleEnsembles:
        steps, dt = self.model.steps_between(self.time, batch.time)
        half = min(max(round(self._window * steps / 2), 1), steps // 2)

        def advance(ensemble: Floats, steps_left: int, count: int) -> Floats:
            time = batch.time - steps_left * dt
            return self.model.advance(ensemble, time, count, dt, self.noise_rng)

        self.begin(batch.time)
        ensemble = advance(self.ensemble, steps, steps - 2 * half)
        self._mend()
        middle = advance(ensemble, 2 * half, half)
        self._mend(ensemble)
        forecast = advance(middle, half, half)
        self._mend(ensemble, middle)
        both, likelihood = np.concatenate([forecast, middle]), batch.likelihood.screened(forecast)
        outcome = self._acting(balancing).analyse(both, likelihood, self.filter_rng)
        transformed = outcome.ensemble[len(forecast) :]
        self._settle(transformed, batch.time, likelihood, balancing)
        increment = transformed - middle
        arch = np.sin(np.pi * np.arange(1, half + 2) / (half + 2))
        bell = np.convolve(arch, arch)
        for done, weight in enumerate(bell / bell.sum()):
            if done:
                ensemble = advance(ensemble, 2 * half - done + 1, 1)
                self._mend(increment)
            ensemble += weight * increment
            self.filter.hold(ensemble)
        self.ensemble, self.time = ensemble, batch.time
        return CycleEnsembles(forecast, ensemble, outcome)
