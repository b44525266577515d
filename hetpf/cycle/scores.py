"""Gather the scores of a run: a few numbers for each cycle."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.state import Stateful
from hetpf.cycle.statistics import average, block_means, standard_error
from hetpf.cycle.updates import CycleEnsembles
from hetpf.errors import DivergenceError
from hetpf.kernels.scores import mean_error, reduce_cycle, score_rows
from hetpf.kernels.threads import split
from hetpf.models.base import Model

# In the order in which `reduce_cycle` writes them.
NAMES = (
    "rmse",
    "forecast_rmse",
    "spread",
    "crps",
    "mean_alpha",
    "effective_size",
    "innovation_mean",
    "innovation_rmse",
    "innovation_ratio",
)
BATCHES = 25
_LOST_WINDOW, _LOST_RATIO, _LOST_SHARE = 25, 3.0, 0.1
# An error below this share of the truth's own variation is no loss, however small the spread.
_HARMLESS_ERROR = 0.1


class Scores(Stateful):
    """Scores of the model's first field. The spin-up is recorded, but left out of the summary."""

    saved = ("table", "ranks", "climate", "recent_truths", "unused")

    def __init__(self, model: Model, members: int, spinup: int, cycles: int, lag: int) -> None:
        self.names = (*NAMES, *model.diagnostics, *(["smoother_rmse"] if lag else []))
        self.table = np.full((spinup + cycles, len(self.names)), np.nan)
        self.ranks = np.zeros(members + 1, np.int64)
        self.climate = np.zeros((model.points, 2))
        self.recent_truths = np.zeros((lag, model.points))
        self.unused = 0
        self._model, self._spinup, self._lag = model, spinup, lag
        self._rows = np.empty((model.points, 5))
        self._even_sizes: Floats | None = None

    def record(self, index: int, batch: ObservedTime, cycle: CycleEnsembles) -> None:
        if index == self._spinup:
            self.ranks[:], self.climate[:] = 0, 0.0
        model, (_, alpha, context), row = self._model, cycle.outcome, self.table[index]
        if self._even_sizes is None:
            self._even_sizes = np.full(alpha.size, self.ranks.size - 1.0)
        split(score_rows, model.points, cycle.forecast, cycle.analysis, batch.truth, self._rows)
        if not reduce_cycle(
            self._rows,
            batch.truth,
            *context.forecast_misfit,
            batch.likelihood.scales,
            alpha,
            self._even_sizes if context.sizes is None else context.sizes,
            context.network.reached_domains,
            self.ranks,
            self.climate,
            row,
        ):
            raise DivergenceError("the analysis is not finite")
        self.unused += context.network.unused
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
        return dict(zip(self.names, self.table[:done].T, strict=True))

    def summary(self, done: int, error_size: float) -> dict[str, Any]:
        """Time means, None where there is nothing to average. `error_size` is the observations'."""
        scored = {name: values[self._spinup :] for name, values in self.series(done).items()}
        summary: dict[str, Any] = {}
        for name, values in scored.items():
            summary[name] = average(values)
            if name in ("rmse", "crps", "innovation_rmse", "imbalance"):
                summary[f"{name}_stderr"] = standard_error(values)
        has_truth = summary["rmse"] is not None
        climate = self._climate_spread()
        lost_share = _lost_share(scored, has_truth, _HARMLESS_ERROR * (climate or 0.0))
        no_skill = (
            has_truth and climate is not None and summary["rmse"] > max(0.9 * climate, error_size)
        )
        return summary | {
            "lost_share": lost_share,
            "lost_track": bool(lost_share >= _LOST_SHARE or no_skill),
            "scored_cycles": scored["rmse"].size,
            "observations_unused": self.unused,
            "rank_histogram": self.ranks.tolist() if has_truth else None,
            # For paired comparisons of runs.
            "batch_means": block_means(
                scored["rmse" if has_truth else "innovation_rmse"], BATCHES
            ).tolist(),
        }

    def _climate_spread(self) -> float | None:
        """The error of always guessing the truth's time mean; None with too little truth."""
        count = self.ranks.sum() / len(self.climate)
        if count < 100:
            return None
        mean, square = self.climate.T / count
        return float(np.sqrt(max((square - mean**2).mean(), 0.0)))


def _lost_share(scored: dict[str, Floats], has_truth: bool, harmless: float) -> float:
    """The share of stretches in which the error is far beyond what the ensemble expects."""
    windows = max(1, scored["rmse"].size // _LOST_WINDOW)
    if has_truth:
        error, spread = (block_means(scored[name], windows) for name in ("rmse", "spread"))
        return average(error > np.maximum(_LOST_RATIO * spread, harmless)) or 0.0
    return average(block_means(scored["innovation_ratio"], windows) > 2 * _LOST_RATIO) or 0.0
