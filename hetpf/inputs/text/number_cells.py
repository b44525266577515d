"""Turn a table's cells into numbers, with either decimal mark and without guessing."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.text.delimited import CellTable, quoted
from hetpf.inputs.text.workbook.cells import DoubtfulNumber, StoredNumber

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "nil"}
    | {"missing", "mm", "-", "--", "---", "–", "—", ".", "?"}
)
SWAP_MARKS = str.maketrans(",.", ".,")
# As in 1,234.5, 1'234 or 1 234 567.
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([,'’\s])\d{3}(\1\d{3})*(\.\d*)?")
# As in 1.5D+03.
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")

# Patterns for whole cells, in which M stands for the mark in question. With a comma for M,
# 1,234 can be read either way, 1,5 and 1.234,5 show a decimal mark, and 1,234.5 one of thousands.
EITHER_WAY = r"[-+−]?[1-9]\d{0,2}M\d{3}$"
AS_DECIMAL_MARK = rf"(?!{EITHER_WAY})[-+−]?(\d+((?!M)[^\w\n]\d{{3}})*)?M\d+([eEdD][-+]?\d+)?$"
AS_THOUSANDS_MARK = r"[-+−]?\d{1,3}M\d{3}[.,]\d"


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def looks_like_number(cell: str) -> bool:
    return _number(cell) is not None or _number(cell.translate(SWAP_MARKS)) is not None


def parse_numbers(
    table: CellTable, columns: Sequence[int], decimal: str | None, allow_infinite: bool = False
) -> Floats:
    """Parse these columns into numbers (rows, len(columns)), with NaN where one is missing."""
    cells = table.cells[:, list(columns)].ravel().tolist()
    if not cells:
        return np.empty((len(table.lines), len(columns)))

    def describe(position: int) -> str:
        row, column = divmod(position, len(columns))
        return f"{table.where(row, columns[column])}: {quoted(table.cells[row, columns[column]])}"

    if table.is_sheet:
        numbers = _sheet_numbers(cells, decimal, describe)
    else:
        numbers = _text_numbers(cells, decimal, table.delimiter, describe)
    if not allow_infinite and np.isinf(numbers).any():
        raise InputError(
            f"{describe(int(np.isinf(numbers).argmax()))} is not finite; "
            "correct it, or leave the cell empty"
        )
    return numbers.reshape(-1, len(columns))


def _sheet_numbers(cells: list[str], decimal: str | None, describe: Callable[[int], str]) -> Floats:
    """Parse a sheet's cells (cells,). The decimal mark concerns only numbers stored as text."""
    doubtful = {at: cell for at, cell in enumerate(cells) if isinstance(cell, DoubtfulNumber)}
    for position, cell in doubtful.items():
        if cell.is_refused:
            raise InputError(f"{describe(position)} {cell.doubt}")
    if doubtful:
        first = min(doubtful)
        warnings.warn(f"{describe(first)} {doubtful[first].doubt}", stacklevel=2)
    texts = ["0" if isinstance(cell, StoredNumber) else cell for cell in cells]
    numbers = _text_numbers(texts, decimal, "\t", describe)
    for position, stored in enumerate(cells):
        if isinstance(stored, StoredNumber):
            numbers[position] = float(stored)
    return numbers


def _text_numbers(
    cells: list[str], decimal: str | None, delimiter: str, describe: Callable[[int], str]
) -> Floats:
    """Parse text cells (cells,). `describe` names the cell at a position, for a message."""
    text = "\n".join(cells)
    if decimal is None:
        decimal = _detect_decimal(text, delimiter, describe)
    if decimal == "comma":
        cells = text.translate(SWAP_MARKS).split("\n")
    # The quick way, if every cell is a number as Python writes it. But Python also takes 1_000.
    if "_" not in text:
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    parsed = [_number(cell) for cell in cells]
    if None in parsed:
        raise InputError(
            f"{describe(parsed.index(None))} is not a number with a decimal {decimal}; "
            "correct it, leave the cell empty, or delete the line"
        )
    return np.array(parsed, dtype=np.float64)


def _detect_decimal(text: str, delimiter: str, describe: Callable[[int], str]) -> str:
    """Detect the decimal mark, "point" or "comma", of cells that are joined by line feeds."""

    def find(pattern: str, mark: str) -> int | None:
        """The position of the first cell that fits."""
        if mark not in text:
            return None
        match = re.search("^" + pattern.replace("M", re.escape(mark)), text, re.MULTILINE)
        return text.count("\n", 0, match.start()) if match else None

    point, comma = find(AS_DECIMAL_MARK, "."), find(AS_DECIMAL_MARK, ",")
    if point is not None and comma is not None:
        raise InputError(
            f"{describe(max(point, comma))} mixes decimal points and commas with the cells before "
            "it; use one mark throughout"
        )
    decimal, other = ("point", ",") if comma is None else ("comma", ".")
    doubtful = find(EITHER_WAY, other)
    if doubtful is not None and find(AS_THOUSANDS_MARK, other) is not None:
        doubtful = None
    # Semicolons come from countries where a point may well separate thousands.
    if doubtful is None and point is None and comma is None and delimiter == ";":
        doubtful = find(EITHER_WAY, ".")
    if doubtful is not None:
        raise InputError(
            f"{describe(doubtful)} is ambiguous, as its mark may separate decimals or thousands; "
            "set observations.decimal to point or comma"
        )
    return decimal


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        # The marks of a cell such as n.a. may have been swapped.
        if is_missing(cell.replace(",", ".")):
            return math.nan
    cell = cell.replace("−", "-")
    if grouped := THOUSANDS.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    try:
        return float(FORTRAN_EXPONENT.sub("e", cell))
    except ValueError:
        return None
