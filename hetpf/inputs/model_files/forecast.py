"""Read a forecast ensemble from NetCDF: one file with a member dimension, or one a member."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.ensembles import check_ensemble_size
from hetpf.inputs.model_files.layout import Field, describe_field
from hetpf.inputs.roles import role_of_variable
from hetpf.settings.schema import OfflineConfig


@dataclass(frozen=True)
class Forecast:
    files: Sequence[Path]
    member_dimension: str | None
    fields: list[Field]
    values: dict[str, Floats]  # (members, field.size) by name, NaN where masked

    def valid(self, field: Field) -> Booleans:
        """Which entries (field.size,) are not masked."""
        return ~np.isnan(self.values[field.name][0])


def read_forecast(files: Sequence[Path], settings: OfflineConfig) -> Forecast:
    with netcdf.open_netcdf(files[0]) as dataset:
        member = _member_dimension(dataset, files, settings.member_dimension)
        variables = _choose_variables(dataset, member, settings.variables, files[0])
        check_ensemble_size(len(files) * sum(map(netcdf.size, variables)), files[0])
        fields = [describe_field(dataset, variable, member) for variable in variables]
    parts = [_read_members(path, fields, member, files[0]) for path in files]
    values = {field.name: np.vstack([part.pop(field.name) for part in parts]) for field in fields}
    members = len(values[fields[0].name])
    if members < 2:
        raise InputError(f"{files[0]} has {members} member(s): an ensemble needs at least 2")
    if settings.variables is None:
        # Each member's file repeats what is constant, such as the depth of the sea.
        fields = [field for field in fields if _varies(values[field.name])] or fields
    for field in fields:
        _check_members(values[field.name], field, files)
    return Forecast(files, member, fields, {field.name: values[field.name] for field in fields})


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
    )


def _read_members(
    path: Path, fields: list[Field], member: str | None, first: Path
) -> dict[str, Floats]:
    values = {}
    with netcdf.open_netcdf(path) as dataset:
        for field in fields:
            variable = dataset.variables.get(field.name)
            if variable is None or (member is not None and member not in variable.dimensions):
                raise InputError(
                    f"{path} lacks the members' variable '{field.name}' that {first} has: "
                    "check offline.forecast and offline.variables"
                )
            if not _same_grid(field, describe_field(dataset, variable, member)):
                raise InputError(
                    f"'{field.name}' has other dimensions or coordinates in {path} than in "
                    f"{first}: put all members on one grid"
                )
            members = as_members(netcdf.read_floats(variable), variable.dimensions, member)
            values[field.name] = members.reshape(len(members), field.size)
    return values


def _same_grid(one: Field, other: Field) -> bool:
    def names(field: Field) -> tuple[object, ...]:
        return [axis.name for axis in field.axes], field.shape, field.space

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
