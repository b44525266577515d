"""Times as CF states them: counts since a date, in a calendar of the file's choice."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.text.dates import MICROSECOND, Clock, duration_seconds, in_utc
from hetpf.inputs.text.delimited import quoted


def counts_from_a_date(units: str) -> bool:
    return " since " in units.lower()


def model_times_of(counts: Floats, units: str, calendar: str, clock: Clock, where: str) -> Floats:
    """The time from the clock's origin is counted in the file's own calendar."""
    import netCDF4

    origin, unit = clock.scale(where)
    step, _, reference = units.split(maxsplit=2)
    seconds, calendar = duration_seconds(step), calendar or "standard"
    try:
        start = netCDF4.date2num(in_utc(origin), f"microseconds since {reference}", calendar)
    except (ValueError, TypeError, OverflowError):
        seconds = None
    if seconds is None:
        raise InputError(
            f"{where}: cannot count {quoted(units)} from {origin} in the calendar "
            f"{quoted(calendar)}; use units such as 'hours since 2024-01-01', and a date of that "
            "calendar"
        )
    # xarray stores a missing date as the lowest integer.
    counts = np.where(counts <= np.iinfo(np.int64).min, np.nan, counts)
    return (np.round(counts * (seconds * 1e6)) - float(start)) / (unit / MICROSECOND)
