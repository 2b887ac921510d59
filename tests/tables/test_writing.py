"""Output files: exact, harmless in a spreadsheet, and whole or absent."""

import csv
import errno
import gzip
import io
import json
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

from isda_cds._limits import MAX_SHEET_ROWS
from isda_cds.errors import InputError
from isda_cds.tables import writing
from isda_cds.tables.frames import PolarsColumn
from isda_cds.tables.table import CodedColumn, as_column
from isda_cds.tables.writing import AMOUNT, Section, Style, one_ahead, save_table, write_table

TEXTS = [
    "=1+1",
    "@SUM(A1)",
    "-2+3",
    "+cmd|x",
    "-5",
    "-1,389.5",
    "-10MM",
    "007",
    "1234567890123456789",
    "#N/A",
    "-",
]


PLAINLY, WITH_POLARS = np.inf, 0  # the number of cells from which Polars writes


def lines_of(writer, columns, delimiter=",", guard=True):
    file = io.BytesIO()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_POLARS_CELLS", writer)
        writing.write_lines(file, list(map(as_column, columns)), delimiter, guard)
    return file.getvalue()


@settings(deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.text(st.characters(codec="utf-8", min_codepoint=1)), st.floats()), min_size=1),
    st.sampled_from(",\t"),
    st.sampled_from([PLAINLY, WITH_POLARS]),
)
def test_both_writers_give_back_every_cell_exactly(rows, delimiter, lines):
    texts, numbers = zip(*rows, strict=True)
    written = lines_of(lines, [texts, np.array(numbers)], delimiter, False).decode()
    back = list(csv.reader(io.StringIO(written, newline=""), delimiter=delimiter))
    assert tuple(row[0] for row in back) == texts
    np.testing.assert_array_equal([float(row[1] or "nan") for row in back], numbers)


def test_csv_guards_formulas_but_not_amounts(tmp_path):
    save_table(tmp_path / "out.csv.gz", None, ["=h"], [[TEXTS]])
    with gzip.open(tmp_path / "out.csv.gz", "rt") as file:
        assert [row[0] for row in csv.reader(file)] == ["'=h", *("'" + t for t in TEXTS[:4]), *TEXTS[4:]]


def test_a_long_cell_after_a_sign_is_guarded():
    text = "-" + " " * 120_000 + "("  # long enough to hang a pattern that backtracks
    assert lines_of(PLAINLY, [[text]], ",", True) == f"'{text}\n".encode()


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    save_table(tmp_path / "out.xlsx", None, ["=h", "x"], [[[*TEXTS, "a\x07"], np.array([-1.5, np.nan] * 6)]])
    texts, numbers = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [cell.value for cell in texts] == ["=h", *TEXTS[:4], -5, *TEXTS[5:], "a_x0007_"]
    assert {cell.data_type for cell in texts if cell.value != -5} == {"s"}
    assert [cell.value for cell in numbers[1:3]] == [-1.5, None]


def test_json_keeps_columns_of_the_same_name(tmp_path):
    block = [["a"], ["b"], np.array([np.nan]), np.array(["2014-06-24"], "M8[D]")]
    save_table(tmp_path / "out.json", None, ["x", "x", "x_2", "day"], [block])
    assert json.loads((tmp_path / "out.json").read_text()) == [
        {"x": "a", "x_3": "b", "x_2": None, "day": "2014-06-24"}
    ]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.json", "out.parquet", "out.arrow"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failure_leaves_the_older_file_and_nothing_else(tmp_path, name, failure):
    def blocks():
        yield [["first"]]
        raise failure

    (tmp_path / name).write_text("older")
    with pytest.raises(type(failure)):
        save_table(tmp_path / name, None, ["x"], blocks())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "older"}


@given(
    st.lists(st.tuples(st.none() | st.text('-+=@ 1.,a"\t\né', max_size=5), st.integers(-8, 8)), min_size=1),
    st.sampled_from([1, 0.25, 1e15]),
)
def test_both_writers_write_the_same_bytes(rows, scale):
    texts, wholes = map(list, zip(*rows, strict=True))
    columns = [texts, CodedColumn(texts, np.arange(len(rows))), wholes, np.array(wholes, float) * scale]
    columns += [PolarsColumn(pl.Series(texts, dtype=kind)) for kind in (pl.String, pl.Categorical)]
    columns += [PolarsColumn(pl.Series(wholes)), np.array(wholes), np.array(wholes).astype("M8[D]")]
    assert lines_of(WITH_POLARS, columns) == lines_of(PLAINLY, columns)


def test_a_table_too_long_for_a_sheet_is_refused_before_a_cell_is_written():
    # Writing this cell would raise another error.
    blocks = [[["x" * 40_000]], [np.zeros(MAX_SHEET_ROWS - 1)]]
    with pytest.raises(InputError, match="1,048,576 rows in a sheet"):
        write_table(io.BytesIO(), "xlsx", ["x"], blocks, Style())


def test_a_workbook_is_ready_to_send(tmp_path):
    totals = Section("Totals", ["currency", "trades", "cash"], [["=USD", 1, -1234567.891]])
    sections = [totals, Section("Assumed", rows=[["recovery 0.4"]])]
    style = Style(formats={"cash": AMOUNT}, status="status", summary=lambda: sections)
    days = np.array(["2026-05-07", "NaT", "NaT"], "M8[D]")
    block = [days, np.array([-1234567.891, np.nan, np.nan]), ["ok", "no rates", "skipped: a total"]]
    save_table(tmp_path / "out.xlsx", None, ["day", "cash", "status"], [block], style)
    rows, summary = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (rows.freeze_panes, rows.auto_filter.ref) == ("A2", "A1:C4")
    assert [cell.number_format for cell in rows[2]] == ["yyyy-mm-dd", "#,##0.00", "General"]
    assert rows.column_dimensions["B"].width > len("-1,234,567.89")
    assert len({cell.fill.fgColor.rgb for cell in rows["A"]}) == 4
    assert [cell.value for cell in summary["A"]] == [
        "Totals",
        "currency",
        "=USD",
        None,
        "Assumed",
        "recovery 0.4",
    ]
    assert (summary["A3"].data_type, summary["C3"].number_format) == ("s", "#,##0.00")


@given(
    st.lists(
        st.lists(st.sampled_from(["=1", "a", 1.5, 7, True, None, date(2026, 5, 7)]), min_size=3, max_size=3),
        min_size=1,
    )
)
def test_no_cell_of_a_workbook_takes_after_its_neighbours(rows):
    file = io.BytesIO()
    write_table(file, "xlsx", ["a", "b", "c"], [list(zip(*rows, strict=True))], Style(formats={"b": AMOUNT}))
    written = openpyxl.load_workbook(file).active.iter_rows(2, len(rows) + 1, 1, 3)
    for row, cells in zip(rows, written, strict=True):
        assert [cell.value.date() if cell.is_date else cell.value for cell in cells] == row
        assert "f" not in {cell.data_type for cell in cells}


def test_order_is_kept_and_a_failure_comes_in_its_place():
    def items():
        yield from range(3)
        raise ValueError("the fourth")

    made = one_ahead(items())
    assert [next(made) for _ in range(3)] == [0, 1, 2]
    with pytest.raises(ValueError, match="the fourth"):
        next(made)


def test_a_writer_that_stops_leaves_the_rest_unmade():
    items = iter(range(9))
    made = one_ahead(items)
    next(made)
    made.close()
    assert next(items) == 2
