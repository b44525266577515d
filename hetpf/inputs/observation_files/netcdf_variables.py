"""Read NetCDF observations of any layout into columns: each variable spreads over the values."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from hetpf.errors import InputError
from hetpf.geometry.fields import spread_over
from hetpf.geometry.units import is_salinity
from hetpf.inputs import netcdf
from hetpf.inputs.calendars import calendar_name
from hetpf.inputs.cf_time import counts_from_a_date, model_times_of
from hetpf.inputs.netcdf import Dataset, Variable, attribute
from hetpf.inputs.observation_files.columns import Columns, Predictions
from hetpf.inputs.observation_files.flags import companion_flag_names
from hetpf.inputs.observation_files.predicted import member_columns
from hetpf.inputs.roles import (
    assign_roles,
    kind_of_name,
    kind_of_variable,
    mapped_kind,
    mapped_positions,
    role_of,
    role_of_variable,
)
from hetpf.inputs.text.dates import Clock
from hetpf.inputs.text.delimited import MAX_CELLS
from hetpf.settings.observation_keys import ObservationsConfig

_IODA_PRESSURES = ("metadata/pressure", "metadata/air_pressure")


def read_netcdf_columns(path: Path, settings: ObservationsConfig, clock: Clock) -> Columns:
    with netcdf.open_netcdf(path) as dataset:
        variables = _all_variables(dataset)
        names = list(variables)
        mapping = {role: str(name).lstrip("/") for role, name in settings.single_columns.items()}
        mapped = {role: names[at] for role, at in mapped_positions(names, mapping, path).items()}
        others = ["" if name in mapped.values() else name for name in names]
        found = member_columns(others, settings, path)
        members = {names[at]: variables.pop(names[at]) for at in found.positions}
        value_name = mapped.get("value") or _value_name(dataset, path, [*members, *mapped.values()])
        value = variables[value_name]

        columns = _columns_of(value, value_name, path)
        if members:
            columns.predictions = _predictions(members, found.labels, value, variables, path)
        name_by_role = _companions(variables, value_name, mapped, path)
        for role, name in name_by_role.items():
            where = f"{path}, variable '{name}'"
            columns.by_role[role] = _column(variables[name], role, value, clock, where)
            columns.units[role] = attribute(variables[name], "units")
        if "time" in name_by_role:
            is_text = not netcdf.is_numeric(variables[name_by_role["time"]])
            columns.is_dated = is_text or counts_from_a_date(columns.units["time"])
            if columns.is_dated and not is_text:
                calendar = calendar_name(attribute(variables[name_by_role["time"]], "calendar"))
                columns.clock = replace(columns.clock, calendar=calendar)
        if "z" in name_by_role:
            z_name = name_by_role["z"]
            columns.vertical_kind = mapped_kind(mapped) or kind_of_variable(variables[z_name])
            if z_name.lower() in _IODA_PRESSURES and not columns.units["z"]:
                columns.units["z"] = "Pa"
        for name in companion_flag_names(list(variables), name_by_role | {"value": value_name}):
            if _spreads_over(variables[name], value):
                flags = _column(variables[name], "quality", value, clock, str(path))
                columns.companion_flags[name] = flags
    return columns


def _columns_of(value: Variable, name: str, path: Path) -> Columns:
    """Columns that hold nothing but the values."""
    if netcdf.size(value) > MAX_CELLS:
        raise InputError(f"{path} has more than {MAX_CELLS:,} values, the limit: split it")
    dimensions, shape = value.dimensions, value.shape

    def where(row: int) -> str:
        place = zip(dimensions, np.unravel_index(row, shape or 1), strict=False)
        return ", ".join([str(path), *(f"{dimension}[{index}]" for dimension, index in place)])

    return Columns(
        by_role={"value": netcdf.read_floats(value).ravel()},
        where=where,
        units={"value": attribute(value, "units")},
        is_salinity=is_salinity(name, attribute(value, "standard_name")),
        may_have_gaps=("z", "lat", "lon", "x", "y"),
    )


def _all_variables(group: Dataset, prefix: str = "") -> dict[str, Variable]:
    """The variables by their paths, such as ObsValue/temperature."""
    found = {prefix + name: variable for name, variable in group.variables.items()}
    for name, inner in group.groups.items():
        found |= _all_variables(inner, f"{prefix}{name}/")
    return found


def _predictions(
    members: dict[str, Variable],
    labels: tuple[str, ...] | None,
    value: Variable,
    variables: dict[str, Variable],
    path: Path,
) -> Predictions:
    """Read a variable for each member, whose names give `labels`, or one for all members."""
    parts, units = [], []
    for name, variable in members.items():
        extra = [each for each in variable.dimensions if each not in value.dimensions]
        if len(extra) > 1 or not set(netcdf.long_dimensions(value)) <= set(variable.dimensions):
            raise InputError(
                f"observations.columns.predicted: '{name}' of {path} must have the dimensions of "
                f"the values ({', '.join(value.dimensions)}), and at most one more for the members"
            )
        numbers = netcdf.read_floats(variable)
        count = numbers.shape[variable.dimensions.index(extra[0])] if extra else 1
        numbers = spread_over(numbers, variable.dimensions, [*value.dimensions, *extra])
        parts.append(numbers.reshape(netcdf.size(value), count))
        units += [attribute(variable, "units")] * count
        if count > 1:
            labels = _labels_along(extra[0], variables) if len(members) == 1 else None
    return Predictions(np.hstack(parts), units, labels)


def _labels_along(dimension: str, variables: dict[str, Variable]) -> tuple[str, ...] | None:
    """The members' coordinate, if the file has one."""
    for variable in variables.values():
        is_named = variable.name == dimension
        if not is_named and attribute(variable, "standard_name") != "realization":
            continue
        if netcdf.is_numeric(variable) and variable.dimensions == (dimension,):
            return tuple(f"{number:.15g}" for number in netcdf.read_floats(variable))
        if not netcdf.is_numeric(variable) and variable.dimensions[:1] == (dimension,):
            return tuple(netcdf.read_texts(variable, joined=variable.ndim > 1).tolist())
    return None


def _value_name(dataset: Dataset, path: Path, taken: Collection[str]) -> str:
    """The variable that is called the value, or else the spare one with the most dimensions."""
    found = [item for item in dataset.variables.values() if role_of_variable(item) == "value"]
    if not found:
        spare = [
            item
            for item in netcdf.data_variables(dataset)
            if role_of_variable(item) is None and item.name not in taken
        ]
        most = max((item.ndim for item in spare), default=0)
        found = [item for item in spare if item.ndim == most]
    if len(found) == 1:
        return found[0].name
    if found:
        choices = "it has " + ", ".join(item.name for item in found[:20])
    else:
        grouped = [name for name in _all_variables(dataset) if "/" in name]
        grouped.sort(key=lambda name: "value" not in name.lower())
        choices = "its groups have " + (", ".join(grouped[:20]) or "none")
    raise InputError(
        f"{path}: cannot tell which variable holds the observations; name it in "
        f"observations.columns={{value: NAME}} ({choices})"
    )


def _companions(
    variables: dict[str, Variable], value_name: str, mapped: dict[str, str], path: Path
) -> dict[str, str]:
    """The names of the variables that say when, where and how well it was observed, by role."""
    value, roles = variables[value_name], {}
    for name, variable in variables.items():
        role, is_mapped = role_of_variable(variable), name in mapped.values()
        is_coordinate = variable.dimensions == (variable.name,)
        # IODA numbers its rows in a variable Location.
        if is_coordinate and role == "location" and variable.group().groups:
            role = None
        # In a group, a name such as ObsValue/depth may be another observed variable.
        if "/" in name and role not in ("time", "lat", "lon"):
            role = None
        if role is None and is_coordinate and not (is_mapped or _is_vertical(variable)):
            continue
        if _spreads_over(variable, value):
            roles[name] = "time" if role == "date" else role
        elif is_mapped or (role_of(name) is not None and not mapped):
            raise InputError(
                f"{path}: '{name}' has a dimension that '{value_name}' lacks; give it the "
                f"dimensions ({', '.join(value.dimensions)}) or some of them, or remove it"
            )
    # A variable that is called the time beats one that only has its units.
    times = [name for name, role in roles.items() if role == "time"]
    named = [name for name in times if _is_called_time(variables[name])]
    if named:
        roles |= {name: None for name in times if name not in named}
    # Older IODA files have dates as text, and beside them the hours from an analysis.
    if roles.get("MetaData/datetime") and "MetaData/time" in roles:
        roles["MetaData/time"] = None
    names = list(roles)
    positions = {role: names.index(name) for role, name in mapped.items()}
    if "date" in positions:
        positions["time"] = positions.pop("date")
    roles[value_name] = "value"
    vertical = [at for at, name in enumerate(names) if _is_vertical(variables[name])]
    positions = assign_roles(names, list(roles.values()), path, positions, vertical)
    return {role: names[position] for role, position in positions.items() if role != "value"}


def _is_called_time(variable: Variable) -> bool:
    return bool(role_of(variable.name)) or attribute(variable, "standard_name") == "time"


def _is_vertical(variable: Variable) -> bool:
    """Whether a name or an attribute makes this a vertical coordinate. A unit is not enough."""
    declared = attribute(variable, "axis").upper() == "Z" or attribute(variable, "positive")
    named = kind_of_name(variable.name) or kind_of_name(attribute(variable, "standard_name"))
    return netcdf.is_numeric(variable) and bool(declared or named)


def _dimensions(variable: Variable, value: Variable) -> tuple[str, ...]:
    """Return the variable's dimensions, without that along the characters of a text."""
    is_text = variable.dtype == "S1" and not set(variable.dimensions) <= set(value.dimensions)
    return variable.dimensions[:-1] if is_text else variable.dimensions


def _spreads_over(variable: Variable, value: Variable) -> bool:
    return set(_dimensions(variable, value)) <= set(value.dimensions)


def _column(variable: Variable, role: str, value: Variable, clock: Clock, where: str) -> np.ndarray:
    """Read a variable, and broadcast it to a column (N,) with an entry for each `value`."""
    own = _dimensions(variable, value)
    entries = _read(variable, role, len(own), clock, where)
    return np.broadcast_to(spread_over(entries, own, value.dimensions), value.shape).ravel()


def _read(variable: Variable, role: str, rank: int, clock: Clock, where: str) -> np.ndarray:
    is_text = role in ("time", "quality", "withhold") and not netcdf.is_numeric(variable)
    if is_text or role in ("station", "variable", "unit"):
        texts = netcdf.read_texts(variable, joined=rank < variable.ndim)
        if role != "time":
            return texts
        return clock.model_times(texts.ravel().tolist(), lambda _: where).reshape(texts.shape)
    if role in ("variance", "std", "quality", "withhold"):
        return netcdf.read_floats(variable)
    numbers, units = netcdf.read_coordinate(variable), attribute(variable, "units")
    if role == "time" and counts_from_a_date(units):
        return model_times_of(numbers, units, attribute(variable, "calendar"), clock, where)
    return numbers
