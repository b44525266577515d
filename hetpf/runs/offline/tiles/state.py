"""The rows of one tile: read from its scratch files, and written back."""

from functools import cached_property

import numpy as np

from hetpf.analysis.diagnosis import OVERFLOW
from hetpf.arrays import Floats, Integers
from hetpf.errors import DivergenceError
from hetpf.geometry.localization import slices_of
from hetpf.kernels.tiles import changes_from_rows, summarize_rows, to_rows
from hetpf.models.failures import Mix
from hetpf.runs.offline.tiles.cutting import Tile
from hetpf.store.tiles import Outcome, TileFiles


class TileState:
    """A tile's rows. `field_parts` are each field's parts, and `mix` replaces failed members."""

    def __init__(
        self, tile: Tile, files: TileFiles, field_parts: dict[str, slice], mix: Mix | None
    ) -> None:
        self._tile, self._files, self._mix = tile, files, mix
        # The first row of each part, and those parts that have any.
        self._firsts = np.append(0, np.cumsum(tile.counts)).tolist()
        self._parts = np.flatnonzero(tile.counts).tolist()
        self.size = self._firsts[-1]
        self.sizes = {name: int(tile.counts[parts].sum()) for name, parts in field_parts.items()}
        self.rows = slices_of(self.sizes)

    @cached_property
    def places(self) -> tuple[Integers, Floats]:
        """Each row's point among the tile's columns, and its height."""
        points, heights = np.hstack([self._files.places.read(part) for part in self._parts])
        return points.astype(np.int64), heights

    def by_row(self, by_field: np.ndarray) -> np.ndarray:
        """Each row's value (rows,), from those of the fields (fields,)."""
        return np.repeat(by_field, list(self.sizes.values()))

    def forecast(self, augmented: Floats) -> Floats:
        """Read the forecast (rows, members), and put the `augmented` rows below it."""
        forecast = np.empty((self.size + len(augmented), self._files.members))
        for part in self._parts:
            to_rows(self._files.forecast.read(part), forecast[self._firsts[part] :])
        if self._mix is not None:
            self._mix.apply(forecast[: self.size])
        forecast[self.size :] = augmented
        return forecast

    def some_rows(self, rows: Integers) -> Floats:
        """Read these ascending rows of the forecast."""
        values = np.empty((rows.size, self._files.members))
        cuts = np.searchsorted(rows, self._firsts)
        for part in np.flatnonzero(np.diff(cuts)).tolist():
            inside = slice(cuts[part], cuts[part + 1])
            values[inside] = self._files.forecast.read(part)[:, rows[inside] - self._firsts[part]].T
        if self._mix is not None:
            self._mix.apply(values)
        return values

    def summarize(self, forecast: Floats, analysis: Floats, alpha: Floats) -> Outcome:
        """Return each field's `summarize_rows`, and each column's sum of the analysis mean.

        `alpha` is (rows,).
        """
        sums = np.zeros((len(self.rows), self._tile.columns.size, 5))
        extremes = np.zeros((len(self.rows), 4, self._files.members))
        extremes += np.array([[np.inf], [-np.inf], [0.0], [np.inf]])
        points, means = self.places[0], np.zeros(sums.shape[:2])
        evenly = np.full(self._files.members, 1 / self._files.members)
        for field, rows in enumerate(self.rows.values()):
            is_finite = summarize_rows(
                forecast[rows],
                analysis[rows],
                alpha[rows],
                points[rows],
                sums[field],
                extremes[field],
            )
            if not is_finite:
                raise DivergenceError(OVERFLOW)
            means[field] = np.bincount(points[rows], analysis[rows] @ evenly, means.shape[1])
        return {"sums": sums, "extremes": extremes, "analysis_sums": means}

    def store(self, forecast: Floats, analysis: Floats) -> None:
        """Write only what differs from the files' own values. It spoils `forecast`."""
        if self._mix is not None:
            forecast[:, self._mix.failed] = np.nan
        stored, blocks = self._files.analysis, []
        for part in self._parts:
            block = stored.empty(part)
            first = self._firsts[part]
            changes_from_rows(forecast[first:], analysis[first:], block)
            blocks.append(block)
        stored.write_whole(blocks)
