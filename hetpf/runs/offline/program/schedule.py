"""When the analyses are, and which observations each gets.

The first is at offline.time, or else at the time that the members' files state, or else at that of
the first observation. The others follow at each later time of the observations, or
`offline.interval` apart. Then each takes those within half an interval, with the end of that window
but not its start.
"""

import math
import warnings
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.model_files.times import Time
from hetpf.inputs.observation_files.reading import read_columns
from hetpf.inputs.observation_files.tabulating import tabulate
from hetpf.inputs.observation_files.window import analysis_time, span_of
from hetpf.inputs.text.dates import Clock, in_utc
from hetpf.observations.table import ObservationTable
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.settings.schema import Config

_ANY_ORIGIN, _DAY = datetime(2000, 1, 1), timedelta(days=1)
_MOST_CYCLES = 1_000_000


class Moment(NamedTuple):
    number: float  # in model time
    date: datetime | None  # in UTC, if model time has an origin
    unit: timedelta
    is_dated: bool  # whether the user counts in dates

    @property
    def text(self) -> str:
        """For the program."""
        return self.time.isoformat() if isinstance(self.time, datetime) else f"{self.time:.15g}"

    @property
    def time(self) -> Time:
        """As the user counts it."""
        return self.date if self.is_dated and self.date is not None else self.number

    def gap_to(self, time: Time) -> float | None:
        """From here to a time that a file states, in model time. None if they do not compare."""
        if isinstance(time, datetime):
            return None if self.date is None else (time - self.date) / self.unit
        return None if self.is_dated else time - self.number


@dataclass(frozen=True)
class Schedule:
    moments: list[Moment]
    # Each cycle has the table's times from `firsts[k]` up to `stops[k]`.
    table: ObservationTable
    firsts: list[int]
    stops: list[int]
    # With the origin and unit of model time, if there are dates.
    settings: ObservationsConfig

    def observations(self, cycle: int) -> ObservationTable:
        return replace(self.table.at_times(self.firsts[cycle], self.stops[cycle]), left_out={})

    def left_out(self, cycles: int) -> dict[str, int]:
        """By reason, the rows up to the end of so many cycles that none of them has."""
        starts = self.table.starts
        taken = (starts[self.stops[:cycles]] - starts[self.firsts[:cycles]]).sum()
        before = int(starts[self.firsts[0]])
        between = int(starts[self.stops[cycles - 1]] - taken) - before if cycles else 0
        counts = {"before the first analysis": before, "outside observations.window": between}
        return dict(self.table.left_out) | {why: count for why, count in counts.items() if count}


def make_schedule(config: Config, stated: Time | None) -> Schedule:
    """`stated` is the time that the members' files state, if any."""
    given = analysis_time(config.offline.time, config.observations.date_format)
    first = stated if given is None else given
    table, clock, is_dated = _read(config.observations, first)
    if not table.times.size:
        raise InputError(f"{table.source} holds no observed value")

    def moment(number: float) -> Moment:
        assert clock.unit is not None
        date = clock.origin and _to_the_millisecond(clock.origin + number * clock.unit)
        return Moment(number, date, clock.unit, is_dated)

    start = None if first is None else moment(0.0).gap_to(first)
    if start is None and given is not None:
        kind = "a date" if is_dated else "a number"
        raise InputError(f"offline.time must be {kind}, as the times of {table.source} are")
    start = table.times.item(0) if start is None else start
    times, reach = _times(config, table.times, start, is_dated)
    slack = 1e-9 * max(np.abs(table.times).max(), reach)
    if reach:
        firsts = np.searchsorted(table.times, times - reach + slack, side="right")
    else:
        firsts = np.searchsorted(table.times, times - slack)
    stops = np.searchsorted(table.times, times + reach + slack, side="right")
    if not (stops > firsts).any():
        raise InputError(
            f"no time of {table.source} belongs to an analysis, the first of which is at "
            f"{moment(start).text}: check offline.time, observations.window and the files' times"
        )
    if firsts[0]:
        warnings.warn(
            f"{table.starts[firsts[0]]} observations of {table.source} lie before the first "
            f"analysis at {moment(start).text}, and are not used",
            stacklevel=2,
        )
    count = _cycles_to_run(config, int(np.flatnonzero(stops > firsts)[-1]) + 1)
    settings = config.observations
    if is_dated and clock.origin is not None:
        origin, unit = settings.time_origin or clock.origin.isoformat(), settings.time_unit or "day"
        settings = replace(settings, time_origin=origin, time_unit=unit)
    moments = list(map(moment, times[:count].tolist()))
    return Schedule(moments, table, firsts[:count].tolist(), stops[:count].tolist(), settings)


def _read(settings: ObservationsConfig, first: Time | None) -> tuple[ObservationTable, Clock, bool]:
    """Also whether it has dates, which count from the user's origin or the first analysis."""
    stated = Clock.of(settings)
    origin = stated.origin or (first if isinstance(first, datetime) else None)
    clock = replace(stated, origin=origin or _ANY_ORIGIN, unit=stated.unit or _DAY)
    columns = read_columns(settings, clock)
    if "time" not in columns.by_role:
        raise InputError(
            f"{settings.file} has no column 'time': add one, or name it in observations.columns"
        )
    assert clock.origin is not None and clock.unit is not None
    if not columns.is_dated:
        known = stated.origin if stated.unit else None
        return tabulate(columns, settings), replace(clock, origin=known and in_utc(known)), False
    times, origin_in_utc = columns.by_role["time"], in_utc(clock.origin)
    if origin is None and np.isfinite(times[columns.remaining]).any():
        earliest = np.nanmin(times[columns.remaining])
        columns.by_role["time"] = times - earliest
        origin_in_utc = _to_the_millisecond(origin_in_utc + earliest * clock.unit)
    return tabulate(columns, settings), replace(clock, origin=origin_in_utc), True


def _to_the_millisecond(date: datetime) -> datetime:
    """Model time is a float, whose rounding must not show in a date."""
    return date.replace(microsecond=0) + timedelta(milliseconds=round(date.microsecond / 1000))


def _times(config: Config, observed: Floats, start: float, is_dated: bool) -> tuple[Floats, float]:
    """Those of the analyses, and how far each reaches for its observations."""
    settings, interval = config.observations, config.offline.interval
    if interval is None:
        # A file may state the time of the first observation, but for rounding.
        later = observed[observed > start + 1e-6 * abs(start) + 1e-9 * np.ptp(observed)]
        same = observed[np.isclose(observed, start, rtol=1e-6, atol=1e-9 * np.ptp(observed))]
        return np.concatenate([same if same.size else [start], later]), 0.0
    step = span_of("offline.interval", interval, settings, is_dated)
    if not step:
        raise InputError("offline.interval must be above 0")
    reach = step / 2
    if settings.window is not None:
        reach = span_of("observations.window", settings.window, settings, is_dated)
    if reach > step / 2 * (1 + 1e-9):
        raise InputError(
            "observations.window reaches beyond half of offline.interval, so observations would "
            "enter two analyses: lower it, or drop it"
        )
    if not observed[-1] - start < _MOST_CYCLES * step:
        raise InputError(
            f"offline.interval={interval} makes over {_MOST_CYCLES:,} cycles: check it, and the "
            "times of the members and the observations"
        )
    return start + step * np.arange(max(math.ceil((observed[-1] - start) / step), 0) + 1), reach


def _cycles_to_run(config: Config, available: int) -> int:
    spinup = config.spinup or 0
    cycles = config.cycles or available - spinup
    if cycles < 1 or spinup + cycles > available:
        raise InputError(
            f"{config.observations.file} lasts for only {available} cycles: lower cycles or spinup"
        )
    return spinup + cycles
