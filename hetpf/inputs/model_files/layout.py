"""Where the entries of a NetCDF variable lie."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.roles import role_of, role_of_variable

# Such as x, nx, xc, x_u or west_east.
AXIS_NAMES = {
    "x": r"n?x([a-z\d]|_.*)?|west_east.*|easting",
    "y": r"n?y([a-z\d]|_.*)?|south_north.*|northing",
    "z": r"n?z([a-z\d]|_.*)?|bottom_top.*|.?lev(el)?s?|layers?|depth.?|height|altitude|pressure",
}


@dataclass(frozen=True)
class Axis:
    name: str
    role: str | None  # x, y, z, lat, lon or time, if the file tells
    coordinates: Floats  # (length,) 0, 1, 2, ... where the file has none


@dataclass(frozen=True)
class Field:
    """A variable of one member, without its dimensions of length 1."""

    name: str
    axes: tuple[Axis, ...]
    horizontal: tuple[Axis, ...]  # the axes along which distance counts
    # Latitude and longitude, if any, each shaped to broadcast against the field.
    geography: tuple[Floats, Floats] | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.coordinates) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def space(self) -> tuple[str, ...]:
        """The names of the coordinates. Fields with the same names can be localized together."""
        if self.geography is not None:
            return ("lat", "lon")
        return tuple(sorted(axis.role or axis.name for axis in self.horizontal))

    def coordinates(self) -> Floats:
        """Horizontal position (size, len(space)) of each entry."""
        names = [axis.name for axis in self.axes]
        columns = self.geography or [
            netcdf.spread_over(axis.coordinates, [axis.name], names)
            for axis in self.axes_in_space_order()
        ]
        return np.column_stack([np.broadcast_to(column, self.shape).ravel() for column in columns])

    def axes_in_space_order(self) -> list[Axis]:
        return sorted(self.horizontal, key=lambda axis: axis.role or axis.name)


def describe_field(dataset: netcdf.Dataset, variable: netcdf.Variable, member: str | None) -> Field:
    names = _long_dimensions(variable, member)
    axes = tuple(_axis(dataset, name, variable.name) for name in names)
    latitude, longitude = (_geographic(dataset, variable, names, role) for role in ("lat", "lon"))
    if latitude is not None and longitude is not None:
        spanned = {*latitude.dimensions, *longitude.dimensions}
        if horizontal := tuple(axis for axis in axes if axis.name in spanned):
            geography = _spread(latitude, names), _spread(longitude, names)
            return Field(variable.name, axes, horizontal, geography)
    horizontal = (
        tuple(axis for axis in axes if axis.role in ("x", "y", "lat", "lon"))
        or tuple(axis for axis in axes if axis.role is None)
        or tuple(axis for axis in axes if axis.role == "z")
    )
    return Field(variable.name, axes, horizontal, None)


def _long_dimensions(variable: netcdf.Variable, member: str | None = None) -> list[str]:
    pairs = zip(variable.dimensions, variable.shape, strict=True)
    return [name for name, length in pairs if length != 1 and name != member]


def _spread(variable: netcdf.Variable, names: list[str]) -> Floats:
    values = netcdf.read_coordinate(variable).squeeze()
    return netcdf.spread_over(values, _long_dimensions(variable), names)


def _axis(dataset: netcdf.Dataset, name: str, field: str) -> Axis:
    variable = _coordinate_variable(dataset, name, field)
    if variable is None:
        coordinates = np.arange(len(dataset.dimensions[name]), dtype=float)
        # Point numbers must not pass for degrees.
        role = "time" if role_of(name) == "time" else None
    else:
        role, coordinates = role_of_variable(variable), netcdf.read_coordinate(variable)
    if role not in ("x", "y", "z", "lat", "lon", "time"):
        declared = {"X": "x", "Y": "y", "Z": "z", "T": "time"}
        named = (axis for axis, form in AXIS_NAMES.items() if re.fullmatch(form, name.lower()))
        role = declared.get(netcdf.attribute(variable, "axis").upper()) or next(named, None)
    return Axis(name, role, coordinates)


def _coordinate_variable(dataset: netcdf.Dataset, name: str, field: str) -> netcdf.Variable | None:
    """The variable named like the dimension, or else a lone ordered one such as x(point)."""
    along = {
        other.name: other
        for other in dataset.variables.values()
        if other.dimensions == (name,) and other.name != field and netcdf.is_numeric(other)
    }
    if name in along:
        return along[name]
    found = [
        other for other in along.values() if role_of(other.name) in ("x", "y", "z", "location")
    ]
    if len(found) != 1:
        return None
    steps = np.diff(netcdf.read_floats(found[0]))
    return found[0] if (steps > 0).all() or (steps < 0).all() else None


def _geographic(
    dataset: netcdf.Dataset, variable: netcdf.Variable, names: list[str], role: str
) -> netcdf.Variable | None:
    """The variable that holds this one's latitude or longitude."""
    found = [
        other
        for other in dataset.variables.values()
        if role_of_variable(other) == role and set(_long_dimensions(other)) <= set(names)
    ]
    declared = [*netcdf.attribute(variable, "coordinates").split(), *variable.dimensions]
    found = [other for other in found if other.name in declared] or found
    if len(found) > 1:
        raise InputError(
            f"{dataset.filepath()}: {found[0].name} and {found[1].name} could both be the {role} "
            f"of '{variable.name}'; name the right one in its attribute coordinates"
        )
    return found[0] if found else None
