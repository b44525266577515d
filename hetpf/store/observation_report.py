"""The table with a row for each observation: what was predicted of it, and what became of it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hetpf.atomic import atomic_path

FORMAT_VERSION = 1
REPORT = "observation_report.csv"
# Few, because another thread must wait while a column is formatted.
_ROWS_AT_ONCE = 2000


def write_report(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    count = len(next(iter(columns.values())))
    columns = {**columns, "format_version": np.full(count, FORMAT_VERSION)}
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_text, columns)) + "\n")
        for start in range(0, count, _ROWS_AT_ONCE):
            cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(column: np.ndarray) -> list[str]:
    """As pandas would write them, in a third of its time: each distinct value is formatted once."""
    if column.dtype.kind not in "fiu":
        texts = {value: _text(value) for value in set(column.tolist())}
        return list(map(texts.__getitem__, column.tolist()))
    distinct, positions = np.unique(column, return_inverse=True)
    cells = np.array(list(map(repr, distinct.tolist())), dtype=object)
    cells[np.isnan(distinct)] = ""
    return cells[positions].tolist()


def _text(value: object) -> str:
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
