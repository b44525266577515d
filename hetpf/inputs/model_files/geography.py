"""Find the latitude and longitude of a NetCDF variable, in degrees."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Evidence, spread_over
from hetpf.geometry.units import compass_sign, plain_unit
from hetpf.inputs.model_files.coordinate_roles import may_be_angle, role_of_variable, stated_role
from hetpf.inputs.model_files.user_coordinates import named_along
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.roles import role_of

# What models call them without CF's attributes, such as XLAT, nav_lat, lat_rho or latCell.
_USUAL_NAMES = {
    role: rf"(x|t|u|nav_|geo)?{stem}(s|_[a-z]+|cell|edge|vertex)?"
    for role, stem in (("lat", "lat(itude)?"), ("lon", "lon(g|gitude)?"))
}
_MPAS_LATITUDES = ("latCell", "latEdge", "latVertex")


class Coordinate(NamedTuple):
    variable: FileVariable
    unit: str
    evidence: Evidence


def geography_of(
    file: ModelFile, variable: FileVariable, by_usual_names: bool
) -> tuple[Floats, Floats] | None:
    """Read latitude and longitude, shaped to broadcast against one member of the variable."""
    north = find_coordinate(file, variable, "lat", by_usual_names)
    east = find_coordinate(file, variable, "lon", by_usual_names)
    if north is None or east is None:
        return None
    dimensions = list(variable.long_dimensions(file.member_dimension))
    latitude = read_along(north.variable, dimensions)
    longitude = read_along(east.variable, dimensions)
    if latitude.size == longitude.size == 1 or np.isnan(latitude).all():
        return None
    largest = np.nanmax(np.abs(latitude))
    # A planar MPAS mesh has zeros here, and a Cartesian ROMS grid may have metres.
    is_sure = north.evidence == Evidence.NAMED or role_of_variable(north.variable) == "lat"
    if not is_sure and not 0 < largest <= 90:
        return None
    if north.evidence != Evidence.NAMED:
        _warn_of_absent_latitude(file, variable, north.variable)
    if _in_radians(north, largest, longitude):
        return np.clip(np.degrees(latitude), -90, 90), np.degrees(longitude)
    if north.evidence == Evidence.NAMED and largest > 90:
        raise InputError(
            f"offline.coordinates.lat: {north.variable.name} goes beyond ±90; name the latitude, "
            "or for places in a plane use the roles x and y"
        )
    return latitude, longitude


def read_along(variable: FileVariable, dimensions: list[str]) -> Floats:
    """Read a coordinate, shaped to broadcast along `dimensions`."""
    values = variable.read_coordinate().squeeze() * compass_sign(variable.unit)
    return spread_over(values, list(variable.long_dimensions()), dimensions)


def find_coordinate(
    file: ModelFile, variable: FileVariable, role: str, by_usual_names: bool = False
) -> Coordinate | None:
    """Find the variable that gives the lat, lon, x or y of each of `variable`'s points."""
    dimensions = variable.long_dimensions(file.member_dimension)
    if term := named_along(file, role, list(dimensions)):
        return Coordinate(term.variable, term.unit, Evidence.NAMED)

    def has_role(other: FileVariable) -> bool:
        own = role_of_variable(other)
        if own == role:
            return True
        if not by_usual_names or role_of(other.name):  # `own` has weighed a plain name such as lat
            return False
        is_usual = re.fullmatch(_USUAL_NAMES[role], other.name.lower())
        return bool(is_usual) and may_be_angle(other, role)

    def doubt(other: FileVariable) -> tuple[int, ...]:
        # Declared ones come first: a cubed sphere also has dimensions in degrees.
        is_declared = other.name in variable.declared_coordinates
        is_axis, rank = other.name in variable.dimensions, len(other.long_dimensions())
        is_stray_number = rank == 0 and not is_axis
        is_stated, is_plain = stated_role(other) == role, role_of_variable(other) == role
        return not is_declared, is_stray_number, not is_stated, not is_plain, not is_axis, -rank

    others = map(file.of_first_member, file.variables.values())
    fitting = [other for other in others if other.long_dimensions().keys() <= dimensions.keys()]
    found = sorted((other for other in fitting if other.is_numeric and has_role(other)), key=doubt)
    if not found:
        return None
    best = found[0]
    if len(found) > 1 and doubt(best) == doubt(found[1]):
        raise InputError(
            f"{file.path}: {best.name} and {found[1].name} could both be the {role} "
            f"of '{variable.name}'; name the right one in offline.coordinates.{role}"
        )
    evidence = Evidence.STATED if stated_role(best) == role else Evidence.SUGGESTED
    return Coordinate(best, best.unit, evidence)


def _warn_of_absent_latitude(file: ModelFile, variable: FileVariable, used: FileVariable) -> None:
    """Warn if a declared latitude is missing, as MOM6 keeps its geolat in another file."""
    if used.name in variable.declared_coordinates:
        return
    for name in variable.declared_coordinates:
        if name not in file.variables and re.fullmatch(_USUAL_NAMES["lat"], name.lower()):
            warnings.warn(
                f"the forecast declares the coordinate {name} but lacks it, so {used.name} is "
                f"used. If they differ, give the file that has {name} in offline.grid",
                stacklevel=2,
            )


def _in_radians(north: Coordinate, largest: float, longitude: Floats) -> bool:
    """Whether the angles are in radians. `largest` is the greatest absolute latitude."""
    if unit := plain_unit(north.unit):
        return unit == "radian"
    if north.variable.name in _MPAS_LATITUDES:
        return largest <= 1.571
    if 1.2 < largest <= 1.571 and 5.7 < np.nanmax(longitude) - np.nanmin(longitude) <= 6.284:
        warnings.warn(
            f"{north.variable.name} has no units and is taken in degrees, but spans the globe if "
            "it is in radians: set the attribute units of the latitude",
            stacklevel=2,
        )
    return False
