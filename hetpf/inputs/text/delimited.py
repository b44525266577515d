"""Split delimited text or a workbook's sheet into cells, and skip the clutter around them.

`read_cells` reads a table that must have a header, and `read_matrix` one of numbers that need not.
Both search the first lines for the table's start, which also tells the delimiter, and then collect
the rows from there on. Every cell stays text: `number_cells` and `dates` give them their meaning.
"""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hetpf.arrays import Integers
from hetpf.errors import InputError
from hetpf.inputs.text.decoding import GZIP, ZIP, as_text, read_bytes, unpack_gzip
from hetpf.inputs.text.workbook.cells import StoredNumber

if TYPE_CHECKING:
    from hetpf.inputs.text.workbook.sheet import Sheet

MAX_TABLE_BYTES = 500_000_000
MAX_CELLS = 30_000_000
MAX_TITLE_LINES = 1000

# In order of precedence: a comma may also be a decimal mark, and a space may be padding.
DELIMITERS = "\t;,| "
STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")
# The last form is a spreadsheet's error, such as #DIV/0!, which stands where a number should.
NUMBER_OR_GAP = re.compile(
    r"[-+−]?([.,]?\d[\d.,]*([ed][-+]?\d+)?|inf)|#?n/?an?|null|#[a-z/0]+[!?]", re.IGNORECASE
)
# A cell such as #N/A or #12 does not start a comment.
COMMENT = re.compile(r"#+(\s|$)")

# How much a row is like a header, or 0 if it cannot be one.
Likeness = Callable[[list[str]], int]


@dataclass(frozen=True)
class CellTable:
    path: Path
    names: list[str]  # empty where a column has no header
    cells: np.ndarray  # (rows, columns) of str
    lines: Integers  # (rows,) line numbers, for messages
    delimiter: str
    is_sheet: bool = False  # then some cells may be a StoredNumber

    def where(self, row: int, column: int | None = None) -> str:
        place = f"{self.path}, line {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {quoted(self.names[column]) if self.names[column] else column + 1}"


def quoted(text: object) -> str:
    """Quote a user's text for a message, short and on one line."""
    return repr(str(text)[:40])


@dataclass(frozen=True)
class _Header:
    position: int  # among the lines, from 0
    delimiter: str
    names: list[str]


@dataclass(frozen=True)
class _Source:
    """The lines of a text, or a sheet and its first lines, among which the header is sought."""

    path: Path
    lines: list[str]
    sheet: "Sheet | None" = None

    @classmethod
    def of_sheet(cls, sheet: "Sheet") -> "_Source":
        cells = (cell for row in sheet.rows.values() for cell in row.items())
        if all(column == 1 and not isinstance(cell, StoredNumber) for column, cell in cells):
            # Excel puts each line into one cell if it expects another delimiter.
            return cls(sheet.path, sheet.lines())
        return cls(sheet.path, sheet.lines(MAX_TITLE_LINES), sheet)

    @property
    def head(self) -> list[str]:
        return self.lines[:MAX_TITLE_LINES]

    @property
    def delimiters(self) -> str:
        return "\t" if self.sheet else DELIMITERS

    def delimiter_of(self, line: str) -> str:
        if self.sheet:
            return "\t"
        return next((mark for mark in DELIMITERS if mark in line.strip()), ",")


def read_cells(path: Path, encoding: str | None, likeness: Likeness, expected: str) -> CellTable:
    """Read the rows below the header. `expected` describes a header, should there be none."""

    def holds_table(source: _Source) -> bool:
        header = _known_header(source, likeness)
        if header is None:
            return False
        # A cover sheet may say "Date" too, but has no rows of numbers below that.
        below = source.head[header.position + 1 :]
        needed = 1 if likeness(header.names) > 1 else 2
        return any(_count_numbers(_split(line, header.delimiter)) >= needed for line in below)

    source = _open(path, encoding, holds_table)
    header = _known_header(source, likeness) or _any_header(source)
    if header is None:
        raise InputError(f"{path} has no header row: add one, such as {expected}")
    for number, line in enumerate(source.lines[: header.position], 1):
        if _count_numbers(_split(line, header.delimiter)) >= max(2, len(header.names) - 1):
            raise InputError(
                f"{path}, line {number}: numbers above the header in line {header.position + 1}; "
                "move the header to the top"
            )
    return _collect(source, header.position + 1, header.delimiter, header.names)


def _known_header(source: _Source, likeness: Likeness) -> _Header | None:
    """Find the row above the numbers that is most like a header."""
    found: _Header | None = None
    for position, line in enumerate(source.head):
        for delimiter in source.delimiters:
            names = _split(line.lstrip("#"), delimiter) if delimiter in line else []
            candidate = _Header(position, delimiter, names)
            if likeness(names) and (found is None or _displaces(candidate, found, likeness)):
                found = candidate
                break
        if found is None or found.position == position:
            continue
        if _count_numbers(_split(line, found.delimiter)) >= 2:
            break
    return found


def _displaces(later: _Header, earlier: _Header, likeness: Likeness) -> bool:
    """Whether a later row is the header and the earlier a title. Prose and data never are."""
    is_prose = later.delimiter == " " and earlier.delimiter != " "
    is_less_like = likeness(later.names) < likeness(earlier.names)
    return not (is_prose or is_less_like or STARTS_AS_NUMBER.match(later.names[0]))


def _any_header(source: _Source) -> _Header | None:
    """Find a header of unknown names: a row of words above a row with a number."""
    lines = source.head
    filled = [position for position, line in enumerate(lines) if line.strip()]
    above = None
    for position, below in itertools.pairwise(filled):
        delimiter = source.delimiter_of(lines[below])
        names = _split(lines[position].lstrip("#"), delimiter)
        cells = _split(lines[below], delimiter)
        if len(names) >= len(cells) and _count_numbers(cells) and not _count_numbers(names):
            # The last row of words may hold the units of the one above it.
            if above is not None:
                earlier = _split(lines[above].lstrip("#"), delimiter)
                if len(earlier) == len(names) > 1:
                    return _Header(above, delimiter, earlier)
            return _Header(position, delimiter, names)
        above = position
    return None


def read_matrix(path: Path, encoding: str | None) -> CellTable:
    """Read the rows from the first one with numbers, with or without a header above it."""
    source = _open(path, encoding, _holds_matrix)
    start = next(_rows_of_numbers(source), None)
    if start is None:
        raise InputError(f"{path} holds no rows of numbers: check the path")
    delimiter = source.delimiter_of(source.lines[start])
    width = len(_split(source.lines[start], delimiter))
    above = next((line for line in reversed(source.lines[:start]) if line.strip()), "")
    names = _split(above.lstrip("#"), delimiter)
    if len(names) != width:
        names = [""] * width
    return _collect(source, start, delimiter, names)


def _rows_of_numbers(source: _Source) -> Iterator[int]:
    """Yield the positions of those of the first lines that hold numbers."""
    for position, line in enumerate(source.head):
        delimiter = source.delimiter_of(line)
        cells = _split(line, delimiter)
        numbers = sum(bool(NUMBER_OR_GAP.fullmatch(cell)) for cell in cells)
        # Spaces also separate the words of a title, which may well hold a number.
        needed = len(cells) // 2 + 1 if delimiter == " " else 1
        if numbers >= needed and not COMMENT.match(line):
            yield position


def _holds_matrix(source: _Source) -> bool:
    """Whether it has two rows of numbers, as any ensemble does. A cover sheet may have one."""
    return len(list(_rows_of_numbers(source))) >= 2


def _open(path: Path, encoding: str | None, holds_table: Callable[[_Source], bool]) -> _Source:
    """Open text, gzip or a workbook, among whose sheets `holds_table` chooses."""
    data = read_bytes(path, limit=MAX_TABLE_BYTES)
    if data.startswith(GZIP):
        data = unpack_gzip(data, path, MAX_TABLE_BYTES)
    if data.startswith(ZIP):
        # Here, because openpyxl is slow to import.
        from hetpf.inputs.text.workbook.choosing import read_sheet

        def is_wanted(sheet: "Sheet") -> bool:
            return holds_table(_Source.of_sheet(sheet))

        return _Source.of_sheet(read_sheet(data, path, MAX_TABLE_BYTES, MAX_CELLS, is_wanted))
    text = as_text(data, encoding, path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty: export it again")
    # Spaces may be padding, so they do not count.
    separators = max(text.count(mark) for mark in DELIMITERS if mark != " ")
    if text.count("\n") + separators > MAX_CELLS:
        raise InputError(f"{path} has more than {MAX_CELLS:,} cells, the limit: split the file")
    return _Source(path, text.split("\n"))


def _split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, without the empty ones at its end."""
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


def _collect(source: _Source, start: int, delimiter: str, names: list[str]) -> CellTable:
    """Build the table from the lines at position `start` and below."""
    if source.sheet:
        from hetpf.inputs.text.workbook.table import SheetTable

        table = SheetTable(source.sheet, start + 1, names)
        names, rows = table.names, table.rows()
    else:
        rows = _text_rows(source, start, delimiter)
    cells: list[str] = []
    line_numbers: list[int] = []
    width = len(names)
    for number, row in rows:
        # Joined files repeat the header.
        if not any(row) or row == names or (row[0][:1] in ("#", "`") and _is_remark(row)):
            continue
        if len(row) != width:
            if len(row) < width or any(row[width:]):
                raise InputError(f"{source.path}, line {number}: {_misfit(row, width, delimiter)}")
            del row[width:]
        cells += row
        line_numbers.append(number)
    grid = np.array(cells, dtype=object).reshape(len(line_numbers), width)
    lines = np.array(line_numbers, dtype=np.int64)
    return CellTable(source.path, names, grid, lines, delimiter, is_sheet=bool(source.sheet))


def _text_rows(source: _Source, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the number of its first line, since a quoted cell may span several."""
    lines = source.lines[start:]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for row in reader:
            yield number, list(map(str.strip, row))
            number = start + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source.path}, line {number}: a quotation mark is unmatched, or a cell is far too "
            "long; correct the line"
        ) from None


def _is_remark(row: list[str]) -> bool:
    return bool(COMMENT.match(row[0])) or (len(row) == 1 and not NUMBER_OR_GAP.fullmatch(row[0]))


def _misfit(row: list[str], width: int, delimiter: str) -> str:
    cure = "give each column one cell, which may be empty, or delete the line"
    if len(row) > width and delimiter == ",":
        cure = "if numbers hold commas, separate the cells with semicolons"
    return f"{len(row)} cell(s) in a table of {width} columns; {cure}"
