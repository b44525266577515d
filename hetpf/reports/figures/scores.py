"""The figure of one run's scores over time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.arrays import Floats
from hetpf.cycle.statistics import block_means
from hetpf.reports.figures.style import COLOURS, add_title, figure, varies, whole_ticks
from hetpf.reports.run_text import innovation_name_of, run_caption

Series = dict[str, Floats]

_MOST_POINTS, _MOST_SMALL_POINTS = 400, 100


def plot_scores(result: dict[str, Any], series: Series) -> Figure:
    fine, coarse = _averaged(series, _MOST_POINTS), _averaged(series, _MOST_SMALL_POINTS)
    # The small panels, each with whether it has something to show.
    small: list[tuple[Callable[[Axes, Series, dict[str, Any]], None], bool]] = [
        (_plot_alpha, varies(fine["mean_alpha"])),
        (_plot_innovations, varies(fine["innovation_ratio"])),
        (_plot_ranks, any(result.get("rank_histogram") or [])),
    ]
    plots = [plot for plot, has_content in small if has_content]
    with figure(9, 5.6 if plots else 3.2) as canvas:
        grid = canvas.add_gridspec(2 if plots else 1, max(len(plots), 1))
        _plot_errors(canvas.add_subplot(grid[0, :]), fine, result)
        for column, plot in enumerate(plots):
            plot(canvas.add_subplot(grid[1, column]), coarse, result)
        for axes in canvas.axes:
            whole_ticks(axes)
        add_title(canvas, run_caption(result["config"]))
    return canvas


def _averaged(series: Series, points: int) -> Series:
    return {name: block_means(values, points) for name, values in series.items()}


def _plot_errors(axes: Axes, series: Series, result: dict[str, Any]) -> None:
    has_truth = not np.isnan(series["rmse"]).all()
    name, label = "rmse", "analysis RMSE"
    if not has_truth:
        name, label = "innovation_rmse", innovation_name_of(result)
    dots = "o" if series["cycle"].size <= 30 else ""
    axes.plot(series["cycle"], series[name], f"{dots}-", color=COLOURS[0], label=label)
    first, *others = result["config"]["model"]["fields"]
    label = f"analysis spread of {first}" if others else "analysis spread"
    axes.plot(series["cycle"], series["spread"], f"{dots}--", color=COLOURS[1], label=label)
    spinup = result["config"]["spinup"]
    if spinup:
        axes.axvspan(0, spinup, color="0.9", zorder=0, label="spin-up")
    step = np.diff(series["cycle"]).mean() if series["cycle"].size > 1 else 1
    averaged = f" (means of about {step:.0f} cycles)" if step >= 1.5 else ""
    axes.set(xlabel=f"Cycle{averaged}", ylabel="Error and spread", ylim=(0, None))
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))


def _plot_alpha(axes: Axes, series: Series, _: dict[str, Any]) -> None:
    axes.plot(series["cycle"], series["mean_alpha"], color=COLOURS[2], lw=1)
    axes.set(xlabel="Cycle", ylabel="Mean α", ylim=(-0.03, 1.03))


def _plot_innovations(axes: Axes, series: Series, _: dict[str, Any]) -> None:
    axes.plot(series["cycle"], series["innovation_ratio"], color=COLOURS[3], lw=1)
    axes.axhline(1, color="0.3", ls=":")
    axes.set(xlabel="Cycle", ylabel="Innovation² / expected", ylim=(0, None))


def _plot_ranks(axes: Axes, _: Series, result: dict[str, Any]) -> None:
    counts = result["rank_histogram"]
    axes.bar(range(len(counts)), np.divide(counts, sum(counts)), width=1, color=COLOURS[5])
    axes.axhline(1 / len(counts), color="0.3", ls=":")
    axes.set(xlabel="Rank of the truth", ylabel="Frequency")
