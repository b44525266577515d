"""A summary as plain text, Markdown and LaTeX."""

import re
from typing import Any

import pandas as pd

from hetpf.reports.run_text import with_error
from hetpf.reports.summary import Summary, show

Rows = list[list[str]]

_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "α": r"$\alpha$",
    "θ": r"$\theta$",
    "β": r"$\beta$",
    "µ": r"$\mu$",
    "–": "--",
}


def _notes(point: pd.Series) -> str:
    counts = {"diverged": "diverged", "failed": "failed", "lost": "lost track"}
    notes = [f"{point[key]} {word}" for key, word in counts.items() if point[key]]
    return ", ".join(["best"] * bool(point["best"]) + notes)


def sweep_rows(summary: Summary) -> Rows:
    """The header, then a row for each setting."""
    points, keys = summary.points, summary.varying or ["model", "filter"]
    columns: dict[str, Any] = {key: map(show, points[key]) for key in keys}
    columns[summary.label] = map(with_error, points["score"], points["error"])
    if points["gain"].notna().any():
        columns["gain over α = 0"] = map(with_error, points["gain"], points["gain_error"])
    columns["seeds"] = map(str, points["seeds"])
    columns["notes"] = (_notes(point) for _, point in points.iterrows())
    return as_rows(columns)


def as_rows(columns: dict[str, Any]) -> Rows:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _aligned(rows: Rows) -> Rows:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]


def as_text(rows: Rows) -> str:
    return "\n".join("  ".join(row).rstrip() for row in _aligned(rows))


def as_markdown(rows: Rows) -> str:
    # An underscore inside a word is plain text already.
    special = re.compile(r"[\\|*`<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_])")
    header, *body = [[special.sub(r"\\\g<0>", cell) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])


def as_latex(rows: Rows) -> str:
    """A tabular that needs no package."""
    escaped = [["".join(_LATEX.get(mark, mark) for mark in cell) for cell in row] for row in rows]
    header, *body = (" & ".join(row) + r" \\" for row in _aligned(escaped))
    start = rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}"
    return "\n".join([start, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
