"""Describe a forecast ensemble in NetCDF: one file with a member dimension, or one a member."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Field
from hetpf.geometry.units import plain_unit
from hetpf.inputs.cf_time import counts_from_a_date
from hetpf.inputs.masking import is_packed
from hetpf.inputs.model_files.coordinate_roles import DIRECTIONS, role_of_variable
from hetpf.inputs.model_files.description import describe_field, extends_along, misfit_of_named
from hetpf.inputs.model_files.grid_files import with_grid
from hetpf.inputs.model_files.levels import with_named_column
from hetpf.inputs.model_files.masks import mask_of
from hetpf.inputs.model_files.pieces import EnsembleFiles, chunks_of, precision_of
from hetpf.inputs.model_files.survey import Survey, survey
from hetpf.inputs.model_files.times import cures_for_several_times
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.observations.table import matching_names
from hetpf.parallel.file_workers import FileWorkers
from hetpf.settings.observation_keys import OfflineConfig


@dataclass(frozen=True)
class Forecast:
    """An ensemble whose values stay in its files. The dictionaries are keyed by field name."""

    files: EnsembleFiles
    fields: list[Field]
    surveys: dict[str, Survey]
    precisions: dict[str, np.dtype]
    time_cures: dict[str, str]  # by dimension: what to do if a field has several times along it
    misfits: dict[str, dict[str, str]]  # by role, the error if no named coordinate fits the field
    without_spread: list[str]  # variables with a member dimension, left out for want of spread

    def valid(self, field: Field) -> Booleans:
        """Return which entries (field.size,) are not masked."""
        return self.surveys[field.name].valid

    @property
    def failed(self) -> Integers:
        """The members whose files are lost, or that are not finite where another has a value."""
        broken = [self.surveys[field.name].broken for field in self.fields]
        return np.unique(np.concatenate([np.array(list(self.files.lost), np.int64), *broken]))


def read_forecast(files: EnsembleFiles, settings: OfflineConfig, workers: FileWorkers) -> Forecast:
    """Describe every field that may be wanted. `fields_to_update` chooses among them."""
    with files.open(files.stand_in) as own, with_grid(own, settings) as file:
        variables = _choose_variables(own, settings.variables)
        files = replace(files, chunks={each.name: chunks_of(each) for each in variables})
        cures = cures_for_several_times(own)
        fields = [describe_field(file, variable) for variable in variables]
        fields = [replace(field, mask=mask_of(file, field)) for field in fields]
        misfits = {field.name: misfit_of_named(file, field) for field in fields}
        if settings.variables is None and file.member_dimension is not None:
            _warn_of_single_numbers(own)
    sound = [number for number in range(len(files.paths)) if number not in files.lost]
    unmasked = [replace(field, mask=None) for field in fields]
    check = functools.partial(_check_files, files, unmasked, settings)
    precisions = [each for share in workers.map(check, workers.shares(sound)) for each in share]
    names = [field.name for field in fields]
    widest = {name: np.result_type(*(each[name] for each in precisions)) for name in names}
    surveys = survey(files, fields, np.result_type(*widest.values()), workers)
    if files.lost:
        # A lost member's analysis is written into a copy, whose other variables must be sound too.
        broken = {member for found in surveys.values() for member in found.broken.tolist()}
        files = replace(files, stand_in=min(set(sound) - broken, default=files.stand_in))
    return Forecast(files, fields, surveys, widest, cures, misfits, without_spread=[])


def fields_to_update(
    forecast: Forecast, settings: OfflineConfig, observed: Sequence[str]
) -> Forecast:
    """Keep the fields that the user lists, or else those that vary or are `observed`."""
    fields, surveys = forecast.fields, forecast.surveys
    if settings.variables is None:
        # Each member's file repeats what is constant, such as the depth of the sea.
        wanted = {name for text in observed for name in matching_names(text, list(surveys))}
        wanted |= {name for name, found in surveys.items() if found.varies}
        fields = [field for field in fields if field.name in wanted] or fields
    for field in fields:
        for dimension in forecast.time_cures.keys() & field.dimensions:
            raise InputError(
                f"'{field.name}' holds several times: {forecast.time_cures[dimension]}"
            )
    _require_named_coordinates(fields, forecast.misfits, settings)
    kept = {field.name: surveys[field.name] for field in fields}
    flat = [name for name in surveys if name not in kept and forecast.files.member_dimension]
    forecast = replace(forecast, fields=fields, surveys=kept, without_spread=flat)
    fields = [with_named_column(f, forecast.files, forecast.failed, settings) for f in fields]
    return replace(forecast, fields=fields)


def _require_named_coordinates(
    fields: list[Field], misfits: dict[str, dict[str, str]], settings: OfflineConfig
) -> None:
    """Refuse coordinates that the user names if no field uses them, or others would be used."""
    for field in fields:
        for role, line in misfits[field.name].items():
            fits_none = all(role in misfits[other.name] for other in fields)
            if fits_none or extends_along(field, role):
                raise InputError(line)
    is_named = DIRECTIONS.keys() & (settings.coordinates or {})
    if is_named and all(field.geography is None for field in fields):
        raise InputError(
            f"offline.coordinates does not place '{fields[0].name}' on the globe: name both lat "
            "and lon, as variables that give the position of each point"
        )


def _warn_of_single_numbers(file: ModelFile) -> None:
    """Warn of scalars that vary among the members, since they may be parameters to estimate."""
    names = [
        variable.name
        for variable in file.data_variables()
        if variable.stored.dtype.kind == "f"
        and list(variable.long_dimensions()) == [file.member_dimension]
        and role_of_variable(variable) not in ("time", "member")
        and np.unique(variable.read()).size > 1
    ]
    if names:
        warnings.warn(
            f"the members differ in the single number(s) {', '.join(names)}: left as forecast. To "
            "update such a parameter, list it with the fields in offline.variables",
            stacklevel=3,
        )


def _choose_variables(file: ModelFile, names: Sequence[str] | None) -> list[FileVariable]:
    usable = {each.name: each for each in file.data_variables() if _is_of_members(each, file)}
    for name in names or ():
        if name not in usable:
            raise InputError(
                f"offline.variables: {file.path} has no variable '{name}' with numbers for each "
                f"member; choose from {', '.join(usable) or 'none'}"
            )
    if names:
        return [usable[name] for name in dict.fromkeys(names)]
    chosen = [variable for variable in usable.values() if _is_field(variable, file)]
    if not chosen:
        raise InputError(
            f"{file.path} has no floating-point field for each member: name the variables to "
            "update in offline.variables"
        )
    return chosen


def _is_of_members(variable: FileVariable, file: ModelFile) -> bool:
    return file.member_dimension is None or file.member_dimension in variable.dimensions


def _is_field(variable: FileVariable, file: ModelFile) -> bool:
    """Whether it is updated by default, unlike flags, counters, scalars and coordinates."""
    return (
        (variable.stored.dtype.kind == "f" or is_packed(variable.stored))
        and any(length > 1 for length in variable.long_dimensions(file.member_dimension).values())
        and role_of_variable(variable) not in ("lat", "lon")
        and not counts_from_a_date(variable.unit)
    )


def _check_files(
    files: EnsembleFiles, fields: list[Field], settings: OfflineConfig, numbers: Sequence[int]
) -> list[dict[str, np.dtype]]:
    return [_check_file(files, number, fields, settings) for number in numbers]


def _check_file(
    files: EnsembleFiles, number: int, fields: list[Field], settings: OfflineConfig
) -> dict[str, np.dtype]:
    """Check that a file has the fields as described, and return the precision of each."""
    first = files.paths[files.stand_in]
    precisions = {}
    with files.open(number) as own, with_grid(own, settings) as file:
        for field in fields:
            variable = own.variables.get(field.name)
            if variable is None or not _is_of_members(variable, file):
                raise InputError(
                    f"{file.path} lacks the members' variable '{field.name}' that {first} has: "
                    "check offline.forecast and offline.variables"
                )
            if not _same_grid(field, describe_field(file, variable)):
                raise InputError(
                    f"'{field.name}' has other dimensions or coordinates in {file.path} than in "
                    f"{first}, or other units: put all members on one grid"
                )
            precisions[field.name] = precision_of(variable)
    return precisions


def _same_grid(one: Field, other: Field) -> bool:
    def names(field: Field) -> tuple[object, ...]:
        return field.dimensions, field.shape, field.space, plain_unit(field.unit)

    def arrays(field: Field) -> list[Floats]:
        return [*(axis.coordinates for axis in field.axes), *field.positions()]

    return names(one) == names(other) and all(
        np.allclose(mine, theirs, rtol=1e-6, atol=1e-12, equal_nan=True)
        for mine, theirs in zip(arrays(one), arrays(other), strict=True)
    )
