"""An offline forecast as one state: its entries that are not masked, field after field."""

import dataclasses
import warnings

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field
from hetpf.geometry.grid import Grid
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.inputs.text.delimited import quoted
from hetpf.settings.fields import POSITIVE
from hetpf.settings.schema import Config
from hetpf.units import measure_of, plain_unit


def on_one_grid(forecast: Forecast, observed: set[str], config: Config) -> Forecast:
    """The forecast without the variables that have no distance to the observations."""
    main = next((field for field in forecast.fields if field.name in observed), forecast.fields[0])
    apart = [field.name for field in forecast.fields if not main.space or field.space != main.space]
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


def entry_counts(forecast: Forecast) -> dict[str, int]:
    return {field.name: int(forecast.valid(field).sum()) for field in forecast.fields}


def cost_mask(forecast: Forecast, config: Config) -> Booleans | None:
    if config.cost_fields is None:
        return None
    counts = entry_counts(forecast)
    if unknown := sorted(set(config.cost_fields) - set(counts)):
        raise InputError(
            f"cost_fields: {quoted(unknown[0])} is not updated; choose from {', '.join(counts)}"
        )
    return np.repeat([name in config.cost_fields for name in counts], list(counts.values()))


def as_state(forecast: Forecast, config: Config) -> Floats:
    """The ensemble (state, members)."""
    parts = [forecast.values[field.name].T[forecast.valid(field)] for field in forecast.fields]
    ensemble = np.ascontiguousarray(np.vstack(parts))
    if not len(ensemble):
        raise InputError(f"every value in {forecast.files[0]} is masked: check the forecast")
    if config.ensemble_size not in (None, ensemble.shape[1]):
        raise InputError(
            f"ensemble_size is {config.ensemble_size}, but the forecast has {ensemble.shape[1]} "
            "members: unset ensemble_size, or check offline.forecast"
        )
    return ensemble


def as_fields(ensemble: Floats, forecast: Forecast) -> dict[str, Floats]:
    """The inverse of `as_state`: (members, field.size) by name."""
    fields, start = {}, 0
    for field in forecast.fields:
        valid = forecast.valid(field)
        fields[field.name] = forecast.values[field.name].copy()
        fields[field.name][:, valid] = ensemble[start : start + valid.sum()].T
        start += valid.sum()
    return fields


def grid_of(forecast: Forecast) -> Grid:
    coordinates = np.vstack([_coordinates(field, forecast) for field in forecast.fields])
    first = forecast.fields[0]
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


def _coordinates(field: Field, forecast: Forecast) -> Floats:
    coordinates = field.coordinates()[forecast.valid(field)]
    if not np.isfinite(coordinates).all():
        raise InputError(
            f"'{field.name}' has values where its {' or '.join(field.space)} is missing: "
            "give the coordinates, or mask those points"
        )
    return coordinates
