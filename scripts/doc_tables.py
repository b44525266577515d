"""For the scripts that compute the tables of docs/evidence/ from those under outputs/."""

import functools
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hetpf.reports.ranking.gains import difference
from hetpf.reports.ranking.summary import summarize_sweep
from hetpf.reports.tables.formats import Rows, as_markdown
from hetpf.store.score_table import read_score_table

ROOT = Path(__file__).resolve().parent.parent


@functools.cache
def points(experiment: str) -> pd.DataFrame:
    """One row for each setting of a shipped experiment, with its `score` and standard `error`."""
    return summarize_sweep(read_score_table(ROOT / "outputs" / experiment / "rmse.csv")).points


def where(frame: pd.DataFrame, **settings: Any) -> pd.DataFrame:
    for key, value in settings.items():
        frame = frame[frame[key] == value]
    return frame


def best(frame: pd.DataFrame, **settings: Any) -> Any:
    """The point with the least RMSE among those with these settings."""
    chosen = where(frame, **settings)
    return chosen.loc[chosen["score"].idxmin()]


class Measure(NamedTuple):
    label: str
    value: float
    error: float


def excess(label: str, first: Any, second: Any) -> Measure:
    """By how many per cent the first point's RMSE is above the second's."""
    value, error = difference(first, second)
    return Measure(label, 100 * value / second["score"], 100 * error / second["score"])


def update_page(name: str, tables: dict[str, Rows], check: bool) -> None:
    """Put each table between its comments, <!-- NAME --> and <!-- end -->."""
    path = ROOT / "docs/evidence" / name
    old = new = path.read_text(encoding="utf-8")
    for label, rows in tables.items():
        before, opening, after = re.split(rf"(?s)(<!-- {label} -->\n).*?(?=<!-- end -->)", new)
        new = f"{before}{opening}\n{as_markdown(rows)}\n{after}"
    if not check:
        path.write_text(new, encoding="utf-8")
    elif new != old:
        sys.exit(f"docs/evidence/{name} is out of date: run {sys.argv[0]}")
