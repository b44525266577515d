"""A workbook means what its user sees, or the message says what is in doubt."""

import gzip
import io
import re
import struct
import tracemalloc
import zipfile
from datetime import datetime, time

import openpyxl
import pytest
from openpyxl.chart import BarChart
from openpyxl.utils.datetime import MAC_EPOCH

from hetpf.errors import InputError
from hetpf.inputs.ensembles import read_ensemble
from hetpf.inputs.observation_files.reading import read_observations
from hetpf.inputs.text import delimited
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HEADER = ["time", "index", "value"]
TABLE = [HEADER, [1, 0, 2.5], [2, 1, 3.5], [3, 2, 4.5]]
DATES = {"time_origin": "2024-01-01", "time_unit": "1d"}
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"


def workbook(rows, *merged, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in formats.items():
        book.active[cell].number_format = code
    return book


def add_sheet(book, name, rows, position=None):
    sheet = book.create_sheet(name, position)
    for row in rows:
        sheet.append(row)
    return sheet


def saved(book, *edits, method=zipfile.ZIP_DEFLATED):
    """The file's bytes. Each edit is a part, a pattern that it must hold, and a replacement."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    for part, pattern, replacement in edits:
        parts[part], count = re.subn(pattern, replacement, parts.get(part, ""))
        assert count
    with zipfile.ZipFile(edited, "w", method) as target:
        for name, text in parts.items():
            target.writestr(name, text)
    return edited.getvalue()


@pytest.fixture
def write(tmp_path):
    def write(book):
        path = tmp_path / "table.xlsx"
        path.write_bytes(book if isinstance(book, bytes) else saved(book))
        return path

    return write


@pytest.fixture
def read(write):
    def read(book, **keys):
        keys = {"file": write(book), "variance": 9} | keys
        return read_observations(fill(ObservationsConfig, keys))

    return read


def values(table):
    return table.values.tolist()


def test_a_merged_cell_serves_each_of_its_rows(read):
    rows = [[*HEADER, "variance"], [1, 0, 2.5, 4], [None, 1, 3.5], [2, 2, 4.5]]
    table = read(workbook(rows, "A2:A3", "D2:D4"))
    assert (table.times.tolist(), values(table)) == ([1, 2], [2.5, 3.5, 4.5])
    assert table.variances.tolist() == [4, 4, 4]


def test_what_lies_under_a_merged_cell_is_not_seen(read):
    merge = '</sheetData><mergeCells><mergeCell ref="A2:A1048576"/></mergeCells>'
    table = read(saved(workbook(TABLE), (SHEET, "</sheetData>", merge)))
    assert (table.times.tolist(), values(table)) == ([1], [2.5, 3.5, 4.5])


def test_merges_for_the_layout_add_no_observations(read):
    rows = [[2024], ["time", "index", "value"], [], [1, 0, 2.5], [], [2, 1, 3.5]]
    merged = ["A1:D1", "A2:A3", "B2:B3", "C2:D3", "A4:A5", "B4:B5", "C4:D5", "C6:D6"]
    assert values(read(workbook(rows, *merged))) == [2.5, 3.5]


def test_a_record_that_two_remarks_repeat_is_warned_of(read):
    book = workbook([[*HEADER, "note"], [1, 0, 2.5, "windy"], [None, None, None, "wet"]])
    for column in "ABC":
        book.active.merge_cells(f"{column}2:{column}3")
    with pytest.warns(UserWarning, match="row 3 has only the merged numbers"):
        read(book, columns={"value": "value"})


def test_a_unit_merged_across_stations(write):
    book = workbook([["time", 0, 1], [None, "cm"], [1, 2.5, 3.5]], "A1:A2", "B2:C2")
    table = delimited.read_cells(write(book), None, lambda names: "time" in names, "")
    assert table.cells.tolist() == [["", "cm", "cm"], ["1", "2.5", "3.5"]]


@pytest.mark.parametrize(
    "rows, merged, message",
    [
        ([["time", 0, 1], [1, 2.5]], "B2:C2", "cell B2 is merged across columns"),
        ([HEADER, [1, 0, 2.5, 0.1]], "C1:D1", "column D has a merged header"),
        ([["time", "level"], [None, 0, 1], [1, 2.5, 3.5]], "B1:C1", "column C has a merged header"),
    ],
)
def test_merges_that_leave_a_doubt(read, rows, merged, message):
    with pytest.raises(InputError, match=message):
        read(workbook(rows, merged))


@pytest.mark.parametrize(
    "stored, code, seen",
    [
        (0.07, "0%", 7),
        (0.3512, "0.0\\ %", 35.12),
        (-0.35, "0.0%;[Red]-0.0%", -35),
        (-0.35, "0%;0.00", -0.35),
        (-0.35, "0.00;(0%)", -35),
        (0.35, "[>1]0;0%", 35),
        (35, "[>1]0;0%", 35),
        (0, '0%;-0%;"-"', 0),
        (35, '0"%"', 35),
        (35, "0\\%", 35),
        (35, "0_%", 35),
        (35, '0;0;0;"%"@', 35),
        (1234.5, "#,##0.00", 1234.5),
        (1234.5, "0.00E+00", 1234.5),
        (-1234.5, '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', -1234.5),
    ],
)
def test_a_column_in_percent_holds_what_it_shows(read, stored, code, seen):
    assert values(read(workbook([["time", "index", "value [%]"], [1, 0, stored]], C2=code))) == [
        seen
    ]


def test_percent_in_a_row_or_a_column_of_units(read):
    assert values(read(workbook([HEADER, [None, None, "%"], [1, 0, 0.35]], C3="0%"))) == [35]
    rows = [[*HEADER, "unit"], [1, 0, 0.35, "percent"]]
    assert values(read(workbook(rows, C2="0%"))) == [35]


def test_a_percentage_elsewhere_is_a_fraction(read):
    assert values(read(workbook([["time", "index", "value [1]"], [1, 0, 0.35]], C2="0%"))) == [0.35]
    with pytest.warns(UserWarning, match="shown as 35%, and is read as a fraction"):
        assert values(read(workbook([HEADER, [1, 0, 0.35]], C2="0%"))) == [0.35]
    rows = [["time", "index", "value [%]", "std"], [1, 0, 0.35, 0.05]]
    with pytest.raises(InputError, match=r"'std'.* shown as 5%"):
        read(workbook(rows, C2="0%", D2="0%"), columns={"std": "std"})


@pytest.mark.parametrize("code", ["#,##0,", '0.0,,"M"', "0,.0", "0%%", ";;;", '[>99]"high";0'])
def test_a_format_that_shows_another_number_is_refused_where_it_is_used(read, code):
    rows = [[*HEADER, "cost"], [1, 0, 1500, 1500]]
    with pytest.raises(InputError, match=r"line 2, column 'value'.* format the cells as General"):
        read(workbook(rows, C2=code), columns={"value": "value"})
    assert values(read(workbook(rows, D2=code), columns={"value": "value"})) == [1500]


def test_a_unit_in_the_format_alone_is_warned_of(read):
    with pytest.warns(UserWarning, match="shown with 'cm'"):
        read(workbook(TABLE, C2='0.0" cm"'))
    assert values(read(workbook([["time", "index", "value (cm)"], [1, 0, 2]], C2='0" cm"'))) == [2]


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_the_decimal_mark_concerns_only_text(read, decimal):
    book = workbook([HEADER, [1, 0, 1.234], [2, 0, "2,5"]])
    assert values(read(book, decimal=decimal)) == [1.234, 2.5]


def with_result(result, calculation, kind="n"):
    book = workbook([*TABLE[:2], [2, 1, "=C2*2"]])
    cell = f'<c r="C3" t="{kind}"><f>C2*2</f>{result}</c>'
    return saved(book, (SHEET, '<c r="C3".*?</c>', cell), (BOOK, "<calcPr.*?>", calculation))


ASKS, DONE = '<calcPr fullCalcOnLoad="1"/>', '<calcPr calcId="191029"/>'


@pytest.mark.parametrize(
    "result, calculation",
    [
        ("", DONE),
        ("<v/>", DONE),
        ("<v>0</v>", ASKS),
        ("<v>0</v>", '<calcPr calcMode="manual" calcOnSave="0"/>'),
    ],
)
def test_formulas_without_results(read, result, calculation):
    with pytest.raises(InputError, match="formulas without results, as in cell C3"):
        read(with_result(result, calculation))


def test_formulas_with_results(read):
    assert values(read(with_result("<v>0</v>", DONE))) == [2.5, 0]
    assert values(read(with_result("<v></v>", DONE, "str"))) == [2.5]
    assert values(read(with_result("<v>#N/A</v>", DONE, "e"))) == [2.5]
    with pytest.warns(UserWarning, match="C3 and others may be out of date"):
        assert values(read(with_result("<v>5</v>", ASKS))) == [2.5, 5]


@pytest.mark.parametrize(
    "cell, shown", [("#DIV/0!", "#DIV/0!"), (True, "TRUE"), (datetime(2024, 3, 1), "2024-03-01")]
)
def test_errors_truths_and_dates_are_no_values(read, cell, shown):
    with pytest.raises(InputError, match=f"line 5, column 'value': '{shown}' is not a number"):
        read(workbook([*TABLE, [4, 0, cell]]))


def test_a_member_of_errors_is_no_header(write):
    with pytest.raises(InputError, match="line 1, column 1: '#REF!' is not a number"):
        read_ensemble(write(workbook([["#REF!", "#REF!"], [1.5, 2], [3, 4]])), 2)


@pytest.mark.parametrize("is_1904", [False, True])
def test_dates_and_times(read, is_1904):
    rows = [["date", *HEADER], [datetime(2024, 1, 2), time(6), 0, 1], [45294, 0, 0, 2]]
    book = workbook(rows, A3="d-mmm-yy", B3="h:mm")
    if is_1904:
        book.epoch = MAC_EPOCH
    # Day 45294 is 3 January 2024, or 1462 days later if counted from 1904.
    assert read(book, **DATES).times.tolist() == [1.25, 1464 if is_1904 else 2]


def test_a_date_in_a_japanese_built_in_format(read):
    book = workbook([HEADER, [45294, 0, 1]], A2="mm-dd-yy")
    data = saved(book, ("xl/styles.xml", 'numFmtId="14"', 'numFmtId="31"'))
    assert read(data, **DATES).times.tolist() == [2]


def test_the_table_is_found_behind_other_sheets(read):
    book = workbook([["Exported from Logger"], ["Date", datetime(2024, 1, 14)], ["Version", 2]])
    book.active["A5"] = "=TODAY()"
    book.create_chartsheet("Chart", 0).add_chart(BarChart())
    add_sheet(book, "Old", [HEADER, [1, 0, -1]]).sheet_state = "hidden"
    add_sheet(book, "Data", TABLE)
    add_sheet(book, "More", [HEADER, [1, 0, -2]])
    with pytest.warns(
        UserWarning, match="only the sheet 'Data', not 'Sheet', the hidden 'Old', 'M"
    ):
        assert values(read(book)) == [2.5, 3.5, 4.5]


def test_an_ensemble_behind_a_cover_and_away_from_the_corner(write):
    book = workbook([["Run", 7]])
    add_sheet(book, "Members", [[], [None, None, 1.5, 2], [None, None, 3, 4]])
    with pytest.warns(UserWarning, match="only the sheet 'Members'"):
        assert read_ensemble(write(book), 2)[0].tolist() == [[1.5, 2], [3, 4]]


def test_empty_sheets_do_not_count(read):
    book = workbook([])
    with pytest.raises(InputError, match="is empty"):
        read(book)
    data = add_sheet(book, "Data", TABLE)
    assert values(read(book)) == [2.5, 3.5, 4.5]
    data.sheet_state = "hidden"
    with pytest.raises(InputError, match="unhide 'Data'"):
        read(book)


def test_hidden_rows_are_left_out_and_hidden_columns_are_not(read):
    book = workbook([HEADER, [1, 0, 2.5], [None, 1, 3.5]], "A2:A3")
    book.active.row_dimensions[2].hidden = True
    book.active.column_dimensions["B"].hidden = True
    with pytest.warns(UserWarning, match="hidden") as caught:
        table = read(book)
    assert "leaving out 1 hidden" in str(caught[0].message)
    assert "reading the hidden column(s) B" in str(caught[1].message)
    assert (table.times.tolist(), values(table)) == ([1], [3.5])


def test_far_cells_and_a_wrong_stated_size(read, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_CELLS", 20)
    book = workbook(TABLE, XFD1048576="0.00")
    book.active["XFD1"] = " "
    data = saved(book, (SHEET, '<dimension ref=".*?"', '<dimension ref="A1:B2"'))
    assert values(read(data)) == [2.5, 3.5, 4.5]
    book.active["XFC900000"] = "x"
    with pytest.warns(UserWarning, match="beside the table, as XFC900000"):
        assert values(read(book)) == [2.5, 3.5, 4.5]
    book.active["D3"] = 7
    with pytest.raises(InputError, match="column D has no header, but cell D3 is filled"):
        read(book)
    with pytest.raises(InputError, match="more than 20 cells"):
        read(workbook(TABLE + TABLE[1:]))


def test_lines_of_text_in_one_column(read):
    assert values(read(workbook([["time;index;value"], ["1;0;2,5"]]))) == [2.5]


def with_shared_text(book, cell, text):
    """Excel keeps texts in a part of their own, and a cell holds a text's number."""
    relation = '<Relationship Id="t" Type="x/sharedStrings" Target="texts.xml"/></Relationships>'
    return saved(
        book,
        ("xl/texts.xml", "^", f"<sst><si>{text}</si></sst>"),
        ("xl/_rels/workbook.xml.rels", "</Relationships>", relation),
        (SHEET, f'<c r="({cell})".*?</c>', r'<c r="\1" t="s"><v>0</v></c>'),
    )


def test_other_programs_ways_to_write(read):
    runs = "<r><t>va</t></r><r><t>lue</t></r><rPh><t>hint</t></rPh>"
    assert values(read(with_shared_text(workbook(TABLE), "C1", runs))) == [2.5, 3.5, 4.5]
    without_places = (SHEET, ' r="[A-Z]*[0-9]+"', "")
    prefixed = [(SHEET, "<(/?)(?=[a-z])", r"<\1x:"), (SHEET, "xmlns=", "xmlns:x=")]
    assert values(read(saved(workbook(TABLE), without_places, *prefixed))) == [2.5, 3.5, 4.5]
    assert values(read(gzip.compress(saved(workbook(TABLE))))) == [2.5, 3.5, 4.5]


def padded(**keys):
    return saved(workbook(TABLE), (SHEET, "<sheetData>", "<sheetData>" + " " * 20_000_000), **keys)


def understated(data):
    """With the sheet's size in the zip's directory set to 1000 bytes."""
    entry = data.rindex(SHEET.encode()) - 46
    return data[: entry + 24] + struct.pack("<I", 1000) + data[entry + 28 :]


@pytest.mark.parametrize(
    "make, message",
    [
        (padded, "unpacks to over 5 MB"),
        (lambda: gzip.compress(padded()), "unpacks to over 5 MB"),
        (lambda: gzip.compress(b"1,2\n" * 5_000_000) + gzip.compress(b"\n"), "unpacks to over"),
        (lambda: understated(padded()), "damaged"),
        (lambda: understated(padded(method=zipfile.ZIP_BZIP2)), "damaged"),
        (
            lambda: saved(workbook(TABLE), (SHEET, "<worksheet", "<!DOCTYPE a><worksheet")),
            "damaged",
        ),
        (lambda: saved(workbook(TABLE))[:-100], "damaged"),
        (
            lambda: with_shared_text(workbook([[1]] * 300), r"A\d+", f"<t>{'a' * 30_000}</t>"),
            "unpacks to over 5 MB",
        ),
    ],
)
def test_the_limit_holds_before_the_memory_is_used(read, monkeypatch, make, message):
    read(workbook(TABLE))  # so that no import is measured
    data = make()
    monkeypatch.setattr(delimited, "MAX_TABLE_BYTES", 5_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2_000_000
