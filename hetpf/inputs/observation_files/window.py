"""Pick the observations of one offline analysis by their time."""

import math
import warnings
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hetpf.errors import InputError
from hetpf.inputs.observation_files.reading import read_columns, tabulate
from hetpf.inputs.text.dates import Clock, duration_seconds, in_utc, parse_date
from hetpf.inputs.text.delimited import quoted
from hetpf.observations.table import ObservationTable
from hetpf.settings.observation_keys import ObservationsConfig

# Daily products are stamped at midnight or at noon.
_USUAL_GAP = timedelta(hours=12)
_ANY_ORIGIN, _DAY = datetime(2000, 1, 1), timedelta(days=1)


def analysis_time(text: str | None, date_format: str | None) -> datetime | float | None:
    """offline.time, as a date in UTC or a model time."""
    if text is None:
        return None
    if moment := parse_date(text, date_format):
        return in_utc(moment)
    if (number := _number(text)) is None:
        raise InputError(
            f"offline.time must be a number or a date such as 2024-01-31T06:00, not {quoted(text)}"
        )
    return number


def read_observations_at(
    settings: ObservationsConfig, time: datetime | float | None, forecast: datetime | None = None
) -> ObservationTable:
    """Those at `time`, or in the window around it or the `forecast`'s date; or the only ones."""
    stated, wanted = Clock.of(settings), forecast if time is None else time
    # Dates count from the wanted one, which is then the same day in every calendar.
    origin = wanted if isinstance(wanted, datetime) else stated.origin or _ANY_ORIGIN
    unit = stated.unit or _DAY
    columns = read_columns(settings, replace(stated, origin=origin, unit=unit))
    is_timed = "time" in columns.by_role
    times = columns.by_role.setdefault("time", np.zeros(len(columns.by_role["value"])))
    if not is_timed or np.isnan(times).all():
        if settings.window is not None and not is_timed:
            raise InputError(f"observations.window needs times, but {settings.file} has none")
        if forecast and isinstance(time, datetime) and abs(time - forecast) > _USUAL_GAP:
            warnings.warn(
                f"offline.time is {time}, but the forecast is for {forecast}: check both",
                stacklevel=2,
            )
        return tabulate(columns, settings)
    # The date of time 0, if there is one.
    zero = origin if columns.is_dated else stated.unit and stated.origin
    centre = wanted
    if isinstance(wanted, datetime):
        centre = (wanted - in_utc(zero)) / unit if zero else None
    assert not isinstance(centre, datetime)

    # The user's operator has compared each observation with the forecast at its own time.
    is_predicted = "predicted" in columns.by_role
    window, gaps = 0.0, np.abs(times - (np.nan if centre is None else centre))
    slack = max(timedelta(milliseconds=1) / unit * bool(zero), 1e-12 * abs(centre or 0))
    if settings.window is not None:
        window = _window(settings, columns.is_dated, centre is not None, stated.unit)
        if (
            columns.leave_out(gaps > window + slack, "outside observations.window")
            and np.isnan(columns.by_role["value"]).all()
        ):
            warnings.warn(
                f"no time of {settings.file} is within {settings.window} of {wanted}", stacklevel=2
            )
    elif time is not None and not is_predicted:
        if not (gaps <= slack).any():
            raise InputError(
                f"offline.time={time} is not among the {len(np.unique(times))} time(s) of "
                f"{settings.file}: give one of them, as a date if the file has dates, or set "
                "observations.window"
            )
        # A value without a time stays, to be refused.
        columns.leave_out(gaps > np.nanmin(gaps), None)
    table = tabulate(columns, settings)
    if len(table.times) > 1 and settings.window is None and not is_predicted:
        raise InputError(
            f"{settings.file} has observations at {len(table.times)} times: pick one with "
            "offline.time, or those near it with observations.window"
        )
    if forecast and zero and len(table.times):
        days = np.abs(table.times - (forecast - in_utc(zero)) / unit).max() * (unit / _DAY)
        if days > max((window + slack) * (unit / _DAY), _USUAL_GAP / _DAY):
            warnings.warn(
                f"the forecast is for {forecast}, but observations of {settings.file} are "
                f"{days:.3g} days from it: check both files",
                stacklevel=2,
            )
    return table


def _window(
    settings: ObservationsConfig, is_dated: bool, has_centre: bool, unit: timedelta | None
) -> float:
    """In the unit of the table's times."""
    text = str(settings.window)
    if not has_centre:
        raise InputError(
            "observations.window needs the time of the analysis: set offline.time, as a date if "
            f"{settings.file} has dates and else as a number"
        )
    seconds, number = duration_seconds(text), _number(text)
    if seconds is not None and (is_dated or unit):
        return seconds / (unit or _DAY).total_seconds()
    if number is not None and number >= 0 and (unit or not is_dated):
        return number
    wanted = "a duration such as 90min or 3h" if is_dated else "a span of model time, such as 0.5"
    raise InputError(f"observations.window must be {wanted}, not {quoted(text)}")


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
