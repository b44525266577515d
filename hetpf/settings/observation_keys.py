"""The keys that describe observations and offline forecasts. `schema.py` has the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hetpf.settings.fields import (
    FUNCTION,
    MAPPING,
    NUMBER,
    PATH,
    POSITIVE,
    TEXT,
    choice,
    key,
    list_of,
    whole,
)

Function = str | Callable[..., Any]

DISTRIBUTION = choice("gaussian", "laplace", "student_t") | FUNCTION
DEGREES_OF_FREEDOM = NUMBER.where("a number above 2", lambda value: value > 2)


@dataclass(frozen=True)
class ObservationsConfig:
    interval: float | None = key(POSITIVE, None, "time between observations in a twin run")
    variance: float | None = key(POSITIVE, None, "error variance, where a file gives none")
    stride: int = key(whole(1), 1, "observe every n-th point of the first field")
    indices: tuple[int, ...] | None = key(list_of(whole(0)), None, "or these state entries")
    operator: Function | None = key(FUNCTION, None, "or this function of the ensemble")
    locations: tuple[tuple[float, ...], ...] | None = key(
        list_of(list_of(NUMBER)), None, "where the operator's outputs lie"
    )
    distribution: Function = key(
        DISTRIBUTION, "gaussian", "gaussian, laplace, student_t or an own log-likelihood"
    )
    degrees_of_freedom: float = key(DEGREES_OF_FREEDOM, 4.0, "of student_t")
    file: str | None = key(PATH, None, "CSV or NetCDF file to assimilate")
    stations: dict[str, Any] | None = key(
        MAPPING, None, "index or [location] of each column of a wide table"
    )
    time_origin: str | None = key(TEXT, None, "the date of model time 0")
    time_unit: str | None = key(TEXT, None, "one unit of model time, such as 6h")
    date_format: str | None = key(TEXT, None, "such as %d/%m/%Y, where dates are ambiguous")
    decimal: str | None = key(choice("point", "comma"), None, "where numbers are ambiguous")
    encoding: str | None = key(TEXT, None, "where the file's is not detected")


@dataclass(frozen=True)
class OfflineConfig:
    forecast: tuple[str, ...] | None = key(
        list_of(PATH), None, "NetCDF forecast ensemble: a file, a pattern or a list"
    )
    variables: tuple[str, ...] | None = key(list_of(TEXT), None, "variables to update")
    member_dimension: str | None = key(TEXT, None, "where it is not detected")
    period: dict[str, Any] | None = key(MAPPING, None, "length of each periodic dimension")
    time: str | None = key(TEXT, None, "which time of the observation file to use")
