"""Gather the scores of a run: a few numbers for each cycle."""

import zlib
from typing import Any

import numpy as np

from hetpf.analysis.assembly import Assembly
from hetpf.analysis.diagnosis import Diagnosis
from hetpf.analysis.field_watch import FieldWatch
from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.summary import NAMES, summary_of
from hetpf.cycle.updates import CycleEnsembles
from hetpf.errors import DivergenceError
from hetpf.kernels.scores import mean_error, reduce_cycle, score_rows
from hetpf.kernels.threads import split
from hetpf.models.base import Model
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.predictive import blocks_of, log_densities
from hetpf.settings.schema import Config
from hetpf.stateful import Stateful


class Scores(Stateful):
    """Scores of the model's first field. The spin-up is recorded, but left out of the summary."""

    saved = (
        "table",
        "ranks",
        "climate",
        "recent_truths",
        "log_likelihoods",
        "digest",
        "observations",
        "watch",
    )

    def __init__(
        self, config: Config, assembly: Assembly, model: Model, observations: ObservationLog
    ) -> None:
        """`config` has its ensemble size and lengths filled in."""
        members, cycles, spinup = config.ensemble_size, config.cycles, config.spinup
        assert members is not None and cycles is not None and spinup is not None
        self.observations, lag = observations, config.lag
        # The built-in equations take either sign and cannot hide a huge member: one look will do.
        self._is_built_in = config.model.equations is not None
        sizes = {f"'{name}'": model.points for name in config.model.fields}
        self.watch = FieldWatch(sizes, signed=self._is_built_in)
        self._diagnosis = Diagnosis(assembly.recipe, observations, self.watch, members)
        self.names = (*NAMES, *model.diagnostics)
        if lag:
            self.names += ("smoother_rmse",)
        self.table = np.full((spinup + cycles, len(self.names)), np.nan)
        self.log_likelihoods = np.full(len(self.table), np.nan)
        self._distribution = assembly.distribution
        # Of the scored observations, so that a sweep can tell which runs may be compared by them.
        self.digest = 0
        self.ranks = np.zeros(members + 1, np.int64)
        self.climate = np.zeros((model.points, 2))
        self.recent_truths = np.zeros((lag, model.points))
        self._model, self._spinup, self._lag = model, spinup, lag
        self._rows = np.empty((model.points, 5))
        self._even_sizes: Floats | None = None

    def record(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        if index == self._spinup:
            self.ranks[:], self.climate[:] = 0, 0.0
        model, outcome, row = self._model, cycle.outcome, self.table[index]
        if self._even_sizes is None:
            self._even_sizes = np.full(outcome.alpha.size, self.ranks.size - 1.0)
        split(score_rows, model.points, cycle.forecast, cycle.analysis, batch.truth, self._rows)
        is_finite = reduce_cycle(
            self._rows,
            batch.truth,
            outcome.misfit.anomalies,
            outcome.misfit.innovation,
            outcome.likelihood.scales,
            outcome.alpha,
            self._even_sizes if outcome.sizes is None else outcome.sizes,
            outcome.likelihood.network.reached_domains,
            self.ranks,
            self.climate,
            row,
        )
        if not is_finite:
            raise DivergenceError("the analysis is not finite")
        if outcome.verdict is None:
            offered = outcome.likelihood
            self.observations.record_unscreened(batch.likelihood.network)
        else:
            offered = outcome.verdict.judged
            self.observations.record(index, outcome.verdict, cycle.analysis)
        # Of all that was offered, or a run that rejects more would seem to forecast better.
        misfit = outcome.misfit_to_all or outcome.misfit
        blocks = blocks_of(*misfit.anomalies.shape)
        densities = log_densities(
            self._distribution, offered, misfit, blocks, is_score=True, fitted=outcome.stand_ins
        )
        self.log_likelihoods[index] = sum(densities.tolist())
        if index >= self._spinup:
            self.digest = zlib.crc32(offered.values.tobytes(), self.digest)
            if outcome.verdict is not None and outcome.verdict.withheld.any():
                self.digest = zlib.crc32(outcome.verdict.withheld.tobytes(), self.digest)
        if index == 0 or not self._is_built_in:
            self.watch.record(cycle.forecast, cycle.analysis)
        if model.diagnostics:
            row[len(NAMES) :][: len(model.diagnostics)] = model.diagnose(
                cycle.analysis, batch.truth
            )
        if self._lag:
            past = self.recent_truths[index % self._lag]
            if cycle.smoothed is not None and index >= self._lag:
                row[-1] = mean_error(cycle.smoothed, past)
            past[:] = batch.truth[: model.points]

    def series(self, done: int) -> dict[str, Floats]:
        """Each score (done,), spin-up included."""
        columns = dict(zip(self.names, self.table[:done].T, strict=True))
        return columns | {"log_likelihood": self.log_likelihoods[:done]}

    def summary(self, done: int, error_size: float) -> dict[str, Any]:
        """Time means, None where there is nothing to average. `error_size` is the observations'."""
        scored = {name: values[self._spinup :] for name, values in self.series(done).items()}
        summary = summary_of(
            scored,
            self.ranks,
            self.digest,
            observed=self.observations.summary(done, self._spinup),
            withheld=self.observations.withheld[self._spinup : done],
            climate=self._climate_spread(),
            error_size=error_size,
        )
        return summary | {"warnings": self._diagnosis.warnings(summary, done)}

    def _climate_spread(self) -> float | None:
        """The error of always guessing the truth's time mean; None with too little truth."""
        count = self.ranks.sum() / len(self.climate)
        if count < 100:
            return None
        mean, square = self.climate.T / count
        return float(np.sqrt(max((square - mean**2).mean(), 0.0)))
