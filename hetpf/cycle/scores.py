"""Gather the scores of a run: a few numbers for each cycle."""

import zlib
from typing import Any

import numpy as np

from hetpf.analysis.diagnosis import Diagnosis
from hetpf.analysis.field_watch import FieldWatch
from hetpf.analysis.scores import SCORES, log_likelihood, recorded
from hetpf.arrays import Floats
from hetpf.cycle import streams
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.summary import summary_of, summary_of_records
from hetpf.cycle.updates import CycleEnsembles
from hetpf.errors import DivergenceError
from hetpf.filters.filter import Filter
from hetpf.filters.own import record_scores
from hetpf.kernels.scores import mean_error, reduce_cycle, score_rows
from hetpf.kernels.threads import split
from hetpf.memory import Stateful
from hetpf.models.base import Model
from hetpf.observations.diagnostics import ObservationLog
from hetpf.settings.schema import Config


class Scores(Stateful):
    """Scores of the model's first field. The spin-up is recorded, but left out of the summary."""

    saved = (
        "table",
        "ranks",
        "climate",
        "recent_truths",
        "log_likelihoods",
        "records",
        "digest",
        "observations",
        "watch",
    )

    def __init__(
        self, config: Config, filter: Filter, model: Model, observations: ObservationLog
    ) -> None:
        """`config` has its ensemble size and lengths filled in."""
        members, cycles, spinup = config.ensemble_size, config.cycles, config.spinup
        assert members is not None and cycles is not None and spinup is not None
        self.observations, lag = observations, config.lag
        # The built-in equations take either sign and cannot hide a huge member: one look will do.
        self._is_built_in = config.model.equations is not None
        sizes = {f"'{name}'": model.points for name in config.model.fields}
        self.watch = FieldWatch(sizes, signed=self._is_built_in)
        self._diagnosis = Diagnosis(filter, observations, self.watch, members)
        self.names = (*SCORES, *model.diagnostics)
        if lag:
            self.names += ("smoother_rmse",)
        self.table = np.full((spinup + cycles, len(self.names)), np.nan)
        self.log_likelihoods = np.full(len(self.table), np.nan)
        # The user's own scores, and what their parts record: (cycles,) by name.
        self.records: dict[str, Floats] = {}
        self._own, self._seed, self._has_truth = filter.parts.scores, config.seed, config.has_truth
        # A checksum of the scored observations, which tells a sweep the runs that they can compare.
        self.digest = 0
        self.ranks = np.zeros(members + 1, np.int64)
        self.climate = np.zeros((model.points, 2))
        self.recent_truths = np.zeros((lag, model.points))
        # To be no better than the time mean is no fault of the method that guesses it.
        self._is_climatology = config.filter.stages == ("climatology",)
        self._model, self._spinup, self._lag = model, spinup, lag
        self._rows = np.empty((model.points, 5))
        # The effective sample size where no built-in stage has made weights.
        self._plain_size = float(members) if filter.parts.knows_weights else np.nan
        self._plain_sizes: Floats | None = None

    def record(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        if index == self._spinup:
            self.ranks[:], self.climate[:] = 0, 0.0
        model, outcome, row = self._model, cycle.outcome, self.table[index]
        first, flags = outcome.first, outcome.flags
        if self._plain_sizes is None:
            self._plain_sizes = np.full(first.alpha.size, self._plain_size)
        split(score_rows, model.points, cycle.forecast, cycle.analysis, batch.truth, self._rows)
        is_finite = reduce_cycle(
            self._rows,
            batch.truth,
            first.prior.anomalies,
            first.prior.innovation,
            outcome.likelihood.scales,
            first.alpha,
            self._plain_sizes if first.sizes is None else first.sizes,
            outcome.likelihood.network.reached_domains,
            self.ranks,
            self.climate,
            row,
        )
        if not is_finite:
            raise DivergenceError("the analysis is not finite")
        if self._own or outcome.records:
            self._record_own(index, batch, cycle)
        if flags is None:
            self.observations.record_unchecked(batch.likelihood.network)
        else:
            self.observations.record(index, flags, cycle.analysis)
        self.log_likelihoods[index] = log_likelihood(
            outcome.distribution,
            outcome.offered,
            outcome.offered_innovations,
            outcome.offered_approximation,
        )
        if index >= self._spinup:
            self.digest = zlib.crc32(outcome.offered.values.tobytes(), self.digest)
            if flags is not None and flags.withheld.any():
                self.digest = zlib.crc32(flags.withheld.tobytes(), self.digest)
        if index == 0 or not self._is_built_in:
            self.watch.record(cycle.forecast, cycle.analysis)
        if model.diagnostics:
            row[len(SCORES) :][: len(model.diagnostics)] = model.diagnose(
                cycle.analysis, batch.truth
            )
        if self._lag:
            past = self.recent_truths[index % self._lag]
            if cycle.smoothed is not None and index >= self._lag:
                row[-1] = mean_error(cycle.smoothed, past)
            past[:] = batch.truth[: model.points]

    def _record_own(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        if self._own:
            rng = np.random.default_rng([streams.SCORES, self._seed, index])
            truth = batch.truth if self._has_truth else None
            record_scores(self._own, cycle.outcome, cycle.analysis, truth, rng)
        for name, value in recorded(cycle.outcome).items():
            if name not in self.records:
                self.records[name] = np.full(len(self.table), np.nan)
            self.records[name][index] = value

    def series(self, done: int) -> dict[str, Floats]:
        """Return each score and record (done,), spin-up included."""
        columns = dict(zip(self.names, self.table[:done].T, strict=True))
        records = {name: values[:done] for name, values in self.records.items()}
        return columns | {"log_likelihood": self.log_likelihoods[:done]} | records

    def summary(self, done: int, error_size: float) -> dict[str, Any]:
        """Return the time means and the warnings. `error_size` is the observations' usual error."""
        scored = {name: values[self._spinup :] for name, values in self.series(done).items()}
        summary = summary_of(
            scored,
            self.ranks,
            self.digest,
            observed=self.observations.summary(done, self._spinup),
            withheld=self.observations.withheld[self._spinup : done],
            climate=None if self._is_climatology else self._climate_spread(),
            error_size=error_size,
        )
        summary |= summary_of_records(
            {name: scored[name] for name in self.records if name not in SCORES}
        )
        return summary | {"warnings": self._diagnosis.warnings(summary, done)}

    def _climate_spread(self) -> float | None:
        """Return the error of guessing the truth's time mean, or None with too little truth."""
        count = self.ranks.sum() / len(self.climate)
        if count < 100:
            return None
        mean, square = self.climate.T / count
        return float(np.sqrt(max((square - mean**2).mean(), 0.0)))
