"""Dates in the calendars of CF. A date is the same year, month and day in each of them."""

from datetime import datetime
from typing import TypeAlias

import cftime

# A date of the standard calendar is a datetime.
Date: TypeAlias = datetime | cftime.datetime
STANDARD = "standard"
_SYNONYMS = {"365_day": "noleap", "366_day": "all_leap"}
_SYNONYMS |= dict.fromkeys(["", "gregorian", "proleptic_gregorian"], STANDARD)


def calendar_name(text: str) -> str:
    return _SYNONYMS.get(text.lower(), text.lower())


def calendar_of(date: Date) -> str:
    return calendar_name(getattr(date, "calendar", ""))


def in_calendar(date: Date, calendar: str) -> Date | None:
    """The same day and time of day in that calendar, or None if it has no such day."""
    parts = date.year, date.month, date.day, date.hour, date.minute, date.second, date.microsecond
    try:
        if calendar == STANDARD:
            return datetime(*parts)
        return cftime.datetime(*parts, calendar=calendar)
    except ValueError:
        return None
