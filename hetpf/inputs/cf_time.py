"""Times as CF states them: counts of a step since a reference time, in a calendar.

The reference time means what it means to UDUNITS. cftime, which knows the calendars, drops in
silence what it cannot read, such as the hour of "since 2024-01-01 12". So hand it only
`plain_time_units`.
"""

import re
from dataclasses import replace

import cftime
import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.calendars import calendar_name
from hetpf.inputs.text.dates import MICROSECOND, Clock, duration_seconds
from hetpf.inputs.text.delimited import quoted

_SINCE = re.compile(r"\s+since\s+", re.IGNORECASE)
_OTHER_WORDS_FOR_SINCE = re.compile(r"(\s+(after|from|ref)\s+|\s*@\s*)(?=\d+-\d|\d{8})", re.I)
_UTC = r"\s*\(?(?:Z|UTC?|GMT)\)?"
_REFERENCE = re.compile(
    rf"""
    (?P<date> [-+]?\d{{1,5}} (?: -\d\d? ){{1,2}} | \d{{8}} | \d{{6}} | \d{{1,4}} )
    (?: (?: T | _ | \s+ ) (?P<clock> \d\d? (?: :\d\d? ){{0,2}} | \d{{4}} | \d{{6}} )
        (?P<fraction> \.\d* )? )?
    (?: {_UTC} )?
    (?: (?P<sign> \s*[-+] | \s+ ) (?P<hours> \d\d?? ) (?: :? (?P<minutes> \d\d ) )? )?
    (?: {_UTC} )?
    """,
    re.IGNORECASE | re.VERBOSE,
)


def counts_from_a_date(units: str) -> bool:
    return _step_and_reference(units) is not None


def plain_time_units(units: str) -> str:
    """Units such as "hours since 2024-01-01 12:00:00.000000 +00:00", or else a ValueError."""
    parts = _step_and_reference(units)
    if parts is None:
        raise ValueError(units)
    step, reference = parts
    return f"{step} since {_plain_reference(reference)}"


def model_times_of(counts: Floats, units: str, calendar: str, clock: Clock, where: str) -> Floats:
    """Model times, counted in the clock's calendar, or in the file's if the clock has none."""
    calendar, own = calendar or "standard", calendar_name(calendar)
    # xarray stores a missing date as the lowest integer.
    counts = np.where(counts <= np.iinfo(np.int64).min, np.nan, counts)
    origin, unit = replace(clock, calendar=clock.calendar or own).scale(where)
    try:
        step, reference = plain_time_units(units).split(" since ")
        since, seconds = f"microseconds since {reference}", duration_seconds(step)
        if seconds is None:
            raise ValueError(step)
        microseconds = np.round(counts * (seconds * 1e6))
        if clock.calendar in (None, own):
            start = cftime.date2num(origin, since, calendar)
            return (microseconds - float(start)) / (unit / MICROSECOND)
        known, times = np.isfinite(counts), np.full(counts.shape, np.nan)
        distinct, positions = np.unique(microseconds[known], return_inverse=True)
        dates = cftime.num2date(distinct, since, calendar)
        times[known] = np.array([clock.time_of(date) for date in dates])[positions]
        return times
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{where}: cannot count {quoted(units)} from {origin} in the calendar "
            f"{quoted(calendar)}; use units such as 'hours since 2024-01-01 12:00 +01:00', and a "
            "date of that calendar"
        ) from None


def _step_and_reference(units: str) -> tuple[str, str] | None:
    found = _SINCE.search(units) or _OTHER_WORDS_FOR_SINCE.search(units)
    if found is None:
        return None
    return units[: found.start()].strip(), units[found.end() :].strip()


def _plain_reference(text: str) -> str:
    match = _REFERENCE.fullmatch(text)
    if match is None:
        raise ValueError(text)
    date = _date_numbers(match["date"])
    clock = _clock_numbers(match["clock"] or "")
    fraction = float(f"0{match['fraction'] or ''}")
    zone = f"{int(match['hours'] or 0):02}:{match['minutes'] or '00'}"
    # Programs disagree on whether "2024-01-01 +1" has an hour or a zone.
    if (zone != "00:00" and not clock) or (fraction and len(clock) < 3):
        raise ValueError(text)
    year, month, day = date + [1] * (3 - len(date))
    hour, minute, second = clock + [0] * (3 - len(clock))
    sign = "-" if "-" in (match["sign"] or "") else "+"
    return (
        f"{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second + fraction:09.6f} "
        f"{sign}{zone}"
    )


def _date_numbers(text: str) -> list[int]:
    """The year, month and day, as far as they are given. They may be packed, as in 20240131."""
    if text.isdecimal():
        return [int(part) for part in (text[:4], text[4:6], text[6:]) if part]
    return [int(part) for part in re.split(r"(?<=\d)-", text)]


def _clock_numbers(text: str) -> list[int]:
    """The hour, minute and second, as far as they are given. They may be packed, as in 0630."""
    return [int(part) for part in re.findall(r"\d\d?", text)]
