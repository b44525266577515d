"""Turn dates that are written as text into model time.

A `Clock` holds the origin, unit and calendar of time. All dates of a file are read together, since
one such as 31/01/2024 shows how 01/02/2024 is meant.
"""

import functools
import itertools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.calendars import STANDARD, Date, in_calendar
from hetpf.inputs.text.delimited import quoted
from hetpf.inputs.text.number_cells import is_missing
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.times import tolerance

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
MICROSECOND, MILLISECOND = timedelta(microseconds=1), timedelta(milliseconds=1)


@dataclass(frozen=True)
class Clock:
    """Turns dates into model time and back. A day that its calendar lacks is an infinite time."""

    origin: Date | None
    unit: timedelta | None
    date_format: str | None
    zone: timezone | None = None  # of the dates that have none, if a header states it
    calendar: str | None = None  # None leaves each file its own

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
        return cls(origin, unit, settings.date_format, calendar=settings.calendar)

    def scale(self, where: str) -> tuple[Date, timedelta]:
        """The origin, in UTC and in the clock's calendar, and the unit."""
        if self.origin is None or self.unit is None:
            raise InputError(
                f"{where}: the times are dates; set observations.time_origin (the date of model "
                "time 0) and observations.time_unit (such as 6h)"
            )
        origin = in_calendar(in_utc(self.origin), self.calendar or STANDARD)
        if origin is None:
            raise InputError(
                f"{where}: the calendar {self.calendar or STANDARD} has no {self.origin}; check "
                "observations.time_origin, observations.calendar and offline.time"
            )
        return origin, self.unit

    def time_of(self, moment: Date) -> float:
        origin, unit = self._scale
        own = in_calendar(in_utc(moment), self.calendar or STANDARD)
        return math.inf if own is None else (own - origin) / unit

    def date_of(self, time: float) -> Date:
        """The date to the millisecond, so that the rounding of model time does not show."""
        origin, unit = self._scale
        found = origin + time * unit + MILLISECOND / 2
        return found - found.microsecond % 1000 * MICROSECOND

    def date_texts(self, times: Floats) -> np.ndarray:
        """The dates (N,) of these model times, as in 2024-01-31T06:00:00."""
        origin, unit = self._scale
        if not isinstance(origin, datetime):
            return np.array([self.date_of(time).isoformat() for time in times.tolist()], str)
        dates = np.datetime64(origin, "ms") + np.rint(times * (unit / MILLISECOND)).astype(np.int64)
        seconds = dates.astype("datetime64[s]")
        return np.where(dates == seconds, seconds.astype(str), dates.astype(str)).astype(object)

    def tolerance(self, times: ArrayLike, step: float | None = None) -> float:
        """Return `hetpf.times.tolerance`, but at least the millisecond to which dates are known."""
        of_dates = MILLISECOND / self.unit if self.origin and self.unit else 0.0
        return max(tolerance(times, step), of_dates)

    @functools.cached_property
    def _scale(self) -> tuple[Date, timedelta]:
        return self.scale("observations")

    def model_times(self, cells: Sequence[str], where: Callable[[int], str]) -> Floats:
        """Model time (N,) of N dates as text, NaN where missing. `where` places a cell."""
        texts = [text for text in dict.fromkeys(cells) if not is_missing(text)]
        if not texts:
            return np.full(len(cells), np.nan)

        def describe(position: int) -> str:
            return f"{where(cells.index(texts[position]))}: {quoted(texts[position])}"

        dates = _parse_all(texts, self.date_format, describe)
        for position, moment in enumerate(dates):
            if isinstance(moment, datetime):
                dates[position] = moment.replace(tzinfo=moment.tzinfo or self.zone)
            elif in_calendar(moment, self.calendar or STANDARD) is None:
                raise InputError(
                    f"{describe(position)} is no date of the calendar {self.calendar or STANDARD}; "
                    "correct it, or set observations.calendar"
                )
        self.scale(where(cells.index(texts[0])))  # which names the line if it refuses
        naive = [moment.tzinfo is None for moment in dates]
        zoned = [moment for moment in (self.origin, *dates) if moment and moment.tzinfo]
        if any(naive) and any(moment.utcoffset() for moment in zoned):
            raise InputError(
                f"{describe(naive.index(True))} has no time zone, but another date or "
                "observations.time_origin has one; give all of them a zone, or none"
            )
        times = dict(zip(texts, map(self.time_of, dates), strict=True))
        return np.array([times.get(cell, np.nan) for cell in cells])


def in_utc(moment: Date) -> Date:
    """The same moment in UTC, without a zone. One that has no zone is taken to be in UTC."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def zone_of(header: str, source: object) -> timezone | None:
    """The zone that a header states in brackets, such as UTC+1."""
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
    """The seconds in a fixed duration, such as "day" or "90min"."""
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?)?\s*([a-z]+)", text.strip().lower())
    if match is None or match[2] not in UNIT_SECONDS:
        return None
    return float(match[1] or 1) * UNIT_SECONDS[match[2]]


def parse_date(text: str, date_format: str | None) -> Date | None:
    """A date from the config: in the file's format, or in one that leaves no doubt."""
    as_in_the_file = _strptime(text, date_format) if date_format else None
    return as_in_the_file or _read(text.strip(), None)


def _parse_all(
    texts: list[str], date_format: str | None, describe: Callable[[int], str]
) -> list[Date]:
    """Read dates that share one form. `describe` places and quotes the text at a position."""

    def while_fitting(read: Callable[[str, Any], Date | None], form: str | None) -> list[Any]:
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


def _read(text: str, order: str | None) -> Date | None:
    """A date in a form that leaves no doubt, or with day and month in this `order`."""
    try:
        # fromisoformat takes any character before the hour, so it would misread 2024010206.
        if text[4:5] == "-" or text[8:9] == "T":
            return datetime.fromisoformat(text)
    except ValueError:
        # Some models' February has these days in every year.
        if text[4:10] in ("-02-29", "-02-30") and (day := _read(f"{text[:8]}28{text[10:]}", None)):
            days = timedelta(int(text[8:10]) - 28)
            return days + in_calendar(in_utc(day), "360_day")  # type: ignore[operator]
    words, clock = _split(text)
    return _combine(_day(words, order), clock)


def _read_as(text: str, date_format: str) -> datetime | None:
    """A format for the day alone also serves dates that have a time of day."""
    if re.search("%[HIcX]", date_format):
        return _strptime(text, date_format)
    day, clock = _split(text)
    return _combine(_strptime(day, date_format), clock)


def _split(text: str) -> tuple[str, str]:
    """The day and the time of day."""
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
