"""A run's stored states and observations, made ready for drawing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from hetpf.errors import InputError
from hetpf.inputs.text.dates import Clock
from hetpf.reports.run_text import run_caption
from hetpf.settings.schema import ObservationsConfig

# A figure over time shows only the last so many cycles.
MOST_CYCLES = 200


@dataclass(frozen=True)
class States:
    """`data` is analysis.nc. `observed` has the observations, of which an older file has none.

    `forecast` is forecast.nc, if there is one.
    """

    config: dict[str, Any]
    data: xr.Dataset
    observed: pd.DataFrame
    forecast: xr.Dataset | None = None

    @classmethod
    def of(
        cls,
        config: dict[str, Any],
        data: xr.Dataset,
        observed: xr.Dataset | None,
        forecast: xr.Dataset | None = None,
    ) -> "States":
        table = pd.DataFrame({name: column.to_numpy() for name, column in (observed or {}).items()})
        columns = dict.fromkeys([*table, "time", "value", "error", "entry"])
        return cls(config, data, table.reindex(columns=list(columns)), forecast)

    @property
    def dimensions(self) -> list[str]:
        """The dimensions of one field."""
        mean = self.data["mean" if self.is_forecast else "analysis_mean"]
        return [str(name) for name in mean.dims if name not in ("time", "field")]

    @property
    def is_forecast(self) -> bool:
        return "mean" in self.data

    @property
    def points(self) -> int:
        return int(np.prod([self.data.sizes[name] for name in self.dimensions]))

    @property
    def fields(self) -> list[str]:
        return list(self.config["model"]["fields"])

    def title(self, *remarks: str) -> str:
        field = f"Field {self.data['field'].item()}" if self._is_one_of_several_fields else ""
        return ". ".join(filter(None, [run_caption(self.config), field, *remarks]))

    @property
    def _is_one_of_several_fields(self) -> bool:
        return "field" in self.data.coords and "field" not in self.data.dims

    def ahead(self) -> "States | None":
        """With the forecast as its data, and no observations."""
        if self.forecast is None:
            return None
        return States(self.config, self.forecast, self.observed[:0])

    def last(self, cycles: int) -> "States":
        data = self.data.tail(time=cycles)
        shown = self.observed["time"] >= data["time"].to_numpy()[0]
        return replace(self, data=data, observed=self.observed[shown])

    def recent(self) -> tuple["States", str]:
        """As many cycles as a figure can show, and a remark for its title if that is not all."""
        if self.is_forecast or self.data.sizes["time"] <= MOST_CYCLES:
            return self, ""
        return self.last(MOST_CYCLES), f"The last {MOST_CYCLES} cycles"

    def field(self, name: str | None) -> "States":
        """One field, by default the first. Its entries count from 0."""
        name = name or self.fields[0]
        if name not in self.fields:
            raise InputError(f"--field: the model has {', '.join(self.fields)}, and no '{name}'")
        entries = self.observed["entry"] - self.fields.index(name) * self.points
        observed = self.observed.assign(entry=entries)[entries.between(0, self.points - 1)]
        data = self.data.sel(field=name) if "field" in self.data.dims else self.data
        return replace(self, data=data, observed=observed)

    @cached_property
    def _clock(self) -> Clock:
        names = ("time_origin", "time_unit", "date_format")
        return Clock.of(
            ObservationsConfig(**{key: self.config["observations"].get(key) for key in names})
        )

    @property
    def has_dates(self) -> bool:
        return self._clock.origin is not None and self._clock.unit is not None

    def when(self, times: Any) -> Any:
        """Model times as dates, if the run has any."""
        times = np.asarray(times, float)
        if not self.has_dates:
            return times
        origin, unit = self._clock.scale("")
        microseconds = np.rint(times * unit.total_seconds() * 1e6).astype("timedelta64[us]")
        return np.datetime64(origin.replace(tzinfo=None), "us") + microseconds

    def moment(self, time: float) -> str:
        if self.has_dates:
            return str(np.datetime_as_string(self.when(time), "m")).replace("T", " ")
        return f"time {time:g}"

    def label_time(self, axes: Axes) -> None:
        if self.has_dates:
            locator = AutoDateLocator()
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        else:
            axes.set_xlabel("Model time")
