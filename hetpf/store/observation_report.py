"""The table with a row for each observation: what was predicted of it, and what became of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hetpf.errors import InputError
from hetpf.files import atomic_path
from hetpf.store.csv_cells import csv_cell, original_text
from hetpf.store.results import check_version

if TYPE_CHECKING:
    import pandas

FORMAT_VERSION = 1
REPORT = "observation_report.csv"
# Formatting a column holds Python's lock. Short columns let other threads work in between.
_ROWS_AT_ONCE = 2000


def write_report(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    count = len(next(iter(columns.values())))
    columns = {**columns, "format_version": np.full(count, FORMAT_VERSION)}
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(csv_cell, columns)) + "\n")
        for start in range(0, count, _ROWS_AT_ONCE):
            cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def read_report(path: Path) -> "pandas.DataFrame":
    import pandas as pd

    # A station may be called NA or 007.
    texts = dict.fromkeys(["date", "station", "variable", "reason"], original_text)
    try:
        report = pd.read_csv(path, converters=texts)
        version = max(report.get("format_version", ()), default=FORMAT_VERSION)
    except (OSError, ValueError):
        report = pd.DataFrame()
    if not {"time", "value", "status", "analysis_mean"} <= set(report):
        raise InputError(f"{path} is missing or damaged: delete it and repeat the run")
    check_version(path, version, FORMAT_VERSION)
    return report


def _cells(column: np.ndarray) -> list[str]:
    """The cells as pandas would write them, but faster: each distinct value is formatted once."""
    if column.dtype.kind not in "fiu":
        values = column.tolist()
        cell_of = {value: csv_cell(value) for value in set(values)}
        return [cell_of[value] for value in values]
    distinct, positions = np.unique(column, return_inverse=True)
    cells = np.array(list(map(repr, distinct.tolist())), dtype=object)
    cells[np.isnan(distinct)] = ""
    return cells[positions].tolist()
