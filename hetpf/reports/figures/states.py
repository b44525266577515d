"""A run's stored states and observations, made ready for drawing."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hetpf.errors import InputError
from hetpf.reports.figures.time_axis import TimeAxis
from hetpf.reports.run_text import figure_title, run_caption

# A figure over time shows only the last so many cycles, unless the user chooses.
MOST_CYCLES = 200


@dataclass(frozen=True)
class States:
    """A run's states: `data` is analysis.nc, and `observed` its observations, if it has any.

    `forecast` is forecast.nc, if there is one.
    """

    config: dict[str, Any]
    data: xr.Dataset
    observed: pd.DataFrame
    forecast: xr.Dataset | None = None
    # Whether the user has chosen its cycles.
    is_chosen: bool = False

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

    def title(self, when: str = "") -> str:
        subject = "Forecast" if self.is_forecast else "Analysis"
        if self._is_one_of_several_fields:
            subject += f" of {self.data['field'].item()}"
        return figure_title(f"{subject} {when}".strip(), self.config)

    @property
    def caption(self) -> str:
        return run_caption(self.config)

    @property
    def _is_one_of_several_fields(self) -> bool:
        return "field" in self.data.coords and "field" not in self.data.dims

    def ahead(self) -> "States | None":
        """Return states whose data is the forecast, without observations."""
        if self.forecast is None:
            return None
        return States(self.config, self.forecast, self.observed[:0])

    def between(self, first: int, stop: int) -> "States":
        """Keep these cycles, counted from 0. The forecast stays only if it follows them."""
        data, is_end = self.data.isel(time=slice(first, stop)), stop >= self.data.sizes["time"]
        times = data["time"].to_numpy()
        observed = self.observed[self.observed["time"].between(times[0], times[-1])]
        return replace(
            self, data=data, observed=observed, forecast=self.forecast if is_end else None
        )

    def last(self, cycles: int) -> "States":
        count = self.data.sizes["time"]
        return self.between(max(count - cycles, 0), count)

    def chosen(self, cycles: str | None) -> "States":
        """Keep `cycles`: all, or FIRST:LAST counted from 1, where either may be left out."""
        if cycles is None:
            return self
        count, ends = self.data.sizes["time"], re.fullmatch(r"all|(\d*):(\d*)", cycles)
        first, last = (int(ends[1] or 1), int(ends[2] or count)) if ends else (0, 0)
        if not 1 <= first <= last <= count:
            raise InputError(f"--cycles must be all, or a range within 1:{count}, not {cycles}")
        return replace(self.between(first - 1, last), is_chosen=True)

    def recent(self) -> tuple["States", str]:
        """Keep as many cycles as a figure can show, with a remark if that is not all."""
        count = self.data.sizes["time"]
        if self.is_forecast or self.is_chosen or count <= MOST_CYCLES:
            return self, ""
        return self.last(MOST_CYCLES), (
            f"The last {MOST_CYCLES} of {count:,} cycles. For others, give hetpf-plot --cycles all "
            f"or --cycles 1:{MOST_CYCLES}."
        )

    def field(self, name: str | None) -> "States":
        """Keep one field, by default the first, and number its entries from 0."""
        name = name or self.fields[0]
        if name not in self.fields:
            raise InputError(f"--field: the model has {', '.join(self.fields)}, and no '{name}'")
        entries = self.observed["entry"] - self.fields.index(name) * self.points
        observed = self.observed.assign(entry=entries)[entries.between(0, self.points - 1)]
        data = self.data.sel(field=name) if "field" in self.data.dims else self.data
        return replace(self, data=data, observed=observed)

    @cached_property
    def time(self) -> TimeAxis:
        return TimeAxis(self.config)
