"""The keys that describe observations and offline forecasts. `schema.py` has the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.command import COMMAND
from hetpf.settings.declaring import (
    FLAG,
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

# In an offline run's folder, for offline.previous.
MEMORY_FILE = "memory.nc"
COUNTS = ("poisson", "negative_binomial")
BUILT_IN_DISTRIBUTIONS = ("gaussian", "laplace", "student_t", *COUNTS, "proportional")
DISTRIBUTION = choice(*BUILT_IN_DISTRIBUTIONS) | FUNCTION
BUILT_IN_OPERATORS = ("arctan", "log_abs")
# What a column can hold. One of level, depth, height and pressure may stand for z.
_READINGS = ("time", "date", "value", "variance", "std", "quality", "variable", "unit", "station")
_PLACES = ("index", "location", "x", "y", "z", "level", "depth", "height", "pressure", "lat", "lon")
COLUMN_ROLES = (*_READINGS, *_PLACES, "predicted", "withhold")
COORDINATE_ROLES = ("lat", "lon", "x", "y", "depth", "height", "pressure", "mask")
DEGREES_OF_FREEDOM = NUMBER.where("a number above 2", lambda value: value > 2)


@dataclass(frozen=True)
class ObservationsConfig:
    interval: float | None = key(POSITIVE, None, "time between observations in a twin run")
    variance: float | None = key(POSITIVE, None, "error variance, where a file gives none")
    stride: int = key(whole(1), 1, "observe every n-th point of the first field")
    indices: tuple[int, ...] | None = key(list_of(whole(0)), None, "or these state entries")
    moving: int | None = key(
        whole(1), None, "or this many evenly spaced entries, shifted at random each cycle"
    )
    operator: Function | None = key(
        choice(*BUILT_IN_OPERATORS) | FUNCTION,
        None,
        f"or this function of the ensemble, or {' or '.join(BUILT_IN_OPERATORS)} of each entry",
    )
    locations: tuple[tuple[float, ...], ...] | None = key(
        list_of(list_of(NUMBER)), None, "where the operator's outputs lie"
    )
    distribution: Function = key(
        DISTRIBUTION, "gaussian", ", ".join(BUILT_IN_DISTRIBUTIONS) + " or an own log-likelihood"
    )
    degrees_of_freedom: float = key(DEGREES_OF_FREEDOM, 4.0, "degrees of freedom of student_t")
    dispersion: float | None = key(
        POSITIVE, None, "k of negative_binomial, whose variance is μ + μ²/k"
    )
    relative_error: float | None = key(
        POSITIVE, None, "of proportional: the standard deviation over the true value"
    )
    outlier_limit: float | None = key(
        POSITIVE, None, "reject beyond this many standard deviations of the innovation"
    )
    withhold: float = key(
        NUMBER.where("a number from 0 to below 1", lambda value: 0 <= value < 1),
        0.0,
        "the share kept out, to verify the analysis",
    )
    file: str | None = key(PATH, None, "CSV, Excel, NetCDF or DART file to assimilate")
    columns: dict[str, Any] | None = key(
        MAPPING, None, "the file's name for each role, such as {time: day, value: in_bed}"
    )
    variable: str | dict[str, Any] | None = key(
        MAPPING | TEXT, None, "the observed field, or the field for each name in the file"
    )
    good_quality: tuple[str, ...] | None = key(
        list_of(TEXT), None, "the flags to accept in the column quality"
    )
    window: str | None = key(TEXT, None, "offline: use those this near in time, such as 3h")
    stations: dict[str, Any] | None = key(
        MAPPING, None, "index or [location] of each station, and whether to withhold it"
    )
    time_origin: str | None = key(TEXT, None, "the date of model time 0")
    time_unit: str | None = key(TEXT, None, "one unit of model time, such as 6h")
    calendar: str | None = key(
        choice("standard", "noleap", "all_leap", "360_day", "julian"),
        None,
        "the model's calendar, where no NetCDF file states it",
    )
    date_format: str | None = key(TEXT, None, "the form of ambiguous dates, such as %d/%m/%Y")
    decimal: str | None = key(
        choice("point", "comma"), None, "the decimal mark, where numbers are ambiguous"
    )
    encoding: str | None = key(TEXT, None, "the text's encoding, where it is not detected")

    def __post_init__(self) -> None:
        for name, owner in ("dispersion", "negative_binomial"), ("relative_error", "proportional"):
            if self.distribution == owner and getattr(self, name) is None:
                raise InputError(f"the distribution {owner} needs observations.{name}: give it")
        if self.relative_error is not None and self.distribution == "gaussian":
            raise InputError(
                "observations.relative_error goes with observations.distribution=proportional: "
                "set both"
            )
        for role, name in (self.columns or {}).items():
            if role not in COLUMN_ROLES or name is None or isinstance(name, list | dict):
                raise InputError(
                    f"observations.columns has {role}: {name}, but it maps a role to one name in "
                    f"the file, as in {{value: TEMP}}. The roles are {', '.join(COLUMN_ROLES)}"
                )

    @property
    def single_columns(self) -> dict[str, Any]:
        """Return `columns` without the members' values, which take one column each."""
        return {role: name for role, name in (self.columns or {}).items() if role != "predicted"}

    @property
    def field_by_variable(self) -> dict[str, str]:
        """Return `variable` as a mapping from each name in the file to its field."""
        if isinstance(self.variable, str):
            return {self.variable: self.variable}
        return {str(name): str(field) for name, field in (self.variable or {}).items()}

    @property
    def predicted_pattern(self) -> str | None:
        pattern = (self.columns or {}).get("predicted")
        return None if pattern is None else str(pattern)

    @property
    def stated_variance(self) -> float | None:
        """Return `variance`, or next to nothing for a distribution with a variance of its own."""
        needs_none = self.distribution in (*COUNTS, "proportional")
        return 1e-100 if self.variance is None and needs_none else self.variance


@dataclass(frozen=True)
class OfflineConfig:
    forecast: tuple[str, ...] | None = key(
        list_of(PATH), None, "NetCDF forecast ensemble: a file, a pattern or a list"
    )
    variables: tuple[str, ...] | None = key(
        list_of(TEXT), None, "variables to update (default: all that differ between members)"
    )
    member_dimension: str | None = key(
        TEXT, None, "the dimension of the members, where it is not detected"
    )
    period: dict[str, Any] | None = key(MAPPING, None, "length of each periodic dimension")
    time: str | None = key(TEXT, None, "the time of the (first) analysis, as a date or a number")
    grid: tuple[str, ...] | None = key(
        list_of(PATH), None, "NetCDF file with the coordinates or the mask that the forecast lacks"
    )
    coordinates: dict[str, Any] | None = key(
        MAPPING, None, "the variable for each role, such as {pressure: P+PB, mask: mask_rho}"
    )
    may_change: dict[str, Any] | None = key(
        MAPPING, None, "what an observed variable may change, such as {sst: [temp]} (default: all)"
    )
    previous: str | None = key(PATH, None, "the last analysis's folder: go on from what it learnt")
    scheduler: str | None = key(TEXT, None, "work on Dask: a scheduler's address, or local")
    advance: tuple[str, ...] | None = key(
        COMMAND, None, "command that advances a member: {input} {output} {start} {end} {member}"
    )
    interval: str | None = key(
        TEXT, None, "time between analyses, such as 6h (default: each observed time)"
    )
    time_limit: float | None = key(
        POSITIVE, None, "seconds after which a member's program has failed"
    )
    keep_ensembles: bool = key(FLAG, False, "keep the forecast and the analysis of every cycle")

    def __post_init__(self) -> None:
        for role, names in (self.coordinates or {}).items():
            listed = names if isinstance(names, list | tuple) else [names]
            are_names = listed and all(isinstance(name, str) and name for name in listed)
            if role not in COORDINATE_ROLES or not are_names:
                raise InputError(
                    f"offline.coordinates has {role}: {names}, but it maps a role to a variable, "
                    f"as in {{depth: z_rho}}. The roles are {', '.join(COORDINATE_ROLES)}"
                )
