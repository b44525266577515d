"""Observation files, as one checked table in a canonical order."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.atomic import write_text
from hetpf.errors import InputError
from hetpf.geometry.levels import Vertical
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.dart import is_dart, read_dart_columns
from hetpf.inputs.observation_files.netcdf_variables import read_netcdf_columns
from hetpf.inputs.observation_files.stations import place_stations
from hetpf.inputs.observation_files.text_tables import read_text_columns
from hetpf.inputs.roles import AXES
from hetpf.inputs.text.dates import Clock, duration_seconds
from hetpf.observations.table import ObservationTable, check_counts, matching_names
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.units import compass_sign, conversion, plain_unit, variance_factor

MISSING_CODES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_LEAST_HUGE_FILL = 1e30


def read_observations(settings: ObservationsConfig) -> ObservationTable:
    if settings.predicted_pattern is not None:
        raise InputError(
            "observations.columns.predicted is for experiment=offline, because a cycling run makes "
            "its own members: drop it, or give your operator as observations.operator"
        )
    columns = read_columns(settings, Clock.of(settings))
    if "time" not in columns.by_role:
        raise InputError(
            f"{settings.file} has no column 'time': add one, or name it in observations.columns"
        )
    return tabulate(columns, settings)


def write_observations(
    path: Path, times: Floats, indices: Integers, values: Floats, variances: Floats
) -> None:
    """Write N rows as plain CSV that reads back bit for bit. Each array is (N,)."""
    columns = (np.asarray(column).tolist() for column in (times, indices, values, variances))
    rows = (f"{t!r},{i},{value!r},{r!r}\n" for t, i, value, r in zip(*columns, strict=True))
    write_text(path, "time,index,value,variance\n" + "".join(rows))


def read_columns(settings: ObservationsConfig, clock: Clock) -> Columns:
    """With model times, and without the rows that the settings leave out."""
    if settings.file is None:
        raise InputError("no observations are given: set observations.file")
    path = Path(settings.file)
    read = read_netcdf_columns if is_netcdf(path) else read_text_columns
    columns = (read_dart_columns if is_dart(path) else read)(path, settings, clock)
    seconds = duration_seconds(columns.units.get("time", ""))
    if seconds and settings.time_unit and clock.unit and not columns.is_dated:
        columns.by_role["time"] = columns.by_role["time"] * seconds / clock.unit.total_seconds()
    _choose_variables(columns, settings)
    _keep_good_quality(columns, settings)
    return columns


def _choose_variables(columns: Columns, settings: ObservationsConfig) -> None:
    wanted, by_role = settings.variable, columns.by_role
    if wanted is None:
        return
    if "variable" not in by_role:
        if not isinstance(wanted, str):
            raise InputError(
                f"{settings.file} has no column 'variable' to translate: give "
                "observations.variable one name, that of the observed field"
            )
        by_role["variable"] = np.full(len(by_role["value"]), wanted)
        return
    fields = {wanted: wanted} if isinstance(wanted, str) else {str(k): v for k, v in wanted.items()}
    texts, positions = np.unique(by_role["variable"].astype(str), return_inverse=True)
    matches = [matching_names(text, list(fields)) for text in texts.tolist()]
    if matches and not any(matches):
        raise InputError(
            f"observations.variable names none of the variables of {settings.file}: choose from "
            f"{', '.join(texts[:20])}, as in {{{texts[0]}: FIELD}}"
        )
    renamed = np.array([str(fields[found[0]]) if found else "" for found in matches], dtype=str)
    by_role["variable"] = renamed[positions]
    columns.leave_out(by_role["variable"] == "", "not listed in observations.variable")


def _keep_good_quality(columns: Columns, settings: ObservationsConfig) -> None:
    flags = columns.by_role.pop("quality", None)
    if (flags is None) != (settings.good_quality is None):
        raise InputError(
            "observations.columns.quality names the flags, and observations.good_quality lists "
            "those to accept, such as [0] or [1,2]: give both"
        )
    if flags is not None:
        texts, positions = np.unique(flags.astype(str), return_inverse=True)
        accepted = set(map(_plain_flag, settings.good_quality or ()))
        good = np.array([_plain_flag(text) in accepted for text in texts], dtype=bool)
        columns.leave_out(~good[positions], "not of good quality")


def _plain_flag(text: str) -> str:
    return re.sub(r"\.0*$", "", text.strip().lower())


def tabulate(columns: Columns, settings: ObservationsConfig) -> ObservationTable:
    file = str(settings.file)
    for role in sorted(columns.by_role.keys() & set(columns.may_have_gaps) - {"z"}):
        if count := columns.leave_out(np.isnan(columns.by_role[role]), "without a place"):
            warnings.warn(f"{file}: {count} values have no {role}, and are not used", stacklevel=2)
    if "predicted" in columns.by_role:
        _require_predictions(columns, file)
    kept = np.flatnonzero(~np.isnan(columns.by_role["value"]))
    by_role = {role: column[kept] for role, column in columns.by_role.items()}
    locate = columns.where

    def where(row: int) -> str:
        return locate(int(kept[row]))

    if "station" in by_role and not by_role.keys() & {"index", *AXES}:
        by_role |= place_stations(by_role["station"].tolist(), settings.stations, where)
    for role in by_role.keys() & {"lat", "lon"}:
        if plain_unit(columns.units.get(role, "")) == "radian":
            by_role[role] = np.degrees(by_role[role])
        by_role[role] = compass_sign(columns.units.get(role, "")) * by_role[role]
    units = by_role.get("unit", np.full(len(kept), "", dtype=object))
    units = np.where(units == "", columns.units.get("value", ""), units)
    variances = _variances(by_role, columns.units, units, file)
    stated = settings.stated_variance or np.nan
    by_role["variance"] = np.where(np.isnan(variances), stated, variances)
    _check_layout(by_role, file)
    _check_rows(by_role, where, columns.may_have_gaps)
    check_counts(by_role["value"], settings, where)

    axes = [axis for axis in AXES if axis in by_role]
    given = [by_role[role] for role in (*axes, "index") if role in by_role]
    places = np.column_stack(given) if given else np.empty((len(kept), 0))
    variables = by_role["variable"].astype(str) if "variable" in by_role else None
    keys = [by_role["variance"], by_role["value"], *places.T[::-1]]
    order = np.lexsort([*keys, *([] if variables is None else [variables]), by_role["time"]])
    # Adding zero turns -0.0 into 0.0.
    times, starts = np.unique(by_role["time"][order] + 0.0, return_index=True)
    return ObservationTable(
        source=file,
        where=lambda row: where(order[row]),
        times=times,
        starts=np.append(starts, len(order)).astype(np.int64),
        values=by_role["value"][order],
        variances=by_role["variance"][order],
        indices=places[order, 0].astype(np.int64) if "index" in by_role else None,
        locations=places[order] if axes else None,
        axes=("location",) * places.shape[1] if "location" in axes else tuple(axes),
        variables=None if variables is None else variables[order],
        value_units=units[order] if (units != "").any() else None,
        axis_units={role: unit for role, unit in columns.units.items() if plain_unit(unit)},
        vertical=Vertical(columns.vertical_kind, columns.units.get("z", "")),
        left_out=dict(columns.left_out),
        predicted=by_role["predicted"][order] if "predicted" in by_role else None,
    )


def _require_predictions(columns: Columns, file: str) -> None:
    """An operator may fail for some members. An observation without a level reaches all levels."""
    predicted = columns.by_role["predicted"]
    lacking = ~np.isfinite(predicted) | np.isin(predicted, MISSING_CODES)
    lacking |= np.abs(predicted) >= _LEAST_HUGE_FILL
    if count := columns.leave_out(lacking.any(axis=1), "without every member's predicted value"):
        warnings.warn(
            f"{file}: {count} values lack a member's predicted value, and are not used",
            stacklevel=2,
        )
    columns.may_have_gaps = (*columns.may_have_gaps, "z")


def _variances(
    by_role: dict[str, np.ndarray], units: dict[str, str], value_units: np.ndarray, file: str
) -> Floats:
    """In the square of each value's unit, and NaN where the file gives none."""
    if {"std", "variance"} <= by_role.keys():
        raise InputError("observations.columns names both std and variance: drop one")
    variances = np.full(len(value_units), np.nan)
    for unit in set(value_units.tolist()):
        rows = value_units == unit
        if "variance" in by_role:
            factor = variance_factor(units.get("variance", ""), unit)
            variances[rows] = factor * by_role["variance"][rows]
        elif "std" in by_role:
            try:
                deviations = conversion(units.get("std", ""), unit)[0] * by_role["std"][rows]
            except ValueError:
                raise InputError(
                    f"{file} gives its values in {unit!r} and their standard deviation in "
                    f"{units['std']!r}: give both in one unit"
                ) from None
            # A negative one stays so, to be refused.
            variances[rows] = deviations * np.abs(deviations)
    return variances


def _check_layout(by_role: dict[str, np.ndarray], file: str) -> None:
    given = [role for role in ("index", *AXES) if role in by_role]
    systems = ({"index"}, {"location"}, {"z", "y", "x"}, {"z", "lat", "lon"})
    if not any(system.issuperset(given) for system in systems):
        raise InputError(
            f"{file} gives the place in two ways ({', '.join(given)}): choose one in "
            "observations.columns"
        )


def _check_rows(
    by_role: dict[str, np.ndarray], where: Callable[[int], str], may_have_gaps: tuple[str, ...]
) -> None:
    def require(good: Booleans, cause: str) -> None:
        if not good.all():
            raise InputError(f"{where(int(np.nonzero(~good)[0][0]))}: {cause}")

    for role in ("time", "index", *AXES):
        if role in by_role and role not in may_have_gaps:
            cause = f"the {role} is missing or not finite; give it, or delete the observation"
            hint = ". A variable without levels takes the level 0" * (role == "z")
            require(np.isfinite(by_role[role]), cause + hint)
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
    for numbers in values, by_role.get("z", values[:0]):
        if len(coded := np.flatnonzero(np.isin(numbers, MISSING_CODES))):
            warnings.warn(
                f"{where(coded[0])}: {numbers[coded[0]]:g} is used as a number ({len(coded)} "
                "such); if it means missing, leave the cell empty",
                stacklevel=2,
            )
