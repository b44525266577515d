"""What is kept of the tiles' outcomes, for the checks, the maps and the warnings."""

import numpy as np

from hetpf.analysis.field_watch import FieldWatch
from hetpf.arrays import Floats
from hetpf.filters.bounds import Bounds
from hetpf.runs.offline.tiles.cutting import Tile, Tiling
from hetpf.settings.schema import Config
from hetpf.store.maps import Maps
from hetpf.store.tiles import Outcome


class Totals:
    """Adds up each tile's outcome in each round. `count` is the number of observations."""

    def __init__(self, config: Config, tiling: Tiling, count: int) -> None:
        self._config, self._tiling, self._fields = config, tiling, tiling.forecast.fields
        self.maps, self.beside_zeros = Maps(), np.zeros((count, 2), np.bool_)
        self._means: dict[str, list[Floats]] = {name: [] for name in config.bounds}
        self._extremes: dict[str, list[Floats]] = {field.name: [] for field in self._fields}
        self._corrected = np.zeros(len(self._fields))
        # The fields whose spread the analysis has changed.
        self.changed: set[str] = set()
        self.warnings: list[str] = []

    def add(self, tile: Tile, outcome: Outcome) -> None:
        if "beside_zeros" in outcome:
            self.beside_zeros[tile.observed] |= outcome["beside_zeros"]
            for name, means in self._means.items():
                means.append(outcome[f"means of {name}"])
        if "has_state" in outcome and not self.warnings:
            self.warnings.append("offline, your stage starts afresh in every analysis")
        if "sums" not in outcome:
            return
        self._corrected += outcome["corrected"]
        # A tile that an earlier release has finished lacks the analysis mean.
        with_mean = np.insert(outcome["sums"], -1, outcome.get("analysis_sums", np.nan), axis=2)
        for field, sums, extremes in zip(self._fields, with_mean, outcome["extremes"], strict=True):
            if not np.allclose(sums[:, 1], sums[:, 2], rtol=1e-12, atol=0):
                self.changed.add(field.name)
            present = np.flatnonzero(sums[:, -1])
            if present.size:
                self._extremes[field.name].append(extremes)
            if field.space and present.size:
                coordinates = self._tiling.columns.coordinates(tile.columns[present])
                self.maps.add(field.name, field.space, coordinates, sums[present], field.unit)

    def check_bounds(self) -> None:
        for name, parts in self._means.items():
            means = np.concatenate(parts)[:, None]
            Bounds(self._config.bounds, {name: means.size}).check(means, "the forecast")

    def bounds_summary(self) -> dict[str, dict[str, float]]:
        shares = {
            field.name: float(count / max(self._tiling.forecast.valid(field).sum(), 1))
            for field, count in zip(self._fields, self._corrected, strict=True)
            if field.name in self._config.bounds
        }
        return {"bounds_acted": shares} if shares else {}

    def watch(self) -> FieldWatch:
        """Return the fields' watch. It looks only for extremes, so they stand for all rows."""
        found = {name: np.array(each) for name, each in self._extremes.items() if each}
        watch = FieldWatch({f"'{name}'": 3 * len(each) for name, each in found.items()})
        extremes = np.concatenate(list(found.values()))
        watch.record(np.concatenate(extremes[:, :3]), extremes[:, 3].repeat(3, axis=0))
        return watch
