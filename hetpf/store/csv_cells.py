"""The cells of the CSV files that hetpf writes, in which a user's text must stay text.

A spreadsheet runs a cell such as =1+1 as a formula, quoted or not. A leading ' prevents that. Text
that begins with ' itself gets a second one, so a reader restores any text by dropping one.
"""

import math
import numbers
from typing import Any

TEXT_MARK = "'"
# Spreadsheets in East Asian locales take the full-width signs too.
_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def csv_cell(value: Any) -> str:
    """Format a cell, marking text that a spreadsheet would run. None and NaN leave it empty."""
    if value is None:
        return ""
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else str(value)
    text = str(value)
    if text.startswith((TEXT_MARK, "\t", "\r")) or text.lstrip().startswith(_FORMULA_SIGNS):
        return marked_cell(text)
    return _quoted(text)


def marked_cell(text: str) -> str:
    return _quoted(TEXT_MARK + text)


def original_text(cell: str) -> str:
    """Remove the mark from a cell that a CSV reader has returned."""
    return cell.removeprefix(TEXT_MARK)


def _quoted(text: str) -> str:
    if set(text).isdisjoint(',"\r\n'):
        return text
    return '"' + text.replace('"', '""') + '"'
