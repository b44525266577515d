"""Find the state index or the location that a station's name stands for."""

import math
import numbers
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.roles import AXES, role_of
from hetpf.inputs.text.delimited import quoted


def place_stations(
    names: Sequence[str], stations: Mapping[str, Any] | None, where: Callable[[int], str]
) -> dict[str, Floats]:
    """The column `index` (N,), or location columns (N,) or (N, d), for N station names."""
    listed = {station_key(name): _place(name, place) for name, place in (stations or {}).items()}
    if len(listed) < len(stations or {}):
        raise InputError("observations.stations has names that differ only in case: rename one")
    if len({tuple((role, np.size(at)) for role, at in p.items()) for p in listed.values()}) > 1:
        raise InputError(
            "observations.stations mixes forms: give every station an index, or every station "
            "a location with the same coordinates"
        )
    places = {}
    for name in dict.fromkeys(names):
        # Once stations are listed, an unlisted 7 is more likely a station's number than an index.
        if not listed and name.isdecimal():
            places[name] = {"index": float(name)}
        elif station_key(name) in listed:
            places[name] = listed[station_key(name)]
        else:
            raise InputError(
                f"{where(names.index(name))}: station {quoted(name)} has no place; give its index "
                "or [location] in observations.stations, or if it is no station, give its role in "
                "observations.columns"
            )
    roles = next(iter(listed.values()), {"index": 0})
    return {role: np.array([places[name][role] for name in names], dtype=float) for role in roles}


def station_key(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _place(name: str, place: Any) -> dict[str, Any]:
    if _is_number(place) and isinstance(place, numbers.Integral) and int(place) >= 0:
        return {"index": place}
    if isinstance(place, list | tuple) and place and all(map(_is_number, place)):
        return {"location": place}
    if isinstance(place, Mapping) and place and all(map(_is_number, place.values())):
        by_role = {role_of(str(axis)): value for axis, value in place.items()}
        named = {axis: by_role[axis] for axis in AXES if axis in by_role}
        if len(named) == len(place):
            return named
    raise InputError(
        f"observations.stations: {quoted(name)} must be an index such as 3, or a location such "
        f"as [2.5] or {{lat: 46.9, lon: 7.4}}, not {quoted(place)}"
    )
