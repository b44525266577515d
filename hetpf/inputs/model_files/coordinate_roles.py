"""Which role a variable or a dimension plays: lat, lon, x, y, z, time or member.

One order holds for every role, that of `Evidence`. This module has the last two steps: what the
attributes of the CF conventions state (their chapters 4 and 5), and what a name suggests. What the
user names is in `user_coordinates`, and callers ask there first.
"""

import re

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.levels import counts_levels
from hetpf.geometry.units import measure_of, plain_unit
from hetpf.inputs import netcdf
from hetpf.inputs.cf_time import counts_from_a_date
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.roles import kind_of_name, role_of

DIRECTIONS = {"lon": "x", "lat": "y"}
SPATIAL_ROLES = ("x", "y", "z", "lat", "lon")

# The angles of a grid with a rotated pole are no latitude and longitude, whatever their units.
_ROTATED = {"grid_longitude": "x", "grid_latitude": "y"}
_PROJECTED = {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
_STANDARD_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "time": "time",
    "realization": "member",
    "model_level_number": "z",
    **_PROJECTED,
}
_COMPASS_UNITS = {
    "lat": r"degrees?[_ ]?(n|north|south)",
    "lon": r"degrees?[_ ]?(e|east|w|west)",
}
# Such as x, nx, xc, x_u, ix, xaxis_1, xi_rho or west_east.
_DIMENSION_NAMES = {
    "x": r"[ni]?x([a-z\d]|_.*|axis.*)?|xi_.*|west_east.*|easting",
    "y": r"[nij]?y([a-z\d]|_.*|axis.*)?|eta_.*|south_north.*|northing",
    "z": r"[nik]?z([a-z\d]|_.*|axis.*)?|bottom_top.*|.?lev(el)?s?|layers?|depth.?|height|altitude"
    r"|pressure|isobaric.*|s_(rho|w)|sigma|nvertlevels.*",
}
_MODEL_LEVEL_NAMES = re.compile(r"sigma|_s_coordinate|hybrid|model_level|^s_(rho|w)$")
_MODEL_LEVEL_UNITS = ("level", "levels", "layer", "sigma_level", "1")


def role_of_variable(variable: FileVariable) -> str | None:
    """Tell a variable's role. Its name counts if its attributes state at most a direction."""
    stated, suggested = stated_role(variable), role_of(variable.name)
    if suggested in DIRECTIONS and may_be_angle(variable, suggested):
        return DIRECTIONS[suggested] if measure_of(variable.unit) == "length" else suggested
    return stated or suggested


def stated_role(variable: FileVariable) -> str | None:
    """Tell a variable's role, such as lat or time, by its attributes alone."""
    if variable.standard_name in _ROTATED:
        return _ROTATED[variable.standard_name]
    for role, form in _COMPASS_UNITS.items():
        if re.fullmatch(form, variable.unit.lower()):
            return role
    if variable.standard_name in _STANDARD_NAMES:
        return _STANDARD_NAMES[variable.standard_name]
    axis = _stated_axis(variable)
    if axis == "t" or counts_from_a_date(variable.unit):
        # The time at which a forecast began is not that of its values.
        return None if variable.standard_name == "forecast_reference_time" else "time"
    if axis in ("x", "y", "z"):
        return axis
    is_own_axis = variable.dimensions == (variable.name,)
    if is_own_axis and measure_of(variable.unit) == "pressure":
        return "z"
    if _stated_direction(variable) or is_parametric(variable):
        return "z"
    return "z" if kind_of_name(variable.standard_name) else None


def may_be_angle(variable: FileVariable, role: str) -> bool:
    """Whether its attributes leave open that it is the `role` lat or lon."""
    if variable.standard_name in _ROTATED or variable.standard_name in _PROJECTED:
        return False
    return stated_role(variable) in (None, DIRECTIONS[role])


def is_parametric(variable: FileVariable) -> bool:
    """Whether its levels become heights or pressures only by a formula, whatever its unit."""
    has_such_name = re.fullmatch(
        r"(atmosphere|ocean)_\w+_coordinate(_g\d)?", variable.standard_name
    )
    return bool(has_such_name or variable.attribute("formula_terms"))


def role_of_dimension(file: ModelFile, dimension: str) -> str | None:
    """Tell a dimension's role. All code that looks for the time dimension must ask here."""
    if dimension == file.member_dimension:
        return "member"
    if stating := stating_coordinate(file, dimension):
        return role_of_variable(stating)
    name = dimension.lower()
    if role_of(name) == "time" or name.endswith("_time") or name.startswith("time_"):
        return "time"
    if dimension in file.variables:
        suggested = role_of_variable(file.variables[dimension])
        if suggested in SPATIAL_ROLES:
            return suggested
    elif dimension in file.unlimited and _has_times(file, dimension):
        return "time"
    forms = _DIMENSION_NAMES.items()
    return next((role for role, form in forms if re.fullmatch(form, name)), None)


def stating_coordinate(file: ModelFile, dimension: str) -> FileVariable | None:
    """Find the variable, its own or an auxiliary one, whose attributes say what a dimension is."""
    along = file.along(dimension)
    for variable in along:
        if variable.name == dimension and stated_role(variable):
            return variable
    # Along the points of a mesh or of a track lie coordinates of several roles.
    roles = {stated_role(variable) for variable in along} - {None}
    roles |= {role_of_variable(variable) for variable in along} & {"x", "y", "lat", "lon"}
    if len(roles) != 1:
        return None
    return next((variable for variable in along if _stands_for_axis(file, variable)), None)


def _stands_for_axis(file: ModelFile, auxiliary: FileVariable) -> bool:
    """Whether an auxiliary coordinate defines its axis. A mere depth may be the sea floor's."""
    role = stated_role(auxiliary)
    if role == "z":
        return _stated_axis(auxiliary) == "z" or is_parametric(auxiliary)
    if role == "time":
        return _stated_axis(auxiliary) == "t" or auxiliary.name in file.auxiliary_coordinates
    return role_of_variable(auxiliary) in ("x", "y") and role is not None and is_ordered(auxiliary)


def is_ordered(variable: FileVariable) -> bool:
    steps = np.diff(variable.read())
    return bool((steps > 0).all() or (steps < 0).all())


def holds_text_dates(variable: FileVariable) -> bool:
    """Whether it holds dates as characters, as WRF and MPAS write them."""
    return variable.stored.dtype == "S1" and variable.name.lower() in ("times", "xtime", "time")


def _has_times(file: ModelFile, dimension: str) -> bool:
    for variable in file.variables.values():
        own = list(variable.long_dimensions(file.member_dimension))
        if holds_text_dates(variable) and own[:-1] == [dimension]:
            return True
        if own == [dimension] and variable.is_numeric and role_of_variable(variable) == "time":
            return True
    return False


def find_member_dimension(file: ModelFile, named: str | None, is_only_file: bool) -> str | None:
    """Find the members' dimension, or None if each file is one member. The user's is `named`."""
    if named is not None:
        found = [named]
    else:
        found = [name for name in netcdf.member_dimensions(file.stored) if _may_count(file, name)]
    if not found and not is_only_file:
        return None
    if len(found) != 1 or found[0] not in file.lengths:
        raise InputError(
            f"{file.path}: cannot tell which dimension counts the members; set "
            f"offline.member_dimension to one of ({', '.join(file.lengths)}), or give one "
            "file a member"
        )
    return found[0]


def _may_count(file: ModelFile, dimension: str) -> bool:
    """Whether a dimension may count members. One called `number` may be stated to be levels."""
    own = file.variables.get(dimension)
    return own is None or stated_role(own) in (None, "member")


def kind_of_axis(variable: FileVariable, values: Floats) -> str | None:
    """Classify a vertical axis: depth, height, pressure, level (numbers or sigma), or None."""
    unit, name = plain_unit(variable.unit), variable.name.lower()
    if is_parametric(variable) or unit.lower() in _MODEL_LEVEL_UNITS:
        return "level"
    if not measure_of(unit) and kind_of_name(variable.standard_name) in (None, "level"):
        if _MODEL_LEVEL_NAMES.search(variable.standard_name) or _MODEL_LEVEL_NAMES.search(name):
            return "level"
        is_unnamed = not unit and name != "z" and kind_of_name(name) in (None, "level")
        if is_unnamed and (counts_levels(values) or (np.abs(values) <= 1).all()):
            return "level"
    if measure_of(unit) == "length" and (values <= 0).all():
        return "height"
    return kind_of_levels(variable, values)


def kind_of_levels(variable: FileVariable, values: Floats) -> str | None:
    """Classify levels as depth, height or pressure, by their unit, `positive` and names."""
    measure = measure_of(variable.unit)
    if measure == "pressure":
        return "pressure"
    named = kind_of_name(variable.standard_name) or kind_of_name(variable.name)
    if named == "pressure" and measure is None:
        return "pressure"
    if direction := _stated_direction(variable):
        # Some writers of MITgcm's files mark its negative heights as positive downwards.
        return direction if (values > 0).any() else "height"
    return by_sign(named, values) if named in ("depth", "height") else None


def by_sign(kind: str, values: Floats) -> str:
    """Return `kind`, except that negative depths are taken as heights."""
    return "height" if kind == "depth" and np.nanmean(values) < 0 else kind


def _stated_axis(variable: FileVariable) -> str:
    return (variable.attribute("axis") or variable.attribute("cartesian_axis")).lower()


def _stated_direction(variable: FileVariable) -> str | None:
    return {"down": "depth", "up": "height"}.get(variable.attribute("positive").lower())
