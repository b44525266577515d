"""Ways to carry an ensemble through a cycle. They differ in when the filter's transform acts.

To apply a transform to an earlier ensemble, that ensemble rides through the filter as extra rows
of the same domains. So no transform is ever stored. `lag.py` has a third way.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.calibration import Calibration
from hetpf.cycle.parameter_limits import ParameterLimits
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.streams import FILTER, MODEL_NOISE, stream
from hetpf.filters.analyse import Analysed, analyse
from hetpf.filters.build import Filter
from hetpf.memory import Memory
from hetpf.models.base import Model
from hetpf.models.estimating import EstimatingModel
from hetpf.observations.likelihood import Likelihood
from hetpf.observations.quality_control import Screening
from hetpf.stateful import Stateful


class Start(NamedTuple):
    """What a run begins with. The ensemble is (rows, members)."""

    ensemble: Floats
    time: float
    memory: Memory
    seed: int


class CycleEnsembles(NamedTuple):
    """Ensembles (state, members). `smoothed` is the final one for `lag` cycles ago."""

    forecast: Floats
    analysis: Floats
    outcome: Analysed
    smoothed: Floats | None = None


class Update(Stateful):
    """The paper's: transform the forecast."""

    saved: tuple[str, ...] = (
        "ensemble",
        "time",
        "filter_rng",
        "noise_rng",
        "calibration",
        "bounds",
        "replacer",
    )

    def __init__(
        self, model: Model, filter: Filter, screening: Screening | None, start: Start
    ) -> None:
        self.model, self.filter, self.screening = model, filter, screening
        self.ensemble, self.time, self.memory = start.ensemble, start.time, start.memory
        self.filter_rng = stream(start.seed, FILTER)
        self.noise_rng = stream(start.seed, MODEL_NOISE)
        self.bounds, self.replacer = filter.bounds, model.replacer
        self.calibration, self._limits = None, None
        if isinstance(model, EstimatingModel):
            self.calibration = Calibration(self.ensemble[model.size :], model.walks, self.time)
            self._limits = ParameterLimits(model.priors, model.size)

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        """With `balances`, the square-root filter stands in, and its analysis is put in balance."""
        self.begin(batch.time)
        forecast = self.model.forecast(self.ensemble, self.time, batch.time, self.noise_rng)
        outcome = self._analyse(forecast, batch.likelihood, balances)
        self.ensemble, self.time = outcome.ensemble, batch.time
        self._settle(forecast, self.ensemble, self.time, outcome, balances)
        return CycleEnsembles(forecast, self.ensemble, outcome)

    def begin(self, time: float) -> None:
        """Start the forecast to this time."""
        if self.replacer:
            self.replacer.begin(time)

    def _analyse(
        self,
        rows: Floats,
        offered: Likelihood,
        balances: bool,
        powers: Sequence[float] = (1.0,),
        forecast_again: Callable[[Floats], None] | None = None,
    ) -> Analysed:
        filter = self.filter.kalman_only(offered.network.domains) if balances else self.filter
        outcome = analyse(
            filter,
            self.screening,
            rows,
            offered,
            self.memory,
            self.filter_rng,
            powers,
            forecast_again,
        )
        self.memory = outcome.memory
        if self._limits and self._limits.shorten_step(rows, outcome.ensemble):
            filter.hold(outcome.ensemble)
        return outcome

    def _mend(self, *earlier: Floats) -> None:
        """Members that the last forecast replaced get the past of their replacements, in place."""
        if self.replacer:
            self.replacer.mend(*earlier)

    def _settle(
        self, forecast: Floats, analysis: Floats, time: float, outcome: Analysed, balances: bool
    ) -> None:
        """What the model asks of an analysis before it goes on from there, in place."""
        if self._limits:
            if outcome.sizes is not None:
                sizes = outcome.likelihood.network.domains.by_row(outcome.sizes)
                self._limits.revive(forecast, analysis, sizes)
            self._limits.hold(analysis)
        if self.calibration is not None:
            self.calibration(analysis[self.model.size :], time, outcome.likelihood.values.size)
        if balances:
            self.model.balance(analysis)
            self.filter.hold(analysis)

    def summary(self) -> dict[str, Any]:
        """How often the bounds acted, and which members were replaced."""
        summary: dict[str, Any] = {}
        for part in self.bounds, self.replacer:
            if part is not None:
                summary |= part.summary()
        return summary

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"memory": self.memory._asdict()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.memory = Memory(**state["memory"])


class IncrementalUpdate(Update):
    """Run the last part of the forecast again, and add the increment bit by bit.

    The increment is that of the ensemble in the middle of this window, so it comes neither early
    nor late. A smooth bell of weights excites hardly any wave much faster than the window.
    The bell is a convolution square, so its response is nowhere negative: a negative one would
    turn the filter's damping of those waves into growth.
    """

    def __init__(
        self, model: Model, filter: Filter, screening: Screening | None, start: Start, window: float
    ) -> None:
        super().__init__(model, filter, screening, start)
        self._window = window

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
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
        outcome = self._analyse(np.concatenate([forecast, middle]), batch.likelihood, balances)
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
            self.filter.hold(ensemble)
        self.ensemble, self.time = ensemble, batch.time
        return CycleEnsembles(forecast, ensemble, outcome)
