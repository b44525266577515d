"""The tables of a grid or a search: a row for each setting, winner or trial, and a pivoted one."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from hetpf.reports.names import describe, key_name, value_name
from hetpf.reports.ranking.groups import numbers_among, ranked, split_by
from hetpf.reports.ranking.scores import loss_factor
from hetpf.reports.ranking.search import Search
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Bold, Rows, as_rows
from hetpf.settings.schema import RULE_KEYS

_TROUBLES = {"diverged": "diverged", "failed": "failed", "lost": "lost track"}
_MOST_TRIALS, _LEAST_TRIALS_OF_A_SEARCH = 10, 3


def sweep_rows(summary: Summary) -> Rows:
    """Tabulate each setting, with its gain over the Kalman filter."""
    points, shown = summary.points, {*summary.varying, *summary.implied}
    keys = [key for key in points if key in shown] or ["model", "filter"]
    gains = map(with_error, points["gain"], points["gain_error"])
    return _point_rows(summary, keys, {"gain over α = 0": gains})


def best_rows(winners: Summary, summary: Summary, tuned: list[str]) -> Rows:
    """Tabulate each remaining setting, with its winning values of the `tuned` keys."""
    points = winners.points
    kalman = summary.points.reindex(points["baseline"])
    names = set(kalman["filter"].dropna())
    is_plain = len(names) == 1 and names <= {"esrf", "enkf", "letkf"}
    rival = value_name("filter", names.pop()) if is_plain else "α = 0"
    per_cent = 100 / kalman["score"].abs().to_numpy()
    gains = {f"gain over {rival}": map(with_error, points["gain"], points["gain_error"])}
    if loss_factor(winners.score) >= 0:  # the zero of a log-density depends on the unit
        gains["in %"] = map(with_error, points["gain"] * per_cent, points["gain_error"] * per_cent)
    keys = list(dict.fromkeys([*winners.varying, *tuned, *winners.implied]))
    return _point_rows(winners, keys, gains)


def trial_rows(search: Search) -> Rows:
    """Tabulate the best trials of each search."""
    searches = split_by(search.trials.points, search.listed)
    count = max(_MOST_TRIALS // len(searches), _LEAST_TRIALS_OF_A_SEARCH)
    top = pd.concat(ranked(trials)[:count] for trials in searches).assign(best=False)
    keys = [*search.listed, "trial", *search.searched]
    return _point_rows(replace(search.trials, points=top), keys, gains={})


def _point_rows(summary: Summary, keys: list[str], gains: dict[str, Any]) -> Rows:
    points, records = summary.points, summary.points.to_dict("records")
    settings = {
        key_name(key): [value_name(key, value) or "–" for value in points[key]] for key in keys
    }
    results: dict[str, Any] = {summary.label: map(_score, records)}
    if points["gain"].notna().any():
        results |= gains
    results |= _estimate_columns(points)
    if points["seeds"].nunique() > 1:
        results["seeds"] = map(str, points["seeds"])
    notes = list(map(_notes, records))
    if any(notes):
        results["notes"] = notes
    # Apart, since a parameter of the user's may have the name of a result's column.
    return [left + right for left, right in zip(as_rows(settings), as_rows(results), strict=True)]


def _estimate_columns(points: pd.DataFrame) -> dict[str, list[str]]:
    """Format each parameter's last mean and spread, both averaged over the seeds."""
    columns = {}
    for column in points["runs"].iloc[0]:
        estimated = re.fullmatch(r"parameters\.(.+)\.mean", column)
        if estimated:
            name = estimated[1]
            columns[f"{name} ± spread"] = [
                with_error(runs[column].mean(), runs[f"parameters.{name}.spread"].mean())
                for runs in points["runs"]
            ]
    return columns


def troubles(point: Any) -> list[str]:
    """List a point's troubles, such as "2 diverged". With one seed there is no count."""
    return [
        f"{point[column]} {word}" if point["seeds"] > 1 else word
        for column, word in _TROUBLES.items()
        if point[column]
    ]


def _notes(point: Any) -> str:
    return ", ".join(["best", *troubles(point)] if point["best"] else troubles(point))


def _score(point: Any) -> str:
    text = with_error(point["score"], point["error"])
    return Bold(text) if point["best"] else text


def score_or_troubles(point: Any) -> str:
    """Format a point's score and its troubles as one cell."""
    score, notes = with_error(point["score"], point["error"]), ", ".join(troubles(point))
    if not notes:
        return score
    return notes if pd.isna(point["score"]) else f"{score} ({notes})"


def pivoted_rows(summary: Summary) -> Rows | None:
    """Tabulate one key down and the other across, if two are swept. All rules count as one."""
    sides = [[key] for key in summary.varying if key not in RULE_KEYS]
    rules = [key for key in summary.varying if key in RULE_KEYS]
    if rules:
        sides.append(rules)
    if len(sides) != 2:
        return None
    points = summary.points
    across, down = sorted(sides, key=lambda keys: len(split_by(points, keys)))
    cells = {}
    for point in points.to_dict("records"):
        text = score_or_troubles(point)
        place = _label(point, down, summary), _label(point, across, summary)
        cells[place] = Bold(text) if point["best"] else text
    columns, rows = _labels(summary, across), _labels(summary, down)
    body = [[row, *(cells.get((row, column), "") for column in columns)] for row in rows]
    return [[summary.label, *columns], *body]


def _label(point: Any, keys: list[str], summary: Summary) -> str:
    """Label a row or column. A model or a filter brings along the settings that it implies."""
    owner = "model" if "model" in summary.varying else "filter"
    implied = summary.implied if keys == [owner] else []
    shown = [key for key in implied if key not in ("cycles", "spinup")]
    return describe(point, [*keys, *shown]) or f"no {key_name(keys[0])}"


def _labels(summary: Summary, keys: list[str]) -> list[str]:
    """List the labels of one side: numbers in order, and words as they came."""
    points = summary.points
    numeric = [key for key in keys if len(numbers_among(points[key])) == points[key].nunique()]
    records = points.sort_values(numeric, kind="stable").to_dict("records")
    return list(dict.fromkeys(_label(point, keys, summary) for point in records))
