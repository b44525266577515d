"""What only a cycling run asks of an analysis: a field's scores, and where its generator ends."""

import zlib
from typing import NamedTuple

import numpy as np

from hetpf.analysis.scores import log_likelihood, state_sums
from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.observations.distributions import Distribution
from hetpf.observations.quality_control import QualityFlags
from hetpf.runs.offline.state import Cycle
from hetpf.store.tiles import Outcome

# Among the numbers that `state_of` gives, this one counts the draws.
_COUNTER = 3


class Request(NamedTuple):
    """Tells each tile which field to score."""

    field: str
    has_truth: bool


def state_of(rng: np.random.Generator) -> np.ndarray:
    """Return the state of a generator of `cycle/streams.py` as six whole numbers."""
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
    """Score a tile's rows of the scored field. `truth` (rows,) is NaN if there is none."""
    sums, ranks = state_sums(forecast, analysis, truth)
    return {"scores": sums, "ranks": ranks, "generator": state_of(rng)}


class Scoring:
    """Adds up the tiles' outcomes."""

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
        self.sums, self.log_likelihood = np.zeros(5), 0.0
        # A checksum of the observations, which tells a sweep the runs that they can compare.
        self.digest = 0

    def add(self, outcome: Outcome) -> None:
        if "scores" not in outcome:
            return
        self.sums += outcome["scores"]
        self.ranks += outcome["ranks"]
        # A tile that no observation reaches may have drawn less.
        if outcome["generator"][_COUNTER] > self.generator[_COUNTER]:
            self.generator = outcome["generator"]

    def add_density(
        self, distribution: Distribution | None, flags: QualityFlags, predicted: Floats
    ) -> None:
        """Add the score of the inflated forecast's `predicted` (observations, members)."""
        offered = flags.judged
        self.log_likelihood = log_likelihood(distribution, offered, offered.innovations(predicted))
        self.digest = zlib.crc32(offered.values.tobytes() + flags.withheld.tobytes())
