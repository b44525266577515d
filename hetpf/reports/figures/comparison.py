"""A comparison on the published set-ups: one row for each, beside its recorded scores."""

from pathlib import Path

import pandas as pd

from hetpf.reports.figures.style import add_legend, add_title, figure, line_style
from hetpf.reports.names import show
from hetpf.reports.ranking.recorded import RECORDED
from hetpf.reports.ranking.summary import split_by
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Rows

CAPTION = "Analysis RMSE. The recorded scores are those of DAPPER 1.8.1."


def is_benchmark(points: pd.DataFrame) -> bool:
    """`points` has the columns `case` and `option`."""
    return bool((points["case"].isin(RECORDED) & (points["case"] == points["model"])).all())


def _cases(points: pd.DataFrame) -> list[pd.DataFrame]:
    order = list(RECORDED)
    return sorted(split_by(points, ["case"]), key=lambda case: order.index(case["case"].iloc[0]))


def _cell(point: pd.Series) -> str:
    trouble = next((word for word in ("diverged", "failed") if point[word]), None)
    return trouble or with_error(point["score"], point["error"])


def benchmark_rows(points: pd.DataFrame) -> Rows:
    options = list(points["option"].unique())
    rows = [["model", "source", "M", "recorded Kalman", "recorded best", *options]]
    for case in _cases(points):
        first, cells = case.iloc[0], {point["option"]: _cell(point) for _, point in case.iterrows()}
        source, kalman, best, method = RECORDED[first["case"]]
        recorded = "–" if kalman is None else f"{kalman:#.2g}", f"{best:#.2g} ({method})"
        ours = (cells.get(option, "–") for option in options)
        rows.append([first["case"], source, show(first["ensemble_size"]), *recorded, *ours])
    return rows


def plot_benchmarks(points: pd.DataFrame, stem: Path) -> None:
    """Each score over the best recorded one, so that all set-ups share an axis."""
    firsts = [case.iloc[0] for case in _cases(points)]
    names, options = [first["case"] for first in firsts], split_by(points, ["option"])
    with figure(stem, 9, 0.42 * len(names) + 1.2) as canvas:
        axes = canvas.add_subplot()
        axes.axvline(1, color="0.3", lw=1, label="best recorded")
        known = [(RECORDED[name], place) for place, name in enumerate(names)]
        kalman = [(one.kalman / one.best, place) for one, place in known if one.kalman]
        marks = [ratio for ratio, _ in kalman], [place for _, place in kalman]
        axes.plot(*marks, "|", color="0.3", ms=16, mew=2, label="recorded Kalman")
        for number, option in enumerate(options):
            best = option["case"].map(lambda name: RECORDED[name].best)
            aside = 0.6 * ((number + 0.5) / len(options) - 0.5)
            axes.errorbar(
                option["score"] / best,
                option["case"].map(names.index) + aside,
                xerr=option["error"].fillna(0) / best,
                ls="none",
                label=option["option"].iloc[0],
                **line_style(number),
            )
        labels = [f"{first['case']}, M = {show(first['ensemble_size'])}" for first in firsts]
        axes.set_yticks(range(len(names)), labels)
        axes.set(xlabel="RMSE over the best recorded", ylim=(len(names) - 0.5, -0.5))
        add_title(canvas, CAPTION)
        add_legend(canvas)
