"""Send every tile through the filter, and add up what they return."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.models.failures import Mix
from hetpf.observations.likelihood import Likelihood
from hetpf.runs.offline.tiles.executors import Map
from hetpf.runs.offline.tiles.layout import Layout, Tile, needs_cost
from hetpf.runs.offline.tiles.reach import Reach
from hetpf.runs.offline.tiles.task import Offer, Outcome, Round, Task, condensed, run_task
from hetpf.settings.catalogue import NAMED_RULES
from hetpf.settings.schema import Config
from hetpf.store.tiles import TileFiles


def rounds_needed(config: Config, tiles: int) -> list[Round]:
    """After the one that observes the forecast."""
    has_rule, stages = config.alpha in (None, *NAMED_RULES), len(config.filter.stages or ())
    needed: dict[Round, bool] = {
        "inflate": config.inflation != 1.0 or bool(config.bounds),
        "rule": tiles > 1 and config.shared_alpha and has_rule,
        "first": tiles > 1 and stages == 2 and config.second_stage == "global",
        "last": True,
    }
    return [name for name, is_needed in needed.items() if is_needed]


@dataclass
class Rounds:
    """Observations are counted among those that have a place."""

    config: Config
    layout: Layout
    files: Sequence[TileFiles]
    reach: Reach
    given: Floats | None  # (observations, members) the user's own predictions
    mix: Mix | None
    # By round: the predictions (observations, members) that it ended with.
    predictions: dict[str, Floats] = field(default_factory=dict)
    # Of the domains that are reached: their mean α and effective size.
    alpha: float = math.nan
    effective_size: float = math.nan
    _shared_alpha: float | None = None
    _cost_rows: Floats | None = None

    def __post_init__(self) -> None:
        if len(self.files) > 1 and not self.config.filter.localized and needs_cost(self.config):
            self._cost_rows = np.empty((0, self.files[0].members))

    def run(
        self,
        round: Round,
        likelihood: Likelihood,
        run: Map,
        collect: Callable[[Tile, Outcome], None],
    ) -> Booleans:
        """Offer the observations `likelihood.network.rows`. Returns which of all are in reach."""
        members, tiles = self.layout.forecast.files.members, self.layout.tiles
        predicted, in_reach = (
            np.zeros((self.reach.count, members)),
            np.zeros(self.reach.count, bool),
        )
        offered = np.full(self.reach.count, -1)
        offered[likelihood.network.rows] = np.arange(likelihood.values.size)

        def offered_near(tile: Tile) -> Integers:
            return tile.near[offered[tile.near] >= 0]

        def tasks() -> Iterator[Task]:
            for tile in tiles:
                near = offered_near(tile)
                yield self._task(round, tile, near, likelihood, offered[near])

        totals = np.zeros(3)
        for tile, outcome in zip(tiles, run(run_task, tasks()), strict=True):
            predicted[tile.observed] += outcome["predicted"]
            in_reach[offered_near(tile)] |= outcome.get("in_reach", False)
            totals += outcome.get("domains", 0.0)
            if self._cost_rows is not None and round == "observe":
                self._cost_rows = condensed(np.vstack([self._cost_rows, outcome["cost_rows"]]))
            collect(tile, outcome)
        self._note(round, predicted, *totals.tolist())
        return in_reach

    def _note(
        self, round: Round, predicted: Floats, count: float, alpha: float, size: float
    ) -> None:
        if round == "rule":
            self._shared_alpha = alpha / count if count else None
            return
        self.predictions[round] = predicted
        if round == "last":
            self.predictions.pop("first", None)
        if count and round in ("first", "last"):
            # Only the round with the particle stage has a size below the number of members.
            self.effective_size = float(np.fmin(size / count, self.effective_size))
            self.alpha = alpha / count

    def _task(
        self, round: Round, tile: Tile, near: Integers, likelihood: Likelihood, rows: Integers
    ) -> Task:
        """`rows` are the places of the observations `near` in the likelihood."""
        is_alone = len(self.layout.tiles) == 1
        known = {name: each[near] for name, each in self.predictions.items() if not is_alone}
        stated = None if likelihood.stated is None else likelihood.stated[rows]
        offer = Offer(
            self.reach.only(near), likelihood.values[rows], likelihood.scales[rows], stated, known
        )
        riders, members = tile.observed[: 0 if self.given is None else None], self.files[0].members
        return Task(
            *(round, self.config, self.layout.fields, tile, self.files[tile.number], offer),
            np.empty((0, members)) if self.given is None else self.given[riders],
            self.reach.only(riders),
            *(self._cost_rows, self.mix, self._shared_alpha, near if is_alone else None),
        )
