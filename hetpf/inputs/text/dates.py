"""Turn dates that are written as text into model time.

A `Clock` holds the config's origin and unit of time. All dates of a file are read together, since
one such as 31/01/2024 shows how 01/02/2024 is meant.
"""

import functools
import itertools
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.text.delimited import quoted
from hetpf.inputs.text.number_cells import is_missing
from hetpf.settings.observation_keys import ObservationsConfig

UNIT_SECONDS = {
    name: seconds
    for names, seconds in {
        "ns nsec nanosecond nanoseconds": 1e-9,
        "us usec microsecond microseconds": 1e-6,
        "ms msec msecs millisec millisecs millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
        "w week weeks": 604800.0,
    }.items()
    for name in names.split()
}
DAY_AND_CLOCK = re.compile(r"(.*?)(?:[\sT,]+(\d{1,2}:\d\d.*))?")
CLEAR_DAYS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")
DAY_FIRST, MONTH_FIRST = "%d %m %Y", "%m %d %Y"
CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S%p", "%I:%M%p")
MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class Clock:
    """What the config says about dates."""

    origin: datetime | None
    unit: timedelta | None
    date_format: str | None
    zone: timezone | None = None  # of the dates that have none, if a header states it

    @classmethod
    def of(cls, settings: ObservationsConfig) -> "Clock":
        origin, unit = None, None
        if settings.time_origin is not None:
            origin = parse_date(settings.time_origin, settings.date_format)
            if origin is None:
                raise InputError(
                    "observations.time_origin must be a date such as 2024-01-31 or "
                    f"2024-01-31T06:00, not {quoted(settings.time_origin)}"
                )
        if settings.time_unit is not None:
            seconds = duration_seconds(settings.time_unit)
            if seconds is None or not 1e-6 <= seconds <= 1e12:
                raise InputError(
                    "observations.time_unit must be a fixed duration such as 30s, 90min, 6h or "
                    f"day, not {quoted(settings.time_unit)}"
                )
            unit = timedelta(seconds=seconds)
        return cls(origin, unit, settings.date_format)

    def scale(self, where: str) -> tuple[datetime, timedelta]:
        if self.origin is None or self.unit is None:
            raise InputError(
                f"{where}: the times are dates; set observations.time_origin (the date of model "
                "time 0) and observations.time_unit (such as 6h)"
            )
        return self.origin, self.unit

    def model_times(self, cells: Sequence[str], where: Callable[[int], str]) -> Floats:
        """Model time (N,) of N dates as text, NaN where missing. `where` places a cell."""
        texts = [text for text in dict.fromkeys(cells) if not is_missing(text)]
        if not texts:
            return np.full(len(cells), np.nan)

        def describe(position: int) -> str:
            return f"{where(cells.index(texts[position]))}: {quoted(texts[position])}"

        dates = _parse_all(texts, self.date_format, describe)
        dates = [moment.replace(tzinfo=moment.tzinfo or self.zone) for moment in dates]
        origin, unit = self.scale(where(cells.index(texts[0])))
        naive = [moment.tzinfo is None for moment in dates]
        if any(naive) and any(moment.utcoffset() for moment in (origin, *dates)):
            raise InputError(
                f"{describe(naive.index(True))} has no time zone, but another date or "
                "observations.time_origin has one; give all of them a zone, or none"
            )
        origin = in_utc(origin)
        times = {
            text: (in_utc(moment) - origin) / unit
            for text, moment in zip(texts, dates, strict=True)
        }
        return np.array([times.get(cell, np.nan) for cell in cells])


def in_utc(moment: datetime) -> datetime:
    """The same moment in UTC, without a zone. One that has no zone is taken to be in UTC."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def zone_of(header: str, source: object) -> timezone | None:
    """From what a header says in brackets, such as UTC+1."""
    offset = re.search(r"(?:UTC|GMT) ?([-+−])(\d\d?):?(\d\d)?\b", header, re.IGNORECASE)
    if offset:
        hours = min(int(offset[2]) + int(offset[3] or 0) / 60, 23)
        return timezone(timedelta(hours=hours if offset[1] == "+" else -hours))
    # A zone's name, such as CST, stands for different offsets in different countries.
    name = re.search(r"\b(?!GMT|UT)([A-Z]{1,3}T|ME[SZ]Z?|(?i:local))\b", header)
    if name:
        warnings.warn(
            f"{source}: dates without an offset are taken in UTC, not in {name[0]}; state the "
            "offset in the header, as in time [UTC+1]",
            stacklevel=2,
        )
    return None


def duration_seconds(text: str) -> float | None:
    """Of a fixed duration, such as "day" or "90min"."""
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?)?\s*([a-z]+)", text.strip().lower())
    if match is None or match[2] not in UNIT_SECONDS:
        return None
    return float(match[1] or 1) * UNIT_SECONDS[match[2]]


def parse_date(text: str, date_format: str | None) -> datetime | None:
    """A date from the config: in the file's format, or in one that leaves no doubt."""
    as_in_the_file = _strptime(text, date_format) if date_format else None
    return as_in_the_file or _read(text.strip(), None)


def _parse_all(
    texts: list[str], date_format: str | None, describe: Callable[[int], str]
) -> list[datetime]:
    """All in one form. `describe` places and quotes the text at a position."""

    def while_fitting(read: Callable[[str, Any], datetime | None], form: str | None) -> list[Any]:
        """The dates up to the first text that does not fit."""
        return list(itertools.takewhile(bool, (read(text, form) for text in texts)))

    if date_format is not None:
        dates = while_fitting(_read_as, date_format)
        cause = f"does not fit observations.date_format={date_format}; correct one of them"
    else:
        dates = while_fitting(_read, None)
        cause = (
            "is neither a number nor a date in the form of the others; correct or delete the "
            "line, or set observations.date_format"
        )
    if date_format is None and len(dates) < len(texts):
        day_first, month_first = while_fitting(_read, DAY_FIRST), while_fitting(_read, MONTH_FIRST)
        if len(day_first) == len(month_first) == len(texts) and day_first != month_first:
            position = next(n for n, moment in enumerate(day_first) if moment != month_first[n])
            example = re.sub(r"\d+(\D+)\d+(\D+)\d+.*", r"%d\1%m\2%Y", texts[position])
            raise InputError(
                f"{describe(position)} is ambiguous, as day or month may come first; "
                f"set observations.date_format, such as {example}"
            )
        dates = max(day_first, month_first, key=len)
    if len(dates) < len(texts):
        raise InputError(f"{describe(len(dates))} {cause}")
    return dates


def _read(text: str, order: str | None) -> datetime | None:
    """A date in a form that leaves no doubt, or with day and month in this `order`."""
    try:
        # fromisoformat takes any character before the hour, so it would misread 2024010206.
        if text[4:5] == "-" or text[8:9] == "T":
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    day, clock = _split(text)
    return _combine(_day(day, order), clock)


def _read_as(text: str, date_format: str) -> datetime | None:
    """A format for the day alone also serves dates that have a time of day."""
    if re.search("%[HIcX]", date_format):
        return _strptime(text, date_format)
    day, clock = _split(text)
    return _combine(_strptime(day, date_format), clock)


def _split(text: str) -> tuple[str, str]:
    """Into the day and the time of day."""
    match = DAY_AND_CLOCK.fullmatch(text)
    return (match[1], match[2] or "0:00") if match else ("", "")


def _combine(day: date | None, clock: str) -> datetime | None:
    time_of_day = _time_of_day(clock)
    return None if day is None or time_of_day is None else datetime.combine(day, time_of_day)


@functools.lru_cache(maxsize=100_000)
def _day(text: str, order: str | None) -> date | None:
    words = " ".join(re.split(r"[-/.,\s]+", text))
    forms = CLEAR_DAYS if order is None else (*CLEAR_DAYS, order)
    for form in forms:
        day = _strptime(words, form)
        if day is not None:
            return day
    return None


@functools.lru_cache(maxsize=100_000)
def _time_of_day(text: str) -> time | None:
    text = re.sub(r"(UTC|GMT)$", "Z", "".join(text.upper().split()))
    for form, zone in itertools.product(CLOCKS, ("", "%z")):
        moment = _strptime(text, form + zone)
        if moment is not None:
            return moment.timetz()
    return None


@functools.lru_cache(maxsize=100_000)
def _strptime(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form)
    except (ValueError, re.error):
        return None
