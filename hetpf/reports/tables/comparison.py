"""The tables of named options, of a leaderboard, and of published set-ups beside their records."""

import pandas as pd

from hetpf.reports.names import show
from hetpf.reports.ranking.gains import gain_over
from hetpf.reports.ranking.groups import split_by
from hetpf.reports.ranking.recorded import RECORDED, in_recorded_order
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Rows, as_rows
from hetpf.reports.tables.settings import score_or_troubles, troubles


def comparison_rows(summary: Summary) -> Rows:
    """Tabulate each option, with its gain over the first option of its case."""
    if summary.has_recorded_scores:
        return _benchmark_rows(summary.points)
    cases, gains = split_by(summary.points, ["case"]), []
    for case in cases:
        baseline, *others = (point for _, point in case.iterrows())
        gains.append("–")
        gains += [with_error(*gain_over(baseline, point, summary.score)) for point in others]
    points = pd.concat(cases)
    columns = {
        "case": points["case"],
        "option": points["option"],
        summary.label: map(with_error, points["score"], points["error"]),
        "gain over the first": gains,
        "CRPS": map(with_error, points["crps"], points["crps_error"]),
        "cycles": map(show, points["cycles"]),
        "µs a cycle": map(_microseconds, points["cycle_seconds"]),
    }
    if "imbalance" in points:
        columns["imbalance"] = map(_three_digits, points["imbalance"])
    columns["notes"] = (", ".join(troubles(point)) for point in points.to_dict("records"))
    return as_rows(columns)


def leaderboard_rows(board: Summary) -> Rows:
    """Tabulate each filter, with its paired difference to the reference of its case."""
    points = board.points
    differences = [
        "reference" if point.is_reference else with_error(point.difference, point.difference_error)
        for point in points.itertuples()
    ]
    columns = {
        "case": points["case"],
        "filter": points["option"],
        board.label: map(score_or_troubles, points.to_dict("records")),
        "difference": differences,
        "CRPS": map(with_error, points["crps"], points["crps_error"]),
        "forecasts": ("–" if pd.isna(count) else f"{count:.3g}" for count in points["forecasts"]),
        "µs a cycle": map(_microseconds, points["cycle_seconds"]),
        "winning keys": points["tuning"],
    }
    if points["case"].nunique() == 1:
        del columns["case"]
    return as_rows(columns)


def _microseconds(seconds: float) -> str:
    return "–" if pd.isna(seconds) else f"{1e6 * seconds:,.0f}"


def _three_digits(value: float) -> str:
    return "" if pd.isna(value) else f"{value:#.3g}".rstrip(".")


def _benchmark_rows(points: pd.DataFrame) -> Rows:
    options = list(points["option"].unique())
    rows = [["model", "source", "M", "recorded Kalman", "recorded best", *options]]
    for case in split_by(in_recorded_order(points), ["case"]):
        name, size = case["case"].iloc[0], case["ensemble_size"].iloc[0]
        recorded = RECORDED[name]
        kalman = recorded.kalman.digits if recorded.kalman else "–"
        best = f"{recorded.best.digits} ({recorded.best.method})" if recorded.best else "–"
        cells = {point["option"]: score_or_troubles(point) for point in case.to_dict("records")}
        ours = [cells.get(option, "–") for option in options]
        rows.append([name, recorded.source, show(size), kalman, best, *ours])
    return rows
