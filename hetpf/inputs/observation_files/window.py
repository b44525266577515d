"""Pick the observations of one offline analysis by their time.

A window holds its end but not its start, as in DART. So when one analysis follows another, an
observation on the edge between their windows enters only the first.
"""

import math
import warnings
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.inputs.calendars import Date, calendar_of
from hetpf.inputs.model_files.times import Time, gap_between
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.reading import read_columns
from hetpf.inputs.observation_files.tabulating import tabulate
from hetpf.inputs.text.dates import Clock, duration_seconds, in_utc, parse_date
from hetpf.inputs.text.delimited import quoted
from hetpf.observations.table import ObservationTable
from hetpf.settings.observation_keys import ObservationsConfig

# Daily products are stamped at midnight or at noon.
_USUAL_GAP = timedelta(hours=12)
_ANY_ORIGIN, _DAY = datetime(2000, 1, 1), timedelta(days=1)


def analysis_time(text: str | None, date_format: str | None) -> Time | None:
    """offline.time, as a date in UTC or a model time."""
    if text is None:
        return None
    moment, number = parse_date(text, date_format), _number(text)
    if moment is not None:
        return in_utc(moment)
    if number is None:
        raise InputError(
            f"offline.time must be a number or a date such as 2024-01-31T06:00, not {quoted(text)}"
        )
    return number


def read_observations_at(
    settings: ObservationsConfig, time: Time | None, forecast: Date | None = None
) -> ObservationTable:
    """Read the rows at `time`, or in the window around it or the `forecast`'s date, or else all."""
    wanted = forecast if time is None else time
    # Dates count from the wanted one, which is then the same day in every calendar.
    columns = read_from(wanted if isinstance(wanted, Date) else None, settings, forecast)
    clock = columns.clock
    if "time" not in columns.by_role or np.isnan(columns.by_role["time"]).all():
        return _without_times(columns, settings, time, forecast)

    centre, half_width = _model_time(wanted, clock), 0.0
    # The user's operator has compared each observation with the forecast at its own time.
    takes_all_times = columns.predictions is not None
    if settings.window is not None:
        if centre is None:
            raise InputError(
                "observations.window needs the time of the analysis: set offline.time, as a date "
                f"if {settings.file} has dates and else as a number"
            )
        half_width = span_of("observations.window", settings.window, settings, columns.is_dated)
        slack = clock.tolerance(abs(centre) + half_width, half_width or None)
        outside = _is_outside(columns.by_role["time"] - centre, half_width, slack)
        if (
            columns.leave_out(outside, "outside observations.window")
            and not columns.remaining.any()
        ):
            warnings.warn(
                f"no time of {settings.file} is within {settings.window} of {wanted}; a window "
                "holds its end, but not its start",
                stacklevel=2,
            )
    elif time is not None and not takes_all_times:
        _keep_one_time(columns, time, settings)
    table = tabulate(columns, settings)
    if len(table.times) > 1 and settings.window is None and not takes_all_times:
        raise InputError(
            f"{settings.file} has observations at {len(table.times)} times: pick one with "
            "offline.time, or those near it with observations.window"
        )
    if forecast is not None:
        _warn_if_far_from(forecast, table, clock, half_width)
    return table


def read_from(origin: Date | None, settings: ObservationsConfig, forecast: Time | None) -> Columns:
    """Count dates from `origin` or else the user's, in the calendar of the `forecast`'s date."""
    stated = Clock.of(settings)
    calendar = stated.calendar or (calendar_of(forecast) if isinstance(forecast, Date) else None)
    origin, unit = origin or stated.origin or _ANY_ORIGIN, stated.unit or _DAY
    return read_columns(settings, replace(stated, origin=origin, unit=unit, calendar=calendar))


def _model_time(time: Time | None, clock: Clock) -> float | None:
    if not isinstance(time, Date):
        return time
    return clock.time_of(time) if clock.origin else None


def _without_times(
    columns: Columns, settings: ObservationsConfig, time: Time | None, forecast: Date | None
) -> ObservationTable:
    if "time" not in columns.by_role:
        if settings.window is not None:
            raise InputError(f"observations.window needs times, but {settings.file} has none")
        columns.by_role["time"] = np.zeros(len(columns.by_role["value"]))
    if (
        forecast
        and isinstance(time, Date)
        and gap_between(forecast, time) > _USUAL_GAP.total_seconds()
    ):
        warnings.warn(
            f"offline.time is {time}, but the forecast is for {forecast}: check both", stacklevel=2
        )
    return tabulate(columns, settings)


def _is_outside(delays: Floats, half_width: float, slack: float) -> Booleans:
    """Mark the `delays` (N,) from the centre that are outside. A width of 0 holds the centre."""
    if half_width <= slack:
        return np.abs(delays) > slack
    return (delays <= -half_width + slack) | (delays > half_width + slack)


def _keep_one_time(columns: Columns, time: Time, settings: ObservationsConfig) -> None:
    times, centre = columns.by_role["time"], _model_time(time, columns.clock)
    slack = columns.clock.tolerance(times[np.isfinite(times)])
    if centre is None or np.nanmin(np.abs(times - centre)) > slack:
        raise InputError(
            f"offline.time={time} is not among the {len(np.unique(times))} time(s) of "
            f"{settings.file}: give one of them, as a date if the file has dates, or set "
            "observations.window"
        )
    # A value without a time stays, to be refused.
    columns.leave_out(np.abs(times - centre) > slack, None)


def _warn_if_far_from(
    forecast: Date, table: ObservationTable, clock: Clock, half_width: float
) -> None:
    forecast_time, unit = _model_time(forecast, clock), clock.unit or _DAY
    if forecast_time is None or not table.times.size:
        return
    furthest = np.abs(table.times - forecast_time).max()
    if furthest > max(half_width + clock.tolerance(forecast_time, half_width), _USUAL_GAP / unit):
        warnings.warn(
            f"the forecast is for {forecast}, but observations of {table.source} are "
            f"{furthest * (unit / _DAY):.3g} days from it: check both files",
            stacklevel=2,
        )


def span_of(key: str, text: str, settings: ObservationsConfig, is_dated: bool) -> float:
    """A duration that the user gave under `key`, in the unit of the table's times."""
    seconds, number, unit = duration_seconds(text), _number(text), Clock.of(settings).unit
    if seconds is not None and (is_dated or unit):
        return seconds / (unit or _DAY).total_seconds()
    if number is not None and number >= 0 and (unit or not is_dated):
        return number
    wanted = "a duration such as 90min or 3h" if is_dated else "a span of model time, such as 0.5"
    raise InputError(f"{key} must be {wanted}, not {quoted(text)}")


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
