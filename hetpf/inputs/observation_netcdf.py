"""Read NetCDF observations, in long or (time, station) layout, into flat columns."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.netcdf import (
    Dataset,
    Variable,
    attribute,
    data_variables,
    is_numeric,
    open_netcdf,
    read_coordinate,
    read_floats,
    size,
    spread_over,
)
from hetpf.inputs.roles import assign_roles, role_of_variable
from hetpf.inputs.text.dates import MICROSECOND, Clock, duration_seconds, in_utc
from hetpf.inputs.text.delimited import MAX_CELLS, quoted


def read_netcdf_columns(
    path: Path, clock: Clock
) -> tuple[dict[str, np.ndarray], Callable[[int], str]]:
    """Columns (N,) by role, and a function that tells where in the file a row is."""
    with open_netcdf(path) as dataset:
        value = _value_variable(dataset, path)
        dimensions, shape = value.dimensions, value.shape
        if size(value) > MAX_CELLS:
            raise InputError(f"{path} has more than {MAX_CELLS:,} values, the limit: split it")
        columns = {"value": read_floats(value).ravel()}
        for role, variable in _companions(dataset, value, path).items():
            values = _read(variable, role, clock, f"{path}, variable '{variable.name}'")
            spread = spread_over(values, _dimensions(variable), dimensions)
            columns[role] = np.broadcast_to(spread, shape).ravel()

    def where(row: int) -> str:
        place = zip(dimensions, np.unravel_index(row, shape or 1), strict=False)
        return ", ".join([str(path), *(f"{name}[{index}]" for name, index in place)])

    return columns, where


def _value_variable(dataset: Dataset, path: Path) -> Variable:
    found = [item for item in dataset.variables.values() if role_of_variable(item) == "value"]
    if not found:
        others = [item for item in data_variables(dataset) if role_of_variable(item) is None]
        most = max((item.ndim for item in others), default=0)
        found = [item for item in others if item.ndim == most]
    if len(found) != 1:
        raise InputError(
            f"{path}: cannot tell which variable holds the observations; name it value "
            f"(the file has {', '.join(list(dataset.variables)[:10]) or 'none'})"
        )
    return found[0]


def _companions(dataset: Dataset, value: Variable, path: Path) -> dict[str, Variable]:
    """The variables that say when, where and how well `value` was observed, by role."""
    variables, roles = [], []
    for name, variable in dataset.variables.items():
        role = role_of_variable(variable)
        if name == value.name or (role is None and name in dataset.dimensions):
            continue
        if set(_dimensions(variable)) <= set(value.dimensions):
            variables.append(variable)
            roles.append("time" if role == "date" else role)
        elif role is not None:
            raise InputError(
                f"{path}: '{name}' has a dimension that '{value.name}' lacks; give it the "
                f"dimensions ({', '.join(value.dimensions)}) or some of them, or remove it"
            )
    positions = assign_roles([variable.name for variable in variables], roles, path)
    return {role: variables[position] for role, position in positions.items()}


def _dimensions(variable: Variable) -> tuple[str, ...]:
    # The last dimension of a character array runs along each text.
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def _read(variable: Variable, role: str, clock: Clock, where: str) -> np.ndarray:
    if role in ("station", "variable"):
        return _read_texts(variable)
    if role == "variance":
        return read_floats(variable)
    if role == "time" and not is_numeric(variable):
        texts = _read_texts(variable)
        return clock.model_times(texts.ravel().tolist(), lambda _: where).reshape(texts.shape)
    if role == "time" and " since " in attribute(variable, "units").lower():
        return _read_dates(variable, clock, where)
    return read_coordinate(variable)


def _read_texts(variable: Variable) -> np.ndarray:
    variable.set_auto_chartostring(False)
    values = np.asarray(variable[...])
    if variable.dtype == "S1":
        joined = np.ascontiguousarray(values).view(f"S{np.atleast_1d(values).shape[-1]}")[..., 0]
        values = np.strings.decode(joined, "utf-8", "replace")
    return np.asarray(np.strings.strip(values.astype(str)), dtype=object)


def _read_dates(variable: Variable, clock: Clock, where: str) -> Floats:
    """Model times from CF times, counted in the file's own calendar."""
    import netCDF4

    origin, unit = clock.scale(where)
    units, calendar = attribute(variable, "units"), attribute(variable, "calendar") or "standard"
    step, _, reference = units.split(maxsplit=2)
    seconds = duration_seconds(step)
    try:
        start = netCDF4.date2num(in_utc(origin), f"microseconds since {reference}", calendar)
    except (ValueError, TypeError, OverflowError):
        seconds = None
    if seconds is None:
        raise InputError(
            f"{where}: cannot count {quoted(units)} from observations.time_origin in the calendar "
            f"{quoted(calendar)}; use units such as 'hours since 2024-01-01'"
        )
    # xarray stores a missing date as the lowest integer.
    counts = read_coordinate(variable)
    counts = np.where(counts <= np.iinfo(np.int64).min, np.nan, counts)
    return (np.round(counts * (seconds * 1e6)) - float(start)) / (unit / MICROSECOND)
