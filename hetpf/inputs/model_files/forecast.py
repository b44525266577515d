"""Describe a forecast ensemble in NetCDF: one file with a member dimension, or one a member."""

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
from hetpf.inputs.model_files.description import describe_field
from hetpf.inputs.model_files.grid_files import with_grid
from hetpf.inputs.model_files.masks import mask_of
from hetpf.inputs.model_files.pieces import EnsembleFiles, chunks_of, is_packed, precision_of
from hetpf.inputs.model_files.survey import Survey, survey
from hetpf.inputs.model_files.times import Time, at_time, cures_for_several_times, date_of
from hetpf.inputs.roles import role_of_variable
from hetpf.observations.table import matching_names
from hetpf.settings.observation_keys import OfflineConfig
from hetpf.units import plain_unit


@dataclass(frozen=True)
class Forecast:
    """The values stay in the files. The dictionaries go by the fields' names."""

    files: EnsembleFiles
    fields: list[Field]
    surveys: dict[str, Survey]
    precisions: dict[str, np.dtype]
    time_cures: dict[str, str]  # by dimension: what to do if a field has several times along it
    without_spread: list[str]  # variables with a member dimension, left out for want of spread

    def valid(self, field: Field) -> Booleans:
        """Which entries (field.size,) are not masked."""
        return self.surveys[field.name].valid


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


def read_forecast(files: Sequence[Path], settings: OfflineConfig, time: Time | None) -> Forecast:
    """With every field that may be wanted. `fields_to_update` chooses among them."""
    with netcdf.open_netcdf(files[0]) as whole:
        member = _member_dimension(whole, files, settings.member_dimension)
        dataset = at_time(whole, member, time)
        variables = _choose_variables(dataset, member, settings.variables, files[0])
        chunks = {variable.name: chunks_of(variable) for variable in variables}
        cures = cures_for_several_times(dataset, member)
        with with_grid(dataset, settings) as described:
            fields = [describe_field(described, variable, member) for variable in variables]
            fields = [replace(field, mask=mask_of(described, field)) for field in fields]
        if settings.variables is None and member is not None:
            _warn_of_single_numbers(dataset, member)
    counts, precisions = zip(
        *(_check_file(path, fields, member, time, files[0], settings) for path in files),
        strict=True,
    )
    ensemble = EnsembleFiles(files, member, time, counts, chunks)
    if ensemble.members < 2:
        raise InputError(f"{files[0]} has {sum(counts)} member(s): an ensemble needs at least 2")
    surveys = {field.name: survey(ensemble, field) for field in fields}
    widest = {name: np.result_type(*(each[name] for each in precisions)) for name in surveys}
    return Forecast(ensemble, fields, surveys, widest, cures, [])


def fields_to_update(
    forecast: Forecast, settings: OfflineConfig, observed: Sequence[str]
) -> Forecast:
    """The variables that are `observed` are kept even if the members agree on them."""
    fields, surveys = forecast.fields, forecast.surveys
    if settings.variables is None:
        # Each member's file repeats what is constant, such as the depth of the sea.
        wanted = {name for text in observed for name in matching_names(text, list(surveys))}
        fields = [f for f in fields if f.name in wanted or surveys[f.name].varies] or fields
    for field in fields:
        for dimension in forecast.time_cures.keys() & field.dimensions:
            raise InputError(
                f"'{field.name}' holds several times: {forecast.time_cures[dimension]}"
            )
    kept = {field.name: surveys[field.name] for field in fields}
    flat = [name for name in surveys if name not in kept and forecast.files.member_dimension]
    return replace(forecast, fields=fields, surveys=kept, without_spread=flat)


def _warn_of_single_numbers(dataset: netcdf.Dataset, member: str) -> None:
    """They may be parameters that the user means to estimate."""
    names = [
        variable.name
        for variable in netcdf.data_variables(dataset)
        if variable.dtype.kind == "f"
        and netcdf.long_dimensions(variable) == [member]
        and role_of_variable(variable) != "time"
        and np.unique(netcdf.read_floats(variable)).size > 1
    ]
    if names:
        warnings.warn(
            f"the members differ in the single number(s) {', '.join(names)}: left as forecast. To "
            "update such a parameter, list it with the fields in offline.variables",
            stacklevel=3,
        )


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
    lengths = dict(zip(variable.dimensions, variable.shape, strict=True))
    return (
        (variable.dtype.kind == "f" or is_packed(variable))
        and any(length > 1 for name, length in lengths.items() if name != member)
        and role_of_variable(variable) not in ("lat", "lon")
        and " since " not in netcdf.attribute(variable, "units")
    )


def _check_file(
    path: Path,
    fields: list[Field],
    member: str | None,
    time: Time | None,
    first: Path,
    settings: OfflineConfig,
) -> tuple[int, dict[str, np.dtype]]:
    """The number of its members, and the precision of each field."""
    precisions = {}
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
            precisions[field.name] = precision_of(variable)
        return 1 if member is None else len(dataset.dimensions[member]), precisions


def _same_grid(one: Field, other: Field) -> bool:
    def names(field: Field) -> tuple[object, ...]:
        return field.dimensions, field.shape, field.space, plain_unit(field.unit)

    def arrays(field: Field) -> list[Floats]:
        return [*(axis.coordinates for axis in field.axes), *(field.geography or ())]

    return names(one) == names(other) and all(
        np.allclose(mine, theirs, rtol=1e-6, atol=1e-12, equal_nan=True)
        for mine, theirs in zip(arrays(one), arrays(other), strict=True)
    )
