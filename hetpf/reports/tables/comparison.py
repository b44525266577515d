"""The table and figure of named options. Each grid is labelled "case: option"."""

from pathlib import Path

import pandas as pd

from hetpf.reports.figures.comparison import benchmark_rows, is_benchmark, plot_benchmarks
from hetpf.reports.figures.style import COLOURS, figure
from hetpf.reports.ranking.summary import Summary, difference, show, split_by
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Rows, as_rows


def is_comparison(summary: Summary) -> bool:
    groups = summary.points["group"]
    return groups.is_unique and bool(groups.str.contains(": ").all())


def _by_case(summary: Summary) -> pd.DataFrame:
    parts = summary.points["group"].str.partition(": ")
    return pd.concat(split_by(summary.points.assign(case=parts[0], option=parts[2]), ["case"]))


def comparison_rows(summary: Summary) -> Rows:
    """The first option of each case is its baseline."""
    points = _by_case(summary)
    if summary.score == "rmse" and is_benchmark(points):
        return benchmark_rows(points)
    gains = [
        with_error(*difference(case.iloc[0], point, summary.score)) if number else "–"
        for case in split_by(points, ["case"])
        for number, (_, point) in enumerate(case.iterrows())
    ]
    columns = {
        "case": points["case"],
        "option": points["option"],
        summary.label: map(with_error, points["score"], points["error"]),
        "gain over the first": gains,
        "CRPS": map(with_error, points["crps"], points["crps_error"]),
        "cycles": map(show, points["cycles"]),
        "µs a cycle": (f"{1e6 * seconds:,.0f}" for seconds in points["cycle_seconds"]),
    }
    if "imbalance" in points:
        shown = ("" if pd.isna(value) else f"{value:#.3g}" for value in points["imbalance"])
        columns["imbalance"] = (text.rstrip(".") for text in shown)
    troubles = points[["diverged", "failed", "lost"]].to_dict("records")
    columns["notes"] = (
        ", ".join(f"{n} {word}" for word, n in row.items() if n) for row in troubles
    )
    return as_rows(columns)


def plot_comparison(summary: Summary, stem: Path) -> None:
    points = _by_case(summary)
    if summary.score == "rmse" and is_benchmark(points):
        plot_benchmarks(points, stem)
        return
    cases = split_by(points.assign(microseconds=1e6 * points["cycle_seconds"], exact=0.0), ["case"])
    measures = [
        ("score", "error", summary.label),
        ("crps", "crps_error", "CRPS"),
        ("microseconds", "exact", "µs a cycle"),
    ]
    heights = [len(case) + 1 for case in cases]
    with figure(stem, 11, 0.2 * sum(heights) + 0.7 * len(cases)) as canvas:
        grid = canvas.subplots(len(cases), 3, sharey="row", squeeze=False, height_ratios=heights)
        for case, row in zip(cases, grid, strict=True):
            places = range(len(case))
            for axes, (value, error, label), colour in zip(row, measures, COLOURS, strict=False):
                axes.errorbar(
                    case[value], places, xerr=case[error].fillna(0), fmt="o", color=colour
                )
                axes.axvline(case[value].iloc[0], color="0.5", ls=":")
                axes.set_xlabel(label)
                axes.locator_params("x", nbins=5)
            row[0].set_yticks(places, case["option"])
            row[0].set_ylim(len(case) - 0.4, -0.6)
            row[0].set_title(case["case"].iloc[0], loc="left", weight="bold")
            row[2].set(xscale="log", xlim=(10, 3e4))
            row[2].xaxis.set_major_formatter("{x:,.0f}")
            row[2].minorticks_off()
