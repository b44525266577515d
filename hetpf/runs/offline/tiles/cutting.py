"""Which entries and which observations belong to each tile."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hetpf.arrays import Booleans, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import slices_of
from hetpf.geometry.tiling import cut_into_tiles
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.inputs.model_files.pieces import PART_ENTRIES, Part
from hetpf.observations.networks import Reach
from hetpf.runs.offline.state import Columns, grid_of
from hetpf.settings.filters import parts_of
from hetpf.settings.memory_limit import physical_memory
from hetpf.settings.observation_keys import BUILT_IN_DISTRIBUTIONS
from hetpf.settings.schema import Config

# The numbers of 8 bytes that the work on one tile may hold.
TILE_NUMBERS = 16_000_000
# How often a filter holds the tile's ensemble.
_COPIES = 6


@dataclass
class Tile:
    """Some columns of the state. Its rows are their unmasked entries by part, then predictions."""

    number: int
    columns: Integers  # (points,) their numbers among all columns
    grid: Grid | None  # their positions, or None if every observation reaches them
    near: Integers  # the observations that may reach it
    counts: Integers  # (parts,) its rows in each
    # Its part of the operator: `matrix` times its rows `touched` adds to the rows `observed`.
    observed: Integers
    touched: Integers
    matrix: sparse.csr_array
    # If the user gave the predictions: the points (observed,) whose state they augment.
    prediction_points: Integers | None = None


class SortedPart(NamedTuple):
    """The entries `order[starts[k]:starts[k + 1]]` of a part are its rows in tile k."""

    order: Integers
    starts: Integers


class _Cut(NamedTuple):
    """The entries of `Tile` that its columns decide."""

    columns: Integers
    grid: Grid | None
    near: Integers


class Tiling:
    """The state's tiles. `operator` (observations, state) is None if the predictions are given."""

    def __init__(
        self,
        config: Config,
        forecast: Forecast,
        reach: Reach,
        operator: sparse.csr_array | None,
    ) -> None:
        self.forecast, self.columns = forecast, Columns(forecast)
        self._config, self._members = config, forecast.files.members
        parts = {field.name: forecast.files.parts(field) for field in forecast.fields}
        self.parts = [part for own in parts.values() for part in own]
        self.field_parts = slices_of({name: len(own) for name, own in parts.items()})
        reason = one_tile_reason(config)
        if reason is not None:
            _require_room(reason, int(self.columns.rows.sum()) * self._members)
        cuts = self._cut(reach, may_cut=reason is None)
        # Masked columns belong to no tile. NumPy sorts the narrow types by counting.
        self._tile_of = np.full(self.columns.count, len(cuts), np.min_scalar_type(len(cuts)))
        self.point_of = np.zeros(self.columns.count, np.int64)
        for number, cut in enumerate(cuts):
            self._tile_of[cut.columns] = number
            self.point_of[cut.columns] = np.arange(cut.columns.size)
        self._count = len(cuts)

        taps = sparse.coo_array((reach.count, 1)) if operator is None else operator.tocoo()
        counts, owners, rows = self._locate(taps.col)
        self.tiles = []
        for number, own in enumerate(_by_owner(owners, len(cuts))):
            observed, lines = np.unique(taps.row[own].astype(np.int64), return_inverse=True)
            touched, places = np.unique(rows[own], return_inverse=True)
            matrix = sparse.csr_array(
                (taps.data[own], (lines, places)), (observed.size, touched.size)
            )
            columns, grid, near = cuts[number]
            self.tiles.append(
                Tile(number, columns, grid, near, counts[number], observed, touched, matrix)
            )
        if operator is None:
            self._add_predictions(reach)

    def sort(self, part: Part) -> SortedPart:
        valid = part.view(self.forecast.valid(part.field)).ravel()
        owners = part.of(self._tile_of[self.columns.numbers[part.field.name]])
        owners = np.where(valid, owners, owners.dtype.type(self._count))
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=self._count)[: self._count]))
        return SortedPart(np.argsort(owners, kind="stable")[: starts[-1]], starts)

    def _cut(self, reach: Reach, may_cut: bool) -> list[_Cut]:
        has_rows = self.columns.rows > 0
        is_on_grid = self.columns.has_place & bool(self._config.filter.localized)
        placed, others = (
            np.flatnonzero(is_on_grid & has_rows),
            np.flatnonzero(~is_on_grid & has_rows),
        )
        cuts = self._cut_grid(placed, reach, may_cut) if placed.size else []
        if others.size:
            # Beside a grid, these are a few parameters.
            cuts += self._cut_evenly(others, reach, may_cut and not placed.size)
        return cuts

    def _cut_grid(self, columns: Integers, reach: Reach, may_cut: bool) -> list[_Cut]:
        grid, config = grid_of(self.forecast, self.columns.coordinates(columns)), self._config
        if config.loc_radius is None or not may_cut:
            return [_Cut(columns, grid, np.arange(reach.count))]
        members, rows = self._members, self.columns.rows[columns]
        domains = np.full(columns.size, float(reach.group_count))
        if config.vertical_radius:
            domains *= self.columns.levels[columns]
        # The numbers that a domain needs for its weights, and for its own copy of the observations.
        for_domain = 4 * members
        if config.second_stage == "local" and len(config.filter.stages or ()) == 2:
            for_domain += members * members
        for_column, for_link = _COPIES * members * rows + for_domain * domains, 2 * domains
        loads = for_column / TILE_NUMBERS, for_link / TILE_NUMBERS
        sites = grid.coordinates[:0] if reach.sites is None else reach.sites
        return [
            _Cut(
                columns[own],
                Grid(grid.coordinates[own], grid.period, spherical=grid.spherical),
                near,
            )
            for own, near in cut_into_tiles(grid, sites, config.loc_radius, rows, members, loads)
        ]

    def _cut_evenly(self, columns: Integers, reach: Reach, may_cut: bool) -> list[_Cut]:
        """Cut columns that every observation reaches into tiles of nearly equal size."""
        ends, members = np.cumsum(self.columns.rows[columns]), self._members
        # Each such tile finds the one transform anew, which must not outweigh its use.
        least = max(reach.count, members + self.columns.rows.max())
        size = max(TILE_NUMBERS // (_COPIES * members), least)
        count = max(int(ends[-1] / size), 1) if may_cut else 1
        firsts = np.searchsorted(ends, ends[-1] * np.arange(1, count) / count)
        return [_Cut(own, None, np.arange(reach.count)) for own in np.split(columns, firsts)]

    def _locate(self, entries: np.ndarray) -> tuple[Integers, Integers, Integers]:
        """The counts of rows (tiles, parts), and the tile and row of each of these entries."""
        counts, first = np.zeros((self._count, len(self.parts)), np.int64), 0
        owners, rows = np.empty((2, entries.size), np.int64)
        filled = np.zeros(self._count, np.int64)
        for field in self.forecast.fields:
            valid = self.forecast.valid(field)
            own = np.flatnonzero((entries >= first) & (entries < first + np.count_nonzero(valid)))
            in_field = _nth_true(valid, entries[own] - first)
            first += int(np.count_nonzero(valid))
            for number in range(len(self.parts))[self.field_parts[field.name]]:
                order, starts = self.sort(self.parts[number])
                inside, in_part = self.parts[number].find(in_field)
                ranks = np.empty(self.parts[number].size, np.int64)
                ranks[order] = np.arange(order.size)
                tiles = np.searchsorted(starts, ranks[in_part], side="right") - 1
                owners[own[inside]] = tiles
                rows[own[inside]] = filled[tiles] + ranks[in_part] - starts[tiles]
                counts[:, number] = np.diff(starts)
                filled += counts[:, number]
        return counts, owners, rows

    def _add_predictions(self, reach: Reach) -> None:
        """Each given prediction becomes one more row, in the column that is nearest to it."""
        grids = [tile.grid for tile in self.tiles if tile.grid is not None]
        nearest = np.full(reach.count, self.tiles[0].columns[0])
        if grids and reach.sites is not None:
            grid, coordinates = grids[0], np.vstack([each.coordinates for each in grids])
            columns = np.concatenate([tile.columns for tile in self.tiles if tile.grid is not None])
            # In the columns' own order, so that the tiling does not decide between two as near.
            order = np.argsort(columns)
            found = grid._tree_of(coordinates[order]).query(grid._embed(reach.sites))[1]
            nearest = columns[order][found]
        for tile, own in zip(
            self.tiles, _by_owner(self._tile_of[nearest], self._count), strict=True
        ):
            tile.observed, tile.prediction_points = own, self.point_of[nearest[own]]
            tile.touched = tile.counts.sum() + np.arange(own.size)
            tile.matrix = sparse.eye_array(own.size, format="csr")


def one_tile_reason(config: Config) -> str | None:
    """Say why the state cannot be cut, if so."""
    parts, is_localized = parts_of(config), config.filter.localized
    if is_localized and parts.transports and config.cost_radius:
        return "cost_radius joins neighbouring columns"
    if not is_localized and parts.transports:
        if config.bounds:
            return "bounds change the transport cost of a filter that is not localized"
        if parts.corrects:
            return "the second-order correction is not localized"
    if is_localized and any(stage.needs_one_tile for stage in parts.stages):
        return f"filter={config.filter.name} does not analyse each domain on its own"
    has_own_likelihood = config.observations.distribution not in BUILT_IN_DISTRIBUTIONS
    if parts.own or has_own_likelihood:
        return "an own stage or likelihood may count on the order of domains and observations"
    return None


def _require_room(reason: str, numbers: int) -> None:
    needed, available = 8 * _COPIES * numbers, physical_memory()
    if needed > available:
        raise InputError(
            f"the state cannot be cut into tiles, because {reason}. It then needs about "
            f"{needed / 1e9:,.0f} GB of memory, and the machine has {available / 1e9:.0f} GB: "
            "do without that, or list fewer offline.variables"
        )


def _nth_true(flags: Booleans, numbers: Integers) -> Integers:
    """Find `np.flatnonzero(flags)[numbers]`, without an array as long as `flags`."""
    found, before = np.empty(numbers.size, np.int64), 0
    for start in range(0, flags.size if numbers.size else 0, PART_ENTRIES):
        places = start + np.flatnonzero(flags[start : start + PART_ENTRIES])
        inside = (numbers >= before) & (numbers < before + places.size)
        found[inside] = places[numbers[inside] - before]
        before += places.size
    return found


def _by_owner(owners: np.ndarray, count: int) -> list[Integers]:
    """List the positions in `owners` of each of the numbers 0 to `count` − 1."""
    order = np.argsort(owners, kind="stable")
    return np.split(order, np.searchsorted(owners[order], np.arange(1, count)))
