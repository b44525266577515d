"""Observation files, as one checked table in a canonical order."""

import dataclasses
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.atomic import write_text
from hetpf.errors import InputError
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_csv import read_csv_columns
from hetpf.inputs.observation_netcdf import read_netcdf_columns
from hetpf.inputs.roles import AXES
from hetpf.inputs.stations import place_stations
from hetpf.inputs.text.dates import Clock, in_utc, parse_date
from hetpf.inputs.text.delimited import quoted
from hetpf.settings.schema import ObservationsConfig

Columns = dict[str, np.ndarray]
Where = Callable[[int], str]

MISSING_CODES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)


@dataclass(frozen=True)
class ObservationTable:
    """N observations at T times. Exactly one of `indices` and `locations` is None."""

    times: Floats  # (T,) strictly increasing model times
    starts: Integers  # (T + 1,) rows starts[k]:starts[k + 1] belong to times[k]
    values: Floats  # (N,)
    variances: Floats  # (N,)
    indices: Integers | None  # (N,) from zero
    locations: Floats | None  # (N, d)
    axes: tuple[str, ...]  # (d,) in the order of roles.AXES; "location" is an unnamed axis
    variables: np.ndarray | None  # (N,) of str


def read_observations(settings: ObservationsConfig) -> ObservationTable:
    columns, where = _read_columns(settings, Clock.of(settings))
    if "time" not in columns:
        raise InputError(f"{settings.file} has no column 'time': add one")
    return _tabulate(columns, where, settings)


def read_observations_at(settings: ObservationsConfig, time: str | None) -> ObservationTable:
    """The observations at `time`, a number or a date; or all, if the file has at most one time."""
    stated = Clock.of(settings)
    # Dates are only compared here, so any origin and unit will do.
    origin, unit = stated.origin or datetime(2000, 1, 1), stated.unit or timedelta(days=1)
    clock = dataclasses.replace(stated, origin=origin, unit=unit)
    columns, where = _read_columns(settings, clock)
    if "time" not in columns:
        return _tabulate(columns | {"time": np.zeros(len(columns["value"]))}, where, settings)
    times = np.unique(columns["time"][~np.isnan(columns["time"])])
    if time is not None and len(times):
        wanted, tolerance = _wanted_time(time, origin, unit, settings.date_format)
        nearest = times[np.abs(times - wanted).argmin()]
        if not abs(nearest - wanted) <= tolerance:
            raise InputError(
                f"offline.time={time} is not among the {len(times)} time(s) of {settings.file}: "
                "give one of them, as a date if the file has dates"
            )
        # A value without a time stays, to be refused.
        other = (columns["time"] != nearest) & ~np.isnan(columns["time"])
        columns["value"] = np.where(other, np.nan, columns["value"])
    table = _tabulate(columns, where, settings)
    if len(table.times) > 1:
        raise InputError(
            f"{settings.file} has observations at {len(table.times)} times: pick one with "
            "offline.time"
        )
    return table


def write_observations(
    path: Path, times: Floats, indices: Integers, values: Floats, variances: Floats
) -> None:
    """Write N rows as plain CSV that reads back bit for bit. Each array is (N,)."""
    columns = (np.asarray(column).tolist() for column in (times, indices, values, variances))
    rows = (f"{t!r},{i},{value!r},{r!r}\n" for t, i, value, r in zip(*columns, strict=True))
    write_text(path, "time,index,value,variance\n" + "".join(rows))


def _wanted_time(
    text: str, origin: datetime, unit: timedelta, date_format: str | None
) -> tuple[float, float]:
    """The model time that offline.time names, and how far off a file's time may be."""
    if moment := parse_date(text, date_format):
        return (in_utc(moment) - in_utc(origin)) / unit, timedelta(milliseconds=1) / unit
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(
            f"offline.time must be a number or a date such as 2024-01-31T06:00, not {quoted(text)}"
        )
    return number, 1e-12 * abs(number)


def _read_columns(settings: ObservationsConfig, clock: Clock) -> tuple[Columns, Where]:
    if settings.file is None:
        raise InputError("no observations are given: set observations.file")
    path = Path(settings.file)
    if is_netcdf(path):
        return read_netcdf_columns(path, clock)
    return read_csv_columns(path, settings, clock)


def _tabulate(columns: Columns, where: Where, settings: ObservationsConfig) -> ObservationTable:
    kept = np.flatnonzero(~np.isnan(columns["value"]))
    columns = {role: column[kept] for role, column in columns.items()}

    def place(row: int) -> str:
        return where(int(kept[row]))

    if "station" in columns and not columns.keys() & {"index", *AXES}:
        columns |= place_stations(columns["station"].tolist(), settings.stations, place)
    variances = columns.get("variance", np.full(len(kept), np.nan))
    columns["variance"] = np.where(np.isnan(variances), settings.variance or np.nan, variances)
    _check_layout(columns, str(settings.file))
    _check_rows(columns, place)

    axes = [axis for axis in AXES if axis in columns]
    places = np.column_stack([columns[role] for role in axes or ["index"]])
    variables = columns["variable"].astype(str) if "variable" in columns else None
    keys = [columns["variance"], columns["value"], *places.T[::-1]]
    order = np.lexsort([*keys, *([] if variables is None else [variables]), columns["time"]])
    # Adding zero turns -0.0 into 0.0.
    times, starts = np.unique(columns["time"][order] + 0.0, return_index=True)
    return ObservationTable(
        times=times,
        starts=np.append(starts, len(order)).astype(np.int64),
        values=columns["value"][order],
        variances=columns["variance"][order],
        indices=None if axes else places[order, 0].astype(np.int64),
        locations=places[order] if axes else None,
        axes=("location",) * places.shape[1] if "location" in axes else tuple(axes),
        variables=None if variables is None else variables[order],
    )


def _check_layout(columns: Columns, file: str) -> None:
    given = [role for role in ("index", *AXES) if role in columns]
    if not given:
        raise InputError(
            f"{file} does not say where the values are observed: add index, location, x and y, "
            "or lat and lon"
        )
    systems = ({"index"}, {"location"}, {"z", "y", "x"}, {"z", "lat", "lon"})
    if not any(system.issuperset(given) for system in systems):
        raise InputError(
            f"{file} gives the place in two ways ({', '.join(given)}): remove or rename one"
        )


def _check_rows(columns: Columns, place: Where) -> None:
    def require(good: Booleans, cause: str) -> None:
        if not good.all():
            raise InputError(f"{place(int(np.nonzero(~good)[0][0]))}: {cause}")

    for role in ("time", "index", *AXES):
        if role in columns:
            cause = f"the {role} is missing or not finite; give it, or delete the observation"
            hint = ". A variable without levels takes the level 0" * (role == "z")
            require(np.isfinite(columns[role]), cause + hint)
    values, variances = columns["value"], columns["variance"]
    require(np.isfinite(values), "the value is infinite; correct it, or mark it as missing")
    require(~np.isnan(variances), "no error variance; give it here, or set observations.variance")
    require((variances > 0) & (variances < np.inf), "the variance must be finite and above 0")
    if "index" in columns:
        index = columns["index"]
        require(
            (index >= 0) & (index < 2**53) & (index % 1 == 0),
            "the index must be a whole number from 0; for places between grid points, "
            "name the column location",
        )
    if "lat" in columns:
        require(
            np.abs(columns["lat"]) <= 90, "the latitude is beyond ±90; are lat and lon swapped?"
        )
    if "variable" in columns:
        require(columns["variable"] != "", "the variable is missing; name the observed field")
    coded = np.flatnonzero(np.isin(values, MISSING_CODES))
    if len(coded):
        warnings.warn(
            f"{place(coded[0])}: {values[coded[0]]:g} is used as a number ({len(coded)} such); "
            "if it means missing, leave the cell empty",
            stacklevel=2,
        )
