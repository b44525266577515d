"""Choose the sheet that holds the table, and tell of what is left out."""

import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.parsers.expat import ExpatError

from hetpf.errors import InputError
from hetpf.inputs.text.workbook.book import Workbook
from hetpf.inputs.text.workbook.sheet import Sheet

# What zipfile, the XML parser and our own look-ups raise where a file is not as the standard says.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ExpatError, OSError, RuntimeError)
_MISFIT = (LookupError, ValueError, TypeError, OverflowError)
_RECALCULATE = "open it in Excel and save it, or in LibreOffice press Ctrl+Shift+F9 and save it"


def read_sheet(
    data: bytes, path: Path, max_bytes: int, max_cells: int, holds_table: Callable[[Sheet], bool]
) -> Sheet:
    """Read the first visible sheet that holds a table, or else the first that is not empty."""
    try:
        book = Workbook(data, path, max_bytes, max_cells)
        filled = [name for name in book.parts if book.is_filled(name)]
        visible = [name for name in filled if name not in book.hidden]
        if not visible:
            if filled:
                raise InputError(f"{path} has data only on hidden sheets: unhide '{filled[0]}'")
            raise InputError(f"{path} is empty: export it again")
        sheet = first = book.read(visible[0])
        for name in visible[1:]:
            if holds_table(sheet):
                break
            sheet = book.read(name)
    except InputError:
        raise
    except _DAMAGE + _MISFIT:
        raise InputError(
            f"{path} is a damaged workbook, or another zip archive: unpack it, or save it as .xlsx "
            "or .csv"
        ) from None
    if sheet is not first and not holds_table(sheet):
        sheet = first
    _tell_of_other_sheets(sheet, filled, book.hidden)
    _check_formulas(sheet)
    _tell_of_hidden_rows(sheet)
    return sheet


def _tell_of_other_sheets(sheet: Sheet, filled: list[str], hidden: set[str]) -> None:
    others = [
        f"the hidden '{name}'" if name in hidden else f"'{name}'"
        for name in filled
        if name != sheet.name
    ]
    if others:
        warnings.warn(
            f"{sheet.path}: reading only the sheet '{sheet.name}', not {', '.join(others[:5])}. To "
            "read another, leave only that one visible",
            stacklevel=2,
        )


def _tell_of_hidden_rows(sheet: Sheet) -> None:
    hidden = sheet.hidden_rows & sheet.rows.keys()
    if hidden:
        warnings.warn(
            f"{sheet.path}: leaving out {len(hidden)} hidden or filtered row(s), the first of them "
            f"row {min(hidden)}. To use them, unhide them",
            stacklevel=2,
        )


def _check_formulas(sheet: Sheet) -> None:
    if sheet.uncalculated:
        raise InputError(
            f"{sheet.path} has formulas without results, as in cell {sheet.uncalculated}: "
            f"{_RECALCULATE}"
        )
    if sheet.outdated:
        warnings.warn(
            f"{sheet.path} was saved without calculating its formulas, so cell {sheet.outdated} "
            f"and others may be out of date: {_RECALCULATE}",
            stacklevel=2,
        )
