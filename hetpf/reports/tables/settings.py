"""What a sweep's tables say: a row for each setting, the same pivoted, and the winners."""

import re
from typing import Any

import pandas as pd

from hetpf.reports.names import describe, key_name, value_name
from hetpf.reports.ranking.key_roles import numbers_among
from hetpf.reports.ranking.summary import Summary, split_by
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Bold, Rows, as_rows
from hetpf.settings.schema import RULE_KEYS

_TROUBLES = {"diverged": "diverged", "failed": "failed", "lost": "lost track"}


def troubles(point: Any) -> list[str]:
    count = "{} " if point["seeds"] > 1 else ""
    return [count.format(point[key]) + word for key, word in _TROUBLES.items() if point[key]]


def _score(point: Any) -> str:
    text = with_error(point["score"], point["error"])
    return Bold(text) if point["best"] else text


def setting_columns(points: pd.DataFrame, keys: list[str]) -> dict[str, list[str]]:
    return {key_name(key): [value_name(key, value) or "–" for value in points[key]] for key in keys}


def _estimate_columns(points: pd.DataFrame) -> dict[str, list[str]]:
    """Each parameter's last mean and spread, both averaged over the seeds."""
    tables = list(points["runs"])
    found = (re.fullmatch(r"parameters\.(.+)\.mean", name) for runs in tables[:1] for name in runs)
    return {
        f"{name} ± spread": [
            with_error(*(runs[f"parameters.{name}.{part}"].mean() for part in ("mean", "spread")))
            for runs in tables
        ]
        for name in (match[1] for match in found if match)
    }


def point_rows(summary: Summary, keys: list[str], gains: dict[str, Any]) -> Rows:
    points, records = summary.points, summary.points.to_dict("records")
    columns: dict[str, Any] = setting_columns(points, keys)
    columns[summary.label] = map(_score, records)
    if points["gain"].notna().any():
        columns |= gains
    columns |= _estimate_columns(points)
    if points["seeds"].nunique() > 1:
        columns["seeds"] = map(str, points["seeds"])
    notes = [", ".join(["best"] * bool(point["best"]) + troubles(point)) for point in records]
    return as_rows(columns | ({"notes": notes} if any(notes) else {}))


def sweep_rows(summary: Summary) -> Rows:
    """A row for each setting."""
    points, shown = summary.points, {*summary.varying, *summary.implied}
    keys = [key for key in points if key in shown] or ["model", "filter"]
    gains = map(with_error, points["gain"], points["gain_error"])
    return point_rows(summary, keys, {"gain over α = 0": gains})


def best_rows(winners: Summary, summary: Summary, tuned: list[str]) -> Rows:
    """A row for each remaining setting, with its winning values."""
    points = winners.points
    kalman = summary.points.reindex(points["baseline"])
    names = set(kalman["filter"].dropna())
    is_plain = len(names) == 1 and names <= {"esrf", "enkf", "letkf"}
    rival = value_name("filter", *names) if is_plain else "α = 0"
    per_cent = 100 / kalman["score"].to_numpy()
    gains = {
        f"gain over {rival}": map(with_error, points["gain"], points["gain_error"]),
        "in %": map(with_error, points["gain"] * per_cent, points["gain_error"] * per_cent),
    }
    return point_rows(
        winners, list(dict.fromkeys([*winners.varying, *tuned, *winners.implied])), gains
    )


def pivoted_rows(summary: Summary) -> Rows | None:
    """One key down and the other across, if two are swept. α, θ and the like count as one key."""
    rules = [key for key in summary.varying if key in RULE_KEYS]
    axes = [[key] for key in summary.varying if key not in rules] + [rules] * bool(rules)
    if len(axes) != 2:
        return None
    points = summary.points
    across, down = sorted(axes, key=lambda keys: len(split_by(points, keys)))
    cells: dict[tuple[str, str], str] = {}
    for point in points.to_dict("records"):
        text = _score(point)
        if notes := ", ".join(troubles(point)):
            text = notes if pd.isna(point["score"]) else type(text)(f"{text} ({notes})")
        cells[_label(point, down, summary), _label(point, across, summary)] = text
    columns, rows = (_labels(summary, keys) for keys in (across, down))
    body = [[row, *(cells.get((row, column), "") for column in columns)] for row in rows]
    return [[summary.label, *columns], *body]


def _label(point: Any, keys: list[str], summary: Summary) -> str:
    """A model or a filter brings along the settings that it implies."""
    owner = "model" if "model" in summary.varying else "filter"
    implied = summary.implied if keys == [owner] else []
    shown = [key for key in implied if key not in ("cycles", "spinup")]
    return describe(point, [*keys, *shown]) or f"no {key_name(keys[0])}"


def _labels(summary: Summary, keys: list[str]) -> list[str]:
    """Numbers in order, words as they came."""
    points = summary.points
    numeric = [key for key in keys if len(numbers_among(points[key])) == points[key].nunique()]
    records = points.sort_values(numeric, kind="stable").to_dict("records")
    return list(dict.fromkeys(_label(point, keys, summary) for point in records))
