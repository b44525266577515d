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
from hetpf.reports.figures.style import COLOURS, add_legend, add_title, figure
from hetpf.reports.tables.formats import wrapped

MOST_ENTRIES, _MOST_OUTPUTS, _MOST_CYCLES = 12, 4, 200
# A Gaussian has 90 % of its mass within so many standard deviations of its mean.
NINETY_PER_CENT = 1.645
BAND = "5 to 95 % of the ensemble"


def entry_names(states: States) -> list[str]:
    if states.config["model"].get("equations") == "lorenz63":
        return ["x", "y", "z"]
    if states.points == 1:
        return states.fields
    return [f"{field}[{point}]" for field in states.fields for point in range(states.points)]


def find_entries(states: States, wanted: Sequence[str]) -> list[int]:
    """By their numbers in the state, or by their names in the figure."""
    names = entry_names(states)
    for word in wanted:
        if word not in names and not (word.isdecimal() and int(word) < len(names)):
            raise InputError(
                f"--entries: '{word}' is no entry. Give numbers from 0 to {len(names) - 1}"
            )
    return [names.index(word) if word in names else int(word) for word in wanted]


def plot_entries(states: States, entries: Sequence[int]) -> Figure:
    """A panel for each entry, and for the first outputs of the user's observation operator."""
    total, states = states.data.sizes["time"], states.last(_MOST_CYCLES)
    observed, names = states.observed, entry_names(states)
    outputs = list(observed.groupby("output"))[:_MOST_OUTPUTS] if "output" in observed else []
    count = len(entries) + len(outputs)
    columns = 1 if count <= 6 else 2
    rows = math.ceil(count / columns)
    with figure(None, 6 + 3 * columns, max(1.55 * rows, 2.6) + 0.9) as canvas:
        panels = [canvas.add_subplot(rows, columns, number + 1) for number in range(count)]
        for axes, entry in zip(panels, entries, strict=False):
            _draw_entry(axes, states, entry)
            _draw_forecast(axes, states, entry)
            _draw_observations(axes, states, observed[observed["entry"] == entry])
            axes.set_ylabel(wrapped(names[entry], 18))
        for axes, (number, table) in zip(panels[len(entries) :], outputs, strict=True):
            times = states.when(table["time"])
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
            states.label_time(axes)
        canvas.align_ylabels()
        add_title(
            canvas, states.caption + f". The last {_MOST_CYCLES} cycles" * (total > _MOST_CYCLES)
        )
        add_legend(canvas)
    return canvas


def _draw_entry(axes: Axes, states: States, entry: int) -> None:
    times = states.when(states.data["time"])
    values = {
        name: array.to_numpy().reshape(times.size, -1)[:, entry]
        for name, array in states.data.items()
        if array.dims == states.data["analysis_mean"].dims
    }
    mean, label = values["analysis_mean"], BAND
    low, high = (values.get(f"analysis_quantile_{level}", mean * np.nan) for level in ("05", "95"))
    if np.isnan(low).any():  # from a release that stored no quantiles
        reach, label = NINETY_PER_CENT * values["analysis_spread"], f"± {NINETY_PER_CENT} spreads"
        low, high = mean - reach, mean + reach
    axes.fill_between(times, low, high, color=COLOURS[0], alpha=0.25, lw=0, label=label)
    axes.plot(times, mean, color=COLOURS[0], marker="o" * (times.size == 1), label="analysis mean")
    if "truth" in values:
        axes.plot(times, values["truth"], "k--", lw=0.9, label="truth")
    axes.margins(x=0.01)


def _draw_forecast(axes: Axes, states: States, entry: int) -> None:
    if (ahead := states.forecast) is None:
        return
    times = states.when(ahead["time"])
    low, mean, high = (
        ahead[name].to_numpy().reshape(times.size, -1)[:, entry]
        for name in ("quantile_05", "mean", "quantile_95")
    )
    axes.fill_between(times, low, high, color=COLOURS[4], alpha=0.25, lw=0)
    axes.plot(times, mean, color=COLOURS[4], label="forecast")


def _draw_observations(axes: Axes, states: States, table: pd.DataFrame) -> None:
    if len(table):
        look: dict[str, Any] = {"color": COLOURS[3], "ms": 2.5 if len(table) > 60 else 4}
        axes.plot(states.when(table["time"]), table["value"], "o", label="observations", **look)
