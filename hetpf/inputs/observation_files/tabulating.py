"""Make one checked table of a file's columns, with the rows in an order of their own.

Which rows `observations.withhold` draws follows from their order. So that order depends on what
was observed, and not on how the file spells or arranges it.
"""

import unicodedata
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.levels import Vertical
from hetpf.geometry.units import compass_sign, conversion, is_salinity, plain_unit, variance_factor
from hetpf.inputs.calendars import STANDARD
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.predicted import in_value_unit, leave_out_unpredicted
from hetpf.inputs.observation_files.row_checks import check_one_way_of_placing, check_rows
from hetpf.inputs.observation_files.stations import place_stations
from hetpf.inputs.roles import AXES
from hetpf.observations.table import ObservationTable, check_counts
from hetpf.settings.observation_keys import ObservationsConfig

# In radians a pole is rounded, often upwards. This is 1.5708, to the fewest digits in use.
_ROUNDED_POLE = 90.001


class _LikeRows(NamedTuple):
    """Rows whose errors and predictions convert to their values' unit in the same way."""

    rows: Booleans
    unit: str
    of_salinity: bool


def tabulate(columns: Columns, settings: ObservationsConfig) -> ObservationTable:
    file = str(settings.file)
    _leave_out_unplaced(columns, file)
    may_have_gaps = columns.may_have_gaps
    if columns.predictions is not None:
        leave_out_unpredicted(columns, columns.predictions, file)
        may_have_gaps += ("z",)  # such an observation reaches all levels
    kept = np.flatnonzero(columns.remaining)
    by_role = {role: column[kept] for role, column in columns.by_role.items()}
    # The table keeps this function, and should not keep all of `columns` alive with it.
    where_in_file = columns.where

    def where(row: int) -> str:
        return where_in_file(int(kept[row]))

    if "station" in by_role and not by_role.keys() & {"index", *AXES}:
        by_role |= place_stations(by_role["station"].tolist(), settings.stations, where)
    for role in by_role.keys() & {"lat", "lon"}:
        by_role[role] = _in_degrees(by_role[role], role, columns.units.get(role, ""))
    units = by_role.get("unit", np.full(kept.size, "", dtype=object))
    units = np.where(units == "", columns.units.get("value", ""), units)
    groups = list(_like_rows(units, by_role.get("variable"), columns.is_salinity))
    variances = _variances(by_role, columns.units, groups, file)
    stated = settings.stated_variance or np.nan
    by_role["variance"] = np.where(np.isnan(variances), stated, variances)
    if columns.predictions is not None:
        predicted = by_role["predicted"] = columns.predictions.values[kept]
        for rows, unit, of_salinity in groups:
            predicted[rows] = in_value_unit(
                predicted[rows], columns.predictions.units, unit, of_salinity, file
            )
    if "variable" in by_role:
        by_role["variable"] = by_role["variable"].astype(str)
    if (units != "").any():
        by_role["value_unit"] = units
    check_one_way_of_placing(by_role, file)
    check_rows(by_role, where, may_have_gaps)
    check_counts(by_role["value"], settings, where)

    order = _canonical_order(by_role)
    ordered = {role: column[order] for role, column in by_role.items()}
    # Adding zero turns -0.0 into 0.0.
    times, starts = np.unique(ordered["time"] + 0.0, return_index=True)
    locations, axes = _locations(ordered)
    return ObservationTable(
        source=file,
        where=lambda row: where(order[row]),
        times=times,
        starts=np.append(starts, order.size).astype(np.int64),
        values=ordered["value"],
        variances=ordered["variance"],
        indices=ordered["index"].astype(np.int64) if "index" in ordered else None,
        locations=locations,
        axes=axes,
        variables=ordered.get("variable"),
        value_units=ordered.get("value_unit"),
        is_salinity=columns.is_salinity,
        axis_units={role: unit for role, unit in columns.units.items() if plain_unit(unit)},
        vertical=Vertical(columns.vertical_kind, columns.units.get("z", "")),
        left_out=dict(columns.left_out),
        predicted=ordered.get("predicted"),
        member_labels=columns.predictions.labels if columns.predictions else None,
        withheld=ordered.get("withhold"),
        stations=ordered.get("station"),
        has_own_variance=~np.isnan(variances[order]),
        dates=columns.clock.date_texts(times) if columns.clock.origin else None,
        calendar=None if columns.clock.calendar == STANDARD else columns.clock.calendar,
    )


def _leave_out_unplaced(columns: Columns, file: str) -> None:
    """A row without z stays, since its field may have no levels."""
    for role in sorted(columns.may_have_gaps):
        if role == "z" or role not in columns.by_role:
            continue
        count = columns.leave_out(np.isnan(columns.by_role[role]), "without a place")
        if count:
            warnings.warn(f"{file}: {count} values have no {role}, and are not used", stacklevel=2)


def _in_degrees(angles: Floats, role: str, unit: str) -> Floats:
    """The angles in degrees north or east."""
    if plain_unit(unit) != "radian":
        return compass_sign(unit) * angles
    degrees = np.degrees(angles)
    if role == "lat":
        return np.where(np.abs(degrees) <= _ROUNDED_POLE, np.clip(degrees, -90, 90), degrees)
    return degrees


def _like_rows(
    units: np.ndarray, variables: np.ndarray | None, all_are_salinity: bool
) -> Iterator[_LikeRows]:
    is_salt = np.full(units.size, all_are_salinity)
    if variables is not None:
        for name in filter(is_salinity, set(variables.tolist())):
            is_salt |= variables == name
    for unit in sorted(set(units.tolist())):
        for of_salinity in (False, True):
            rows = (units == unit) & (is_salt == of_salinity)
            if rows.any():
                yield _LikeRows(rows, unit, of_salinity)


def _variances(
    by_role: dict[str, np.ndarray], units: dict[str, str], groups: list[_LikeRows], file: str
) -> Floats:
    """The variances (N,) in the square of each value's unit, and NaN where the file gives none."""
    if {"std", "variance"} <= by_role.keys():
        raise InputError("observations.columns names both std and variance: drop one")
    variances = np.full(len(by_role["value"]), np.nan)
    for group in groups:
        if "variance" in by_role:
            factor = _factor_on_variance(units.get("variance", ""), group, file)
            variances[group.rows] = factor * by_role["variance"][group.rows]
        elif "std" in by_role:
            factor = _factor_on_deviation(units.get("std", ""), group, file)
            deviations = factor * by_role["std"][group.rows]
            # A negative one stays so, to be refused.
            variances[group.rows] = deviations * np.abs(deviations)
    return variances


def _factor_on_variance(unit: str, group: _LikeRows, file: str) -> float:
    try:
        return variance_factor(unit, group.unit, group.of_salinity)
    except ValueError:
        warnings.warn(
            f"{file} gives its values in {group.unit!r} and their variance in {unit!r}: that is "
            "taken as the square of the values' unit, so correct it if it is not",
            stacklevel=2,
        )
        return 1.0


def _factor_on_deviation(unit: str, group: _LikeRows, file: str) -> float:
    try:
        return conversion(unit, group.unit, group.of_salinity)[0]
    except ValueError:
        raise InputError(
            f"{file} gives its values in {group.unit!r} and their standard deviation in "
            f"{unit!r}: give both in one unit"
        ) from None


def _locations(by_role: dict[str, np.ndarray]) -> tuple[Floats | None, tuple[str, ...]]:
    """The coordinates (N, d), and their names (d,)."""
    axes = tuple(axis for axis in AXES if axis in by_role)
    if not axes:
        return None, ()
    locations = np.column_stack([by_role[axis] for axis in axes])
    if "location" in axes:
        return locations, ("location",) * locations.shape[1]
    return locations, axes


def _canonical_order(by_role: dict[str, np.ndarray]) -> Integers:
    """Sort by time, variable, place and value, and then by whatever else tells two rows apart."""
    keys = [by_role["time"]]
    if "variable" in by_role:
        names, positions = np.unique(by_role["variable"], return_inverse=True)
        caseless = [unicodedata.normalize("NFKC", name).casefold() for name in names.tolist()]
        keys.append(np.unique(caseless, return_inverse=True)[1][positions])
    for role in (*AXES, "index"):
        if role == "lon" and role in by_role:
            # 350° east is 10° west. The rounding undoes the error of that sum.
            keys.append(np.round((by_role["lon"] + 180) % 360, 9))
        elif role in by_role:
            keys.extend(np.atleast_2d(by_role[role].T))
    keys += [by_role["value"], by_role["variance"]]
    keys += [by_role[role] for role in ("withhold", "variable") if role in by_role]
    if "predicted" in by_role:
        keys.append(np.nansum(by_role["predicted"], axis=1))
    return np.lexsort(keys[::-1])
