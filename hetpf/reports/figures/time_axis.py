"""Model time as dates, where a run has an origin and a unit for it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from hetpf.arrays import Floats
from hetpf.inputs.text.dates import Clock
from hetpf.reports.figures.style import whole_ticks
from hetpf.settings.schema import ObservationsConfig


class TimeAxis:
    def __init__(self, config: dict[str, Any]) -> None:
        names = ("time_origin", "time_unit", "date_format")
        stated = {key: config["observations"].get(key) for key in names}
        self._clock = Clock.of(ObservationsConfig(**stated))
        self.has_dates = self._clock.origin is not None and self._clock.unit is not None

    def when(self, times: Any) -> Any:
        """Convert model times to dates, if the run has any."""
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

    def label(self, axes: Axes) -> None:
        if self.has_dates:
            locator = AutoDateLocator(minticks=3, maxticks=max(3, int(_width_of(axes) / 0.7)))
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        else:
            axes.set_xlabel("Model time")

    def dates_or_cycles(self, series: dict[str, Floats]) -> Any:
        return self.when(series["time"]) if self.has_dates else series["cycle"]

    def label_dates_or_cycles(self, axes: Axes) -> None:
        if self.has_dates:
            self.label(axes)
        else:
            axes.set_xlabel("Cycle")
            whole_ticks(axes)


def _width_of(axes: Axes) -> float:
    """Return the panel's width in inches."""
    return float(axes.get_position().width * axes.figure.get_figwidth())  # type: ignore[union-attr]
