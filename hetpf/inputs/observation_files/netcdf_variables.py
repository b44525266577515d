"""Read NetCDF observations of any layout into columns: each variable spreads over the values."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import spread_over
from hetpf.inputs import netcdf
from hetpf.inputs.cf_time import counts_from_a_date, model_times_of
from hetpf.inputs.netcdf import Dataset, Variable, attribute
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.predicted import in_value_unit, predicted_positions
from hetpf.inputs.roles import (
    VERTICAL_KINDS,
    assign_roles,
    kind_of_name,
    kind_of_variable,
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
        mapping = {role: str(name).lstrip("/") for role, name in settings.single_columns.items()}
        names = list(variables)
        mapped = {role: names[at] for role, at in mapped_positions(names, mapping, path).items()}
        members = {
            names[at]: variables.pop(names[at])
            for at in predicted_positions(names, settings, path)
            if names[at] not in mapped.values()
        }
        value_name = mapped.get("value") or _value_name(dataset, path, members)
        value = variables[value_name]
        dimensions, shape = value.dimensions, value.shape
        if netcdf.size(value) > MAX_CELLS:
            raise InputError(f"{path} has more than {MAX_CELLS:,} values, the limit: split it")

        def where(row: int) -> str:
            place = zip(dimensions, np.unravel_index(row, shape or 1), strict=False)
            return ", ".join([str(path), *(f"{name}[{index}]" for name, index in place)])

        columns = Columns({"value": netcdf.read_floats(value).ravel()}, where)
        columns.units["value"] = attribute(value, "units")
        if settings.predicted_pattern is not None:
            columns.by_role["predicted"] = _predicted(members, value, path)
        columns.may_have_gaps = ("z", "lat", "lon", "x", "y")
        for role, name in _companions(variables, value_name, mapped, path).items():
            variable = variables[name]
            own = _dimensions(variable, value)
            values = _read(variable, role, len(own), clock, f"{path}, variable '{name}'")
            columns.by_role[role] = np.broadcast_to(
                spread_over(values, own, dimensions), shape
            ).ravel()
            columns.units[role] = attribute(variable, "units")
            if name.lower() in _IODA_PRESSURES and not columns.units[role]:
                columns.units[role] = "Pa"
            if role == "time":
                columns.is_dated = counts_from_a_date(columns.units[role])
                columns.is_dated |= not netcdf.is_numeric(variable)
            if role == "z":
                stated = next((kind for kind in VERTICAL_KINDS if kind in mapped), None)
                columns.vertical_kind = stated or kind_of_variable(variable)
    return columns


def _all_variables(group: Dataset, prefix: str = "") -> dict[str, Variable]:
    """By their paths, such as ObsValue/temperature."""
    found = {prefix + name: variable for name, variable in group.variables.items()}
    for name, inner in group.groups.items():
        found |= _all_variables(inner, f"{prefix}{name}/")
    return found


def _predicted(members: dict[str, Variable], value: Variable, path: Path) -> Floats:
    """(values, members), from a variable for each member, or one with a dimension for them."""
    parts = [np.empty((netcdf.size(value), 0))]
    for name, variable in members.items():
        extra = [each for each in variable.dimensions if each not in value.dimensions]
        if len(extra) > 1 or not set(netcdf.long_dimensions(value)) <= set(variable.dimensions):
            raise InputError(
                f"observations.columns.predicted: '{name}' of {path} must have the dimensions of "
                f"the values ({', '.join(value.dimensions)}), and at most one more for the members"
            )
        units = attribute(variable, "units"), attribute(value, "units")
        factor, offset = in_value_unit(name, *units, path)
        numbers = netcdf.read_floats(variable)
        count = numbers.shape[variable.dimensions.index(extra[0])] if extra else 1
        numbers = spread_over(numbers, variable.dimensions, [*value.dimensions, *extra])
        parts.append(factor * numbers.reshape(netcdf.size(value), count) + offset)
    return np.hstack(parts)


def _value_name(dataset: Dataset, path: Path, predicted: Collection[str]) -> str:
    found = [item for item in dataset.variables.values() if role_of_variable(item) == "value"]
    if not found:
        others = [item for item in netcdf.data_variables(dataset) if role_of_variable(item) is None]
        others = [item for item in others if item.name not in predicted]
        most = max((item.ndim for item in others), default=0)
        found = [item for item in others if item.ndim == most]
    names = [item.name for item in found]
    if len(names) != 1:
        grouped = [name for name in _all_variables(dataset) if "/" in name]
        grouped.sort(key=lambda name: "value" not in name.lower())
        choices = ", ".join((names or grouped)[:20]) or "none"
        raise InputError(
            f"{path}: cannot tell which variable holds the observations; name it in "
            f"observations.columns={{value: NAME}} ({'it has' if names else 'its groups have'} "
            f"{choices})"
        )
    return names[0]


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
        if "/" in name and role not in ("time", "lat", "lon"):
            role = None
        if role is None and is_coordinate and not (is_mapped or _is_vertical(variable)):
            continue
        if set(_dimensions(variable, value)) <= set(value.dimensions):
            roles[name] = "time" if role == "date" else role
        elif is_mapped or (role_of(name) is not None and not mapped):
            raise InputError(
                f"{path}: '{name}' has a dimension that '{value_name}' lacks; give it the "
                f"dimensions ({', '.join(value.dimensions)}) or some of them, or remove it"
            )
    # A variable that is called the time beats one that only has its units.
    times = [name for name, role in roles.items() if role == "time"]
    if named := [name for name in times if _is_called_time(variables[name])]:
        roles |= {name: None for name in times if name not in named}
    # Older IODA files have dates as text, and beside them the hours from an analysis.
    if roles.get("MetaData/datetime") and "MetaData/time" in roles:
        roles["MetaData/time"] = None
    names = list(roles)
    positions = {"time" if role == "date" else role: names.index(n) for role, n in mapped.items()}
    roles[value_name] = "value"
    vertical = [at for at, name in enumerate(names) if _is_vertical(variables[name])]
    positions = assign_roles(names, list(roles.values()), path, positions, vertical)
    return {role: names[position] for role, position in positions.items() if role != "value"}


def _is_called_time(variable: Variable) -> bool:
    return bool(role_of(variable.name)) or attribute(variable, "standard_name") == "time"


def _is_vertical(variable: Variable) -> bool:
    """By name or declaration, not by a unit that any measurement may have."""
    declared = attribute(variable, "axis").upper() == "Z" or attribute(variable, "positive")
    named = kind_of_name(variable.name) or kind_of_name(attribute(variable, "standard_name"))
    return netcdf.is_numeric(variable) and bool(declared or named)


def _dimensions(variable: Variable, value: Variable) -> tuple[str, ...]:
    """The last dimension of a character array runs along each text, unless they are flags."""
    is_text = variable.dtype == "S1" and not set(variable.dimensions) <= set(value.dimensions)
    return variable.dimensions[:-1] if is_text else variable.dimensions


def _read(variable: Variable, role: str, rank: int, clock: Clock, where: str) -> np.ndarray:
    is_text = role in ("time", "quality") and not netcdf.is_numeric(variable)
    if is_text or role in ("station", "variable", "unit"):
        texts = netcdf.read_texts(variable, joined=rank < variable.ndim)
        if role != "time":
            return texts
        return clock.model_times(texts.ravel().tolist(), lambda _: where).reshape(texts.shape)
    if role in ("variance", "std", "quality"):
        return netcdf.read_floats(variable)
    numbers, units = netcdf.read_coordinate(variable), attribute(variable, "units")
    if role == "time" and counts_from_a_date(units):
        return model_times_of(numbers, units, attribute(variable, "calendar"), clock, where)
    return numbers
