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
    whole_ticks,
)
from hetpf.reports.run_text import ROUGH_BAND, run_caption
from hetpf.settings.fit_keys import MODEL_NOISE, OBSERVATION_VARIANCE


def plot_parameters(config: dict[str, Any], series: Series) -> Figure:
    rows, columns = grid_shape(len(config["estimate"]))
    with figure(9, 2.5 * rows + 0.5) as canvas:
        for number, name in enumerate(config["estimate"]):
            _draw(canvas.add_subplot(rows, columns, number + 1), name, config, series)
        add_title(canvas, f"{run_caption(config)}. {ROUGH_BAND}")
        add_legend(canvas)
    return canvas


def _draw(axes: Axes, name: str, config: dict[str, Any], series: Series) -> None:
    cycles = series["cycle"]
    low, mean, high = (
        series[f"parameters.{name}.{statistic}"]
        for statistic in ("quantile_05", "mean", "quantile_95")
    )
    draw_band(axes, cycles, low, mean, high, COLOURS[0], "mean", BAND)
    prior = Prior(name, config["estimate"][name], config["bounds"])
    ends = prior.values(NINETY_PER_CENT * np.array([-1.0, 1.0]))
    axes.plot([0, 0], ends, "_-", color=COLOURS[1], ms=8, label="5 to 95 % of the prior")
    truth = true_value(name, config)
    if truth is not None:
        axes.axhline(truth, color="k", ls="--", lw=0.9, label="truth")
    axes.set(xlabel="Cycle", ylabel=name)
    whole_ticks(axes)


def true_value(name: str, config: dict[str, Any]) -> float | None:
    """That of a twin run whose truth follows the same equations."""
    truth = config["truth"]
    if config["observations"]["file"] or truth["model"].keys() & {"equations", "rhs", "step"}:
        return None
    changes = truth["parameters"] | truth["model"].get("parameters", {})
    noises = {
        OBSERVATION_VARIANCE: config["observations"]["variance"],
        MODEL_NOISE: truth["model"].get("noise", config["model"]["noise"]) or None,
    }
    return (noises | config["model"]["parameters"] | changes).get(name)
