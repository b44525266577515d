"""Entries of the state over time, with the ensemble's band, the truth and the observations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.errors import InputError
from hetpf.reports.figures.states import States
from hetpf.reports.figures.style import (
    BAND,
    COLOURS,
    NINETY_PER_CENT,
    add_legend,
    add_title,
    draw_band,
    figure,
)
from hetpf.reports.tables.formats import wrapped

MOST_ENTRIES, _MOST_OUTPUTS = 12, 4


def entry_names(config: dict[str, Any]) -> list[str]:
    model = config["model"]
    if model.get("equations") == "lorenz63":
        return ["x", "y", "z"]
    points = int(np.prod(model["size"]))
    if points == 1:
        return list(model["fields"])
    return [f"{field}[{point}]" for field in model["fields"] for point in range(points)]


def find_entries(states: States, wanted: Sequence[str]) -> list[int]:
    """Look up the `wanted` entries, given by number in the state or by name in the figure."""
    names = entry_names(states.config)
    for word in wanted:
        if word not in names and not (word.isdecimal() and int(word) < len(names)):
            raise InputError(
                f"--entries: '{word}' is no entry. Give numbers from 0 to {len(names) - 1}"
            )
    return [names.index(word) if word in names else int(word) for word in wanted]


def plot_entries(states: States, entries: Sequence[int]) -> Figure:
    """Draw a panel for each entry, and for the first outputs of the user's operator."""
    states, remark = states.recent()
    observed, names = states.observed, entry_names(states.config)
    outputs = list(observed.groupby("output"))[:_MOST_OUTPUTS] if "output" in observed else []
    count = len(entries) + len(outputs)
    columns = 1 if count <= 6 else 2
    rows = math.ceil(count / columns)
    with figure(6 + 3 * columns, max(1.55 * rows, 2.6) + 0.9) as canvas:
        panels = [canvas.add_subplot(rows, columns, number + 1) for number in range(count)]
        for axes, entry in zip(panels, entries, strict=False):
            _draw_entry(axes, states, entry)
            _draw_forecast(axes, states, entry)
            _draw_observations(axes, states, observed[observed["entry"] == entry])
            axes.set_ylabel(wrapped(names[entry], 18))
        for axes, (number, table) in zip(panels[len(entries) :], outputs, strict=True):
            times = states.time.when(table["time"])
            axes.plot(
                times, table["forecast"], color=COLOURS[2], label="forecast of the observation"
            )
            _draw_observations(axes, states, table)
            axes.set_ylabel(f"Operator's\noutput {number:.0f}")
        for axes in panels[1:]:
            axes.sharex(panels[0])
        for axes in panels[:-columns]:
            axes.tick_params(labelbottom=False)
        for axes in panels[-columns:]:
            states.time.label(axes)
        canvas.align_ylabels()
        add_title(canvas, states.title(), states.caption, remark)
        add_legend(canvas)
    return canvas


def _draw_entry(axes: Axes, states: States, entry: int) -> None:
    times = states.time.when(states.data["time"])
    if not times.size:  # the run only forecasts
        return
    values = {
        name: array.to_numpy().reshape(times.size, -1)[:, entry]
        for name, array in states.data.items()
        if array.dims == states.data["analysis_mean"].dims
    }
    mean, band = values["analysis_mean"], BAND
    low, high = values.get("analysis_quantile_05"), values.get("analysis_quantile_95")
    if low is None or np.isnan(low).any():  # from a release that stored no quantiles
        reach, band = NINETY_PER_CENT * values["analysis_spread"], f"± {NINETY_PER_CENT} spreads"
        low, high = mean - reach, mean + reach
    draw_band(axes, times, low, mean, high, COLOURS[0], "analysis mean", band)
    if "smoothed_mean" in values:
        axes.plot(times, values["smoothed_mean"], color=COLOURS[1], lw=1, label="smoothed mean")
    if "truth" in values:
        axes.plot(times, values["truth"], "k--", lw=0.9, label="truth")
    axes.margins(x=0.01)


def _draw_forecast(axes: Axes, states: States, entry: int) -> None:
    ahead = states.forecast
    if ahead is None:
        return
    times = states.time.when(ahead["time"])
    low, mean, high = (
        ahead[name].to_numpy().reshape(times.size, -1)[:, entry]
        for name in ("quantile_05", "mean", "quantile_95")
    )
    draw_band(axes, times, low, mean, high, COLOURS[4], "forecast", band_label="")


def _draw_observations(axes: Axes, states: States, table: pd.DataFrame) -> None:
    if len(table):
        look: dict[str, Any] = {"color": COLOURS[3], "ms": 2.5 if len(table) > 60 else 4}
        axes.plot(
            states.time.when(table["time"]), table["value"], "o", label="observations", **look
        )
