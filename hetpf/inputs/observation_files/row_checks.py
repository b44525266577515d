"""Refuse the rows that cannot be assimilated, naming the first one."""

import warnings
from collections.abc import Callable, Collection

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError
from hetpf.inputs.masking import is_known_fill
from hetpf.inputs.roles import AXES

_WAYS_TO_GIVE_A_PLACE = ({"index"}, {"location"}, {"z", "y", "x"}, {"z", "lat", "lon"})


def check_one_way_of_placing(roles: Collection[str], file: str) -> None:
    given = [role for role in ("index", *AXES) if role in roles]
    if not any(way.issuperset(given) for way in _WAYS_TO_GIVE_A_PLACE):
        raise InputError(
            f"{file} gives the place in two ways ({', '.join(given)}): choose one in "
            "observations.columns"
        )


def check_rows(
    by_role: dict[str, np.ndarray], where: Callable[[int], str], may_have_gaps: Collection[str]
) -> None:
    def require(good: Booleans, cause: str) -> None:
        if not good.all():
            raise InputError(f"{where(int(np.nonzero(~good)[0][0]))}: {cause}")

    for role in ("time", "index", *AXES):
        if role in by_role and role not in may_have_gaps:
            cause = f"the {role} is missing or not finite; give it, or delete the observation"
            if role == "z":
                cause += ". A variable without levels takes the level 0"
            require(np.isfinite(by_role[role]), cause)
    values, variances = by_role["value"], by_role["variance"]
    require(np.isfinite(values), "the value is infinite; correct it, or mark it as missing")
    require(~np.isnan(variances), "no error variance; give it here, or set observations.variance")
    require((variances > 0) & (variances < np.inf), "the variance must be finite and above 0")
    if "index" in by_role:
        index = by_role["index"]
        require(
            (index >= 0) & (index < 2**53) & (index % 1 == 0),
            "the index must be a whole number from 0; for places between grid points, "
            "name the column location",
        )
    if "lat" in by_role:
        require(
            np.abs(by_role["lat"]) <= 90, "the latitude is beyond ±90; are lat and lon swapped?"
        )
    if "lon" in by_role:
        require(np.abs(by_role["lon"]) <= 720, "the longitude is beyond ±720; correct it")
    if "variable" in by_role:
        require(by_role["variable"] != "", "the variable is missing; name the observed field")
    for role in ("value", "z"):
        if role in by_role:
            _warn_of_fill_values(by_role[role], where)


def _warn_of_fill_values(numbers: np.ndarray, where: Callable[[int], str]) -> None:
    suspects = np.flatnonzero(is_known_fill(numbers))
    if suspects.size:
        warnings.warn(
            f"{where(suspects[0])}: {numbers[suspects[0]]:g} is used as a number ({suspects.size} "
            "such); if it means missing, leave the cell empty",
            stacklevel=2,
        )
