"""The times in a model's file, and which of its records holds a given one."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hetpf.inputs.cf_time import plain_time_units
from hetpf.inputs.model_files.coordinate_roles import (
    holds_text_dates,
    role_of_dimension,
    role_of_variable,
    stated_role,
)
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.text.dates import in_utc

# A date, by its year, month and day in the file's own calendar, or a model time.
Time = datetime | float


def record_at(file: ModelFile, time: Time | None) -> dict[str, int]:
    """For `ModelFile.at`. It is empty unless the file has several times, and this is among them."""
    if time is None:
        return {}
    for dimension in _long_time_dimensions(file):
        for record, other in enumerate(_times_along(file, dimension)):
            if is_same_time(other, time):
                return {dimension: record}
    return {}


def only_time(file: ModelFile) -> Time | None:
    """That of a view that shows one time, if the file states it."""
    times = _times_along(file, None)
    return times[0] if times else None


def cures_for_several_times(file: ModelFile) -> dict[str, str]:
    """For each dimension of time, what to do if a variable still has several times along it."""
    cures = {}
    for dimension in _long_time_dimensions(file):
        times = [time for time in _times_along(file, dimension) if time is not None]
        if times:
            cures[dimension] = f"set offline.time to one of them ({times[0]} to {times[-1]})"
        else:
            cures[dimension] = "cut the forecast to one time"
    return cures


def is_same_time(one: Time | None, other: Time | None) -> bool:
    if isinstance(one, datetime) and isinstance(other, datetime):
        return abs(one - other) <= timedelta(seconds=1)
    if isinstance(one, float) and isinstance(other, float):
        return bool(np.isclose(one, other, rtol=1e-9, atol=0))
    return False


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
        if any(isinstance(time, datetime) for time in times):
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
    """Such as 2005-08-28_12:00:00."""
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
    return dates if any(dates) else list(numbers)


def _date(number: float, units: str, calendar: str) -> datetime | None:
    import netCDF4

    try:
        if units.startswith("day as %Y%m%d"):  # CDO's absolute time
            return datetime.strptime(f"{number // 1:08.0f}", "%Y%m%d") + timedelta(number % 1)
        found: Any = netCDF4.num2date(np.array(number), plain_time_units(units), calendar)
        return datetime.fromisoformat(found.isoformat())
    except (ValueError, OverflowError, AttributeError):
        return None  # the units give no date, or one such as 30 February
