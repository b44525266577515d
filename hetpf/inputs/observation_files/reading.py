"""Read an observation file of any format, and write one as plain CSV."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.files import write_text
from hetpf.inputs.calendars import STANDARD
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.dart import is_dart, read_dart_columns
from hetpf.inputs.observation_files.flags import keep_good_quality, mark_withheld
from hetpf.inputs.observation_files.netcdf_variables import read_netcdf_columns
from hetpf.inputs.observation_files.tabulating import tabulate
from hetpf.inputs.observation_files.text_tables import read_text_columns
from hetpf.inputs.text.dates import Clock, duration_seconds
from hetpf.observations.table import ObservationTable, matching_names
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.times import tolerance


def read_observations(settings: ObservationsConfig) -> ObservationTable:
    """All times of the file, for a cycling run."""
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
    columns = [np.asarray(column).tolist() for column in (times, indices, values, variances)]
    rows = (",".join(map(repr, row)) + "\n" for row in zip(*columns, strict=True))
    write_text(path, "time,index,value,variance\n" + "".join(rows))


def read_columns(settings: ObservationsConfig, clock: Clock) -> Columns:
    """Read the file, with model times and without the rows that the settings leave out."""
    if settings.file is None:
        raise InputError("no observations are given: set observations.file")
    path = Path(settings.file)
    if is_dart(path):
        columns = read_dart_columns(path, settings, clock)
    elif is_netcdf(path):
        columns = read_netcdf_columns(path, settings, clock)
    else:
        columns = read_text_columns(path, settings, clock)
    convert_time_unit(columns, settings, clock)
    # Plain numbers stand for dates only by the user's own origin and unit.
    meant = clock if columns.is_dated else Clock.of(settings)
    calendar = clock.calendar or columns.clock.calendar or STANDARD
    columns.clock = replace(meant, origin=meant.origin if meant.unit else None, calendar=calendar)
    _choose_variables(columns, settings)
    if "time" in columns.by_role:
        _settle_times(columns, path)
    keep_good_quality(columns, settings)
    mark_withheld(columns, settings)
    return columns


def convert_time_unit(columns: Columns, settings: ObservationsConfig, clock: Clock) -> None:
    """Times that the file gives in a unit of its own, such as hours, become model times."""
    seconds = duration_seconds(columns.units.get("time", ""))
    if seconds and settings.time_unit and clock.unit and not columns.is_dated:
        columns.by_role["time"] = columns.by_role["time"] * seconds / clock.unit.total_seconds()


def _settle_times(columns: Columns, path: Path) -> None:
    """Leave out the days that the calendar lacks, and join times that differ only by rounding."""
    times = columns.by_role["time"].copy()
    if columns.is_dated:
        reason = f"on a day that the calendar {columns.clock.calendar} lacks"
        if count := columns.leave_out(np.isinf(times), reason):
            warnings.warn(f"{path}: {count} values lie {reason}, and are not used", stacklevel=2)
    known = np.isfinite(times) & columns.remaining
    distinct = np.unique(times[known])
    firsts = distinct[np.diff(distinct, prepend=-np.inf) > tolerance(distinct, step=0.0)]
    times[known] = firsts[np.searchsorted(firsts, times[known], side="right") - 1]
    columns.by_role["time"] = times


def _choose_variables(columns: Columns, settings: ObservationsConfig) -> None:
    """Give each row the field that observations.variable names for it, or leave it out."""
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
    fields = settings.field_by_variable
    texts, positions = np.unique(by_role["variable"].astype(str), return_inverse=True)
    matches = [matching_names(text, list(fields)) for text in texts.tolist()]
    if matches and not any(matches):
        raise InputError(
            f"observations.variable names none of the variables of {settings.file}: choose from "
            f"{', '.join(texts[:20])}, as in {{{texts[0]}: FIELD}}"
        )
    renamed = np.array([fields[found[0]] if found else "" for found in matches], dtype=str)
    by_role["variable"] = renamed[positions]
    columns.leave_out(by_role["variable"] == "", "not listed in observations.variable")
