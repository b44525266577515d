"""Ways to carry an ensemble through a cycle. They differ in when the filter's transform acts.

A transform reaches an earlier ensemble by state augmentation: that ensemble becomes further rows of
the same domains. So no transform is ever stored. `lag.py` has a third way.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.calibration import Calibration
from hetpf.cycle.parameter_limits import ParameterLimits
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.streams import FILTER, MODEL_NOISE, stream
from hetpf.filters.filter import Filter
from hetpf.filters.workspace import Setting, Workspace
from hetpf.geometry.grid import Grid
from hetpf.memory import Stateful
from hetpf.models.base import Model
from hetpf.models.estimating import EstimatingModel


class Start(NamedTuple):
    """What a run begins with. The ensemble is (rows, members)."""

    ensemble: Floats
    time: float
    seed: int
    grid: Grid | None
    # With a lag: the times and the parts of an earlier run's window, as `lag.py` keeps them.
    window: tuple[list[float], list[Floats]] | None = None


class CycleEnsembles(NamedTuple):
    """Ensembles (state, members). `smoothed` is the final one for `lag` cycles ago."""

    forecast: Floats
    analysis: Floats
    outcome: Workspace
    smoothed: Floats | None = None


class Update(Stateful):
    """The paper's cycle: forecast the ensemble, and transform the forecast."""

    saved: tuple[str, ...] = (
        "ensemble",
        "time",
        "filter_rng",
        "noise_rng",
        "calibration",
        "bounds",
        "replacer",
        "forecasts",
        "cycles",
    )
    # Whether its parameters' rows are a running estimate, and not samples that stay as they are.
    estimates = True

    def __init__(self, model: Model, filter: Filter, start: Start) -> None:
        self.model, self.filter, self.grid = model, filter, start.grid
        self.ensemble, self.time = start.ensemble, start.time
        self.filter_rng = stream(start.seed, FILTER)
        self.noise_rng = stream(start.seed, MODEL_NOISE)
        self.bounds, self.replacer = filter.bounds, model.replacer
        # How often the whole ensemble was run through one cycle's interval, in so many cycles.
        self.forecasts, self.cycles = 0.0, 0
        self.calibration, self._limits = None, None
        if isinstance(model, EstimatingModel):
            self.calibration = Calibration(self.ensemble[model.size :], model.walks, self.time)
            self._limits = ParameterLimits(model.priors, model.size)

    @property
    def main(self) -> "Update":
        """The update whose ensemble is the analysis. Only a tuned one has others beside it."""
        return self

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        """With `balances`, the square-root filter stands in, and its analysis is put in balance."""
        forecast = self._forecast(batch.time)
        outcome = self._analyse(forecast, batch, balances)
        self.ensemble, self.time = outcome.ensemble, batch.time
        self._settle(forecast, self.ensemble, self.time, outcome, balances)
        return CycleEnsembles(forecast, self.ensemble, outcome)

    def _forecast(self, time: float) -> Floats:
        self.begin(time)
        self.forecasts += 1
        return self.model.forecast(self.ensemble, self.time, time, self.noise_rng)

    def begin(self, time: float) -> None:
        """Start the forecast to this time."""
        if self.replacer:
            self.replacer.begin(time)

    def _analyse(
        self,
        rows: Floats,
        batch: ObservedTime,
        balances: bool,
        forecast_again: Callable[[Floats], None] | None = None,
    ) -> Workspace:
        self.cycles += 1
        forecast = functools.partial(self._forecast_aside, self.time, batch.time)
        setting = Setting(
            self.model.size, self.grid, batch.time, self.ensemble, forecast, forecast_again
        )
        outcome = self.filter.analyse(rows, batch.likelihood, self.filter_rng, setting, balances)
        if self._limits and self._limits.shorten_step(rows, outcome.ensemble):
            self.filter.enforce_bounds(outcome.ensemble)
        return outcome

    def _forecast_aside(
        self, start: float, end: float, ensemble: Floats, rng: np.random.Generator
    ) -> Floats:
        """Forecast for a part of the filter. No member is replaced, or counted as the run's."""
        model = self.model
        if model.replacer is not None:
            model = copy.copy(model)
            model.replacer = None
        self.forecasts += ensemble.shape[1] / self.ensemble.shape[1]
        return model.forecast(ensemble, start, end, rng)

    def _mend(self, *earlier: Floats) -> None:
        """Members that the last forecast replaced get the past of their replacements, in place."""
        if self.replacer:
            self.replacer.mend(*earlier)

    def _settle(
        self, forecast: Floats, analysis: Floats, time: float, outcome: Workspace, balances: bool
    ) -> None:
        """Do what the model asks of an analysis before it goes on from there, in place."""
        if self._limits:
            if outcome.first.sizes is not None:
                sizes = outcome.likelihood.network.domains.by_row(outcome.first.sizes)
                self._limits.revive(forecast, analysis, sizes)
            self._limits.enforce(analysis)
        if self.calibration is not None:
            self.calibration(analysis[self.model.size :], time, outcome.likelihood.values.size)
        if balances:
            self.model.balance(analysis)
            self.filter.enforce_bounds(analysis)

    def parameter_values(self) -> dict[str, Floats]:
        """Return the last analysis's values (members,) of each estimated parameter."""
        return self.model.values(self.ensemble) if isinstance(self.model, EstimatingModel) else {}

    def summary(self) -> dict[str, Any]:
        """Tell how often the model ran and the bounds acted, and which members were replaced."""
        summary: dict[str, Any] = {
            "forecasts": self.forecasts / self.cycles if self.cycles else None
        }
        for part in self.bounds, self.replacer:
            if part is not None:
                summary |= part.summary()
        return summary

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"memory": self.filter.snapshot()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.filter.restore(state["memory"])


class IncrementalUpdate(Update):
    """The incremental analysis update (IAU) of Bloom and others (1996).

    It runs the last part of the forecast again, and adds the increment bit by bit.
    The increment is that of the ensemble in the middle of this window, so it comes neither early
    nor late. A smooth bell of weights excites hardly any wave much faster than the window.
    The bell is a convolution square, so its response is nowhere negative: a negative one would
    turn the filter's damping of those waves into growth.
    """

    def __init__(self, model: Model, filter: Filter, start: Start, window: float) -> None:
        super().__init__(model, filter, start)
        self._window = window

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        steps, dt = self.model.steps_between(self.time, batch.time)
        half = min(max(round(self._window * steps / 2), 1), steps // 2)

        def advance(ensemble: Floats, steps_left: int, count: int) -> Floats:
            time = batch.time - steps_left * dt
            self.forecasts += count / max(steps, 1)
            return self.model.advance(ensemble, time, count, dt, self.noise_rng)

        self.begin(batch.time)
        ensemble = advance(self.ensemble, steps, steps - 2 * half)
        self._mend()
        middle = advance(ensemble, 2 * half, half)
        self._mend(ensemble)
        forecast = advance(middle, half, half)
        self._mend(ensemble, middle)
        outcome = self._analyse(np.concatenate([forecast, middle]), batch, balances)
        transformed = outcome.ensemble[len(forecast) :]
        self._settle(forecast, transformed, batch.time, outcome, balances)
        increment = transformed - middle
        arch = np.sin(np.pi * np.arange(1, half + 2) / (half + 2))
        bell = np.convolve(arch, arch)
        for done, weight in enumerate(bell / bell.sum()):
            if done:
                ensemble = advance(ensemble, 2 * half - done + 1, 1)
                self._mend(increment)
            ensemble += weight * increment
            self.filter.enforce_bounds(ensemble)
        self.ensemble, self.time = ensemble, batch.time
        return CycleEnsembles(forecast, ensemble, outcome)
