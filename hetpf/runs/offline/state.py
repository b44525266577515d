"""An offline forecast as one state: its entries that are not masked, field after field."""

import dataclasses
import warnings

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field
from hetpf.geometry.grid import Grid
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.inputs.model_files.survey import first_gap
from hetpf.inputs.text.delimited import quoted
from hetpf.models.failures import Mix, beyond_share, mix_for_one_analysis
from hetpf.settings.declaring import POSITIVE
from hetpf.settings.priors import range_of, require_known
from hetpf.settings.schema import Config
from hetpf.units import measure_of, plain_unit


def on_one_grid(forecast: Forecast, observed: set[str], config: Config) -> Forecast:
    """The forecast without the variables that have no distance to the observations."""
    # A single number that is asked for is a parameter, which every observation reaches.
    placed = [f for f in forecast.fields if f.axes or f.name in observed] or forecast.fields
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
    """Staggered dimensions share the period of their axis."""
    axes = [a for field in forecast.fields if field.geography is None for a in field.horizontal]
    kinds = {axis.name: axis.role or axis.name for axis in axes}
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
    """The keys that name variables or count members."""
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


def replacement_of_broken(config: Config, forecast: Forecast) -> Mix | None:
    """None if every member is sound. A point is masked in every member or in none."""
    surveys, members = forecast.surveys, forecast.files.members
    if not (fields := [field for field in forecast.fields if surveys[field.name].broken.size]):
        return None
    failed = np.unique(np.concatenate([surveys[field.name].broken for field in fields]))
    if mix := mix_for_one_analysis(failed, members, config.replace_failed, config.seed):
        return mix
    raise InputError(
        f"{first_gap(forecast.files, fields[0], surveys[fields[0].name])}: remove the member, or "
        "mask that point in every member"
        + beyond_share(failed.size, config.replace_failed, members)
    )


class Columns:
    """The horizontal points of all fields, numbered through. Fields on one grid share theirs."""

    def __init__(self, forecast: Forecast) -> None:
        # By the field's name, shaped to broadcast against it.
        self.numbers: dict[str, Integers] = {}
        self._grids: list[Floats] = []
        self._firsts = [0]
        for field in forecast.fields:
            shape, points = _horizontal_points(field)
            known = [np.array_equal(points, other, equal_nan=True) for other in self._grids]
            if not any(known):
                self._grids.append(points)
                self._firsts.append(self._firsts[-1] + len(points))
            first = self._firsts[[*known, True].index(True)]
            self.numbers[field.name] = first + np.arange(len(points)).reshape(shape)
        self.count = self._firsts[-1]
        self.has_place = np.repeat([len(each.T) > 0 for each in self._grids], np.diff(self._firsts))
        # The entries of each that are not masked: of all fields, and of the one with most.
        self.rows, self.levels = np.zeros((2, self.count))
        for field in forecast.fields:
            numbers, valid = self.numbers[field.name], forecast.valid(field).reshape(field.shape)
            others = tuple(np.flatnonzero(np.equal(numbers.shape, 1)).tolist())
            own, counts = numbers.ravel(), valid.sum(axis=others).ravel()
            self.rows[own] += counts
            self.levels[own] = np.maximum(self.levels[own], counts)

    def coordinates(self, numbers: Integers) -> Floats:
        """(count, dimensions), of columns that ascend and lie in one space."""
        own = np.split(numbers, np.searchsorted(numbers, self._firsts[1:-1]))
        triples = zip(self._grids, self._firsts, own, strict=False)
        return np.vstack([grid[some - first] for grid, first, some in triples if some.size])


def _horizontal_points(field: Field) -> tuple[tuple[int, ...], Floats]:
    """The shape in which they broadcast against the field, and their positions (count, space)."""
    along = field.positions()
    if not along:
        return (1,) * len(field.axes), np.empty((1, 0))
    spread = np.broadcast_arrays(*along)
    return spread[0].shape, np.column_stack([each.ravel() for each in spread])


def grid_of(forecast: Forecast, coordinates: Floats) -> Grid:
    """That of some of its columns."""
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
    lengths = {a.name: a.unit for f in forecast.fields for a in f.horizontal if measure_of(a.unit)}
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
    """Also if its coordinate holds whole numbers without a unit, such as the links of a river."""
    return axis.numbered or (not axis.unit and bool((axis.coordinates % 1 == 0).all()))
