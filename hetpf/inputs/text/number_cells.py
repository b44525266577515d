"""Turn a table's cells into numbers, with either decimal mark and without guessing."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.text.delimited import CellTable, quoted

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "nil"}
    | {"missing", "mm", "-", "--", "---", "–", "—", ".", "?"}
)
SWAP_MARKS = str.maketrans(",.", ".,")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([,'’\s])\d{3}(\1\d{3})*(\.\d*)?")
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")

# Patterns for whole cells, in which M stands for the mark in question.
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
    """The numbers (rows, len(columns)), with NaN where one is missing."""
    cells = table.cells[:, list(columns)].ravel().tolist()
    if not cells:
        return np.empty((len(table.lines), len(columns)))

    def describe(position: int) -> str:
        row, column = divmod(position, len(columns))
        return f"{table.where(row, columns[column])}: {quoted(table.cells[row, columns[column]])}"

    text = "\n".join(cells)
    if decimal is None:
        decimal, doubtful, cause = _detect_decimal(text, table.delimiter)
        if doubtful is not None:
            raise InputError(f"{describe(doubtful)} {cause}")
    if decimal == "comma":
        cells = text.translate(SWAP_MARKS).split("\n")
    if (numbers := None if "_" in text else _plain_numbers(cells)) is None:
        parsed = [_number(cell) for cell in cells]
        if None in parsed:
            raise InputError(
                f"{describe(parsed.index(None))} is not a number with a decimal {decimal}; "
                "correct it, leave the cell empty, or delete the line"
            )
        numbers = np.array(parsed, dtype=np.float64)
    if not allow_infinite and np.isinf(numbers).any():
        raise InputError(
            f"{describe(int(np.isinf(numbers).argmax()))} is not finite; "
            "correct it, or leave the cell empty"
        )
    return numbers.reshape(-1, len(columns))


def _plain_numbers(cells: list[str]) -> Floats | None:
    """The quick way, if every cell is a number as Python writes it."""
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def _detect_decimal(text: str, delimiter: str) -> tuple[str, int | None, str]:
    """The decimal mark of cells joined by line feeds; the first cell in doubt, if any, and why."""

    def find(pattern: str, mark: str) -> int | None:
        if mark not in text:
            return None
        match = re.search("^" + pattern.replace("M", re.escape(mark)), text, re.MULTILINE)
        return text.count("\n", 0, match.start()) if match else None

    point, comma = find(AS_DECIMAL_MARK, "."), find(AS_DECIMAL_MARK, ",")
    if point is not None and comma is not None:
        cause = "mixes decimal points and commas with the cells before it; use one mark throughout"
        return "point", max(point, comma), cause
    decimal, other = ("point", ",") if comma is None else ("comma", ".")
    doubtful = find(EITHER_WAY, other)
    if doubtful is not None and find(AS_THOUSANDS_MARK, other) is not None:
        doubtful = None
    # Semicolons come from countries where a point may well separate thousands.
    if doubtful is None and point is None and comma is None and delimiter == ";":
        doubtful = find(EITHER_WAY, ".")
    cause = (
        "is ambiguous, as its mark may separate decimals or thousands; "
        "set observations.decimal to point or comma"
    )
    return decimal, doubtful, cause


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
