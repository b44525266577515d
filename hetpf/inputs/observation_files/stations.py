"""What observations.stations says of a station: where it lies, and whether it is withheld."""

import math
import numbers
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.inputs.roles import AXES, role_of
from hetpf.inputs.text.delimited import quoted
from hetpf.settings.observation_keys import ObservationsConfig

# An index, or coordinates, by role.
Place = dict[str, Any]


def place_stations(
    names: Sequence[str], stations: Mapping[str, Any] | None, where: Callable[[int], str]
) -> dict[str, Floats]:
    """The column `index` (N,), or location columns (N,) or (N, d), for N station names."""
    listed = _listed_places(stations or {})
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
    roles = list(next(iter(listed.values()))) if listed else ["index"]
    return {role: np.array([places[name][role] for name in names], dtype=float) for role in roles}


def withheld_stations(names: np.ndarray | None, settings: ObservationsConfig) -> Booleans | None:
    """Whether the station of each row (N,) is withheld, or None if the config withholds none."""
    withheld = {
        station_key(name): name
        for name, entry in (settings.stations or {}).items()
        if _is_withheld(name, entry)
    }
    if not withheld:
        return None
    if names is None:
        raise InputError(
            f"observations.stations withholds stations, but {settings.file} names none: add a "
            "column station, or name it in observations.columns"
        )
    distinct, positions = np.unique(names.astype(str), return_inverse=True)
    keys = [station_key(name) for name in distinct]
    absent = [quoted(name) for key, name in withheld.items() if key not in keys]
    if absent:
        warnings.warn(
            f"observations.stations withholds {', '.join(absent[:10])}, but {settings.file} has no "
            "such station: check the name",
            stacklevel=2,
        )
    return np.array([key in withheld for key in keys], dtype=bool)[positions]


def station_key(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _is_withheld(name: str, entry: Any) -> bool:
    mark = entry.get("withhold", False) if isinstance(entry, Mapping) else False
    if mark not in (True, False):
        raise InputError(
            f"observations.stations: withhold of {quoted(name)} must be true or false, not "
            f"{quoted(mark)}"
        )
    return bool(mark)


def _listed_places(stations: Mapping[str, Any]) -> dict[str, Place]:
    """Return the stations' places by `station_key`. An entry with only `withhold` has none."""
    if len(set(map(station_key, stations))) < len(stations):
        raise InputError("observations.stations has names that differ only in case: rename one")
    listed = {
        station_key(name): _place(name, entry)
        for name, entry in stations.items()
        if not (isinstance(entry, Mapping) and set(entry) == {"withhold"})
    }
    forms = {
        tuple((role, np.size(coordinates)) for role, coordinates in place.items())
        for place in listed.values()
    }
    if len(forms) > 1:
        raise InputError(
            "observations.stations mixes forms: give every station an index, or every station "
            "a location with the same coordinates"
        )
    return listed


def _place(name: str, entry: Any) -> Place:
    if isinstance(entry, Mapping):
        given = [(role_of(str(key)), value) for key, value in entry.items() if key != "withhold"]
    elif isinstance(entry, list | tuple):
        given = [("location", entry)]
    else:
        given = [("index", entry)]
    by_role = dict(given)
    place = {
        role: by_role[role]
        for role in ("index", *AXES)
        if role in by_role and _fits(role, by_role[role])
    }
    if not place or len(place) < len(given):
        raise InputError(
            f"observations.stations: {quoted(name)} must be an index such as 3, or a location such "
            f"as [2.5] or {{lat: 46.9, lon: 7.4}}, not {quoted(entry)}"
        )
    return place


def _fits(role: str, value: Any) -> bool:
    if role == "index":
        return _is_number(value) and isinstance(value, numbers.Integral) and int(value) >= 0
    if role == "location" and isinstance(value, list | tuple):
        return bool(value) and all(map(_is_number, value))
    return _is_number(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
