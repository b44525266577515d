"""What only a cycling run asks of an analysis: a field's scores, and where its generator ends."""

import zlib
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.kernels.scores import score_rows
from hetpf.observations.distributions import Distribution
from hetpf.observations.predictive import blocks_of, log_densities
from hetpf.observations.quality_control import Verdict
from hetpf.runs.offline.one_cycle import Cycle
from hetpf.store.tiles import Outcome

# Of the numbers that `state_of` gives, this one counts the draws.
_COUNTER = 3


class Request(NamedTuple):
    """To each tile."""

    field: str
    has_truth: bool


def state_of(rng: np.random.Generator) -> np.ndarray:
    """Of a generator of `cycle/streams.py`, as six whole numbers."""
    state = rng.bit_generator.state
    return np.array([*state["state"]["state"], state["has_uint32"], state["uinteger"]], np.uint64)


def set_state(rng: np.random.Generator, numbers: list[int]) -> None:
    rng.bit_generator.state = {
        "bit_generator": rng.bit_generator.state["bit_generator"],
        "state": {"state": np.array(numbers[:4], np.uint64)},
        "has_uint32": numbers[4],
        "uinteger": numbers[5],
    }


def scored_outcome(
    forecast: Floats, analysis: Floats, truth: Floats, rng: np.random.Generator
) -> Outcome:
    """Of a tile's rows of the scored field. `truth` (rows,) is NaN if there is none."""
    by_row = np.empty((truth.size, 5))
    score_rows(forecast, analysis, truth, by_row, 0, truth.size)
    return {
        "scores": np.append(by_row[:, :4].sum(axis=0), truth.size),
        "ranks": np.bincount(by_row[:, 4].astype(np.int64), minlength=analysis.shape[1] + 1),
        "generator": state_of(rng),
    }


class Scoring:
    """Told of each tile's outcome."""

    def __init__(self, cycle: Cycle, forecast: Forecast) -> None:
        named = [field for field in forecast.fields if field.name == cycle.scored]
        self.field = (named or forecast.fields)[0]
        self.dimensions = dict(zip(self.field.dimensions, self.field.shape, strict=True))
        self.truth = cycle.truth(self.field.name, self.dimensions)
        if self.truth is not None and not np.isfinite(self.truth[forecast.valid(self.field)]).all():
            raise InputError(
                f"truth.file lacks values of '{self.field.name}' where the members have some: give "
                "it their mask"
            )
        self.request = Request(self.field.name, self.truth is not None)
        self.ranks = np.zeros(forecast.files.members + 1, np.int64)
        self.generator = state_of(cycle.rng)
        self._sums, self._log_likelihood = np.zeros(5), 0.0
        # Of the observations, so that a sweep can tell which runs may be compared by them.
        self.digest = 0

    def add(self, outcome: Outcome) -> None:
        if "scores" not in outcome:
            return
        self._sums += outcome["scores"]
        self.ranks += outcome["ranks"]
        # A tile that no observation reaches may have drawn less.
        if outcome["generator"][_COUNTER] > self.generator[_COUNTER]:
            self.generator = outcome["generator"]

    def add_density(
        self, distribution: Distribution | None, verdict: Verdict, predicted: Floats
    ) -> None:
        """`predicted` (observations, members) are those of the inflated forecast."""
        offered, blocks = verdict.judged, blocks_of(*predicted.shape)
        densities = log_densities(distribution, offered, offered.misfit(predicted), blocks, True)
        self._log_likelihood = float(densities.sum())
        self.digest = zlib.crc32(offered.values.tobytes() + verdict.withheld.tobytes())

    def scores(self) -> dict[str, float]:
        with np.errstate(invalid="ignore"):
            error, forecast_error, variance, crps = (self._sums[:4] / self._sums[4]).tolist()
        return {
            "rmse": error**0.5,
            "forecast_rmse": forecast_error**0.5,
            "spread": variance**0.5,
            "crps": crps,
            "log_likelihood": self._log_likelihood,
        }
