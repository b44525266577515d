"""A fit's samples in pairs, and its forecasts beside the observations."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from hetpf.arrays import Floats
from hetpf.models.priors import Prior
from hetpf.reports.figures.entries import entry_names
from hetpf.reports.figures.parameters import true_value
from hetpf.reports.figures.style import (
    COLOURS,
    NINETY_PER_CENT,
    add_legend,
    add_title,
    draw_band,
    figure,
    line_style,
)
from hetpf.reports.figures.time_axis import TimeAxis
from hetpf.reports.run_text import figure_title, run_caption
from hetpf.reports.tables.formats import wrapped
from hetpf.store.samples import Samples

_BINS, _MOST_DOTS, _MOST_ERROR_BARS, _LABEL_WIDTH = 24, 1500, 120, 12
# A positive parameter whose samples span this factor gets a logarithmic axis, if its prior is so.
_WIDE = 10.0


def plot_pairs(config: dict[str, Any], samples: Samples) -> Figure:
    """Draw each parameter's histogram on the diagonal, and each pair's samples below it."""
    values, origins = samples.values(), samples.table["population"].to_numpy()[:_MOST_DOTS]
    priors = [Prior(name, config["estimate"][name], config["bounds"]) for name in values]
    count = len(priors)
    side = max(1.55 * count + 0.8, 5.0)
    with figure(side + 0.6, side if count > 1 else 3.6) as canvas:
        panels = canvas.subplots(count, count, sharex="col", squeeze=False)
        for row, down in enumerate(priors):
            _draw_histogram(panels[row, row], down, values[down.name], config)
            for column, across in enumerate(priors[:row]):
                axes = panels[row, column]
                pair = values[across.name][:_MOST_DOTS], values[down.name][:_MOST_DOTS]
                for number in np.unique(origins).tolist():
                    own, look = origins == number, line_style(number) | {"ms": 2.5, "mew": 0}
                    label = f"population {number + 1}"
                    axes.plot(pair[0][own], pair[1][own], ls="", alpha=0.7, label=label, **look)
                _set_scale(axes, "y", down, values[down.name])
                axes.tick_params(which="both", labelleft=column == 0)
                panels[column, row].remove()
            if row:
                panels[row, 0].set_ylabel(wrapped(down.name, _LABEL_WIDTH))
            panels[-1, row].set_xlabel(wrapped(down.name, _LABEL_WIDTH))
        canvas.align_labels()
        add_title(canvas, figure_title("Posterior", config), run_caption(config))
        add_legend(canvas)
    return canvas


def _set_scale(axes: Axes, side: str, prior: Prior, values: Floats) -> bool:
    """Set the scale of a parameter's axis, and return whether it is logarithmic."""
    axis = getattr(axes, f"{side}axis")
    is_logarithmic = prior.is_logarithmic and values.max() > _WIDE * values.min()
    if is_logarithmic:
        axes.set(**{f"{side}scale": "log"})
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(3))
    return bool(is_logarithmic)


def _draw_histogram(axes: Axes, prior: Prior, values: Floats, config: dict[str, Any]) -> None:
    from scipy.special import ndtr

    spaced: Any = np.geomspace if _set_scale(axes, "x", prior, values) else np.linspace
    edges = spaced(values.min(), values.max(), _BINS + 1)
    shares = np.histogram(values, edges)[0] / values.size
    axes.stairs(shares, edges, fill=True, color="0.7", label="posterior")
    of_prior = np.diff(ndtr(prior.normal(edges)))
    axes.plot((edges[1:] + edges[:-1]) / 2, of_prior, color="k", lw=1, label="prior")
    truth = true_value(prior.name, config)
    if truth is not None:
        axes.axvline(truth, color="k", ls="--", lw=0.9, label="truth")
    axes.set(yticks=[], ylim=(0, None))
    axes.spines["left"].set_visible(False)


def plot_fit(config: dict[str, Any], forecasts: xr.Dataset) -> Figure:
    """Draw the observations and their forecasts, with a panel for each series that was kept."""
    table = forecasts.to_dataframe()
    time = TimeAxis(config)
    all_series = list(table.groupby("series"))
    with figure(9, max(1.7 * len(all_series), 2.8) + 0.9) as canvas:
        panels = canvas.subplots(len(all_series), sharex=True, squeeze=False)[:, 0]
        for axes, (number, rows) in zip(panels, all_series, strict=True):
            times = time.when(rows["time"])
            band = rows["quantile_05"], rows["mean"], rows["quantile_95"]
            draw_band(axes, times, *band, COLOURS[0], "forecast", "5 to 95 % of the forecast")
            look: dict[str, Any] = {"fmt": "o", "color": COLOURS[3], "lw": 0.6, "capsize": 0}
            if len(rows) > _MOST_ERROR_BARS:
                axes.errorbar(times, rows["value"], ms=1.8, label="observations", **look)
            else:
                bars, label = NINETY_PER_CENT * rows["error"], "observations, with 90 % error bars"
                axes.errorbar(times, rows["value"], bars, ms=3.5, label=label, **look)
            axes.set_ylabel(_series_name(config, int(number)))
            axes.margins(x=0.01)
        time.label(panels[-1])
        canvas.align_ylabels()
        add_title(
            canvas,
            figure_title("Each observation beside its forecast", config),
            run_caption(config),
        )
        add_legend(canvas)
    return canvas


def _series_name(config: dict[str, Any], number: int) -> str:
    if config["observations"]["operator"]:
        return f"Operator's\noutput {number}"
    return entry_names(config)[number]
