"""The filled cells of one sheet, and what else it shows or hides."""

from dataclasses import dataclass, field
from pathlib import Path

from openpyxl.utils.cell import get_column_letter

from hetpf.errors import InputError
from hetpf.inputs.text.decoding import check_unpacked_size
from hetpf.inputs.text.workbook.cells import StoredNumber
from hetpf.inputs.text.workbook.number_formats import Section


class FormattedNumber(StoredNumber):
    """A number that its format scales, labels or hides. Its column's header gives its meaning."""

    section: Section


@dataclass(frozen=True)
class Merge:
    """A merged range. Like all rows and columns of a `Sheet`, these count from 1."""

    rows: range
    columns: range


@dataclass
class Sheet:
    path: Path
    name: str
    max_cells: int
    max_characters: int
    # By row, then by column. Only filled cells are kept, so a far one costs nothing extra.
    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    # The first formula without a result, and the first whose result may be out of date.
    uncalculated: str | None = None
    outdated: str | None = None
    cell_count: int = 0
    character_count: int = 0

    def put(self, row: int, column: int, cell: str) -> None:
        self.rows.setdefault(row, {})[column] = cell
        self.cell_count += 1
        self.check_cell_count(self.cell_count)
        # A text is stored once, however many cells show it.
        self.character_count += len(cell)
        check_unpacked_size(self.character_count, self.path, self.max_characters)

    def check_cell_count(self, count: int) -> None:
        if count > self.max_cells:
            raise InputError(
                f"{self.path} has more than {self.max_cells:,} cells, the limit: split it"
            )

    def lines(self, count: int | None = None) -> list[str]:
        """Return the first rows as text with tabs between the cells. Hidden ones are empty."""
        last = max(self.rows, default=0)
        lines = []
        for row in range(1, min(last, count or last) + 1):
            cells = {} if row in self.hidden_rows else self.rows.get(row, {})
            columns = range(1, max(cells, default=0) + 1)
            lines.append("\t".join(cells.get(column, "") for column in columns))
        return lines


def address(row: int, column: int) -> str:
    return f"{get_column_letter(column)}{row}"


def rows_within(sheet: Sheet, rows: range) -> list[int]:
    """List the filled rows among `rows`, which may be a few or a million."""
    if len(rows) < len(sheet.rows):
        return [row for row in rows if row in sheet.rows]
    return [row for row in sheet.rows if row in rows]
