"""Read a workbook's sheets from its XML parts."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601
from openpyxl.utils.escape import unescape

from hetpf.inputs.text.workbook.archive import Archive, Element
from hetpf.inputs.text.workbook.cells import StoredNumber, number_text
from hetpf.inputs.text.workbook.number_formats import Section, built_in_format, section_for
from hetpf.inputs.text.workbook.sheet import FormattedNumber, Merge, Sheet, address, rows_within

_LAST_ROW = 2**24  # in LibreOffice's largest sheets


class Workbook:
    """What the sheets share: their names, texts and formats, and the day that dates count from."""

    def __init__(self, data: bytes, path: Path, max_bytes: int, max_cells: int) -> None:
        self._path, self._max_bytes, self._max_cells = path, max_bytes, max_cells
        self._archive = Archive(data, path, max_bytes)
        self.parts: dict[str, str] = {}  # by the sheet's name, in the order of the tabs
        self.hidden: set[str] = set()
        self._epoch = WINDOWS_EPOCH
        self._awaits_calculation = False

        top = {relation.kind: relation.part for relation in self._archive.relations("").values()}
        relations = self._archive.relations(top["officeDocument"])
        for element in self._archive.elements(top["officeDocument"]):
            if element.tag == "sheet":
                [key] = [key for key in element.attributes if key.endswith(":id")]
                relation = relations.get(element.attributes[key])
                if relation and relation.kind == "worksheet":
                    self._add_sheet(element, relation.part)
            elif element.tag == "workbookPr" and element.flag("date1904"):
                self._epoch = MAC_EPOCH
            elif element.tag == "calcPr":
                self._awaits_calculation = _awaits_calculation(element)

        shared = {relation.kind: relation.part for relation in relations.values()}
        self._texts = self._read_texts(shared["sharedStrings"]) if "sharedStrings" in shared else []
        self._formats = self._read_formats(shared["styles"]) if "styles" in shared else {}

    def _add_sheet(self, element: Element, part: str) -> None:
        name = element.attributes["name"]
        self.parts[name] = part
        if element.attributes.get("state", "visible") != "visible":
            self.hidden.add(name)

    def _read_texts(self, part: str) -> list[str]:
        texts, text = [], ""
        for element in self._archive.elements(part):
            if _is_shown_text(element):
                text += element.text
            elif element.tag == "si":
                texts.append(_on_one_line(text))
                text = ""
        return texts

    def _read_formats(self, part: str) -> dict[int, str]:
        """Read the number format of each style."""
        own, format_ids = {}, []
        for element in self._archive.elements(part):
            if element.tag == "numFmt" and element.parent.tag == "numFmts":
                own[int(element.attributes["numFmtId"])] = element.attributes["formatCode"]
            elif element.tag == "xf" and element.parent.tag == "cellXfs":
                format_ids.append(int(element.attributes.get("numFmtId", 0)))
        return {
            style: own.get(format_id) or built_in_format(format_id)
            for style, format_id in enumerate(format_ids)
        }

    def is_filled(self, name: str) -> bool:
        return any(self._cells(self._new_sheet(name)))

    def read(self, name: str) -> Sheet:
        sheet = self._new_sheet(name)
        for row, column, cell in self._cells(sheet):
            sheet.put(row, column, cell)
        _drop_covered_cells(sheet)
        return sheet

    def _new_sheet(self, name: str) -> Sheet:
        return Sheet(self._path, name, self._max_cells, self._max_bytes)

    def _cells(self, sheet: Sheet) -> Iterator[tuple[int, int, str]]:
        """Yield each filled cell's row, column and text, and note all else in `sheet`."""
        # A row or a cell that does not state its place follows the one before it.
        last_row = column = 0
        stored: str | None = None
        is_formula = False
        for element in self._archive.elements(self.parts[sheet.name]):
            tag, attributes = element.tag, element.attributes
            if tag == "v" or _is_shown_text(element):
                stored = (stored or "") + element.text
            elif tag == "f":
                is_formula = True
            elif tag == "c":
                row = _row_number(element.parent, last_row)
                letters = attributes.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                if is_formula:
                    stored = self._formula_result(sheet, address(row, column), element, stored)
                cell = self._shown(stored, attributes) if stored else ""
                if cell:
                    yield row, column, cell
                stored, is_formula = None, False
            elif tag == "row" and element.parent.tag == "sheetData":
                last_row, column = _row_number(element, last_row), 0
                if _is_hidden(element, "ht"):
                    sheet.hidden_rows.add(last_row)
            elif tag == "col" and element.parent.tag == "cols" and _is_hidden(element, "width"):
                sheet.hidden_columns.append(
                    range(int(attributes["min"]), int(attributes["max"]) + 1)
                )
            elif tag == "mergeCell":
                left, top, right, bottom = range_boundaries(attributes["ref"])
                sheet.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))

    def _formula_result(
        self, sheet: Sheet, place: str, cell: Element, stored: str | None
    ) -> str | None:
        """Return a formula's stored result, and note if it was never calculated."""
        is_empty_text = stored == "" and cell.attributes.get("t") == "str"
        has_nothing = not stored and not is_empty_text
        has_placeholder = self._awaits_calculation and stored in ("", "0", "0.0")
        if has_nothing or has_placeholder:
            sheet.uncalculated = sheet.uncalculated or place
            # So that a sheet of such formulas is still seen to hold the table, and is refused.
            cell.attributes["t"] = "n"
            return "0"
        if self._awaits_calculation:
            sheet.outdated = sheet.outdated or place
        return stored

    def _shown(self, stored: str, attributes: dict[str, str]) -> str:
        kind = attributes.get("t", "n")
        if kind == "s":
            return self._texts[int(stored)]
        if kind == "b":
            return "TRUE" if stored in ("1", "true") else "FALSE"
        if kind == "d":
            return _date_text(from_ISO8601(stored))
        if kind != "n":  # text, or an error such as #DIV/0!
            return _on_one_line(stored)
        number = float(stored)
        section = section_for(number, self._formats.get(int(attributes.get("s") or 0), "General"))
        if section.is_date:
            return self._date(number, section)
        if section.is_plain or number == 0:
            return StoredNumber(number_text(number))
        cell = FormattedNumber(number_text(number))
        cell.section = section
        return cell

    def _date(self, days: float, section: Section) -> str:
        try:
            return _date_text(from_excel(days, self._epoch, timedelta=section.is_duration))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _awaits_calculation(settings: Element) -> bool:
    is_manual = settings.attributes.get("calcMode") == "manual"
    return (
        settings.flag("fullCalcOnLoad")
        or not settings.flag("calcCompleted", default=True)
        or (is_manual and not settings.flag("calcOnSave", default=True))
    )


def _is_shown_text(element: Element) -> bool:
    """Whether the element is a run of a cell's text, and no hint on how to pronounce it."""
    return element.tag == "t" and element.parent.tag != "rPh"


def _is_hidden(element: Element, extent: str) -> bool:
    return element.flag("hidden") or float(element.attributes.get(extent) or 1) == 0


def _row_number(row: Element, last_row: int) -> int:
    number = int(float(row.attributes.get("r", last_row + 1)))
    if not 1 <= number <= _LAST_ROW:
        raise ValueError("beyond the sheet")
    return number


def _on_one_line(text: str) -> str:
    """Replace tabs, line feeds and double quotes, which would split a line of `Sheet.lines`."""
    return " ".join(unescape(text).replace('"', "'").split())


def _date_text(moment: datetime | time | timedelta) -> str:
    if isinstance(moment, datetime):
        return moment.date().isoformat() if moment.time() == time() else moment.isoformat()
    return str(moment)


def _drop_covered_cells(sheet: Sheet) -> None:
    """Keep only the first cell of each merged range. The others may hold stale values."""
    for merge in sheet.merges:
        first = merge.rows[0], merge.columns[0]
        for row in rows_within(sheet, merge.rows):
            cells = sheet.rows[row]
            for column in list(cells):
                if column in merge.columns and (row, column) != first:
                    del cells[column]
            if not cells:
                del sheet.rows[row]
