"""Describe a NetCDF variable as a `Field`: its axes, and where its points lie horizontally."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field, Plane
from hetpf.geometry.units import compass_sign, plain_unit
from hetpf.inputs.model_files.coordinate_roles import (
    DIRECTIONS,
    SPATIAL_ROLES,
    is_ordered,
    kind_of_axis,
    role_of_dimension,
    role_of_variable,
    stated_role,
    stating_coordinate,
)
from hetpf.inputs.model_files.geography import find_coordinate, geography_of, read_along
from hetpf.inputs.model_files.user_coordinates import Term, named_along, named_variables
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.roles import role_of


def describe_field(file: ModelFile, variable: FileVariable) -> Field:
    """Describe a variable's axes and coordinates, without its dimensions of length 1."""
    lengths = variable.long_dimensions(file.member_dimension)
    dimensions = list(lengths)
    axes = tuple(_axis(file, name, length, variable.name) for name, length in lengths.items())
    named = {role: term for role in "xy" if (term := named_along(file, role, dimensions))}
    plane, geography = None, None
    if _is_mesh([term.variable for term in named.values()]):
        if len(named) < 2 or plain_unit(named["x"].unit) != plain_unit(named["y"].unit):
            raise InputError("offline.coordinates: a mesh needs both x and y, in one unit")
        x, y = (read_along(named[role].variable, dimensions) for role in "xy")
        plane = Plane(x, y, named["x"].unit)
    elif named:
        axes = tuple(_as_named(axis, named) for axis in axes)
    else:
        is_cartesian = any(axis.role in ("x", "y") and not axis.numbered for axis in axes)
        geography = geography_of(file, variable, by_usual_names=not is_cartesian)
        if geography is None and not is_cartesian:
            plane = _stated_plane(file, variable, dimensions)

    if plane is not None:
        horizontal = _spanned(axes, plane.x, plane.y)
    elif geography is not None:
        horizontal = _spanned(axes, *geography)
    else:
        horizontal = _horizontal_axes(axes)
    return Field(
        variable.name,
        axes,
        horizontal,
        geography,
        variable.unit,
        plane=plane,
        standard_name=variable.attribute("standard_name"),
    )


def misfit_of_named(file: ModelFile, field: Field) -> dict[str, str]:
    """Word an error for each of lat, lon, x and y whose named variables do not fit the field."""
    lines = {}
    for role in "lat", "lon", "x", "y":
        terms = named_variables(file, role)
        fitting = named_along(file, role, field.dimensions)
        # A single latitude places a section, but a single x gives no axis its coordinates.
        fits = fitting is not None and (role in DIRECTIONS or fitting.variable.size > 1)
        if terms and not fits:
            variable = terms[0].variable
            lines[role] = (
                f"offline.coordinates.{role}: {variable.name} "
                f"({', '.join(variable.long_dimensions())}) does not fit '{field.name}' "
                f"({', '.join(field.dimensions)}); list a variable for each grid, rename the "
                "dimensions, or leave that variable out of offline.variables"
            )
    return lines


def extends_along(field: Field, role: str) -> bool:
    """Whether it has positions in the direction of lat, lon, x or y. A single profile has none."""
    directions = [DIRECTIONS.get(name, name) for name in field.space]
    return DIRECTIONS.get(role, role) in directions


def _is_mesh(coordinates: list[FileVariable]) -> bool:
    """Whether x and y are other than two axes that each have a dimension of their own."""
    along = [name for variable in coordinates for name in variable.long_dimensions()]
    return len(along) > len(coordinates) or len(set(along)) < len(along)


def _stated_plane(file: ModelFile, variable: FileVariable, dimensions: list[str]) -> Plane | None:
    if not {"x", "y"} <= {stated_role(other) for other in file.variables.values()}:
        return None
    x, y = find_coordinate(file, variable, "x"), find_coordinate(file, variable, "y")
    if x is None or y is None or not _is_mesh([x.variable, y.variable]):
        return None
    if plain_unit(x.unit) != plain_unit(y.unit):
        raise InputError(
            f"{file.path} has {x.variable.name} in {x.unit!r} and {y.variable.name} in "
            f"{y.unit!r}: a mesh needs x and y in one unit"
        )
    return Plane(read_along(x.variable, dimensions), read_along(y.variable, dimensions), x.unit)


def _as_named(axis: Axis, named: dict[str, Term]) -> Axis:
    for role, term in named.items():
        if axis.name in term.variable.long_dimensions():
            return Axis(axis.name, role, term.variable.read_coordinate().ravel(), term.unit)
    return axis


def _spanned(axes: tuple[Axis, ...], first: Floats, second: Floats) -> tuple[Axis, ...]:
    spans = np.broadcast_shapes(first.shape, second.shape)
    return tuple(axis for axis, span in zip(axes, spans, strict=True) if span > 1)


def _horizontal_axes(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    """Pick the horizontal axes, or else those of unknown role, or a lone column's vertical."""
    for roles in ("x", "y", "lat", "lon"), (None,), ("z",):
        if found := tuple(axis for axis in axes if axis.role in roles):
            return found
    return ()


def _axis(file: ModelFile, name: str, length: int, field_name: str) -> Axis:
    role = role_of_dimension(file, name)
    variable = _coordinate_variable(file, name, field_name)
    if variable is None:
        # Point numbers must not pass for degrees.
        role = role if role in ("x", "y", "z") else None
        return Axis(name, role, np.arange(length, dtype=float), numbered=True)
    if variable.name != name and role_of_variable(variable) in SPATIAL_ROLES:
        role = role_of_variable(variable)
    if role not in SPATIAL_ROLES:
        role = None
    coordinates, sign = variable.read_coordinate(), compass_sign(variable.unit)
    kind = kind_of_axis(variable, coordinates) if role == "z" else None
    faces, bounds = file.variables.get(variable.attribute("bounds")), None
    if faces is not None and faces.shape == (length, 2):
        bounds = sign * faces.read()
    unit = "" if kind == "level" else variable.unit
    return Axis(name, role, sign * coordinates, unit, kind, bounds=bounds)


def _coordinate_variable(file: ModelFile, dimension: str, field_name: str) -> FileVariable | None:
    """Find a dimension's coordinate: a stated x or y, its namesake, or a lone x(point)."""
    stating = stating_coordinate(file, dimension)
    if stating and stating.name != field_name and role_of_variable(stating) in ("x", "y"):
        return stating
    along = {other.name: other for other in file.along(dimension) if other.name != field_name}
    if dimension in along:
        return along[dimension]
    found = [along[name] for name in along if role_of(name) in ("x", "y", "z", "location")]
    return found[0] if len(found) == 1 and is_ordered(found[0]) else None
