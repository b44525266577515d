"""When the analyses are, and which observations each gets.

The first is at offline.time, or else at the time that the members' files state, or else at that of
the first observation. The others follow at each later time of the observations, or
`offline.interval` apart. Then each takes those within half an interval, with the end of that window
but not its start. Finished cycles keep their times, whatever the file holds now.
"""

import math
import warnings
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.inputs.calendars import Date
from hetpf.inputs.model_files.times import Time, position_of
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.tabulating import tabulate
from hetpf.inputs.observation_files.window import analysis_time, read_from, span_of
from hetpf.inputs.text.dates import Clock, parse_date
from hetpf.observations.table import ObservationTable
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.settings.schema import Config
from hetpf.store.cycles import Record
from hetpf.times import time_text, tolerance

_MOST_CYCLES = 1_000_000


class Moment(NamedTuple):
    number: float  # in model time
    clock: Clock
    is_dated: bool  # whether the user counts in dates

    @property
    def date(self) -> Date | None:
        """The date in UTC and in the model's calendar, if model time has an origin."""
        return self.clock.date_of(self.number) if self.clock.origin else None

    @property
    def time(self) -> Time:
        """The time as the user counts it."""
        return self.clock.date_of(self.number) if self.is_dated else self.number

    @property
    def text(self) -> str:
        """The time as the program is told it."""
        return self.time.isoformat() if isinstance(self.time, Date) else time_text(self.time)

    def gap_to(self, time: Time) -> float | None:
        """The model time from here to one that a file states, or None if they do not compare."""
        if isinstance(time, Date):
            return self.clock.time_of(time) - self.number if self.clock.origin else None
        return None if self.is_dated else time - self.number


@dataclass(frozen=True)
class Schedule:
    moments: list[Moment]
    # Each cycle has the table's times from `firsts[k]` up to `stops[k]`.
    table: ObservationTable
    firsts: list[int]
    stops: list[int]
    # With the origin, unit and calendar of model time, if there are dates.
    settings: ObservationsConfig

    def observations(self, cycle: int) -> ObservationTable:
        return replace(self.table.at_times(self.firsts[cycle], self.stops[cycle]), left_out={})

    def rows(self, cycle: int) -> slice:
        """Return the rows of the table that hold this cycle's observations."""
        return slice(self.table.starts[self.firsts[cycle]], self.table.starts[self.stops[cycle]])

    def between(self, cycles: int) -> Booleans:
        """Which rows (N,) lie between two of the first so many cycles, and belong to neither."""
        is_between = np.zeros(self.table.values.size, bool)
        for cycle in range(1, cycles):
            is_between[self.rows(cycle - 1).stop : self.rows(cycle).start] = True
        return is_between


def make_schedule(config: Config, stated: Time | None, finished: list[Record]) -> Schedule:
    """Plan the analyses. `stated` is the time that the members' files state, if any."""
    settings = config.observations
    given = analysis_time(config.offline.time, settings.date_format)
    first = stated if given is None else given
    # A date says how far the program has run, from whatever origin model time was counted.
    done: list[Time] = [parse_date(each["text"], None) or float(each["time"]) for each in finished]
    columns = _read(settings, first, done[0] if done else None, stated)
    table, zero = tabulate(columns, settings), Moment(0.0, columns.clock, columns.is_dated)
    if not (table.times.size or finished):
        raise InputError(f"{table.source} holds no observed value")
    kind = "a date" if zero.is_dated else "a number"
    if given is not None and zero.gap_to(given) is None:
        raise InputError(f"offline.time must be {kind}, as the times of {table.source} are")
    if any(isinstance(time, Date) != zero.is_dated for time in done):
        raise InputError(
            f"each time of {table.source} is {kind}, but the finished cycles end at "
            f"{finished[-1]['text']}: write the times as before"
        )
    known = [zero.gap_to(time) or 0.0 for time in done] or [_start(config, table, zero, first)]
    times, reach, slack = _times(config, table.times, known, zero)
    firsts = (
        np.searchsorted(table.times, times - reach + slack, "right")
        if reach
        else np.searchsorted(table.times, times - slack)
    )
    stops = np.searchsorted(table.times, times + reach + slack, "right")
    available = max(np.flatnonzero(stops > firsts).max(initial=-1).item() + 1, len(finished))
    moments = [zero._replace(number=time) for time in times[: available or 1].tolist()]
    if not available:
        raise InputError(
            f"no time of {table.source} belongs to an analysis, the first of which is at "
            f"{moments[0].text}: check offline.time, observations.window and the files' times"
        )
    if firsts[0]:
        warnings.warn(
            f"{table.starts[firsts[0]]} observations of {table.source} lie before the first "
            f"analysis at {moments[0].text}, and are not used",
            stacklevel=2,
        )
    count, settings = _cycles_to_run(config, available), replace(settings, calendar=table.calendar)
    if zero.is_dated:
        origin, unit = settings.time_origin or zero.text, settings.time_unit or "day"
        settings = replace(settings, time_origin=origin, time_unit=unit)
    return Schedule(
        moments[:count], table, firsts[:count].tolist(), stops[:count].tolist(), settings
    )


def _read(
    settings: ObservationsConfig, first: Time | None, done: Time | None, stated: Time | None
) -> Columns:
    """Read the observations. Dates count from the user's origin, or `first`, or else `done`."""
    dates = [time for time in (Clock.of(settings).origin, first, done) if isinstance(time, Date)]
    origin = dates[0] if dates else None
    columns = read_from(origin, settings, stated)
    if "time" not in columns.by_role:
        raise InputError(
            f"{settings.file} has no column 'time': add one, or name it in observations.columns"
        )
    times = columns.by_role["time"][columns.remaining]
    if origin is None and columns.is_dated and np.isfinite(times).any():
        return read_from(columns.clock.date_of(np.nanmin(times)), settings, stated)
    if isinstance(done, Date) and not times.size:  # a file without rows does not show its dates
        clock = replace(columns.clock, origin=origin, unit=columns.clock.unit or timedelta(days=1))
        return replace(columns, is_dated=True, clock=clock)
    return columns


def _start(config: Config, table: ObservationTable, zero: Moment, first: Time | None) -> float:
    """The model time of the first analysis, from the time `first` that is stated for it."""
    start = None if first is None else zero.gap_to(first)
    if start is None:
        if first is not None:
            warnings.warn(
                f"the members state the time {first}, which does not compare with the times of "
                f"{table.source}, so they are taken to be at its first: else set offline.time",
                stacklevel=2,
            )
        return table.times.item(0)
    if config.offline.interval is None and isinstance(first, float):
        # A file may state the time of an observation, but for rounding.
        same = position_of(first, table.times.tolist())
        return start if same is None else table.times.item(same)
    return start


def _times(
    config: Config, observed: Floats, known: list[float], zero: Moment
) -> tuple[Floats, float, float]:
    """The analyses' times from the `known` ones on, their windows' half width, and a tolerance."""
    settings, interval = config.observations, config.offline.interval
    if interval is None:
        slack = zero.clock.tolerance(observed)
        return np.concatenate([known, observed[observed > known[-1] + slack]]), 0.0, slack
    step = span_of("offline.interval", interval, settings, zero.is_dated)
    if not step:
        raise InputError("offline.interval must be above 0")
    reach = step / 2
    if settings.window is not None:
        reach = span_of("observations.window", settings.window, settings, zero.is_dated)
    if reach > step / 2 + tolerance(step, step=0.0):
        raise InputError(
            "observations.window reaches beyond half of offline.interval, so observations would "
            "enter two analyses: lower it, or drop it"
        )
    length = observed.max(initial=known[0]) - known[0]
    if not length < _MOST_CYCLES * step:
        raise InputError(
            f"offline.interval={interval} makes over {_MOST_CYCLES:,} cycles: check it, and the "
            "times of the members and the observations"
        )
    times = known[0] + step * np.arange(math.ceil(length / step) + 1)
    slack = zero.clock.tolerance(times, step)
    return np.concatenate([known, times[times > known[-1] + slack]]), reach, slack


def _cycles_to_run(config: Config, available: int) -> int:
    spinup = config.spinup or 0
    cycles = config.cycles or available - spinup
    if cycles < 1 or spinup + cycles > available:
        raise InputError(
            f"{config.observations.file} lasts for only {available} cycles: lower cycles or spinup"
        )
    return spinup + cycles


class Comparison(NamedTuple):
    # (N,) true for the rows that are new, or have been corrected.
    is_late: Booleans
    # Whether the file has dropped any row, as a rolling file does.
    has_dropped: bool


def row_digests(table: ObservationTable) -> np.ndarray:
    """Two digests (2, N) of each row: of its time and place, and of these with its reading."""
    labels = pd.DataFrame(table.labels())
    readings = labels.assign(value=table.values, variance=table.variances)
    return np.array([pd.util.hash_pandas_object(each, index=False) for each in (labels, readings)])


def compare_rows(table: ObservationTable, analysed: np.ndarray | None, count: int) -> Comparison:
    """Compare a cycle's rows with the `count` that it got, by their digests if those were kept."""
    if analysed is None:
        return Comparison(np.arange(table.values.size) >= count, table.values.size < count)
    places, readings = row_digests(table)
    return Comparison(
        _is_beyond(readings, analysed[1]), _is_beyond(analysed[0], places).any().item()
    )


def _is_beyond(digests: np.ndarray, others: np.ndarray) -> Booleans:
    """Which of `digests` (N,) have no partner among `others`, each of which serves once."""
    repeat = pd.Series(digests).groupby(digests).cumcount().to_numpy()
    others = np.sort(others)
    return repeat >= others.searchsorted(digests, "right") - others.searchsorted(digests)
