"""Send every tile through the filter, and add up what they return."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.models.failures import Mix
from hetpf.observations.networks import Reach
from hetpf.observations.quality_control import Verdict
from hetpf.parallel.file_workers import Map
from hetpf.runs.offline.tiles.cutting import Tile, Tiling
from hetpf.runs.offline.tiles.learning import part_for
from hetpf.runs.offline.tiles.scoring import Request
from hetpf.runs.offline.tiles.task import Round, Screened, Task, condensed, run_task
from hetpf.runs.user_files import UserCode
from hetpf.settings.recipe import Recipe
from hetpf.settings.schema import Config
from hetpf.store.memory import PlacedMemory
from hetpf.store.tiles import Outcome, TileFiles


def rounds_of_filter(recipe: Recipe, has_bounds: bool) -> list[Round]:
    """One ends after each phase whose result the next phase needs from all tiles."""
    rounds: list[Round] = []
    if recipe.spread.inflation != 1.0 or has_bounds:
        rounds.append("inflate")
    if recipe.rule.is_shared:
        rounds.append("share")
    if recipe.observes_between_stages:
        rounds.append("first")
    return [*rounds, "last"]


@dataclass(kw_only=True)
class Rounds:
    """Observations are counted among those that have a place."""

    config: Config
    code: UserCode
    recipe: Recipe
    tiling: Tiling
    reach: Reach
    user_predictions: Floats | None  # (observations, members)
    mix: Mix | None
    memory: PlacedMemory
    rng: np.random.Generator
    scored: Request | None
    # By round: the predictions (observations, members) that it ended with.
    predictions: dict[str, Floats] = field(default_factory=dict)
    # Of the domains that are reached: their mean α and effective size.
    alpha: float = math.nan
    effective_size: float = math.nan
    _shared_alpha: float | None = None
    _cost_rows: Floats | None = None

    def __post_init__(self) -> None:
        self._members = self.tiling.forecast.files.members
        if len(self.tiling.tiles) > 1 and self.recipe.tapers is None and self.recipe.transports:
            self._cost_rows = np.empty((0, self._members))
        # (observations,) whether each reaches any domain, and whether one that has gone astray.
        self.in_reach, self.astray = np.zeros((2, self.reach.count), np.bool_)

    def run(
        self,
        round: Round,
        verdict: Verdict | None,
        files: Sequence[TileFiles],
        workers: Map,
        collect: Callable[[Tile, Outcome], None],
    ) -> None:
        """There is no `verdict` before the forecast has been observed."""
        tiles = self.tiling.tiles
        kept = np.ones(self.reach.count, np.bool_) if verdict is None else verdict.kept
        assimilated = int(np.count_nonzero(kept))
        tasks = (
            self._task(round, tile, files[tile.number], verdict, kept, assimilated)
            for tile in tiles
        )
        predicted, domains = np.zeros((self.reach.count, self._members)), np.zeros(3)
        for tile, outcome in zip(tiles, workers(run_task, tasks), strict=True):
            predicted[tile.observed] += outcome.get("predicted", 0.0)
            domains += outcome.get("domains", 0.0)
            self.in_reach[tile.near[kept[tile.near]]] |= outcome.get("in_reach", False)
            self.astray[tile.near] |= outcome.get("astray", False)
            if "cost_rows" in outcome and self._cost_rows is not None:
                self._cost_rows = condensed(np.vstack([self._cost_rows, outcome["cost_rows"]]))
            collect(tile, outcome)

        count, alpha, size = domains.tolist()
        if round == "share":
            self._shared_alpha = alpha / count if count else None
            return
        self.predictions[round] = predicted
        if count:
            # Only the round with the particle stage has a size below the number of members.
            self.effective_size = float(np.fmin(size / count, self.effective_size))
            self.alpha = alpha / count

    def _task(
        self,
        round: Round,
        tile: Tile,
        files: TileFiles,
        verdict: Verdict | None,
        kept: Booleans,
        count: int,
    ) -> Task:
        near, screened = tile.near, None
        if verdict is not None:
            judged = verdict.judged
            screened = Screened(
                values=judged.values[near],
                scales=judged.scales[near],
                stated=None if judged.stated is None else judged.stated[near],
                misses=verdict.misses[near],
                withheld=verdict.withheld[near],
                kept=kept[near],
                count_in_all=count,
            )
        carried, riders = tile.observed[:0], np.empty((0, self._members))
        if self.user_predictions is not None:
            carried, riders = tile.observed, self.user_predictions[tile.observed]
        is_localized = self.recipe.tapers is not None
        return Task(
            round=round,
            config=self.config,
            code=self.code,
            tile=tile,
            is_only_tile=len(self.tiling.tiles) == 1,
            files=files,
            field_parts=self.tiling.field_parts,
            mix=self.mix,
            memory=part_for(self.memory, tile.columns) if is_localized else self.memory,
            reach=self.reach.only(near),
            screened=screened,
            predictions={name: each[near] for name, each in self.predictions.items()},
            riders=riders,
            rider_reach=self.reach.only(carried),
            cost_rows=self._cost_rows,
            shared_alpha=self._shared_alpha,
            rng=self.rng,
            scored=self.scored,
        )
