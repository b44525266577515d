"""The estimates of a run's parameters over its cycles."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.models.priors import Prior
from hetpf.reports.figures.scores import Series
from hetpf.reports.figures.style import (
    BAND,
    COLOURS,
    NINETY_PER_CENT,
    add_legend,
    add_title,
    draw_band,
    figure,
    grid_shape,
    logarithmic_y,
)
from hetpf.reports.figures.time_axis import TimeAxis
from hetpf.reports.run_text import ROUGH_BAND, figure_title, run_caption
from hetpf.settings.schema import MODEL_NOISE, OBSERVATION_VARIANCE


def plot_parameters(result: dict[str, Any], series: Series) -> Figure:
    config, names = result["config"], list(result["parameters"])
    rows, columns = grid_shape(len(names))
    with figure(9, 2.5 * rows + 0.5) as canvas:
        for number, name in enumerate(names):
            _draw(canvas.add_subplot(rows, columns, number + 1), name, config, series)
        remark = ROUGH_BAND if config["estimate"] else ""
        add_title(canvas, figure_title("Parameters", config), run_caption(config), remark)
        add_legend(canvas)
    return canvas


def _draw(axes: Axes, name: str, config: dict[str, Any], series: Series) -> None:
    time = TimeAxis(config)
    x = time.dates_or_cycles(series)
    low, mean, high = (
        series[f"parameters.{name}.{statistic}"]
        for statistic in ("quantile_05", "mean", "quantile_95")
    )
    draw_band(axes, x, low, mean, high, COLOURS[0], "mean", BAND)
    axes.set_ylabel(name)
    time.label_dates_or_cycles(axes)
    if name not in config["estimate"]:  # a program's, whose prior is in its first members
        return
    prior = Prior(name, config["estimate"][name], config["bounds"])
    ends = prior.values(NINETY_PER_CENT * np.array([-1.0, 1.0]))
    before = x[0] - (x[1] - x[0]) if x.size > 1 else x[0]
    axes.plot([before] * 2, ends, "_-", color=COLOURS[1], ms=8, label="5 to 95 % of the prior")
    truth = true_value(name, config)
    if truth is not None:
        axes.axhline(truth, color="k", ls="--", lw=0.9, label="truth")
    if prior.is_logarithmic:
        logarithmic_y(axes)


def true_value(name: str, config: dict[str, Any]) -> float | None:
    """Return a parameter's true value, in a twin run whose truth follows the same equations."""
    truth = config["truth"]
    if config["observations"]["file"] or truth["model"].keys() & {"equations", "rhs", "step"}:
        return None
    changes = truth["parameters"] | truth["model"].get("parameters", {})
    noises = {
        OBSERVATION_VARIANCE: config["observations"]["variance"],
        MODEL_NOISE: truth["model"].get("noise", config["model"]["noise"]) or None,
    }
    return (noises | config["model"]["parameters"] | changes).get(name)
