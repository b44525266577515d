"""Forecast from every analysis, and score those forecasts by their lead in cycles.

The forecasts that are under way advance side by side with the run, one cycle at a time. So each is
scored when its time has come, and no later observation or truth is needed in advance. The youngest
is the run's own forecast. A free run, which is the first ensemble without any analysis, goes along.

A cycle is scored for all leads and both rivals or for none, so that they share their cases.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.lead_targets import AgainstObservations, AgainstTruth, Cases
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.statistics import block_means, standard_error
from hetpf.cycle.summary import BATCHES
from hetpf.cycle.updates import CycleEnsembles, Update
from hetpf.errors import DivergenceError, InputError
from hetpf.kernels.scores import score_rows
from hetpf.kernels.threads import split
from hetpf.memory import Stateful
from hetpf.models.failures import Replacer

# The columns that `score_rows` writes for the first ensemble's mean, and for the second's CRPS.
_SQUARED_ERROR, _CRPS = 1, 3


def scored_cycles(leads: Sequence[int], spinup: int, total: int) -> range:
    """Return the cycles after the spin-up that forecasts from an analysis reach at every lead."""
    if max(leads) >= total:
        raise InputError(
            f"forecast_leads counts cycles, and this run has only {total}: give leads below that"
        )
    return range(max(spinup, max(leads)), total)


class LeadForecasts(Stateful):
    saved = (
        "ensembles",
        "free_run",
        "time",
        "rng",
        "target",
        "counts",
        "errors",
        "free_errors",
        "persistence_errors",
        "failures",
        "first_cause",
        "free_run_cause",
    )

    def __init__(
        self,
        leads: Sequence[int],
        scored: range,
        update: Update,
        target: AgainstTruth | AgainstObservations,
        rng: np.random.Generator,
    ) -> None:
        """Start the free run from the run's own `update`, before its first cycle."""
        self._leads, self._scored, self.target, self.rng = leads, scored, target, rng
        self._model, self._bounds = copy.copy(update.model), update.bounds
        # `ensembles[k]` has the lead k + 1. Any that has failed is None.
        self.ensembles: list[Floats | None] = []
        self.free_run: Floats | None = update.ensemble.copy()
        self.time = update.time
        # For each scored cycle: its cases, and over them the mean squared error and the mean CRPS.
        self.counts = np.zeros(len(scored))
        self.errors = np.full((len(scored), len(leads), 2), np.nan)
        self.free_errors = np.full((len(scored), 2), np.nan)
        self.persistence_errors = np.full((len(scored), len(leads)), np.nan)
        self.failures, self.first_cause, self.free_run_cause = 0, "", ""

    def record(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        """Advance and score the forecasts after a `cycle`, whose state is still augmented."""
        longest = max(self._leads)
        if index > self._scored.start - longest:
            older = [self._lead_on(each, batch.time) for each in self.ensembles[: longest - 1]]
            self.ensembles = [self._bounded(cycle.forecast.copy()), *older]
        cases = self.target.cases(index, batch) if index in self._scored else None
        row = index - self._scored.start
        if cases is not None and cases.values.size:
            self._score_leads(row, cases)
        try:
            if self.free_run is not None:
                self.free_run = self._forecast(self.free_run, batch.time)
                if cases is not None and cases.values.size:
                    self.free_errors[row] = _errors(self.free_run, cases)
        except (DivergenceError, InputError) as error:
            self.free_run, self.free_run_cause = None, f"at time {batch.time:.15g}: {error}"
        self.target.note(cycle.analysis)
        self.time = batch.time

    def _forecast(self, ensemble: Floats, end: float) -> Floats:
        if self._model.replacer:  # a new one, so that these failures do not count as the run's
            self._model.replacer = Replacer(self._model.replacer.share)
        return self._bounded(self._model.forecast(ensemble, self.time, end, self.rng))

    def _bounded(self, ensemble: Floats) -> Floats:
        if self._bounds is not None:
            self._bounds.enforce(ensemble, counted=False)
        return ensemble

    def _lead_on(self, ensemble: Floats | None, end: float) -> Floats | None:
        try:
            return None if ensemble is None else self._forecast(ensemble, end)
        except (DivergenceError, InputError) as error:
            self._note_failure(error)
            return None

    def _score_leads(self, row: int, cases: Cases) -> None:
        due = [self.ensembles[lead - 1] for lead in self._leads]
        sound = [ensemble for ensemble in due if ensemble is not None]
        if len(sound) < len(due):
            return
        try:
            self.errors[row] = [_errors(ensemble, cases) for ensemble in sound]
        except (DivergenceError, InputError) as error:
            self._note_failure(error)
            return
        self.persistence_errors[row] = ((cases.persistence - cases.values) ** 2).mean(axis=1)
        self.counts[row] = cases.values.size

    def _note_failure(self, error: Exception) -> None:
        self.failures += 1
        self.first_cause = self.first_cause or str(error)

    def summary(self) -> dict[str, Any]:
        """Return the scores as lists in the order of the leads, and the free run's scores."""
        summary: dict[str, Any] = {
            "forecast_leads": list(self._leads),
            "leads_against": self.target.name,
            "lead_cases": int(self.counts.sum()),
        }
        for name, scores in [
            ("lead_rmse", map(self._rmse, self.errors[:, :, 0].T)),
            ("lead_crps", map(self._mean, self.errors[:, :, 1].T)),
            ("persistence_rmse", map(self._rmse, self.persistence_errors.T)),
        ]:
            values, errors, batches = zip(*map(_described, scores), strict=True)
            summary |= {name: list(values), f"{name}_stderr": list(errors)}
            if name.startswith("lead_"):
                summary[f"{name}_batches"] = list(batches)
        squares, crps = self.free_errors.T
        for name, score in ("rmse", self._rmse(squares)), ("crps", self._mean(crps)):
            value, error, _ = _described(score)
            summary |= {f"free_run_{name}": value, f"free_run_{name}_stderr": error}
        return summary

    def _rmse(self, mean_squares: Floats) -> Floats:
        """Return a term for each cycle that has cases. The terms' mean is the RMSE."""
        has_cases = self.counts > 0
        if not has_cases.any():
            return np.empty(0)
        return self.target.rmse_by_cycle(mean_squares[has_cases], self.counts[has_cases])

    def _mean(self, means: Floats) -> Floats:
        """Return a term for each cycle that has cases. The terms' mean is that over all cases."""
        means, counts = means[self.counts > 0], self.counts[self.counts > 0]
        if not counts.size:
            return np.empty(0)
        pooled = np.average(means, weights=counts)
        return pooled + counts / counts.mean() * (means - pooled)

    def warnings(self) -> list[str]:
        found = self.target.warnings()
        if self.failures:
            found.append(
                f"{self.failures} forecast(s) of forecast_leads failed. Their cycles are left out "
                f"at all leads, which flatters the scores. The first cause: {self.first_cause}"
            )
        if self.free_run is None:
            found.append(f"the run without assimilation has no score: {self.free_run_cause}")
        return found


def _errors(ensemble: Floats, cases: Cases) -> Floats:
    """The mean squared error of the ensemble's mean, and its mean CRPS."""
    predicted, with_errors = cases.predict(ensemble)
    rows = np.empty((cases.values.size, 5))
    split(score_rows, len(rows), predicted, with_errors, cases.values, rows)
    return rows[:, [_SQUARED_ERROR, _CRPS]].mean(axis=0)


def _described(by_cycle: Floats) -> tuple[float | None, float | None, list[float]]:
    """The mean, its standard error and its batch means. There are none if any part is missing."""
    if not by_cycle.size or np.isnan(by_cycle).any():
        return None, None, []
    batches = block_means(by_cycle, BATCHES).tolist()
    return float(by_cycle.mean()), standard_error(by_cycle), batches
