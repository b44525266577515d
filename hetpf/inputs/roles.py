"""What the name of a column or a NetCDF variable says about its content.

A role is what a column is used for, such as time, value or lat. The user may give any column a
role in observations.columns. The roles in `ROLES` are also known by their usual names. Those of
std, quality, predicted and withhold are not: a file may use these words for something else, and
must not change its meaning by having such a column.
"""

import difflib
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.geometry.units import measure_of
from hetpf.inputs.cf_time import counts_from_a_date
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
        "unit": "unit units",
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
VERTICAL_KINDS = {
    "level": r"lev(el)?",
    "depth": r"depth.*",
    "height": r"(geopotential_)?height(_above.*)?|alt(itude)?|elevation",
    "pressure": r"(air_|sea_water_)?pressure|pres|plev|isobaric.*",
}
LIKE_AN_ERROR = re.compile(
    r"std|stdev|sigma|err|uncert|noise|deviation|precision|accuracy|(^|_)(sd|se|r|var|rmse?)\d?(_|$)"
    r"|varian|σ"
)
# How such a column is named, and the role that can stand in for it.
_EASILY_FORGOTTEN = {
    "time": (r"(^|[_/])(time|date|datetime|timestamp)($|[_/])", "date"),
    "std": (r"^(obs_)?(std|stdev|sd|sigma|err|error|uncertainty)$", "variance"),
}
_UNIT_IN_HEADER = re.compile(r"[(\[](.*)[)\]]$")
_PLACES = ({"index"}, {"location"}, {"x", "y"}, {"lat", "lon"})


def plain_name(name: str) -> str:
    """'Error Variance [K²]' becomes 'error_variance'."""
    return re.sub(r"[\s_-]+", "_", _UNIT_IN_HEADER.sub("", name).strip().lower())


def unit_in_header(name: str) -> str:
    match = _UNIT_IN_HEADER.search(name)
    return match[1].strip() if match else ""


def unit_in_suffix(name: str, role: str) -> str:
    """Return the unit at the end of a name such as depth_ft, lat_rad or temp_K, or "" if none."""
    stem, _, suffix = name.rpartition("_")
    if role == "value":
        is_unit = suffix in ("K", "degC", "degF")
    elif role in ("lat", "lon"):
        is_unit = suffix == "rad"
    else:
        # The ending of height_10m is no unit.
        is_unit = suffix.isalpha() and measure_of(suffix) is not None
    return suffix if stem and is_unit else ""


def role_of(name: str) -> str | None:
    return ROLES.get(plain_name(name))


def role_of_variable(variable: Variable) -> str | None:
    """Return a variable's role, by its name or CF's attributes of latitude, longitude and time."""
    units, standard_name = attribute(variable, "units"), attribute(variable, "standard_name")
    if re.fullmatch(r"degrees?[_ ]?(n|north)", units.lower()):
        return "lat"
    if re.fullmatch(r"degrees?[_ ]?(e|east)", units.lower()):
        return "lon"
    if standard_name in ("latitude", "longitude", "time"):
        return ROLES[standard_name]
    role = role_of(variable.name)
    if role is not None:
        return role
    is_time = counts_from_a_date(units) or attribute(variable, "axis").upper() == "T"
    return "time" if is_time and standard_name != "forecast_reference_time" else None


def kind_of_name(name: str) -> str | None:
    """Return "level", "depth", "height" or "pressure" if the name means one of them."""
    plain = plain_name(name)
    return next((kind for kind, form in VERTICAL_KINDS.items() if re.fullmatch(form, plain)), None)


def kind_of_variable(variable: Variable) -> str | None:
    """Return the kind of a vertical coordinate, such as "depth", or None for another variable."""
    named = kind_of_name(attribute(variable, "standard_name")) or kind_of_name(variable.name)
    if named == "pressure" or measure_of(attribute(variable, "units")) == "pressure":
        return "pressure"
    directions = {"down": "depth", "up": "height"}
    return directions.get(attribute(variable, "positive").lower()) or named


def mapped_kind(mapped: Collection[str]) -> str | None:
    """The kind of level that the user states by giving z under its name, as in {depth: Z}."""
    return next((kind for kind in VERTICAL_KINDS if kind in mapped), None)


def mapped_positions(
    names: Sequence[str], mapping: Mapping[str, Any] | None, path: Path
) -> dict[str, int]:
    """The position of each name in observations.columns, by role."""
    positions = {}
    for role, wanted in (mapping or {}).items():
        found = [at for at, name in enumerate(names) if name == str(wanted)]
        if not found:
            plain = plain_name(str(wanted))
            found = [at for at, name in enumerate(names) if plain_name(name) == plain]
        if len(found) != 1:
            close = names
            if len(names) > 20:
                close = difflib.get_close_matches(str(wanted), names, n=20, cutoff=0)
            raise InputError(
                f"observations.columns.{role}: {path} has {len(found) or 'no'} "
                f"{quoted(wanted)}; choose from {', '.join(filter(None, close))}"
            )
        positions[role] = found[0]
    return positions


def assign_roles(
    names: Sequence[str],
    roles: Sequence[str | None],
    path: Path,
    mapped: Mapping[str, int],
    maybe_vertical: Collection[int] = (),
) -> dict[str, int]:
    """The position of each role: those that are `mapped`, and then those that `roles` suggest.

    One of `maybe_vertical`, such as a pressure, serves as z if nothing else does.
    """
    positions: dict[str, int] = {}
    for role, position in mapped.items():
        _assign(positions, "z" if role in VERTICAL_KINDS else role, position, names, path)
    settled = _settled_by(positions)
    for position, suggested in enumerate(roles):
        if suggested and suggested not in settled and position not in mapped.values():
            _assign(positions, suggested, position, names, path)
    spare = [position for position in maybe_vertical if position not in positions.values()]
    if len(spare) == 1 and positions.keys() & {"x", "lat"}:
        positions.setdefault("z", spare[0])
    unknown = [name for at, name in enumerate(names) if name and at not in positions.values()]
    _report_unknown(unknown, positions, mapped, path)
    return positions


def _settled_by(mapped: Collection[str]) -> set[str]:
    """The `mapped` roles, and those that they stand in for."""
    settled = set(mapped)
    if "std" in mapped:
        settled.add("variance")
    other_places = [place for place in _PLACES if place.isdisjoint(mapped)]
    if len(other_places) < len(_PLACES):
        settled.update(*other_places)
    return settled


def _report_unknown(
    unknown: list[str], present: Collection[str], mapped: Collection[str], path: Path
) -> None:
    """Report unknown columns. They are ignored, unless they may mean a role and none is mapped."""
    marks = [name for name in unknown if plain_name(name) in ("withhold", "withheld")]
    if marks and "withhold" not in present:
        unknown = [name for name in unknown if name != marks[0]]
        warnings.warn(
            f"{path}: ignoring {quoted(marks[0])}; to keep the rows that it marks out of the "
            f"analysis, set observations.columns={{withhold: {marks[0]}}}",
            stacklevel=2,
        )
    if mapped:
        _warn_of_forgotten(unknown, present, path)
    elif unknown:
        for name in unknown:
            _refuse_near_miss(name, present, path)
        warnings.warn(f"{path}: ignoring {', '.join(map(quoted, unknown[:10]))}", stacklevel=2)


def _warn_of_forgotten(unknown: Sequence[str], present: Collection[str], path: Path) -> None:
    """Warn of a column of times or errors that the user's own list of columns leaves out."""
    for role, (form, stand_in) in _EASILY_FORGOTTEN.items():
        found = [name for name in unknown if re.search(form, plain_name(name))]
        if found and not {role, stand_in} & set(present):
            warnings.warn(
                f"{path}: ignoring {quoted(found[0])}; if it is the {role}, say so in "
                "observations.columns",
                stacklevel=2,
            )


def _assign(
    positions: dict[str, int], role: str, position: int, names: Sequence[str], path: Path
) -> None:
    if role in positions:
        raise InputError(
            f"{path}: both {quoted(names[positions[role]])} and {quoted(names[position])} give "
            f"the {role}; choose one in observations.columns"
        )
    positions[role] = position


def _refuse_near_miss(name: str, present: Collection[str], path: Path) -> None:
    plain = plain_name(name)
    close = difflib.get_close_matches(plain, ("variance", "variable"), n=1, cutoff=0.75)
    # Many words differ from time by one letter, such as tide.
    is_anagram = sorted(plain) == sorted("time")
    if is_anagram or difflib.get_close_matches(plain, ["time"], n=1, cutoff=0.85):
        close = ["time"]
    if close and close[0] not in present:
        raise InputError(f"{path}: {quoted(name)} is unknown; name it {close[0]}, or remove it")
    if "variance" not in present and LIKE_AN_ERROR.search(plain):
        raise InputError(
            f"{path}: {quoted(name)} may hold the observation error; give it as std or variance "
            "in observations.columns, or remove it"
        )
