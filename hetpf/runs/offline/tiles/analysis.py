"""The steps of a tiled analysis, in their order."""

import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hetpf import __version__
from hetpf.analysis.diagnosis import Diagnosis
from hetpf.arrays import Floats
from hetpf.filters.bounds import Bounds
from hetpf.filters.filter import Filter
from hetpf.geometry.localization import CSRMatrix
from hetpf.geometry.subdomains import Subdomains
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.memory import Memory
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import OwnDistribution
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.placement import Placement, warn_of_zeros_as_land
from hetpf.observations.quality_control import QualityFlags
from hetpf.parallel.file_workers import Map
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.reach import reach_of
from hetpf.runs.offline.state import Cycle, replacement_of_broken
from hetpf.runs.offline.tiles.cutting import Tile, Tiling
from hetpf.runs.offline.tiles.learning import Learning, first_memory
from hetpf.runs.offline.tiles.rounds import Rounds
from hetpf.runs.offline.tiles.scoring import Scoring
from hetpf.runs.offline.tiles.task import Round, rounds_of
from hetpf.runs.offline.tiles.totals import Totals
from hetpf.runs.offline.tiles.transfer import Transfer
from hetpf.runs.user_files import InputWatch, with_absolute_functions
from hetpf.settings.schema import Config
from hetpf.store.observation_report import write_report
from hetpf.store.tiles import Outcome, TileFiles, open_tiles

# Roughly how long each step takes, for the progress bar.
_EFFORTS = {"read": 2, "observe": 1, "inflate": 2, "share": 2, "first": 12, "last": 14, "write": 3}


class TiledAnalysis:
    """One analysis in tiles: `run` it, then `write` it. It leaves `log`, `totals` and `memory`."""

    def __init__(
        self,
        config: Config,
        forecast: Forecast,
        placement: Placement,
        inputs: InputWatch,
        executors: Executors,
        progress: Callable[[float, float], None],
        cycle: Cycle | None = None,
    ) -> None:
        self._config, self._placement, self._progress = config, placement, progress
        self._inputs, self._executors = inputs, executors
        # Each tile builds a filter of its own. This one tells the rounds and words the warnings.
        bounds = Bounds.of(config.bounds, {field.name: 0 for field in forecast.fields})
        self._filter = Filter(config, config.observations, config.seed, bounds)
        self._placed = np.flatnonzero(placement.reasons == "")
        predictions, operator = placement.table.predicted, None
        mix = replacement_of_broken(config, forecast, placement.table, cycle)
        if predictions is None:
            operator = placement.matrix[self._placed]
        elif mix is not None:
            predictions = predictions.copy()
            mix.apply(predictions)
        reach = reach_of(config, placement, [field.name for field in forecast.fields])
        self._tiling = Tiling(config, forecast, reach, operator)
        self.memory = first_memory(config, forecast)
        self.scoring = None if cycle is None else Scoring(cycle, forecast)
        self._rounds = Rounds(
            config=with_absolute_functions(config),
            code=inputs.code,
            tiling=self._tiling,
            reach=reach,
            user_predictions=predictions,
            mix=mix,
            memory=self.memory,
            rng=self.memory.memory.generator(config.seed) if cycle is None else cycle.rng,
            scored=None if self.scoring is None else self.scoring.request,
        )
        self._filter_rounds = [name for name, _ in rounds_of(self._filter.steps)]
        self._files: list[TileFiles] = []
        self._learning = Learning()
        self.totals = Totals(config, self._tiling, reach.count)
        self.log = ObservationLog(1, placement.table, placement.reasons)

    def run(self, heights: Mapping[str, Floats], scratch: Path) -> tuple[dict[str, Any], list[str]]:
        """Returns the scores and the warnings. The tiles' files go into the folder `scratch`."""
        counts = np.array([tile.counts for tile in self._tiling.tiles])
        inputs = self._inputs
        cuts = hashlib.sha256(counts.data).hexdigest()
        folder = open_tiles(scratch, f"hetpf {__version__}, {inputs.fingerprint}, {cuts}")
        workers = self._executors.for_tiles(len(counts), folder, inputs.code)
        self._transfer = Transfer(self._tiling, folder, self._executors)
        self._files = self._transfer.tiles
        self._transfer.fill(heights, self._advance("read"))
        if self.scoring is not None and self.scoring.truth is not None:
            self._transfer.fill_truth(self.scoring.field.name, self.scoring.truth)
        inputs.require_unchanged()
        self._round("observe", None, workers)
        flags = self._control_quality(workers)
        for round in self._filter_rounds:
            self._round(round, flags, workers)
        fields = len(self._tiling.forecast.fields)
        self.memory = self._learning.gathered(self.memory, self._rounds.reach, fields)
        return self._diagnose(flags)

    def write(self, copies: Sequence[Path], report: Path) -> None:
        """Write the analysis into copies of the forecast files, and the observation report."""
        reporting = functools.partial(write_report, report, self.log.report())
        self._transfer.write(copies, reporting, self._advance("write"))

    def _control_quality(self, workers: Map) -> QualityFlags:
        """Flag all observations at once, as the rows of an array of their predictions."""
        self.totals.check_bounds()
        warn_of_zeros_as_land(self._placement, self.totals.beside_zeros)
        table, placed, rounds = self._placement.table, self._placed, self._rounds
        everywhere = CSRMatrix.everything(placed.size)
        offered = Likelihood(
            Network(Subdomains.whole(1).domains(), everywhere, everywhere.targets),
            table.values[placed],
            table.variances[placed] ** -0.5,
            set_aside=None if table.withheld is None else table.withheld[placed],
        )
        facts = offered, rounds.predictions["observe"], rounds.in_reach, rounds.diverged
        # A user's likelihood may be slow, or need the workers' machines, so only they call it.
        where = workers if isinstance(self._filter.distribution, OwnDistribution) else map
        [(flags, memory)] = where(_judge, [(rounds.config, self.memory.memory, *facts)])
        self.memory = replace(self.memory, memory=memory)
        return flags

    def _diagnose(self, flags: QualityFlags) -> tuple[dict[str, Any], list[str]]:
        rounds, predictions = self._rounds, self._rounds.predictions
        self.log.record(0, flags, predictions["last"], rounds.in_reach)
        inflated = predictions.get("inflate", predictions["observe"])
        predictions.clear()  # they can be the largest arrays of all
        grid, members = self._tiling.tiles[0].grid, inflated.shape[1]
        in_km = grid is not None and grid.spherical
        diagnosis = Diagnosis(self._filter, self.log, self.totals.watch(), members, in_km)
        used = flags.judged.only(flags.accepted)
        alpha, size = np.array([rounds.alpha]), np.array([rounds.effective_size])
        sums = None if self.scoring is None else self.scoring.sums
        scores = diagnosis.scores_of_one(sums, used.innovations(inflated), used.scales, alpha, size)
        if self.scoring is not None:
            self.scoring.add_density(self._filter.distribution, flags, inflated)
        if self._config.replace_failed:
            scores["members_replaced"] = 0 if rounds.mix is None else rounds.mix.failed.size
        return scores | self.totals.bounds_summary(), diagnosis.warnings(
            scores
        ) + self.totals.warnings

    def _round(self, round: Round, flags: QualityFlags | None, workers: Map) -> None:
        advance = self._advance(round)

        def collect(tile: Tile, outcome: Outcome) -> None:
            self.totals.add(tile, outcome)
            self._learning.add(outcome)
            if self.scoring is not None:
                self.scoring.add(outcome)
            advance((tile.number + 1) / len(self._files))

        self._rounds.run(round, flags, self._files, workers, collect)

    def _advance(self, step: str) -> Callable[[float], None]:
        """Return a function that is told which share of this step is done."""
        steps, tiles = ["read", "observe", *self._filter_rounds, "write"], len(self._tiling.tiles)
        efforts = [_EFFORTS[each] for each in steps]
        before, own, total = sum(efforts[: steps.index(step)]), _EFFORTS[step], sum(efforts)
        return lambda share: self._progress(tiles * ((before + share * own) / total), tiles)


def _judge(work: tuple[Any, ...]) -> tuple[QualityFlags, Memory]:
    """Run quality control. `work` is the config, the memory, and the arguments of its `judge`."""
    config, memory, *arguments = work
    filter = Filter(config, config.observations, config.seed)
    filter.remember(memory)
    flags = filter.quality_control.judge(*arguments)
    return flags, replace(memory, others=filter.memory().others)
