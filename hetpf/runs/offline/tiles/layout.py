"""Which entries and which observations belong to each tile."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hetpf.arrays import Booleans, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.geometry.tiling import cut_into_tiles
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.inputs.model_files.pieces import PART_ENTRIES, Part
from hetpf.runs.offline.state import Columns, grid_of
from hetpf.runs.offline.tiles.reach import Reach
from hetpf.settings.catalogue import STAGES
from hetpf.settings.filters import stages_in_use
from hetpf.settings.memory_limit import physical_memory
from hetpf.settings.observation_keys import BUILT_IN_DISTRIBUTIONS
from hetpf.settings.schema import Config

# The numbers of 8 bytes that the work on one tile may hold.
TILE_NUMBERS = 16_000_000
# How often a filter holds the tile's ensemble.
_COPIES = 6


@dataclass
class Tile:
    """Its rows are its entries that are not masked, part after part, and then its riders."""

    number: int
    columns: Integers  # (points,) their numbers among all columns
    grid: Grid  # their positions
    is_global: bool  # it lies nowhere, and every observation reaches it
    near: Integers  # the observations that may reach it
    counts: Integers  # (parts,) its rows in each
    # Its part of the operator: `matrix` times its rows `touched` adds to the rows `observed`.
    observed: Integers
    touched: Integers
    matrix: sparse.csr_array
    # If the user gave the predictions: the points (observed,) with which they ride.
    rider_points: Integers | None = None


class SortedPart(NamedTuple):
    """The entries `order[starts[k]:starts[k + 1]]` of a part are its rows in tile k."""

    order: Integers
    starts: Integers


class Layout:
    """`operator` (observations, state) is None if the user gave the predictions."""

    def __init__(
        self, config: Config, forecast: Forecast, reach: Reach, operator: sparse.csr_array | None
    ) -> None:
        self.forecast, self.columns = forecast, Columns(forecast)
        self.parts = [part for field in forecast.fields for part in forecast.files.parts(field)]
        ends = np.cumsum(
            [0, *(len(forecast.files.parts(field)) for field in forecast.fields)]
        ).tolist()
        self.fields = {f.name: slice(*ends[n : n + 2]) for n, f in enumerate(forecast.fields)}
        _require_room(config, int(self.columns.rows.sum()) * forecast.files.members)
        cuts = list(self._cut(config, reach))
        # Masked columns belong to no tile. NumPy sorts the narrow types by counting.
        self._tile_of = np.full(self.columns.count, len(cuts), np.min_scalar_type(len(cuts)))
        self.point_of = np.zeros(self.columns.count, np.int64)
        for number, (columns, *_) in enumerate(cuts):
            self._tile_of[columns], self.point_of[columns] = number, np.arange(columns.size)
        self._count = len(cuts)

        taps = sparse.coo_array((reach.count, 1)) if operator is None else operator.tocoo()
        counts, owners, rows = self._locate(taps.col)
        self.tiles = []
        for number, own in enumerate(_by_owner(owners, len(cuts))):
            observed, lines = np.unique(taps.row[own].astype(np.int64), return_inverse=True)
            touched, places = np.unique(rows[own], return_inverse=True)
            shape = observed.size, touched.size
            matrix = sparse.csr_array((taps.data[own], (lines, places)), shape)
            self.tiles.append(
                Tile(number, *cuts[number], counts[number], observed, touched, matrix)
            )
        if operator is None:
            self._add_riders(reach)

    def sort(self, part: Part) -> SortedPart:
        valid = part.view(self.forecast.valid(part.field)).ravel()
        owners = part.of(self._tile_of[self.columns.numbers[part.field.name]])
        owners = np.where(valid, owners, owners.dtype.type(self._count))
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=self._count)[: self._count]))
        return SortedPart(np.argsort(owners, kind="stable")[: starts[-1]], starts)

    def _cut(self, config: Config, reach: Reach) -> Iterator[tuple[Integers, Grid, bool, Integers]]:
        """For each tile: its columns, their grid, whether it is global, and what is near."""
        rows, everything = self.columns.rows, np.arange(reach.count)
        is_placed = self.columns.has_place & config.filter.localized
        if (placed := np.flatnonzero(is_placed & (rows > 0))).size:
            grid = grid_of(self.forecast, self.columns.coordinates(placed))
            cuts = [(np.arange(placed.size), everything)]
            if not one_tile_reason(config):
                members, radius = self.forecast.files.members, config.loc_radius or math.inf
                domains = self.columns.levels[placed] if config.vertical_radius else 1.0
                domains = domains * np.full(placed.size, reach.group_count)
                copies = members * members * (config.second_stage == "local") + 4 * members
                loads = _COPIES * members * rows[placed] + copies * domains, 2 * domains
                shares = loads[0] / TILE_NUMBERS, loads[1] / TILE_NUMBERS
                sites = grid.coordinates[:0] if reach.sites is None else reach.sites
                # With fewer rows than members, rejuvenation would use its noise differently.
                cuts = list(cut_into_tiles(grid, sites, radius, rows[placed], members, shares))
            for own, near in cuts:
                own_grid = Grid(grid.coordinates[own], grid.period, spherical=grid.spherical)
                yield placed[own], own_grid, False, near
        if (others := np.flatnonzero(~is_placed & (rows > 0))).size:
            ends, members = np.cumsum(rows[others]), self.forecast.files.members
            # Each such tile finds the one transform anew, which must not outweigh its use.
            size = max(TILE_NUMBERS // (_COPIES * members), reach.count, members + rows.max())
            count = 1 if one_tile_reason(config) or placed.size else max(int(ends[-1] / size), 1)
            for own in np.split(
                others, np.searchsorted(ends, ends[-1] * np.arange(1, count) / count)
            ):
                yield own, Grid(np.zeros(own.size)), True, everything

    def _locate(self, entries: np.ndarray) -> tuple[Integers, Integers, Integers]:
        """The counts of rows (tiles, parts), and the tile and row of each of these entries."""
        counts, first = np.zeros((self._count, len(self.parts)), np.int64), 0
        (owners, rows), filled = (
            np.empty((2, entries.size), np.int64),
            np.zeros(self._count, np.int64),
        )
        for field in self.forecast.fields:
            valid = self.forecast.valid(field)
            own = np.flatnonzero((entries >= first) & (entries < first + np.count_nonzero(valid)))
            in_field = _nth_true(valid, entries[own] - first)
            first += int(np.count_nonzero(valid))
            for number in range(len(self.parts))[self.fields[field.name]]:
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

    def _add_riders(self, reach: Reach) -> None:
        """Each given prediction becomes one more row, in the column that is nearest to it."""
        tiles = [tile for tile in self.tiles if not tile.is_global]
        nearest = np.full(reach.count, self.tiles[0].columns[0])
        if tiles and reach.sites is not None:
            grid, coordinates = tiles[0].grid, np.vstack([tile.grid.coordinates for tile in tiles])
            columns = np.concatenate([tile.columns for tile in tiles])
            # In the columns' own order, so that the tiling does not decide between two as near.
            order = np.argsort(columns)
            found = grid._tree_of(coordinates[order]).query(grid._embed(reach.sites))[1]
            nearest = columns[order][found]
        for tile, own in zip(
            self.tiles, _by_owner(self._tile_of[nearest], self._count), strict=True
        ):
            tile.observed, tile.rider_points = own, self.point_of[nearest[own]]
            tile.touched = tile.counts.sum() + np.arange(own.size)
            tile.matrix = sparse.eye_array(own.size, format="csr")


def needs_cost(config: Config) -> bool:
    return any(name in STAGES and STAGES[name].transports for name in stages_in_use(config))


def one_tile_reason(config: Config) -> str | None:
    """Why the grid cannot be cut, if so."""
    if config.filter.localized and config.cost_radius:
        return "cost_radius joins neighbouring columns"
    if not config.filter.localized and needs_cost(config):
        if config.bounds:
            return "bounds change the transport cost of a filter that is not localized"
        if {"second_order", "sinkhorn"} & {config.particle_stage, *stages_in_use(config)}:
            return "the second-order correction is not localized"
    has_own_stage = any(stage not in STAGES for stage in config.filter.stages or ())
    if has_own_stage or config.observations.distribution not in BUILT_IN_DISTRIBUTIONS:
        return "an own stage or likelihood may count on the order of domains and observations"
    return None


def _require_room(config: Config, numbers: int) -> None:
    needed, available = 8 * _COPIES * numbers, physical_memory()
    if (reason := one_tile_reason(config)) and needed > available:
        raise InputError(
            f"the state cannot be cut into tiles, because {reason}. It then needs about "
            f"{needed / 1e9:,.0f} GB of memory, and the machine has {available / 1e9:.0f} GB: "
            "do without that, or list fewer offline.variables"
        )


def _nth_true(flags: Booleans, numbers: Integers) -> Integers:
    """`np.flatnonzero(flags)[numbers]`, without an array as long as `flags`."""
    found, before = np.empty(numbers.size, np.int64), 0
    for start in range(0, flags.size if numbers.size else 0, PART_ENTRIES):
        places = start + np.flatnonzero(flags[start : start + PART_ENTRIES])
        inside = (numbers >= before) & (numbers < before + places.size)
        found[inside] = places[numbers[inside] - before]
        before += places.size
    return found


def _by_owner(owners: np.ndarray, count: int) -> list[Integers]:
    """For each of `count` owners, where it stands in `owners`."""
    order = np.argsort(owners, kind="stable")
    return np.split(order, np.searchsorted(owners[order], np.arange(1, count)))
