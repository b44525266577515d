"""An offline forecast as one state: its entries that are not masked, field after field."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field
from hetpf.geometry.grid import Grid
from hetpf.geometry.units import measure_of, plain_unit
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.inputs.model_files.pieces import EnsembleFiles
from hetpf.inputs.model_files.survey import first_gap
from hetpf.inputs.model_files.times import Time
from hetpf.inputs.text.delimited import quoted
from hetpf.models.failures import Mix, beyond_share, mix_for_one_analysis, most_replaced
from hetpf.observations.table import ObservationTable
from hetpf.settings.declaring import POSITIVE
from hetpf.settings.priors import range_of, require_known
from hetpf.settings.schema import Config


class Cycle(NamedTuple):
    """What a run with `offline.advance` hands to each of its analyses."""

    # Which record to take of a file that has several.
    time: Time
    table: ObservationTable
    rng: np.random.Generator
    # For the replacement of failed members, and those of whom the user has been told already.
    seed: list[int]
    given_up: list[int]
    # The variable that is scored, once the first cycle has settled that.
    scored: str | None
    # Its true values (entries,) if there are any, from its name and its dimensions' lengths.
    truth: Callable[[str, dict[str, int]], Floats | None]


def on_one_grid(forecast: Forecast, observed: set[str], config: Config) -> Forecast:
    """Drop the variables that have no distance to the observations from the forecast."""
    # A single number that is asked for is a parameter, which every observation reaches.
    placed = [field for field in forecast.fields if field.axes or field.name in observed]
    placed = placed or forecast.fields
    main = next((field for field in placed if field.name in observed), placed[0])
    apart = [field.name for field in placed if not main.space or field.space != main.space]
    if not apart:
        return forecast
    cause = f"{', '.join(apart)} cannot be placed on the grid of '{main.name}'"
    if config.offline.variables is not None or main.name in apart or observed & set(apart):
        raise InputError(
            f"{cause}: list only variables with the same coordinates in offline.variables, "
            "or use a filter that is not localized"
        )
    if observed:
        warnings.warn(f"{cause}: left as forecast", stacklevel=3)
    fields = [field for field in forecast.fields if field.name not in apart]
    return dataclasses.replace(forecast, fields=fields)


def with_periods(forecast: Forecast, config: Config) -> Forecast:
    """Apply offline.period to the fields. Staggered dimensions share the period of their axis."""
    cartesian = [field for field in forecast.fields if field.geography is None]
    kinds = {axis.name: axis.role or axis.name for field in cartesian for axis in field.horizontal}
    periods: dict[str, float] = {}
    for name, period in (config.offline.period or {}).items():
        if name not in kinds:
            raise InputError(
                f"offline.period: {quoted(name)} is not among the dimensions that can have a "
                f"period ({', '.join(kinds) or 'longitude wraps by itself'}); correct or remove it"
            )
        try:
            length = POSITIVE.convert(period)
        except (TypeError, ValueError):
            raise InputError(f"offline.period.{name} must be {POSITIVE.description}") from None
        periods |= {other: length for other, kind in kinds.items() if kind == kinds[name]}

    def periodic(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
        return tuple(dataclasses.replace(axis, period=periods.get(axis.name)) for axis in axes)

    fields = [
        dataclasses.replace(field, axes=periodic(field.axes), horizontal=periodic(field.horizontal))
        for field in forecast.fields
    ]
    return dataclasses.replace(forecast, fields=fields)


def check_against_forecast(config: Config, forecast: Forecast) -> None:
    """Check the keys that name variables or count members against the forecast."""
    names, files = [field.name for field in forecast.fields], forecast.files
    if not any(forecast.valid(field).any() for field in forecast.fields):
        raise InputError(f"every value in {files.paths[0]} is masked: check the forecast")
    if config.ensemble_size not in (None, files.members):
        raise InputError(
            f"ensemble_size is {config.ensemble_size}, but the forecast has {files.members} "
            "members: unset ensemble_size, or check offline.forecast"
        )
    if unknown := sorted(set(config.cost_fields or ()) - set(names)):
        raise InputError(
            f"cost_fields: {quoted(unknown[0])} is not updated; choose from {', '.join(names)}"
        )
    require_known(config.bounds, names)
    for name in config.bounds:
        range_of(name, config.bounds)


def check_lost_files(config: Config, files: EnsembleFiles) -> None:
    """Refuse more lost files than may be replaced, before any values are read."""
    if files.lost and len(files.lost) > most_replaced(config.replace_failed, files.members):
        raise _lost_file_error(config, files, len(files.lost))


def replacement_of_broken(
    config: Config, forecast: Forecast, table: ObservationTable, cycle: Cycle | None
) -> Mix | None:
    """Draw replacements for members with a lost file or a gap in a field or prediction, if any.

    A gap is a failure because a point must be masked in every member or in none.
    """
    files, failed = forecast.files, forecast.failed
    gaps = np.empty((0, 2), np.int64)  # the row and the member of each
    if table.predicted is not None:
        gaps = np.argwhere(~np.isfinite(table.predicted))
        failed = np.union1d(failed, gaps[:, 1])
    if not failed.size:
        return None
    if cycle is not None and failed.tolist() == cycle.given_up:
        return Mix.draw(failed, files.members, np.random.default_rng(cycle.seed))
    seed = config.seed if cycle is None else cycle.seed
    if mix := mix_for_one_analysis(failed, files.members, config.replace_failed, seed):
        for member, cause in files.lost.items():
            warnings.warn(
                f"{cause}: member {member} is replaced, and its other variables are those of "
                f"{files.paths[files.stand_in]}",
                stacklevel=2,
            )
        return mix

    if files.lost:
        raise _lost_file_error(config, files, failed.size)
    last_cure = _to_replace(config, failed.size, files.members)
    for field in forecast.fields:
        if forecast.surveys[field.name].broken.size:
            raise InputError(
                f"{first_gap(files, field, forecast.surveys[field.name])}: remove the member, "
                f"mask that point in every member, or {last_cure}"
            )
    row, member = gaps[0].tolist()
    name = f"member {member} (from 0)"
    if table.member_labels is not None:
        name = f"member {table.member_labels[member]}"
    raise InputError(
        f"{table.where(row)} has no predicted value for {name}: give one, remove the member, "
        f"or {last_cure}"
    )


def _lost_file_error(config: Config, files: EnsembleFiles, failed: int) -> InputError:
    return InputError(
        f"{files.lost[min(files.lost)]}: write it again, list only the other files in "
        f"offline.forecast, or {_to_replace(config, failed, files.members)}"
    )


def _to_replace(config: Config, failed: int, members: int) -> str:
    if not config.replace_failed:
        return "set replace_failed"
    return "raise replace_failed" + beyond_share(failed, config.replace_failed, members)


class Columns:
    """The horizontal points of all fields, numbered through. Fields on one grid share theirs."""

    def __init__(self, forecast: Forecast) -> None:
        # By the field's name, shaped to broadcast against it.
        self.numbers: dict[str, Integers] = {}
        self._grids: list[Floats] = []
        self._firsts = [0]  # the number of each grid's first point, and then the count of all
        for field in forecast.fields:
            shape, points = _horizontal_points(field)
            first = self._first_of(points)
            self.numbers[field.name] = first + np.arange(len(points)).reshape(shape)
        self.count = self._firsts[-1]
        have_coordinates = [grid.shape[1] > 0 for grid in self._grids]
        self.has_place = np.repeat(have_coordinates, np.diff(self._firsts))
        # The entries of each that are not masked: of all fields, and of the one with most.
        self.rows, self.levels = np.zeros((2, self.count))
        for field in forecast.fields:
            numbers, valid = self.numbers[field.name], forecast.valid(field).reshape(field.shape)
            others = tuple(np.flatnonzero(np.equal(numbers.shape, 1)).tolist())
            own, counts = numbers.ravel(), valid.sum(axis=others).ravel()
            self.rows[own] += counts
            self.levels[own] = np.maximum(self.levels[own], counts)

    def _first_of(self, points: Floats) -> int:
        """Register these points (count, space) unless known, and return the first one's number."""
        for grid, first in zip(self._grids, self._firsts, strict=False):
            if np.array_equal(points, grid, equal_nan=True):
                return first
        first = self._firsts[-1]
        self._grids.append(points)
        self._firsts.append(first + len(points))
        return first

    def coordinates(self, numbers: Integers) -> Floats:
        """Return the positions (count, dimensions) of ascending columns that share a space."""
        own = np.split(numbers, np.searchsorted(numbers, self._firsts[1:-1]))
        triples = zip(self._grids, self._firsts, own, strict=False)
        return np.vstack([grid[some - first] for grid, first, some in triples if some.size])


def _horizontal_points(field: Field) -> tuple[tuple[int, ...], Floats]:
    """Return the shape of a field's horizontal points, and their positions (count, space)."""
    along = field.positions()
    if not along:
        return (1,) * len(field.axes), np.empty((1, 0))
    spread = np.broadcast_arrays(*along)
    return spread[0].shape, np.column_stack([each.ravel() for each in spread])


def grid_of(forecast: Forecast, coordinates: Floats) -> Grid:
    """Build the grid of the forecast's columns at `coordinates` (columns, dimensions)."""
    first = next(field for field in forecast.fields if field.space)
    if not np.isfinite(coordinates).all():
        raise InputError(
            f"the forecast has values where its {' or '.join(first.space)} is missing: give the "
            "coordinates, or mask those points"
        )
    if first.geography is not None:
        return Grid(coordinates=coordinates, spherical=True)
    if first.plane is not None:
        return Grid(coordinates)
    axes = [axis for field in forecast.fields for axis in field.horizontal]
    lengths = {axis.name: axis.unit for axis in axes if measure_of(axis.unit)}
    if len(set(map(plain_unit, lengths.values()))) > 1:
        stated = ", ".join(f"{name} in {unit}" for name, unit in lengths.items())
        raise InputError(f"the forecast has {stated}: loc_radius needs them in one unit")
    axis, *others = first.horizontal
    if not others and axis.role is None and axis.period is None and _counts_cells(axis):
        warnings.warn(
            f"'{first.name}' has no known coordinates along {axis.name}, so loc_radius counts cell "
            "numbers. Unless the cells lie in a row, give their coordinates by offline.grid or "
            "offline.coordinates",
            stacklevel=2,
        )
    return Grid(coordinates, period=[axis.period for axis in first.axes_in_space_order()])


def _counts_cells(axis: Axis) -> bool:
    """Whether an axis only numbers its cells, as do whole numbers without a unit."""
    return axis.numbered or (not axis.unit and bool((axis.coordinates % 1 == 0).all()))
