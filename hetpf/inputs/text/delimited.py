"""Split delimited text into cells: find the separator and the header, and skip the clutter."""

import csv
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hetpf.arrays import Integers
from hetpf.errors import InputError
from hetpf.inputs.text.decoding import as_text, read_bytes
from hetpf.inputs.text.packed import GZIP, ZIP, unpack_gzip, workbook_as_text

MAX_TABLE_BYTES = 500_000_000
MAX_CELLS = 30_000_000
MAX_TITLE_LINES = 1000

# In order of precedence: a comma may also be a decimal mark, and a space may be padding.
DELIMITERS = "\t;,| "
STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")
NUMBER_OR_GAP = re.compile(r"[-+−]?([.,]?\d[\d.,]*([ed][-+]?\d+)?|inf)|#?n/?an?|null", re.I)
# A cell such as #N/A or #12 does not start a comment.
COMMENT = re.compile(r"#+(\s|$)")


@dataclass(frozen=True)
class CellTable:
    path: Path
    names: list[str]  # empty where a column has no header
    cells: np.ndarray  # (rows, columns) of str
    lines: Integers  # (rows,) line numbers, for messages
    delimiter: str

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.path}, line {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {quoted(self.names[column]) if self.names[column] else column + 1}"


def quoted(text: object) -> str:
    """A user's text, short and on one line, for a message."""
    return repr(str(text)[:40])


def read_cells(
    path: Path, encoding: str | None, likeness: Callable[[list[str]], int], expected: str
) -> CellTable:
    """The rows below the header. `expected` describes a header, should there be none.

    `likeness` tells how much a row is like a header, and is 0 if it cannot be one.
    """
    lines = _read_lines(path, encoding)
    found: tuple[int, str, list[str]] | None = None
    for number, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in DELIMITERS:
            names = _split(line.lstrip("#"), delimiter) if delimiter in line else []
            if likeness(names) and (found is None or _displaces(names, delimiter, found, likeness)):
                found = number, delimiter, names
                break
        else:
            if found and _count_numbers(_split(line, found[1])) >= 2:
                break
    found = found or _any_header(lines)
    if found is None:
        raise InputError(f"{path} has no header row: add one, such as {expected}")
    start, delimiter, names = found
    for number, line in enumerate(lines[:start], 1):
        if _count_numbers(_split(line, delimiter)) >= max(2, len(names) - 1):
            raise InputError(
                f"{path}, line {number}: numbers above the header in line {start + 1}; "
                "move the header to the top"
            )
    return _collect(path, lines, start + 1, delimiter, names)


def _any_header(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """A row of unknown words above a row with a number."""
    filled = [pair for pair in enumerate(lines[:MAX_TITLE_LINES]) if pair[1].strip()]
    for position, ((number, line), (_, below)) in enumerate(itertools.pairwise(filled)):
        delimiter = next((mark for mark in DELIMITERS if mark in below.strip()), ",")
        names, cells = _split(line.lstrip("#"), delimiter), _split(below, delimiter)
        if len(names) >= len(cells) and _count_numbers(cells) and not _count_numbers(names):
            # The last row of words may hold the units of the one above it.
            earlier = _split(filled[position - 1][1].lstrip("#"), delimiter) if position else []
            if len(earlier) == len(names) > 1:
                return filled[position - 1][0], delimiter, earlier
            return number, delimiter, names
    return None


def _displaces(
    names: list[str],
    delimiter: str,
    found: tuple[int, str, list[str]],
    likeness: Callable[[list[str]], int],
) -> bool:
    """A title can look like a header, so a later one counts. But not prose, nor a row of data."""
    is_prose = delimiter == " " != found[1]
    is_data = likeness(names) < likeness(found[2]) or STARTS_AS_NUMBER.match(names[0])
    return not (is_prose or is_data)


def read_matrix(path: Path, encoding: str | None) -> CellTable:
    """The rows from the first one with numbers, with or without a header above it."""
    lines = _read_lines(path, encoding)
    for start, line in enumerate(lines[:MAX_TITLE_LINES]):
        delimiter = next((mark for mark in DELIMITERS if mark in line.strip()), ",")
        cells = _split(line, delimiter)
        numbers = sum(bool(NUMBER_OR_GAP.fullmatch(cell)) for cell in cells)
        if numbers > (len(cells) // 2 if delimiter == " " else 0) and not COMMENT.match(line):
            above = next((other for other in reversed(lines[:start]) if other.strip()), "")
            names = _split(above.lstrip("#"), delimiter)
            if len(names) != len(cells):
                names = [""] * len(cells)
            return _collect(path, lines, start, delimiter, names)
    raise InputError(f"{path} holds no rows of numbers: check the path")


def _read_lines(path: Path, encoding: str | None) -> list[str]:
    data = read_bytes(path, limit=MAX_TABLE_BYTES)
    if data.startswith(GZIP):
        data = unpack_gzip(data, path, MAX_TABLE_BYTES)
    is_workbook = data.startswith(ZIP)
    text = workbook_as_text(data, path, MAX_CELLS) if is_workbook else as_text(data, encoding, path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty: export it again")
    if text.count("\n") + max(map(text.count, DELIMITERS[:-1])) > MAX_CELLS:
        raise InputError(f"{path} has more than {MAX_CELLS:,} cells, the limit: split the file")
    return text.split("\n")


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without the empty ones at its end."""
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(STARTS_AS_NUMBER.match(cell)) for cell in cells)


def _collect(
    path: Path, lines: list[str], start: int, delimiter: str, names: list[str]
) -> CellTable:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    cells: list[str] = []
    numbers: list[int] = []
    width, end = len(names), start
    try:
        for raw in reader:
            number, end = end + 1, start + reader.line_num
            row = list(map(str.strip, raw))
            # Joined files repeat the header.
            if not any(row) or row == names or (row[0][:1] in ("#", "`") and _is_remark(row)):
                continue
            if len(row) != width:
                if len(row) < width or any(row[width:]):
                    raise InputError(f"{path}, line {number}: {_misfit(row, width, delimiter)}")
                del row[width:]
            cells += row
            numbers.append(number)
    except csv.Error:
        raise InputError(
            f"{path}, line {end + 1}: a quotation mark is unmatched, or a cell is far too long; "
            "correct the line"
        ) from None
    grid = np.array(cells, dtype=object).reshape(len(numbers), width)
    return CellTable(path, names, grid, np.array(numbers, dtype=np.int64), delimiter)


def _is_remark(row: list[str]) -> bool:
    return bool(COMMENT.match(row[0])) or (len(row) == 1 and not NUMBER_OR_GAP.fullmatch(row[0]))


def _misfit(row: list[str], width: int, delimiter: str) -> str:
    cure = "give each column one cell, which may be empty, or delete the line"
    if len(row) > width and delimiter == ",":
        cure = "if numbers hold commas, separate the cells with semicolons"
    return f"{len(row)} cell(s) in a table of {width} columns; {cure}"
