"""Send every tile through the filter, and add up what they return."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.models.failures import Mix
from hetpf.observations.networks import Reach
from hetpf.observations.quality_control import QualityFlags
from hetpf.parallel.file_workers import Map
from hetpf.runs.offline.tiles.cutting import Tile, Tiling
from hetpf.runs.offline.tiles.learning import part_for
from hetpf.runs.offline.tiles.scoring import Request
from hetpf.runs.offline.tiles.task import Checked, Round, Task, condensed, run_task
from hetpf.runs.user_files import UserCode
from hetpf.settings.filters import parts_of
from hetpf.settings.schema import Config
from hetpf.store.memory import PlacedMemory
from hetpf.store.tiles import Outcome, TileFiles


@dataclass(kw_only=True)
class Rounds:
    """Sends the tiles through the rounds. It numbers only the observations that have a place."""

    config: Config
    code: UserCode
    tiling: Tiling
    reach: Reach
    user_predictions: Floats | None  # (observations, members)
    mix: Mix | None
    memory: PlacedMemory
    rng: np.random.Generator
    scored: Request | None
    # By round: the predictions (observations, members) that it ended with.
    predictions: dict[str, Floats] = field(default_factory=dict)
    # The mean α and effective sample size of the domains that are reached.
    alpha: float = math.nan
    effective_size: float = math.nan
    _shared_alpha: float | None = None
    _cost_rows: Floats | None = None

    def __post_init__(self) -> None:
        self._members = self.tiling.forecast.files.members
        if (
            len(self.tiling.tiles) > 1
            and not self.config.filter.localized
            and parts_of(self.config).transports
        ):
            self._cost_rows = np.empty((0, self._members))
        # (observations,) whether each reaches any domain, and whether one that has diverged.
        self.in_reach, self.diverged = np.zeros((2, self.reach.count), np.bool_)

    def run(
        self,
        round: Round,
        flags: QualityFlags | None,
        files: Sequence[TileFiles],
        workers: Map,
        collect: Callable[[Tile, Outcome], None],
    ) -> None:
        """Run one round on every tile. `flags` is None until the forecast has been observed."""
        tiles = self.tiling.tiles
        accepted = np.ones(self.reach.count, np.bool_) if flags is None else flags.accepted
        assimilated = int(np.count_nonzero(accepted))
        tasks = (
            self._task(round, tile, files[tile.number], flags, accepted, assimilated)
            for tile in tiles
        )
        predicted, domains = np.zeros((self.reach.count, self._members)), np.zeros(3)
        for tile, outcome in zip(tiles, workers(run_task, tasks), strict=True):
            predicted[tile.observed] += outcome.get("predicted", 0.0)
            domains += outcome.get("domains", 0.0)
            self.in_reach[tile.near[accepted[tile.near]]] |= outcome.get("in_reach", False)
            self.diverged[tile.near] |= outcome.get("diverged", False)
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
        flags: QualityFlags | None,
        accepted: Booleans,
        count: int,
    ) -> Task:
        near, checked = tile.near, None
        if flags is not None:
            judged = flags.judged
            checked = Checked(
                values=judged.values[near],
                scales=judged.scales[near],
                stated=None if judged.stated is None else judged.stated[near],
                normalized=flags.normalized[near],
                withheld=flags.withheld[near],
                accepted=accepted[near],
                count_in_all=count,
            )
        carried, predictions = tile.observed[:0], np.empty((0, self._members))
        if self.user_predictions is not None:
            carried, predictions = tile.observed, self.user_predictions[tile.observed]
        is_localized = self.config.filter.localized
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
            checked=checked,
            predictions={name: each[near] for name, each in self.predictions.items()},
            carried=predictions,
            carried_reach=self.reach.only(carried),
            cost_rows=self._cost_rows,
            shared_alpha=self._shared_alpha,
            rng=self.rng,
            scored=self.scored,
        )
