"""The rows that we write as XML, read back by openpyxl."""

import io
from datetime import date, datetime, time

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from isda_cds.tables import excel_out
from isda_cds.tables.look import Look
from isda_cds.tables.writing import Style, write_table

openpyxl = pytest.importorskip("openpyxl")

TEXTS = st.text("<>&\"' \t\r\n=#]é日😀ab", min_size=1) | st.sampled_from(
    ["</sheetData>", "#N/A", "=1+1", "007"]
)
CELLS = st.one_of(
    TEXTS,
    st.none(),
    st.booleans(),
    st.integers(1 - 10**15, 10**15 - 1),
    st.floats(allow_nan=False, allow_infinity=False),
    st.datetimes(datetime(1900, 3, 1), datetime(2300, 1, 1)).map(
        lambda moment: moment.replace(microsecond=0)
    ),
    st.times().map(lambda moment: moment.replace(microsecond=0)),
)


def sheet_of(header, blocks, **look):
    file = io.BytesIO()
    write_table(file, "xlsx", header, blocks, Style(look=Look(**look)))
    return openpyxl.load_workbook(file).worksheets[0]


@settings(max_examples=30, deadline=None)
@given(st.lists(CELLS, min_size=1, max_size=20))
def test_every_cell_comes_back_to_the_last_bit(cells):
    sheet = sheet_of(["</sheetData>", "n"], [[cells, list(range(len(cells)))]])
    header, *found = sheet["A"]
    assert header.value == "</sheetData>"
    assert [cell.value for cell in found] == cells
    for cell, value in zip(found, cells, strict=True):
        assert cell.data_type == {str: "s", bool: "b", datetime: "d", time: "d"}.get(type(value), "n")


def test_rows_keep_their_order_and_colour_across_parts(monkeypatch):
    monkeypatch.setattr(excel_out, "_CELLS_AT_ONCE", 9)
    status = ["ok", "ok", "ok", "no rates", "skipped: a total", "ok", "ok"]
    amounts = np.array([1, 2, 3, np.nan, np.nan, 6, 7])
    block = [amounts, [date(2026, 5, 7)] * 7, status]
    sheet = sheet_of(["amount", "day", "status"], [block, block], status="status")
    rows = list(sheet.iter_rows(min_row=2))
    assert [row[0].value for row in rows] == [1, 2, 3, None, None, 6, 7] * 2
    assert {row[1].value for row in rows} == {datetime(2026, 5, 7)}
    colours = {"ok": "00000000", "no rates": "FFFFC7CE", "skipped: a total": "FFEDEDED"}
    assert [{cell.fill.fgColor.rgb for cell in row} for row in rows] == [{colours[s]} for s in status] * 2
    assert sheet.auto_filter.ref == "A1:C15"
