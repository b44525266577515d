"""The times in a model's file, and which of its records holds a given one."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TypeAlias

import cftime
import numpy as np

from hetpf.inputs.calendars import Date, calendar_name, calendar_of, in_calendar
from hetpf.inputs.cf_time import plain_time_units
from hetpf.inputs.model_files.coordinate_roles import (
    holds_text_dates,
    role_of_dimension,
    role_of_variable,
    stated_role,
)
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.text.dates import in_utc
from hetpf.times import tolerance

# A date in the file's own calendar, or a model time.
Time: TypeAlias = Date | float


class _SinglePrecision(float):
    """A model time that its file holds as float32."""


def record_at(file: ModelFile, time: Time | None) -> dict[str, int]:
    """The record for `ModelFile.at`: empty unless the file has several times, this among them."""
    for dimension in _long_time_dimensions(file):
        record = position_of(time, _times_along(file, dimension))
        if record is not None:
            return {dimension: record}
    return {}


def only_time(file: ModelFile) -> Time | None:
    """The time of a view that shows only one, if the file states it."""
    times = _times_along(file, None)
    return times[0] if times else None


def cures_for_several_times(file: ModelFile) -> dict[str, str]:
    """Say for each dimension of time what to do if a variable still has several times along it."""
    cures = {}
    for dimension in _long_time_dimensions(file):
        times = [time for time in _times_along(file, dimension) if time is not None]
        if times:
            cures[dimension] = f"set offline.time to one of them ({times[0]} to {times[-1]})"
        else:
            cures[dimension] = "cut the forecast to one time"
    return cures


def position_of(time: Time | None, times: Sequence[Time | None]) -> int | None:
    """Which of `times` is this `time`, but for rounding."""
    gaps = [gap_between(other, time) for other in times]
    if min(gaps, default=math.inf) == math.inf:
        return None
    nearest = gaps.index(min(gaps))
    slack = 1.0  # a second, since files often hold their dates as rounded days
    if isinstance(time, float):
        slack = tolerance([each for each in times if isinstance(each, float) and np.isfinite(each)])
        for each in time, times[nearest]:
            if isinstance(each, _SinglePrecision):
                slack = max(slack, tolerance(np.float32(each), step=0.0))
    return nearest if gaps[nearest] <= slack else None


def is_same_time(one: Time | None, other: Time | None) -> bool:
    return position_of(other, [one]) is not None


def gap_between(one: Time | None, other: Time | None) -> float:
    """The gap in model time, or between dates in seconds. It is infinite if they do not compare."""
    if isinstance(one, Date) and isinstance(other, Date):
        same_day = in_calendar(other, calendar_of(one))
        return math.inf if same_day is None else abs((same_day - one).total_seconds())
    if isinstance(one, float) and isinstance(other, float) and math.isfinite(one - other):
        return abs(one - other)
    return math.inf


def _long_time_dimensions(file: ModelFile) -> list[str]:
    long = [name for name, length in file.lengths.items() if length > 1]
    return [name for name in long if role_of_dimension(file, name) == "time"]


def _times_along(file: ModelFile, dimension: str | None) -> list[Time | None]:
    """Each record's time, or without a dimension the file's only one. Dates come before numbers."""
    along = [dimension] if dimension else []
    candidates = [file.of_first_member(each) for each in file.variables.values() if _is_time(each)]
    found: list[list[Time | None]] = []
    for variable in sorted(candidates, key=_doubt):
        dimensions = list(variable.long_dimensions())
        if holds_text_dates(variable):
            if dimensions[:-1] == along:  # the last one runs along each text
                found.append(_text_dates(variable))
        elif dimensions == along:
            found.append(_numeric_times(variable))
    for times in found:
        if any(isinstance(time, Date) for time in times):
            return times
    return next((times for times in found if times and times[0] is not None), [])


def _is_time(variable: FileVariable) -> bool:
    if holds_text_dates(variable):
        return True
    # The time at which a forecast is valid may stand beside that at which it began.
    is_start = variable.standard_name == "forecast_reference_time"
    return variable.is_numeric and role_of_variable(variable) == "time" and not is_start


def _doubt(variable: FileVariable) -> tuple[bool, ...]:
    """Sorts first the variable that is most surely the time of the values."""
    is_stated = stated_role(variable) == "time" or holds_text_dates(variable)
    return variable.standard_name != "time", not is_stated, "time" not in variable.name.lower()


def _text_dates(variable: FileVariable) -> list[Time | None]:
    """Read dates such as 2005-08-28_12:00:00."""
    letters = variable.read_letters().squeeze()
    try:
        return [in_utc(datetime.fromisoformat("".join(row))) for row in np.atleast_2d(letters)]
    except ValueError:
        return []


def _numeric_times(variable: FileVariable) -> list[Time | None]:
    """Dates, or the numbers themselves if their units give none."""
    numbers = variable.read_coordinate().ravel().tolist()
    calendar = variable.attribute("calendar") or "standard"
    dates: list[Time | None] = [_date(number, variable.unit, calendar) for number in numbers]
    kind = _SinglePrecision if variable.stored.dtype == np.float32 else float
    return dates if any(dates) else list(map(kind, numbers))


def _date(number: float, units: str, calendar: str) -> Date | None:
    try:
        if units.startswith("day as %Y%m%d"):  # CDO's absolute time
            return datetime.strptime(f"{number // 1:08.0f}", "%Y%m%d") + timedelta(number % 1)
        found = cftime.num2date(np.array(number), plain_time_units(units), calendar)
        return in_calendar(found, calendar_name(calendar))
    except (ValueError, OverflowError, AttributeError):
        return None  # the units give no date
