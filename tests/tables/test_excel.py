"""Workbooks: each cell is what a person who opens the sheet would understand."""

import io
import zipfile
from contextlib import suppress
from datetime import date

import openpyxl
import pytest
from hypothesis import given, strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from isda_cds.errors import InputError
from isda_cds.tables.excel import with_format
from isda_cds.tables.table import Formatted, Percent, Unreadable
from isda_cds.tables.writing import save_table
from tests.helpers import write, zipped
from tests.tables.reading import notes, opened, read

ROWS = [["name", "notional"], ["Acme", 5], ["Borealis", 7]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(folder, book, old="", new=""):
    """`old` becomes `new` in the XML, for what openpyxl cannot write."""
    buffer = io.BytesIO()
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in text for text in parts.values())
    return write(folder, zipped({name: text.replace(old, new) for name, text in parts.items()}), "book.xlsx")


@pytest.mark.parametrize(
    ("number_format", "label", "scale"),
    [
        ('0"MM"', "MM", 0),
        (r"0\ \b\p", "bp", 0),
        ('#,##0.0,,"m"', "m", 6),
        ("#,##0,", "", 3),
        ("[$EUR] #,##0", "EUR", 0),
        ("[$£-809]#,##0.00", "£", 0),
        ('0.0"%"', "%", 0),
        ('_("$"* #,##0_);_("$"* \\(#,##0\\);_("$"* "-"_);_(@_)', "$", 0),
        ('[>=1000000]0,,"MM";[>=1000]0,"k";0', "k", 3),
    ],
)
def test_a_format_that_adds_a_unit_or_hides_digits(number_format, label, scale):
    assert with_format(5000, number_format) == Formatted(5000, number_format, label, scale)


@pytest.mark.parametrize("number_format", ["General", "0.00_%", "#,##0.00;[Red](#,##0.00)", "0.00E+00", "@"])
def test_a_format_that_only_lays_the_number_out(number_format):
    assert with_format(-2.5, number_format) == -2.5


def test_a_percentage_and_the_section_for_a_negative_number():
    assert with_format(0.4, "0.0%") == Percent(0.4)
    assert with_format(-5, '0;0" short"').label == "short"


@given(st.floats(allow_nan=False), st.text('0#?,.;%_*\\"[]$<>=E+- mGeneral', max_size=20))
def test_no_format_changes_the_number(number, number_format):
    cell = with_format(number, number_format)
    assert getattr(cell, "number", getattr(cell, "fraction", cell)) == number


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    book = workbook(a=[["name", "notional"], ["Acme", "=2+3"]])
    cells = read(saved(tmp_path, book))["notional"]
    assert isinstance(cells[0], Unreadable)
    assert (cells[0].text, "save it" in cells[0].reason) == ("=2+3", True)
    assert read(saved(tmp_path, book, "<v />", "<v>5</v>"))["notional"] == [5]


def test_a_zero_that_only_holds_the_place_of_a_value(tmp_path):
    book = workbook(a=[["name", "notional"], ["Acme", "=2-2"]])
    assert isinstance(read(saved(tmp_path, book, "<v />", "<v>0</v>"))["notional"][0], Unreadable)
    book.calculation.fullCalcOnLoad = False
    assert read(saved(tmp_path, book, "<v />", "<v>0</v>"))["notional"] == [0]


@pytest.mark.parametrize(
    "text", ["a\r\nb", "a_x000D_b", "bell\x07", "<r><t>x</t></r>", "http://example.com", " x "]
)
def test_text_comes_back_as_it_was_written(tmp_path, text):
    save_table(tmp_path / "ours.xlsx", None, ["name"], [[[text]]])
    assert read(tmp_path / "ours.xlsx") == {"name": [text]}


def test_escapes_in_shared_text_are_read_as_a_spreadsheet_reads_them(tmp_path):
    path = saved(tmp_path, workbook(a=ROWS), "Acme", "a_x000D_b_x005F_x000D_")
    assert read(path)["name"][0] == "a\rb_x000D_"


def test_the_1904_epoch(tmp_path):
    book = workbook(a=[["day"], [date(2026, 5, 7)]])
    book.epoch = CALENDAR_MAC_1904
    with opened(saved(tmp_path, book)) as table:
        assert table.epoch == date(1904, 1, 1)
        assert list(next(table.blocks()).columns[0]) == [date(2026, 5, 7)]


def test_hidden_rows_are_read_and_counted(tmp_path):
    book = workbook(a=ROWS)
    book["a"].row_dimensions[3].hidden = book["a"].row_dimensions[9].hidden = True
    assert read(saved(tmp_path, book))["notional"] == [5, 7]
    assert "1 hidden row (the first is row 3)" in notes(saved(tmp_path, book))


def test_merged_text_is_of_each_row_and_a_merged_number_of_none(tmp_path):
    book = workbook(a=[[*row, "x"] for row in ROWS])
    book["a"].merge_cells("A2:A3")
    book["a"].merge_cells("B2:B3")
    columns = read(saved(tmp_path, book))
    assert columns["name"] == ["Acme", "Acme"]
    assert "unmerge" in columns["notional"][1].reason


def test_all_sheets_are_stacked_by_header(tmp_path):
    other = [["Trades"], ["Notional", "NAME", "day"], [9, "Cobalt", "x"]]
    book = workbook(London=ROWS, Notes=[["day", "checked"]], Tokyo=other, Old=ROWS)
    book["Old"].sheet_state = "hidden"
    path = saved(tmp_path, book)
    assert read(path, sheet="all") == {
        "sheet": ["London", "London", "Tokyo"],
        "name": ["Acme", "Borealis", "Cobalt"],
        "notional": [5, 7, 9],
        "day": ["", "", "x"],
    }
    assert "sheet 'Notes', 'Old'" in notes(path, sheet="all")
    assert "only sheet 'Tokyo' is read" in notes(path)
    assert read(path, sheet="old")["name"] == ["Acme", "Borealis"]
    with pytest.raises(InputError, match="it has London, Notes, Tokyo, Old"):
        read(path, sheet="Paris")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "never expanded"),
        ('<row r="3"', '<row r="2000000"', "over the limit"),
        ('r="B3"', 'r="XFE3"', "limit of 16,384 columns"),
        ("</sheetData>", "", "not a readable .xlsx"),
        ("</sheetData>", "<a>" * 40_000 + "</a>" * 40_000 + "</sheetData>", "bytes in a row"),
        ("<v>", "<a/>" * 100_001 + "<v>", "bytes in a row"),
        ("</row>", "<c/>" * 16_385 + "</row>", "limit of 16,384 columns"),
    ],
    ids=range(7),
)
def test_a_workbook_that_is_damaged_or_over_a_limit(tmp_path, monkeypatch, old, new, message):
    monkeypatch.setattr("isda_cds._limits.MAX_SHEET_ROWS", 1_000)
    monkeypatch.setattr("isda_cds._limits.MAX_SHEET_ROW_BYTES", 100_000)
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, workbook(a=ROWS), old, new))


@given(
    st.sampled_from(['r="A2"', 'r="3"', 't="n"', 'ref="A2:A3"']),
    st.sampled_from(["r", "t", "s", "ref", "hidden"]),
    st.text("AZ019:$.-s", max_size=5),
)
def test_any_attribute_is_read_or_refused(tmp_path_factory, old, key, value):
    book = workbook(a=[*ROWS, ["=1", "=2"]])
    book["a"].merge_cells("A2:A3")
    with suppress(InputError):
        columns = read(saved(tmp_path_factory.getbasetemp(), book, old, f'{key}="{value}"'))
        assert len(set(map(len, columns.values()))) == 1
