"""Model time as dates, where a run has an origin and a unit for it."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from hetpf.arrays import Floats
from hetpf.inputs.calendars import STANDARD
from hetpf.inputs.text.dates import Clock
from hetpf.reports.figures.style import whole_ticks
from hetpf.settings.schema import ObservationsConfig
from hetpf.times import time_text


class TimeAxis:
    def __init__(self, config: dict[str, Any]) -> None:
        names = ("time_origin", "time_unit", "date_format", "calendar")
        stated = {key: config["observations"].get(key) for key in names}
        self._clock = Clock.of(ObservationsConfig(**stated))
        self._is_dated = self._clock.origin is not None and self._clock.unit is not None
        # Matplotlib's axis has no place for 30 February.
        self.has_dates = self._is_dated and stated["calendar"] in (None, STANDARD, "noleap")

    def when(self, times: Any) -> Any:
        """Convert model times to dates, if the run has any."""
        times = np.asarray(times, float)
        if not self.has_dates:
            return times
        return self._dates(times.ravel()).astype("datetime64[us]").reshape(times.shape)

    def moment(self, time: float) -> str:
        if self._is_dated:
            return str(self._dates(np.array([time], float))[0])[:16].replace("T", " ")
        return f"time {time_text(time)}"

    def _dates(self, times: Floats) -> np.ndarray:
        """The dates as text, in the origin's own zone."""
        origin: Any = self._clock.origin
        local = origin.replace(tzinfo=None) if origin.tzinfo else origin
        return replace(self._clock, origin=local).date_texts(times)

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
