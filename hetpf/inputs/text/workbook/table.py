"""The table below a sheet's header: its columns, and the cells that a reader sees in each row."""

import re
import warnings
from collections.abc import Iterator
from decimal import Decimal

from openpyxl.utils.cell import get_column_letter

from hetpf.errors import InputError
from hetpf.inputs.text.workbook.cells import DoubtfulNumber, StoredNumber, number_text
from hetpf.inputs.text.workbook.sheet import FormattedNumber, Sheet, address, rows_within

_PERCENT = re.compile(r"%|(?<![a-z])(per ?cent|pct)(?![a-z])", re.IGNORECASE)
_FRACTION = re.compile(r"[\[(](1|-|fraction)[\])]", re.IGNORECASE)


class SheetTable:
    """A sheet's table from `first_row` on. `header` names the columns from A on, or is blank."""

    def __init__(self, sheet: Sheet, first_row: int, header: list[str]) -> None:
        self._sheet = sheet
        self._header = dict(enumerate(header, 1))
        self._has_header = any(header)
        without_own_numbers = [row for row in sheet.rows if not self._number_columns(row)]
        self._spread_merged_cells(first_row)
        self._tell_of_repeats(without_own_numbers)
        self._rows = sorted(
            row for row in sheet.rows.keys() - sheet.hidden_rows if row >= first_row
        )
        self._columns = self._find_columns(first_row)
        sheet.check_cell_count(len(self._rows) * len(self._columns))
        self._tell_of_hidden_columns()
        self.names = [self._header[column] for column in self._columns]
        self._headings = self._headings_with_units()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's number, and its cell for each of `names`."""
        for row in self._rows:
            stored = self._sheet.rows[row]
            cells = [stored.get(column, "") for column in self._columns]
            for position, cell in enumerate(cells):
                if isinstance(cell, FormattedNumber):
                    cells[position] = self._meaning(cell, self._columns[position], cells)
            yield row, cells

    def _is_named(self, column: int) -> bool:
        return bool(self._header.get(column)) if self._has_header else column in self._header

    def _spread_merged_cells(self, first_row: int) -> None:
        """Give a merged range's value to each of its rows, and to each column with a name.

        A row or a column with nothing of its own only makes the cell taller or wider.
        """
        sheet = self._sheet
        named = [column for column in self._header if self._is_named(column)]
        for merge in sheet.merges:
            top, left = merge.rows[0], merge.columns[0]
            cell = sheet.rows.get(top, {}).get(left)
            if top < first_row or cell is None:
                continue
            columns = {left, *(column for column in named if column in merge.columns)}
            if len(columns) > 1 and isinstance(cell, StoredNumber):
                raise InputError(
                    f"{sheet.path}: the number in cell {address(top, left)} is merged across "
                    "columns, and may belong to one or to all; unmerge it"
                )
            for row in rows_within(sheet, merge.rows):
                for column in columns:
                    sheet.put(row, column, cell)

    def _number_columns(self, row: int) -> set[int]:
        cells = self._sheet.rows.get(row, {})
        return {column for column, cell in cells.items() if isinstance(cell, StoredNumber)}

    def _tell_of_repeats(self, without_own_numbers: list[int]) -> None:
        """Warn if merged cells repeat a record, as when it is two rows tall for its remarks."""
        for row in without_own_numbers:
            merged = self._number_columns(row)
            if merged and merged == self._number_columns(row - 1):
                warnings.warn(
                    f"{self._sheet.path}: row {row} has only the merged numbers of the row above, "
                    "so they count twice. If they are meant once, unmerge them",
                    stacklevel=2,
                )
                return

    def _find_columns(self, first_row: int) -> list[int]:
        """List the columns with a name or cells. As in Excel, an empty one ends the table."""
        sheet = self._sheet
        first_filled: dict[int, int] = {}
        for row in self._rows:
            for column in sheet.rows[row]:
                first_filled.setdefault(column, row)
        columns = [
            column for column, name in self._header.items() if name or column in first_filled
        ]
        after = len(self._header) + 1
        # The first column may hold labels of rows, and needs no name.
        for column in [*columns[1:], after]:
            if column in first_filled and not self._is_named(column):
                raise self._unnamed(column, first_filled[column], first_row)
        outside = sorted(column for column in first_filled if column > after)
        if outside:
            place = address(first_filled[outside[0]], outside[0])
            warnings.warn(
                f"{sheet.path}: ignoring cells beside the table, as {place}", stacklevel=2
            )
        return columns

    def _unnamed(self, column: int, row: int, first_row: int) -> InputError:
        path, letter = self._sheet.path, get_column_letter(column)
        merges = self._sheet.merges
        if any(merge.rows[0] < first_row and column in merge.columns for merge in merges):
            return InputError(
                f"{path}: column {letter} has a merged header; unmerge it, and give each column "
                "its own name in one row"
            )
        if self._has_header:
            return InputError(
                f"{path}: column {letter} has no header, but cell {letter}{row} is filled; name "
                "the column, or clear it"
            )
        return InputError(
            f"{path}: cell {letter}{row} lies beyond the first row's last cell; give all rows the "
            "same length"
        )

    def _tell_of_hidden_columns(self) -> None:
        """Warn of hidden columns. Unlike rows they are read, as they may explain the others."""
        sheet = self._sheet
        letters = [
            get_column_letter(column)
            for column in self._columns
            if any(column in hidden for hidden in sheet.hidden_columns)
        ]
        if letters:
            warnings.warn(
                f"{sheet.path}: also reading the hidden column(s) {', '.join(letters[:10])}. To "
                "leave them out, delete them",
                stacklevel=2,
            )

    def _headings_with_units(self) -> dict[int, str]:
        """Return each column's name, with its unit in brackets if a row of units follows."""
        first = self._sheet.rows[self._rows[0]] if self._rows else {}
        if any(isinstance(cell, StoredNumber) for cell in first.values()):
            return self._header
        return {
            column: f"{self._header[column]} [{first.get(column, '').strip('#[]()')}]"
            for column in self._columns
        }

    def _meaning(self, cell: FormattedNumber, column: int, row: list[str]) -> StoredNumber:
        """Interpret a formatted number, given the unit that its column or its row states."""
        section = cell.section
        if not section.shows_digits or not (section.is_percent or section.power_of_ten == 0):
            doubt = f"is stored, but the format {section.code!r} shows something else"
            return DoubtfulNumber(cell, f"{doubt}; format the cells as General", is_refused=True)
        if section.is_percent:
            return self._percentage(cell, column, row)
        words = re.split(r"[\s\[\]()_]+", self._headings[column])
        if section.label in row or set(section.label.split()) <= set(words):
            return cell
        doubt = (
            f"is shown with {section.label!r}, but is read without it. If that is its unit, name "
            f"it in the header, as in [{section.label}]"
        )
        return DoubtfulNumber(cell, doubt, is_refused=False)

    def _percentage(self, cell: FormattedNumber, column: int, row: list[str]) -> StoredNumber:
        """Interpret a percentage: 35% is 35 in the unit %, and 0.35 in any other."""
        heading = self._headings[column]
        shown = number_text(float(Decimal(cell).scaleb(2)))  # in floats, 0.07 * 100 is not 7
        if _PERCENT.search(heading) or any(map(_PERCENT.fullmatch, row)):
            return StoredNumber(shown)
        if _FRACTION.search(heading):
            return cell
        cure = f"end its header in [%] for {shown}, or in [1] for {cell}"
        # An error or a prediction without a unit has the value's, which may be that other column.
        if any(map(_PERCENT.search, self._headings.values())):
            doubt = f"is shown as {shown}%, and only another column is in %; {cure}"
            return DoubtfulNumber(cell, doubt, is_refused=True)
        doubt = f"is shown as {shown}%, and is read as a fraction; {cure}"
        return DoubtfulNumber(cell, doubt, is_refused=False)
