"""Compare named options, set-ups with their records, or the winners of a tuning or leaderboard."""

import math
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.reports.figures.curves import plot_curves
from hetpf.reports.figures.dots import Measure, dot_plot
from hetpf.reports.figures.style import add_legend, add_title
from hetpf.reports.names import describe, show
from hetpf.reports.ranking.groups import is_numeric
from hetpf.reports.ranking.recorded import BEST_RECORDS, RECORDED, Record, in_recorded_order
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.tables.formats import wrapped


def plot_comparison(summary: Summary) -> Figure:
    """Draw each option's scores, with a dotted line at each case's first option, its baseline."""
    points = summary.points
    if summary.has_recorded_scores and points["case"].isin(list(BEST_RECORDS)).any():
        return _plot_benchmarks(points)
    costs = 1e6 * points["cycle_seconds"]
    points = points.assign(block=points["case"], row=points["option"], series="", cost=costs)
    measures = [
        Measure(summary.label, "score", "error"),
        Measure("CRPS", "crps", "crps_error"),
        Measure("µs a cycle", "cost", error=None),
    ]
    with dot_plot(points, measures, width=11, lines_per_row=1) as (canvas, blocks):
        for block in blocks:
            for axes, measure in zip(block.panels, measures, strict=True):
                axes.axvline(block.points[measure.value].iloc[0], color="0.5", ls=":")
                axes.locator_params("x", nbins=5)
            _scale_costs(block.panels[-1], costs)
    return canvas


def _scale_costs(axes: Axes, costs: pd.Series) -> None:
    """Use one scale for all cases, wide enough to hold a power of ten."""
    known = costs[costs > 0]
    if len(known):
        axes.set(xlim=(known.min() / 3.2, known.max() * 3.2), xscale="log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.minorticks_off()


def plot_leaderboard(board: Summary) -> Figure:
    """Draw each filter's scores and costs, with a dotted line at the reference of its case."""
    points, costs = board.points, 1e6 * board.points["cycle_seconds"]
    points = points.assign(block=points["case"], row=points["option"], series="", cost=costs)
    measures = [
        Measure(board.label, "score", "error"),
        Measure("Difference", "difference", "difference_error"),
        Measure("CRPS", "crps", "crps_error"),
        Measure("Forecasts a cycle", "forecasts", error=None),
        Measure("µs a cycle", "cost", error=None),
    ]
    with dot_plot(points, measures, width=14, lines_per_row=2) as (canvas, blocks):
        for block in blocks:
            reference = block.points[block.points["is_reference"]].iloc[0]
            for axes, measure in zip(block.panels, measures, strict=True):
                axes.axvline(reference[measure.value], color="0.5", ls=":")
                axes.locator_params("x", nbins=4)
            if 0 < abs(reference["score"]) < math.inf:
                # On a linear scale, the climatology would crowd the close rivals into one spot.
                linear = 10 ** math.floor(math.log10(abs(reference["score"]) / 10))
                axes = block.panels[1]
                axes.set_xscale("symlog", linthresh=linear)
                axes.set_xlabel(f"Difference (log beyond {linear:g})")
                axes.xaxis.set_major_formatter("{x:g}")
            _scale_costs(block.panels[-1], costs)
            block.panels[-1].tick_params("x", labelrotation=30)
            _label_right(block.panels[-1], [wrapped(text, 36) for text in block.points["tuning"]])
        add_title(canvas, "Each filter at its best settings, on fresh seeds", board.caption)
    return canvas


def _label_right(axes: Axes, labels: list[str]) -> None:
    right = axes.secondary_yaxis("right")
    right.set_ticks(range(len(labels)), labels, size=9, color="0.3")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


def _plot_benchmarks(points: pd.DataFrame) -> Figure:
    """Draw each score over the best recorded one, so that all set-ups share an axis.

    A set-up without a record is left out.
    """
    points = in_recorded_order(points[points["case"].isin(list(BEST_RECORDS))])
    records = {name: BEST_RECORDS[name] for name in points["case"]}
    best = points["case"].map(lambda name: records[name].rmse)
    sizes = points.groupby("case")["ensemble_size"].transform("first").map(show)
    points = points.assign(
        block="",
        row=points["case"] + ", M = " + sizes,
        series=points["option"],
        score=points["score"] / best,
        error=points["error"] / best,
        is_hollow=points.get("lag", 0) > 0,
    )
    measure = Measure("RMSE over the best recorded", "score", "error")
    with dot_plot(points, [measure], width=10, lines_per_row=2) as (canvas, (block,)):
        (axes,) = block.panels
        axes.axvline(1, color="0.3", lw=1, label="best recorded")
        rows, ratios = [], []
        for row, (name, record) in enumerate(records.items()):
            kalman = RECORDED[name].kalman
            if kalman is not None:
                rows.append(row)
                ratios.append(kalman.rmse / record.rmse)
        axes.plot(ratios, rows, "|", color="0.3", ms=16, mew=2, label="recorded Kalman")
        methods = axes.secondary_yaxis("right")
        methods.set_yticks(range(len(records)), map(_method_label, records.values()))
        methods.set_ylabel("Method of the best record")
        add_title(
            canvas, "Analysis RMSE beside the records at equal M", remark="A hollow mark has a lag."
        )
        add_legend(canvas)
    return canvas


def _method_label(record: Record) -> str:
    return f"{record.method}, with a lag" if record.has_lag else record.method


def plot_winners(winners: Summary, tuned: list[str], x: str | None) -> Figure:
    """Draw the winners against a number that remains, such as M, or else a row for each."""
    points = winners.points
    x = x or next((key for key in winners.varying if is_numeric(points[key])), None)
    if x:
        return plot_curves(replace(winners, points=points.assign(best=False)), x)
    block_keys = [key for key in winners.varying if key == "model"]
    row_keys = [key for key in winners.varying if key != "model"] or ["filter"]
    records = points.to_dict("records")
    points = points.assign(
        block=[describe(point, block_keys) for point in records],
        row=[wrapped(describe(point, row_keys), 36) for point in records],
        series="",
        tuning=[wrapped(describe(point, tuned), 44) for point in records],
    )
    lines = 2 + points["row"].str.count("\n").max()
    measure = Measure(winners.label, "score", "error")
    with dot_plot(points, [measure], width=8, lines_per_row=lines) as (canvas, blocks):
        for block in blocks:
            _label_right(block.panels[0], list(block.points.drop_duplicates("row")["tuning"]))
        add_title(canvas, winners.title(f"{winners.label} at the best settings"), winners.caption)
    return canvas
