"""What the name of a column or a NetCDF variable says about its content."""

import difflib
import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

from hetpf.errors import InputError
from hetpf.inputs.netcdf import Variable, attribute
from hetpf.inputs.text.delimited import quoted

ROLES = {
    name: role
    for role, names in {
        "time": "time times t datetime date_time timestamp valid_time",
        "date": "date",
        "index": "index indices idx state_index",
        "value": "value values",
        "variance": "variance variances error_variance",
        "variable": "variable field",
        "station": "station stations station_id station_name site",
        "location": "location locations position",
        "x": "x",
        "y": "y",
        "z": "z level lev depth",
        "lat": "lat latitude",
        "lon": "lon long longitude",
    }.items()
    for name in names.split()
}
# Location columns come in this order, whatever their order in the file.
AXES = ("location", "z", "y", "x", "lat", "lon")
LIKE_AN_ERROR = re.compile(
    r"std|stdev|sigma|err|uncert|noise|deviation|precision|accuracy|(^|_)(sd|se|r|var|rmse?)\d?(_|$)"
    r"|varian|σ"
)


def _plain(name: str) -> str:
    """'Error Variance [K²]' becomes 'error_variance'."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"[(\[].*[)\]]$", "", name).strip().lower())


def role_of(name: str) -> str | None:
    return ROLES.get(_plain(name))


def role_of_variable(variable: Variable) -> str | None:
    """Latitude, longitude and time are also known by their CF attributes."""
    units, standard_name = attribute(variable, "units"), attribute(variable, "standard_name")
    if match := re.fullmatch(r"degrees?_?(n|north|e|east)", units.lower()):
        return "lat" if match[1][0] == "n" else "lon"
    if standard_name in ("latitude", "longitude", "time"):
        return ROLES[standard_name]
    return role_of(variable.name)


def assign_roles(names: Sequence[str], roles: Sequence[str | None], path: Path) -> dict[str, int]:
    """The position of each role. Other names are ignored, unless they may be meant as one."""
    positions: dict[str, int] = {}
    for position, role in enumerate(roles):
        if role in positions:
            raise InputError(
                f"{path}: both {quoted(names[positions[role]])} and {quoted(names[position])} "
                f"give the {role}; remove or rename one"
            )
        if role is not None:
            positions[role] = position
    unknown = [name for name, role in zip(names, roles, strict=True) if name and role is None]
    for name in unknown:
        _refuse_near_miss(name, positions, path)
    if unknown:
        warnings.warn(f"{path}: ignoring {', '.join(map(quoted, unknown[:10]))}", stacklevel=2)
    return positions


def _refuse_near_miss(name: str, present: Collection[str], path: Path) -> None:
    close = difflib.get_close_matches(_plain(name), ("variance", "variable", "time"), 1, 0.75)
    if close and close[0] not in present:
        raise InputError(f"{path}: {quoted(name)} is unknown; name it {close[0]}, or remove it")
    if "variance" not in present and LIKE_AN_ERROR.search(_plain(name)):
        raise InputError(
            f"{path}: {quoted(name)} may hold the observation error; name it variance (square a "
            "standard deviation first), or remove it"
        )
