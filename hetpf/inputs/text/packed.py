"""Tables that are not plain text: compressed with gzip, or an Excel workbook."""

import gzip
import io
import warnings
import zlib
from datetime import datetime, time
from pathlib import Path
from typing import Any

from hetpf.errors import InputError

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


def unpack_gzip(data: bytes, path: Path, limit: int) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is damaged or cut short: write or copy it again") from None
    if len(unpacked) > limit:
        raise InputError(f"{path} unpacks to over {limit / 1e6:.0f} MB, the limit: split the file")
    return unpacked


def workbook_as_text(data: bytes, path: Path, most_cells: int) -> str:
    """The first sheet, with tabs between cells. A line is a row of the sheet."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            rows = _rows(results.worksheets[0], path, most_cells)
            written = _rows(formulas.worksheets[0], path, most_cells)
    except InputError:
        raise
    except Exception:  # the library raises many kinds
        raise InputError(
            f"{path} is a damaged workbook, or another zip archive: save it as .xlsx or .csv"
        ) from None
    if len(results.worksheets) > 1:
        warnings.warn(f"{path}: reading only the sheet '{results.sheetnames[0]}'", stacklevel=2)
    # A program that cannot calculate leaves all formulas without results, which look like gaps.
    computed = [
        result
        for row, cells in zip(rows, written, strict=True)
        for result, cell in zip(row, cells, strict=True)
        if result != cell
    ]
    if computed and all(result is None for result in computed):
        raise InputError(f"{path} has formulas without results: open it in Excel, and save it")
    width = max(map(len, rows), default=0)
    return "\n".join("\t".join([*map(_text, row), *[""] * (width - len(row))]) for row in rows)


def _rows(sheet: Any, path: Path, most_cells: int) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        if (cells := cells + len(row) + 1) > most_cells:
            raise InputError(f"{path} has more than {most_cells:,} cells, the limit: split it")
    return rows


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
