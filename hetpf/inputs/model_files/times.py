"""The times in a model's file, and a view of the file at one of them."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hetpf.inputs import netcdf
from hetpf.inputs.cf_time import counts_from_a_date
from hetpf.inputs.roles import role_of, role_of_variable
from hetpf.inputs.text.dates import in_utc

# A date, by its year, month and day in the file's own calendar, or a model time.
Time = datetime | float


class _VariableAtTime:
    """Stands in for a variable, with its dimension of time cut to length 1."""

    def __init__(self, variable: netcdf.Variable, dimension: str, record: int) -> None:
        self._variable = variable
        is_time = [name == dimension for name in variable.dimensions]
        self._part = tuple(slice(record, record + 1) if cut else slice(None) for cut in is_time)
        self.shape = tuple(np.where(is_time, 1, variable.shape).tolist())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, index: Any) -> Any:
        return self._variable[self._at(index)]

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        self._variable[self._at(index)] = values

    def _at(self, index: Any) -> tuple[slice, ...]:
        """`index` is a slice for each dimension, or `...`."""
        pairs = zip(self._part, index if isinstance(index, tuple) else self._part, strict=True)
        return tuple(record if record.stop else wanted for record, wanted in pairs)


class _DatasetAtTime:
    def __init__(self, dataset: netcdf.Dataset, dimension: str, record: int) -> None:
        self._dataset = dataset
        self.variables = {
            name: _VariableAtTime(item, dimension, record) if dimension in item.dimensions else item
            for name, item in dataset.variables.items()
        }

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dataset, name)


def at_time(dataset: netcdf.Dataset, member: str | None, time: Time | None) -> netcdf.Dataset:
    """If the file has several times and `time` is among them, the view of that record."""
    for dimension in _time_dimensions(dataset, member) if time is not None else ():
        for record, other in enumerate(_times_along(dataset, dimension, member)):
            if _is_same(other, time):
                return _DatasetAtTime(dataset, dimension, record)
    return dataset


def date_of(dataset: netcdf.Dataset, member: str | None) -> datetime | None:
    """The date of a file that holds one time."""
    times = _times_along(dataset, None, member)
    return times[0] if times and isinstance(times[0], datetime) else None


def cures_for_several_times(dataset: netcdf.Dataset, member: str | None) -> dict[str, str]:
    """For each dimension of time, what to do if a variable still has several times along it."""
    cures = {}
    for dimension in _time_dimensions(dataset, member):
        cures[dimension] = "cut the forecast to one time"
        if times := [t for t in _times_along(dataset, dimension, member) if t is not None]:
            cures[dimension] = f"set offline.time to one of them ({times[0]} to {times[-1]})"
    return cures


def _is_same(one: Time | None, other: Time | None) -> bool:
    if isinstance(one, datetime) and isinstance(other, datetime):
        return abs(one - other) <= timedelta(seconds=1)
    return (
        isinstance(one, float)
        and isinstance(other, float)
        and bool(np.isclose(one, other, 1e-9, 0))
    )


def _time_dimensions(dataset: netcdf.Dataset, member: str | None) -> list[str]:
    """Those with several records."""

    def is_time(name: str) -> bool:
        coordinate = dataset.variables.get(name)
        if role_of(name) == "time" or name.lower().endswith("_time") or name.startswith("time_"):
            return True
        if coordinate is not None:
            marked = netcdf.attribute(coordinate, "cartesian_axis").upper() == "T"
            return marked or role_of_variable(coordinate) == "time"
        return dataset.dimensions[name].isunlimited() and bool(_times_along(dataset, name, member))

    long = [name for name, dimension in dataset.dimensions.items() if len(dimension) > 1]
    return [name for name in long if name != member and is_time(name)]


def _times_along(
    dataset: netcdf.Dataset, dimension: str | None, member: str | None
) -> list[Time | None]:
    """Each record's time, or without a dimension the file's only one. Dates come before numbers."""
    found: list[list[Time | None]] = []
    along = [dimension] if dimension else []
    # The time at which a forecast is valid may stand beside that at which it began.
    ordered = sorted(dataset.variables.values(), key=_rank)
    for variable in ordered:
        is_text = variable.dtype == "S1" and variable.name.lower() in ("times", "xtime", "time")
        dimensions = netcdf.long_dimensions(variable, member)
        if is_text and dimensions[:-1] == along:
            found.append(_text_dates(variable))
        elif dimensions == along and netcdf.is_numeric(variable) and _rank(variable) < 3:
            found.append(
                _numeric_times(variable)[: len(dataset.dimensions[dimension]) if dimension else 1]
            )
    dated = [times for times in found if any(isinstance(time, datetime) for time in times)]
    return next(iter(dated or [times for times in found if times and times[0] is not None]), [])


def _rank(variable: netcdf.Variable) -> int:
    """How surely it is the time of the values: 0 is best, and 3 not at all."""
    standard_name = netcdf.attribute(variable, "standard_name")
    if role_of_variable(variable) != "time" or standard_name == "forecast_reference_time":
        return 3
    return 0 if standard_name == "time" else 1 if "time" in variable.name.lower() else 2


def _text_dates(variable: netcdf.Variable) -> list[Time | None]:
    """As WRF and MPAS write them: 2005-08-28_12:00:00."""
    letters = netcdf.read_texts(variable, joined=False).squeeze()
    try:
        return [in_utc(datetime.fromisoformat("".join(row))) for row in np.atleast_2d(letters)]
    except ValueError:
        return []


def _numeric_times(variable: netcdf.Variable) -> list[Time | None]:
    """Dates, or the numbers themselves if their units give none."""
    import netCDF4

    numbers, units = netcdf.read_coordinate(variable).ravel(), netcdf.attribute(variable, "units")
    calendar = netcdf.attribute(variable, "calendar") or "standard"

    def date(number: Any) -> datetime | None:
        try:
            if units.startswith("day as %Y%m%d"):  # CDO's absolute time
                return datetime.strptime(f"{number // 1:08.0f}", "%Y%m%d") + timedelta(number % 1)
            found: Any = netCDF4.num2date(number, units, calendar)
            return datetime.fromisoformat(found.isoformat())
        except (ValueError, OverflowError, AttributeError):
            return None  # such as 30 February

    is_dated = counts_from_a_date(units) or units.startswith("day as")
    dates: list[Time | None] = list(map(date, numbers)) if is_dated else []
    return dates if any(dates) else list(numbers.tolist())
