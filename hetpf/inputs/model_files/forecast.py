"""Read a forecast ensemble from NetCDF: one file with a member dimension, or one a member."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Field
from hetpf.inputs import netcdf
from hetpf.inputs.ensembles import check_ensemble_size
from hetpf.inputs.model_files.grid_files import with_grid
from hetpf.inputs.model_files.layout import describe_field
from hetpf.inputs.model_files.masks import mask_of
from hetpf.inputs.model_files.records import Time, at_time, cures_for_several_times, date_of
from hetpf.inputs.roles import role_of_variable
from hetpf.observations.table import matching_names
from hetpf.settings.observation_keys import OfflineConfig
from hetpf.units import plain_unit

# Values that mark land or rock without being declared, where every member has them.
_FILL_CODES, _LEAST_HUGE_FILL = (-999.0, -9999.0, -99999.0), 1e20


@dataclass(frozen=True)
class Forecast:
    files: Sequence[Path]
    member_dimension: str | None
    time: Time | None  # picks the record of a file that has several
    fields: list[Field]
    values: dict[str, Floats]  # (members, field.size) by name, NaN where masked
    without_spread: list[str]  # variables with a member dimension, left out for want of spread

    def valid(self, field: Field) -> Booleans:
        """Which entries (field.size,) are not masked."""
        return ~np.isnan(self.values[field.name][0])


@contextmanager
def _open(path: Path, member: str | None, time: Time | None) -> Iterator[netcdf.Dataset]:
    with netcdf.open_netcdf(path) as dataset:
        yield at_time(dataset, member, time)


def forecast_date(
    files: Sequence[Path], settings: OfflineConfig, time: Time | None
) -> datetime | None:
    """The date of the forecast, if its files state one."""
    with netcdf.open_netcdf(files[0]) as dataset:
        member = _member_dimension(dataset, files, settings.member_dimension)
    dates = []
    for path in files:
        with _open(path, member, time) as dataset:
            dates.append(date_of(dataset, member))
    if odd := [path for path, date in zip(files, dates, strict=True) if date != dates[0]]:
        warnings.warn(
            f"{files[0]} is at {dates[0]}, but {odd[0]} at {dates[files.index(odd[0])]}: check "
            "that all members belong to one forecast",
            stacklevel=2,
        )
    return dates[0]


def read_forecast(
    files: Sequence[Path], settings: OfflineConfig, time: Time | None, observed: Sequence[str]
) -> Forecast:
    """The variables that are `observed` are kept even if the members agree on them."""
    with netcdf.open_netcdf(files[0]) as whole:
        member = _member_dimension(whole, files, settings.member_dimension)
        dataset = at_time(whole, member, time)
        variables = _choose_variables(dataset, member, settings.variables, files[0])
        check_ensemble_size(len(files) * sum(map(netcdf.size, variables)), files[0])
        cures = cures_for_several_times(dataset, member)
        with with_grid(dataset, settings) as described:
            fields = [describe_field(described, variable, member) for variable in variables]
    parts = [_read_members(path, fields, member, time, files[0], settings) for path in files]
    values = {field.name: np.vstack([part.pop(field.name) for part in parts]) for field in fields}
    members = len(values[fields[0].name])
    if members < 2:
        raise InputError(f"{files[0]} has {members} member(s): an ensemble needs at least 2")
    if settings.variables is None:
        # Each member's file repeats what is constant, such as the depth of the sea.
        wanted = {name for text in observed for name in matching_names(text, list(values))}
        fields = [f for f in fields if f.name in wanted or _varies(values[f.name])] or fields
    with _open(files[0], member, time) as dataset, with_grid(dataset, settings) as described:
        fields = [replace(field, mask=mask_of(described, field)) for field in fields]
    for field in fields:
        if field.mask is not None:
            values[field.name][:, ~np.broadcast_to(field.mask, field.shape).ravel()] = np.nan
        for dimension in cures.keys() & field.dimensions:
            raise InputError(f"'{field.name}' holds several times: {cures[dimension]}")
        _check_members(values[field.name], field, files)
        values[field.name][:, _undeclared_mask(values[field.name], field)] = np.nan
    kept = {field.name: values[field.name] for field in fields}
    flat = [name for name in values if name not in kept and member is not None]
    return Forecast(files, member, time, fields, kept, flat)


def _undeclared_mask(values: Floats, field: Field) -> Booleans:
    """The entries (size,) that hold a fill value, or the zeros that lie below the sea floor."""
    first, is_constant = values[0], (values == values[0]).all(axis=0)
    if is_constant.all():
        return ~is_constant
    masked = is_constant & (np.isin(first, _FILL_CODES) | (np.abs(first) >= _LEAST_HUGE_FILL))
    for number, axis in enumerate(field.axes):
        is_under_water = axis.kind == "height" and (axis.coordinates <= 0).all()
        if axis.kind == "depth" or is_under_water:
            is_zero = (is_constant & (first == 0) | np.isnan(first)).reshape(field.shape)
            upwards = np.argsort(-np.abs(axis.coordinates))
            dry = np.logical_and.accumulate(is_zero.take(upwards, number), axis=number)
            masked |= dry.take(np.argsort(upwards), number).ravel()
    return masked


def as_members(values: np.ndarray, dimensions: Sequence[str], member: str | None) -> np.ndarray:
    """A view of a variable's values that has the members along its first axis."""
    if member is None:
        return values[None]
    return np.moveaxis(values, dimensions.index(member), 0)


def _member_dimension(
    dataset: netcdf.Dataset, files: Sequence[Path], stated: str | None
) -> str | None:
    found = netcdf.member_dimensions(dataset) if stated is None else [stated]
    if not found and len(files) > 1:
        return None
    if len(found) != 1 or found[0] not in dataset.dimensions:
        raise InputError(
            f"{files[0]}: cannot tell which dimension counts the members; set "
            f"offline.member_dimension to one of ({', '.join(dataset.dimensions)}), or give one "
            "file a member"
        )
    return found[0]


def _choose_variables(
    dataset: netcdf.Dataset, member: str | None, names: Sequence[str] | None, path: Path
) -> list[netcdf.Variable]:
    usable = {
        variable.name: variable
        for variable in netcdf.data_variables(dataset)
        if member is None or member in variable.dimensions
    }
    for name in names or ():
        if name not in usable:
            raise InputError(
                f"offline.variables: {path} has no variable '{name}' with numbers for each "
                f"member; choose from {', '.join(usable) or 'none'}"
            )
    chosen = [usable[name] for name in dict.fromkeys(names or ())] or [
        variable for variable in usable.values() if _is_field(variable, member)
    ]
    if not chosen:
        raise InputError(
            f"{path} has no floating-point field for each member: name the variables to update "
            "in offline.variables"
        )
    return chosen


def _is_field(variable: netcdf.Variable, member: str | None) -> bool:
    """Flags, counters, single numbers and coordinates are not updated unless asked for."""
    packed = {"scale_factor", "add_offset"} & set(variable.ncattrs())
    lengths = dict(zip(variable.dimensions, variable.shape, strict=True))
    return (
        (variable.dtype.kind == "f" or bool(packed))
        and any(length > 1 for name, length in lengths.items() if name != member)
        and role_of_variable(variable) not in ("lat", "lon")
        and " since " not in netcdf.attribute(variable, "units")
    )


def _read_members(
    path: Path,
    fields: list[Field],
    member: str | None,
    time: Time | None,
    first: Path,
    settings: OfflineConfig,
) -> dict[str, Floats]:
    values = {}
    with _open(path, member, time) as dataset, with_grid(dataset, settings) as described:
        for field in fields:
            variable = dataset.variables.get(field.name)
            if variable is None or (member is not None and member not in variable.dimensions):
                raise InputError(
                    f"{path} lacks the members' variable '{field.name}' that {first} has: "
                    "check offline.forecast and offline.variables"
                )
            if not _same_grid(field, describe_field(described, variable, member)):
                raise InputError(
                    f"'{field.name}' has other dimensions or coordinates in {path} than in "
                    f"{first}, or other units: put all members on one grid"
                )
            members = as_members(netcdf.read_floats(variable), variable.dimensions, member)
            values[field.name] = members.reshape(len(members), field.size)
    return values


def _same_grid(one: Field, other: Field) -> bool:
    def names(field: Field) -> tuple[object, ...]:
        return field.dimensions, field.shape, field.space, plain_unit(field.unit)

    def arrays(field: Field) -> list[Floats]:
        return [*(axis.coordinates for axis in field.axes), *(field.geography or ())]

    return names(one) == names(other) and all(
        np.allclose(mine, theirs, rtol=1e-6, atol=1e-12, equal_nan=True)
        for mine, theirs in zip(arrays(one), arrays(other), strict=True)
    )


def _varies(values: Floats) -> bool:
    return not all(np.array_equal(values[0], row, equal_nan=True) for row in values[1:])


def _check_members(values: Floats, field: Field, files: Sequence[Path]) -> None:
    """A point is masked in every member or in none."""
    broken = ~np.isfinite(values) & ~np.isnan(values).all(axis=0)
    if broken.any():
        member, entry = np.unravel_index(broken.argmax(), broken.shape)
        place = zip(field.axes, np.unravel_index(entry, field.shape or 1), strict=False)
        source = f" ({files[int(member)]})" if len(files) == len(values) else ""
        raise InputError(
            f"member {member}{source} is not finite in '{field.name}' at "
            f"{', '.join(f'{axis.name}[{index}]' for axis, index in place) or 'its one entry'}: "
            "remove the member, or mask that point in every member"
        )
