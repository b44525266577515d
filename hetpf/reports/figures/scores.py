"""The figures of one run's scores: over time, and by the lead of its forecasts."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.arrays import Floats
from hetpf.cycle.statistics import block_means
from hetpf.reports.figures.style import (
    COLOURS,
    add_legend,
    add_title,
    figure,
    line_style,
    varies,
    whole_ticks,
)
from hetpf.reports.figures.time_axis import TimeAxis
from hetpf.reports.names import capitalized
from hetpf.reports.run_text import figure_title, innovation_name_of, run_caption
from hetpf.reports.tables.formats import wrapped

Series = dict[str, Floats]

_MOST_POINTS, _MOST_SMALL_POINTS = 400, 100


class _Curves:
    """A run's series, averaged to so many `points`."""

    def __init__(self, result: dict[str, Any], series: Series, points: int) -> None:
        self.result, self._time = result, TimeAxis(result["config"])
        self.series = {name: block_means(values, points) for name, values in series.items()}
        self._x = self._time.dates_or_cycles(self.series)

    def draw(self, axes: Axes, name: str, colour: int, style: str = "-", **look: Any) -> None:
        dots = "o" if np.count_nonzero(~np.isnan(self.series[name])) <= 30 else ""
        axes.plot(self._x, self.series[name], dots + style, color=COLOURS[colour], **look)
        self._time.label_dates_or_cycles(axes)

    @property
    def _spinup(self) -> int:
        return int(self.result["config"]["spinup"] or 0)

    def shade_spinup(self, axes: Axes) -> None:
        last = min(int(np.searchsorted(self.series["cycle"], self._spinup + 0.5)), self._x.size - 1)
        if self._spinup:
            axes.axvspan(self._x[0], self._x[last], color="0.9", zorder=0, label="spin-up")

    def remark(self) -> str:
        cycles = self.series["cycle"]
        step = np.diff(cycles).mean() if cycles.size > 1 else 1
        return f"The curves are means of about {step:.0f} cycles." if step >= 1.5 else ""


_Plot = Callable[[Axes, _Curves], None]


def plot_scores(result: dict[str, Any], series: Series) -> Figure:
    fine = _Curves(result, series, _MOST_POINTS)
    coarse = _Curves(result, series, _MOST_SMALL_POINTS)
    # Without a truth, the error is that of the observed quantity, which may not be the spread's.
    wide: list[_Plot] = [_plot_errors]
    if np.isnan(series["rmse"]).all():
        wide = [_plot_innovations, _plot_spread]
    wide += [functools.partial(_plot_record, name) for name in result.get("records", [])]
    # The small panels, each with whether it has something to show.
    small: list[tuple[_Plot, bool]] = [
        (_plot_alpha, varies(fine.series["mean_alpha"])),
        (_plot_ratio, varies(fine.series["innovation_ratio"])),
        (_plot_ranks, any(result.get("rank_histogram") or [])),
    ]
    plots = [plot for plot, has_content in small if has_content]
    rows = len(wide) + bool(plots)
    with figure(9, 1.2 + 2.1 * rows) as canvas:
        grid = canvas.add_gridspec(rows, max(len(plots), 1))
        for row, plot in enumerate(wide):
            axes = canvas.add_subplot(grid[row, :], sharex=canvas.axes[0] if row else None)
            plot(axes, fine)
            fine.shade_spinup(axes)
        if canvas.axes[0].get_legend_handles_labels()[0]:
            canvas.axes[0].legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.97))
        for column, plot in enumerate(plots):
            # Alone, a panel over time is as wide as those above it, and must line up with them.
            above = canvas.axes[0] if plots == [plot] and plot is not _plot_ranks else None
            plot(canvas.add_subplot(grid[-1, column], sharex=above), coarse)
        config = result["config"]
        add_title(canvas, figure_title("Scores", config), run_caption(config), fine.remark())
    return canvas


def _of_scored_field(result: dict[str, Any]) -> str:
    """Return " of FIELD" for a label, if there are several fields or the user named the one."""
    name, *others = result["config"]["model"]["fields"]
    name = result.get("scored_variable", name)
    return f" of {name}" if others or name != "x" else ""


def _plot_errors(axes: Axes, curves: _Curves) -> None:
    curves.draw(axes, "rmse", 0, label="analysis RMSE")
    curves.draw(axes, "spread", 1, "--", label="analysis spread")
    if "smoother_rmse" in curves.series:
        curves.draw(axes, "smoother_rmse", 2, label="smoother RMSE")
    axes.set(ylabel=f"Error and spread{_of_scored_field(curves.result)}", ylim=(0, None))


def _plot_innovations(axes: Axes, curves: _Curves) -> None:
    curves.draw(axes, "innovation_rmse", 0)
    axes.set(ylabel=wrapped(capitalized(innovation_name_of(curves.result)), 20), ylim=(0, None))


def _plot_spread(axes: Axes, curves: _Curves) -> None:
    curves.draw(axes, "spread", 1)
    label = f"Analysis spread{_of_scored_field(curves.result)}"
    axes.set(ylabel=wrapped(label, 20), ylim=(0, None))


def _plot_record(name: str, axes: Axes, curves: _Curves) -> None:
    curves.draw(axes, name, 4)
    axes.set_ylabel(wrapped(name.replace("_", " "), 20))


def _plot_alpha(axes: Axes, curves: _Curves) -> None:
    curves.draw(axes, "mean_alpha", 2, lw=1)
    axes.set(ylabel="Mean α", ylim=(-0.03, 1.03))


def _plot_ratio(axes: Axes, curves: _Curves) -> None:
    curves.draw(axes, "innovation_ratio", 3, lw=1)
    axes.axhline(1, color="0.3", ls=":")
    axes.set(ylabel="Innovation² / expected", ylim=(0, None))


def _plot_ranks(axes: Axes, curves: _Curves) -> None:
    counts = curves.result["rank_histogram"]
    axes.bar(range(len(counts)), np.divide(counts, sum(counts)), width=1, color=COLOURS[5])
    axes.axhline(1 / len(counts), color="0.3", ls=":")
    axes.set(xlabel="Rank of the truth", ylabel="Frequency")
    whole_ticks(axes)


def plot_leads(result: dict[str, Any]) -> Figure:
    """Draw the forecast errors by lead, beside persistence and the run without assimilation."""
    with figure(9, 3.8) as canvas:
        for axes, score in zip(canvas.subplots(1, 2), ("rmse", "crps"), strict=True):
            _draw_by_lead(axes, result, f"lead_{score}", "forecast", line_style(0))
            if score == "rmse":
                _draw_by_lead(axes, result, "persistence_rmse", "persistence", line_style(1))
            level = result[f"free_run_{score}"]
            if level is not None:
                axes.axhline(float(level), color="0.3", ls="--", label="no assimilation")
            label = f"{score.upper()} against the {result['leads_against']}"
            axes.set(xlabel="Lead in cycles", ylabel=label)
            axes.set_xlim(0.5, max(result["forecast_leads"]) + 0.5)
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            whole_ticks(axes)
        add_title(
            canvas, figure_title("Forecast skill", result["config"]), run_caption(result["config"])
        )
        add_legend(canvas)
    return canvas


def _draw_by_lead(
    axes: Axes, result: dict[str, Any], name: str, label: str, style: dict[str, Any]
) -> None:
    columns = [result["forecast_leads"], result[name], result[f"{name}_stderr"]]
    leads, scores, errors = np.array(columns, dtype=float)[:, np.argsort(columns[0])]
    if np.isfinite(scores).any():
        axes.errorbar(leads, scores, np.nan_to_num(errors), label=label, **style)
