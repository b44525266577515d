"""Find the latitude and longitude of a NetCDF variable, in degrees."""

import re
import warnings

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import spread_over
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.grid_files import DescribedFile
from hetpf.inputs.model_files.user_coordinates import Term
from hetpf.inputs.roles import role_of_variable
from hetpf.units import compass_sign, plain_unit

# What models call them without CF's attributes, such as XLAT, nav_lat, lat_rho or latCell.
_USUAL_NAMES = {
    role: rf"(x|t|u|nav_|geo)?{stem}(s|_[a-z]+|cell|edge|vertex)?"
    for role, stem in (("lat", "lat(itude)?"), ("lon", "lon(g|gitude)?"))
}
_MPAS_LATITUDES = ("latCell", "latEdge", "latVertex")


def geography_of(
    dataset: DescribedFile, variable: netcdf.Variable, dimensions: list[str], by_name: bool
) -> tuple[Floats, Floats] | None:
    """Each is shaped to broadcast along `dimensions`. With `by_name`, a usual name is enough."""
    named = {role: named_along(dataset, role, dimensions) for role in ("lat", "lon")}
    north, east = (
        term.variable if term else _find(dataset, variable, dimensions, role, by_name)
        for role, term in named.items()
    )
    if north is None or east is None:
        return None
    latitude, longitude = read_along(north, dimensions), read_along(east, dimensions)
    if latitude.size == longitude.size == 1 or np.isnan(latitude).all():
        return None
    # A planar MPAS mesh has zeros here, and a Cartesian ROMS grid may have metres.
    is_declared = named["lat"] or role_of_variable(north) == "lat"
    if not is_declared and not 0 < np.nanmax(np.abs(latitude)) <= 90:
        return None
    unit = named["lat"].unit if named["lat"] else netcdf.attribute(north, "units")
    if _in_radians(north, plain_unit(unit), latitude, longitude):
        return np.clip(np.degrees(latitude), -90, 90), np.degrees(longitude)
    if named["lat"] and np.nanmax(np.abs(latitude)) > 90:
        raise InputError(
            f"offline.coordinates.lat: {north.name} goes beyond ±90; name the latitude, or for "
            "places in a plane use the roles x and y"
        )
    return latitude, longitude


def read_along(variable: netcdf.Variable, dimensions: list[str]) -> Floats:
    """A coordinate, shaped to broadcast along `dimensions`."""
    values = netcdf.read_coordinate(variable).squeeze()
    values = values * compass_sign(netcdf.attribute(variable, "units"))
    return spread_over(values, netcdf.long_dimensions(variable), dimensions)


def named_along(dataset: DescribedFile, role: str, dimensions: list[str]) -> Term | None:
    """The first variable that offline.coordinates gives this role, and that fits."""
    terms = [
        term._replace(variable=dataset.of_first_member(term.variable))
        for term in dataset.named.variables(role)
    ]
    fitting = (t for t in terms if set(netcdf.long_dimensions(t.variable)) <= set(dimensions))
    return next(fitting, None)


def _in_radians(north: netcdf.Variable, unit: str, latitude: Floats, longitude: Floats) -> bool:
    if unit or north.name in _MPAS_LATITUDES:
        return unit == "radian" or (not unit and np.nanmax(np.abs(latitude)) <= 1.571)
    reaches_poles = 1.2 < np.nanmax(np.abs(latitude)) <= 1.571
    if reaches_poles and 5.7 < np.nanmax(longitude) - np.nanmin(longitude) <= 6.284:
        warnings.warn(
            f"{north.name} has no units and is taken in degrees, but spans the globe if it is in "
            "radians: set the attribute units of the latitude",
            stacklevel=2,
        )
    return False


def _find(
    dataset: DescribedFile,
    variable: netcdf.Variable,
    dimensions: list[str],
    role: str,
    by_name: bool,
) -> netcdf.Variable | None:
    fitting = [
        other
        for other in map(dataset.of_first_member, dataset.variables.values())
        if netcdf.is_numeric(other) and set(netcdf.long_dimensions(other)) <= set(dimensions)
    ]
    found = [other for other in fitting if role_of_variable(other) == role]
    if not found and by_name:
        found = [other for other in fitting if re.fullmatch(_USUAL_NAMES[role], other.name.lower())]
    # A cubed sphere also has dimensions in degrees, which are not its coordinates.
    declared = netcdf.attribute(variable, "coordinates").split()
    found = (
        [other for other in found if other.name in declared]
        or [other for other in found if other.name in variable.dimensions]
        or found
    )
    widest = max((len(netcdf.long_dimensions(other)) for other in found), default=0)
    found = [other for other in found if len(netcdf.long_dimensions(other)) == widest]
    if len(found) > 1:
        raise InputError(
            f"{dataset.filepath()}: {found[0].name} and {found[1].name} could both be the {role} "
            f"of '{variable.name}'; name the right one in offline.coordinates.{role}"
        )
    return found[0] if found else None
