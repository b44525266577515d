"""Each station's readings over time, beside what the ensemble predicted of them."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.errors import InputError
from hetpf.inputs.observation_files.stations import station_key
from hetpf.reports.figures.style import (
    COLOURS,
    NINETY_PER_CENT,
    add_legend,
    add_title,
    draw_band,
    figure,
)
from hetpf.reports.figures.time_axis import TimeAxis
from hetpf.reports.run_text import figure_title, run_caption
from hetpf.reports.tables.formats import wrapped

_MOST_PANELS = 12
_READINGS: dict[str, dict[str, Any]] = {
    "used": {"marker": "o", "color": COLOURS[3], "label": "observations"},
    "withheld": {"marker": "o", "color": "black", "mfc": "none", "label": "withheld"},
    "rejected": {"marker": "x", "color": "black", "label": "rejected"},
    "out of reach": {"marker": "+", "color": "0.5", "label": "out of reach"},
}


def plot_stations(
    config: dict[str, Any], report: pd.DataFrame, wanted: Sequence[str] | None = None
) -> Figure | None:
    """A panel for each station, variable and level of the report. None if none has two times.

    Where the rows name no station, their place stands for one.
    """
    report = report[report["status"] != "unknown"]
    names, remark = _series_names(report, wanted), ""
    counts = report["time"].groupby(names, sort=False).nunique()
    counts = counts[counts > (0 if wanted else 1)]
    if counts.empty:
        return None
    shown = counts.index[counts.index.isin(counts.nlargest(_MOST_PANELS).index)]
    if len(shown) < len(counts):
        remark = f"The {len(shown)} longest of {len(counts):,} records. --stations chooses others."
    time, columns = TimeAxis(config), 1 if len(shown) <= 6 else 2
    rows = math.ceil(len(shown) / columns)
    with figure(6 + 3 * columns, max(1.7 * rows, 2.6) + 0.9) as canvas:
        panels = [canvas.add_subplot(rows, columns, number + 1) for number in range(len(shown))]
        for axes, name in zip(panels, shown, strict=True):
            _draw_record(axes, time, report.loc[names.index[names == name]])
            axes.set_title(wrapped(name, 55), loc="left")
        for axes in panels[1:]:
            axes.sharex(panels[0])
        for axes in panels[:-columns]:
            axes.tick_params(labelbottom=False)
        for axes in panels[-columns:]:
            time.label(axes)
        add_title(
            canvas, figure_title("Observations and ensemble", config), run_caption(config), remark
        )
        add_legend(canvas)
    return canvas


def _series_names(report: pd.DataFrame, wanted: Sequence[str] | None) -> pd.Series:
    """The title of the panel for each row of the `wanted` stations."""
    places = report.filter(regex=r"^(index|location\d*|x|y|lat|lon)$")
    names = pd.Series("", report.index)
    for name, column in places.items():
        names += f" {name}=" + column.map("{:.10g}".format)
    names = names.str.strip()
    if "station" in report:
        names = report["station"].where(report["station"] != "", names)
    if wanted:
        keys = names.map(station_key)
        if absent := [name for name in wanted if not (keys == station_key(name)).any()]:
            known = ", ".join(names.unique()[:20])
            raise InputError(f"--stations: there is no '{absent[0]}'. Choose from {known}")
        names = names[keys.isin(map(station_key, wanted))]
    rows = report.loc[names.index]
    if "variable" in rows:
        names += ", " + rows["variable"]
    if "z" in rows:
        names += rows["z"].map(", z={:g}".format).where(rows["z"].notna(), "")
    return names.str.strip(", ")


def _draw_record(axes: Axes, time: TimeAxis, rows: pd.DataFrame) -> None:
    numbers = ["forecast_mean", "analysis_mean", "analysis_spread"]
    ensemble = rows.groupby("time")[numbers].mean().dropna(how="all")
    times, mean = time.when(ensemble.index), ensemble["analysis_mean"]
    reach, band = NINETY_PER_CENT * ensemble["analysis_spread"], f"± {NINETY_PER_CENT} spreads"
    draw_band(axes, times, mean - reach, mean, mean + reach, COLOURS[0], "analysis mean", band)
    axes.plot(times, ensemble["forecast_mean"], "--", color=COLOURS[2], label="forecast mean")
    for status, own in rows.groupby("status"):
        size = 2.5 if len(rows) > 60 else 4
        axes.plot(time.when(own["time"]), own["value"], ls="", ms=size, **_READINGS[status])
    axes.margins(x=0.01)
