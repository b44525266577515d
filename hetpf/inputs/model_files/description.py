"""Describe where the entries of a NetCDF variable lie."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field, Plane
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.geography import geography_of, named_along, read_along
from hetpf.inputs.model_files.grid_files import DescribedFile
from hetpf.inputs.model_files.levels import kind_of_levels
from hetpf.inputs.model_files.staggering import AXIS_NAMES, role_of_dimension
from hetpf.inputs.model_files.user_coordinates import Term
from hetpf.inputs.roles import role_of, role_of_variable
from hetpf.units import compass_sign, measure_of, plain_unit


def describe_field(dataset: DescribedFile, variable: netcdf.Variable, member: str | None) -> Field:
    """Dimensions of length 1 are left out."""
    names, unit = netcdf.long_dimensions(variable, member), netcdf.attribute(variable, "units")
    axes = tuple(_axis(dataset, name, variable.name) for name in names)
    named = {role: term for role in "xy" if (term := named_along(dataset, role, names))}
    along = [name for term in named.values() for name in netcdf.long_dimensions(term.variable)]
    if len(along) > len(named) or len(set(along)) < len(along):
        plane = _plane(named, names)
        return Field(variable.name, axes, _spanned(axes, plane.x, plane.y), None, unit, plane=plane)
    for role, term in named.items():
        values, own = (
            netcdf.read_coordinate(term.variable).ravel(),
            netcdf.long_dimensions(term.variable),
        )
        axes = tuple(Axis(a.name, role, values, term.unit) if a.name in own else a for a in axes)
    is_cartesian = any(axis.role in ("x", "y") and not axis.numbered for axis in axes)
    geography = None if named else geography_of(dataset, variable, names, by_name=not is_cartesian)
    if geography:
        return Field(variable.name, axes, _spanned(axes, *geography), geography, unit)
    horizontal = (
        tuple(axis for axis in axes if axis.role in ("x", "y", "lat", "lon"))
        or tuple(axis for axis in axes if axis.role is None)
        or tuple(axis for axis in axes if axis.role == "z")
    )
    return Field(variable.name, axes, horizontal, None, unit)


def _spanned(axes: tuple[Axis, ...], first: Floats, second: Floats) -> tuple[Axis, ...]:
    spans = np.broadcast_shapes(first.shape, second.shape)
    return tuple(axis for axis, span in zip(axes, spans, strict=True) if span > 1)


def _plane(named: dict[str, Term], dimensions: list[str]) -> Plane:
    if len(named) < 2 or plain_unit(named["x"].unit) != plain_unit(named["y"].unit):
        raise InputError("offline.coordinates: a mesh needs both x and y, in one unit")
    x, y = (read_along(named[role].variable, dimensions) for role in "xy")
    return Plane(x, y, named["x"].unit)


def _axis(dataset: netcdf.Dataset, name: str, field: str) -> Axis:
    variable, length = _coordinate_variable(dataset, name, field), len(dataset.dimensions[name])
    named = role_of_dimension(name)
    if variable is None:
        # Point numbers must not pass for degrees.
        return Axis(name, named, np.arange(length, dtype=float), numbered=True)
    role, unit = role_of_variable(variable), netcdf.attribute(variable, "units")
    if role not in ("x", "y", "z", "lat", "lon"):
        marks = (netcdf.attribute(variable, mark).lower() for mark in ("axis", "cartesian_axis"))
        is_vertical = netcdf.attribute(variable, "positive") or measure_of(unit) == "pressure"
        marked = next((mark for mark in marks if mark in AXIS_NAMES), None)
        role = marked or ("z" if is_vertical else named)
    coordinates = netcdf.read_coordinate(variable)
    kind = kind_of_levels(variable, coordinates) if role == "z" else None
    faces = dataset.variables.get(netcdf.attribute(variable, "bounds"))
    bounds = netcdf.read_floats(faces) if faces is not None and faces.shape == (length, 2) else None
    if bounds is not None:
        bounds = bounds * compass_sign(unit)
    coordinates = coordinates * compass_sign(unit)
    return Axis(name, role, coordinates, "" if kind == "level" else unit, kind, bounds=bounds)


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
