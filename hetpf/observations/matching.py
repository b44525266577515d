"""Match a table's columns to a field's axes, and its units to the field's."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field
from hetpf.geometry.units import (
    UnknownUnitError,
    UnlikeUnitsError,
    conversion,
    is_salinity,
    measure_of,
    plain_unit,
)
from hetpf.observations.table import ObservationTable


def in_field_units(
    table: ObservationTable, fields: Sequence[Field], numbers: Integers
) -> ObservationTable:
    """The table with its values and variances in the units of the fields that they observe."""
    if table.value_units is None:
        return table
    values, variances = table.values.copy(), table.variances.copy()
    for number, unit in sorted(set(zip(numbers.tolist(), table.value_units, strict=True))):
        field, rows = fields[number], (numbers == number) & (table.value_units == unit)
        of_salinity = table.is_salinity or is_salinity(field.name, field.standard_name)
        factor, offset = _conversion(table, "values", unit, field.name, field.unit, of_salinity)
        if "ppt" in (plain_unit(unit), plain_unit(field.unit)) and factor in (1e-9, 1e9):
            warnings.warn(
                f"{table.source} gives its values in {unit!r}, and '{field.name}' is in "
                f"{field.unit!r}: ppt is taken as parts per trillion. For a salinity, write psu",
                stacklevel=2,
            )
        values[rows] = factor * values[rows] + offset
        variances[rows] *= factor**2
    return replace(table, values=values, variances=variances, value_units=None)


def _conversion(
    table: ObservationTable,
    column: str,
    unit: str,
    name: str,
    wanted: str,
    of_salinity: bool = False,
) -> tuple[float, float]:
    """Return the factor and offset from a column's `unit` to that `wanted` by variable `name`."""
    stated = f"{table.source} gives its {column} in {unit!r}, and '{name}' is in {wanted!r}"
    try:
        return conversion(unit, wanted, of_salinity)
    except UnlikeUnitsError:
        raise InputError(
            f"{stated}, which measures something else: check the variable, or correct a unit"
        ) from None
    except UnknownUnitError as error:
        warnings.warn(f"{stated}; '{error}' is unknown, so nothing is converted", stacklevel=2)
        return 1.0, 0.0


def positions_by_axis(
    field: Field, table: ObservationTable, rows: Integers
) -> tuple[dict[str, Floats], Floats | None, Axis | None]:
    """The positions (N,) by dimension, those (N, 2) on the sphere or a plane, and the vertical."""
    assert table.locations is not None
    if not field.axes:
        raise InputError(f"'{field.name}' has no grid: observe it by the index 0")
    names = _unnamed_columns(field, len(table.axes)) if "location" in table.axes else table.axes
    columns = dict(zip(names, table.locations[rows].T, strict=True))
    is_geographic = {"lat", "lon"} <= columns.keys()
    if field.plane is not None and not {"x", "y"} <= columns.keys():
        raise InputError(f"'{field.name}' lies on x and y: give the observations those columns")
    if is_geographic and field.geography is None:
        raise InputError(
            f"the observations give lat and lon, but '{field.name}' has no such coordinates: give "
            f"places along {', '.join(field.dimensions)}, or for an offline forecast name the file "
            "with its lat and lon in offline.grid, or their variables in offline.coordinates"
        )
    if field.geography is not None and not is_geographic:
        raise InputError(
            f"'{field.name}' lies on latitude and longitude, but the observations give "
            f"{', '.join(columns)}: give them the columns lat and lon"
        )
    sites = np.column_stack([columns.pop("lat"), columns.pop("lon")]) if is_geographic else None
    if field.plane is not None:
        x = _in_unit(columns.pop("x"), table, "x", "x", field.plane.unit)
        y = _in_unit(columns.pop("y"), table, "y", "y", field.plane.unit)
        sites = np.column_stack([x, y])
    axes = field.axes if sites is None else field.other_axes
    along, vertical = {}, None
    for axis, name in zip(axes, _column_names(field, axes, columns), strict=True):
        along[axis.name] = columns[name]
        if "z" in (name, axis.role):
            vertical = axis
            continue
        unit = table.axis_units.get(name, "")
        if axis.numbered and measure_of(unit):
            raise InputError(
                f"{table.source} gives {name} in {unit!r}, but '{field.name}' only numbers its "
                f"points along {axis.name}: name that coordinate in offline.coordinates, or "
                "give point numbers"
            )
        along[axis.name] = _in_unit(columns[name], table, name, axis.name, axis.unit)
    return along, sites, vertical


def _in_unit(
    positions: Floats, table: ObservationTable, column: str, coordinate: str, wanted: str
) -> Floats:
    """The `positions` of a `column`, in the unit of the forecast's `coordinate`."""
    factor, _ = _conversion(table, column, table.axis_units.get(column, ""), coordinate, wanted)
    return factor * positions


def _unnamed_columns(field: Field, count: int) -> list[str]:
    """Unnamed coordinates follow the field's dimensions, but end in lat and lon, or x and y."""
    names = field.dimensions
    if field.geography is not None or field.plane is not None:
        names = [axis.name for axis in field.other_axes] + list(field.space)
    if count != len(names):
        raise InputError(
            f"each location has {count} coordinate(s), but '{field.name}' needs "
            f"{len(names)}: give {', '.join(names)}"
        )
    return names


def _column_names(field: Field, axes: Sequence[Axis], columns: dict[str, Floats]) -> list[str]:
    """The column that belongs to each of `axes`."""
    spare, found = list(columns), {}
    for axis in axes:
        name = axis.role if axis.role and axis.role in spare else axis.name
        if name in spare:
            found[axis.name] = name
            spare.remove(name)
    unmatched = [axis for axis in axes if axis.name not in found]
    if len(unmatched) == len(spare) == 1 and unmatched[0].role is None:
        found[unmatched.pop().name] = spare.pop()
    # A surface field may share its observation file with fields that have levels.
    if spare == ["z"] and not unmatched:
        spare.clear()
        if np.nan_to_num(columns["z"]).any():
            warnings.warn(
                f"'{field.name}' has no levels: its observations' z is ignored", stacklevel=2
            )
    if not spare and [axis.role for axis in unmatched] == ["z"]:
        raise InputError(
            f"'{field.name}' has levels: give the observations a column z, level, depth, height "
            "or pressure, or name one in observations.columns"
        )
    if unmatched or spare:
        misfits = ", ".join([*(axis.name for axis in unmatched), *spare])
        raise InputError(
            f"the observations' coordinates do not fit '{field.name}' "
            f"({', '.join(field.dimensions)}) at {misfits}: give one column x, y or z for each "
            "dimension. For a mesh, or dimensions of other names, name the variables x and y in "
            "offline.coordinates"
        )
    return [found[axis.name] for axis in axes]
