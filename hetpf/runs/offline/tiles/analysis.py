"""The steps of a tiled analysis, in their order."""

import contextlib
import hashlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hetpf import __version__
from hetpf.arrays import Booleans, Floats
from hetpf.geometry.localization import Links, make_domains
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.placement import Placement, warn_of_zeros_as_land
from hetpf.observations.screening import Screening
from hetpf.runs.offline.state import replacement_of_broken
from hetpf.runs.offline.tiles.digest import Digest
from hetpf.runs.offline.tiles.executors import Map, Threads, on_dask
from hetpf.runs.offline.tiles.layout import Layout, Tile
from hetpf.runs.offline.tiles.reach import reach_of
from hetpf.runs.offline.tiles.rounds import Rounds, rounds_needed
from hetpf.runs.offline.tiles.task import Outcome, Round
from hetpf.runs.offline.tiles.transfer import files_of, fill_tiles, write_tiles
from hetpf.runs.one_analysis import diagnose
from hetpf.settings.fingerprint import fingerprint
from hetpf.settings.schema import Config
from hetpf.store.tiles import open_tiles, remove_tiles

# Roughly how long each step takes, for the progress bar.
_EFFORTS = {"read": 2, "observe": 1, "inflate": 2, "rule": 2, "first": 12, "last": 14, "write": 3}


class TiledAnalysis:
    """First `run` it, and then `write` it. Its scratch files go into `folder`."""

    def __init__(
        self,
        config: Config,
        forecast: Forecast,
        placement: Placement,
        folder: Path,
        threads: Threads,
        progress: Callable[[float, float], None],
    ) -> None:
        self._config, self._placement, self._folder = config, placement, folder
        self._placed, given = np.flatnonzero(placement.reasons == ""), placement.table.predicted
        mix = replacement_of_broken(config, forecast, placement.table)
        if mix is not None and given is not None:
            mix.apply(given := given.copy())
        reach = reach_of(config, placement, [field.name for field in forecast.fields])
        operator = placement.matrix[self._placed] if given is None else None
        self._layout = layout = Layout(config, forecast, reach, operator)
        self._files = files_of(layout, folder)
        self._rounds = Rounds(config, layout, self._files, reach, given, mix)
        self._needed = rounds_needed(config, len(layout.tiles))
        # The kernels share the threads out among the domains of a single tile.
        self._progress, self._here = progress, threads.map if layout.tiles[1:] else map
        self.digest = Digest(config, layout, reach.count)

    def run(self, heights: Mapping[str, Floats]) -> tuple[dict[str, Any], list[str]]:
        """Returns the scores and the warnings."""
        config, counts = self._config, np.array([tile.counts for tile in self._layout.tiles])
        cuts = hashlib.sha256(counts.data).hexdigest()
        open_tiles(self._folder, f"hetpf {__version__}, {fingerprint(config)}, {cuts}")
        with contextlib.ExitStack() as stack:
            workers: Map = self._here
            if address := config.offline.scheduler:
                workers = stack.enter_context(on_dask(address, config.threads, self._folder))
            fill_tiles(self._layout, self._files, heights, self._here, self._advance("read"))
            likelihood, in_reach = self._assimilate(workers)
        return self._diagnose(likelihood, in_reach)

    def _assimilate(self, workers: Map) -> tuple[Likelihood, Booleans]:
        """Returns what was assimilated, and which observations reach the state."""
        everything = np.ones(self._placed.size, np.bool_)
        # Only the search for outliers must know beforehand which observations reach the state.
        asks = self._config.observations.outlier_limit is not None
        in_reach = self._round("observe", self._offer(everything).only(everything & asks), workers)
        self.digest.check_bounds()
        warn_of_zeros_as_land(self._placement, self.digest.beside_zeros)
        offered = self._offer(in_reach if asks else everything)
        likelihood = offered.screened(self._rounds.predictions["observe"])
        for round in self._needed:
            reached = self._round(round, likelihood, workers)
        return likelihood, in_reach if asks else reached

    def _diagnose(self, used: Likelihood, in_reach: Booleans) -> tuple[dict[str, Any], list[str]]:
        config, rounds, offered = self._config, self._rounds, self._offer(in_reach)
        forecast = rounds.predictions["observe"]
        self.log.record(0, offered, forecast, rounds.predictions.pop("last"))
        misfit = used.misfit(rounds.predictions.get("inflate", forecast))
        rounds.predictions.clear()
        fit = misfit, used.scales, np.array([rounds.alpha]), np.array([rounds.effective_size])
        in_km = self._layout.tiles[0].grid.spherical
        scores, noted = diagnose(config, self.log, *fit, self.digest.watch(), in_km)
        if config.replace_failed:
            scores["members_replaced"] = 0 if rounds.mix is None else rounds.mix.failed.size
        return scores | self.digest.bounds_summary(), noted

    def write(self, copies: Sequence[Path]) -> None:
        """Into copies of the forecast files."""
        write_tiles(self._layout, self._files, copies, self._here, self._advance("write"))

    def discard_unless_begun(self) -> None:
        """After bad input, leave nothing behind but finished work."""
        if not any(self._folder.glob("*.npz")):
            remove_tiles(self._folder)
            with contextlib.suppress(OSError):
                self._folder.parent.rmdir()

    def _offer(self, in_reach: Booleans) -> Likelihood:
        """All observations, as rows of an array of predictions, with a new log for them."""
        settings, table = self._config.observations, self._placement.table
        distribution, seed = distribution_of(settings), self._config.seed
        screening = Screening(settings, distribution, self._config.inflation, seed)
        self.log = ObservationLog(screening, 1, table, self._placement.reasons)
        targets = np.flatnonzero(in_reach)
        nearby = Links(np.array([0, targets.size]), targets, np.ones(targets.size))
        network = Network(make_domains(1, None), nearby, np.arange(in_reach.size), None, screening)
        values, variances = table.values[self._placed], table.variances[self._placed]
        return Likelihood(network, values, variances**-0.5)

    def _round(self, round: Round, likelihood: Likelihood, workers: Map) -> Booleans:
        advance = self._advance(round)

        def collect(tile: Tile, outcome: Outcome) -> None:
            self.digest.add(tile, outcome)
            advance((tile.number + 1) / len(self._files))

        return self._rounds.run(round, likelihood, workers, collect)

    def _advance(self, step: str) -> Callable[[float], None]:
        steps, tiles = ["read", "observe", *self._needed, "write"], len(self._files)
        efforts = [_EFFORTS[each] for each in steps]
        before, own, total = sum(efforts[: steps.index(step)]), _EFFORTS[step], sum(efforts)
        return lambda share: self._progress(tiles * ((before + share * own) / total), tiles)
