"""Every format through the commands, from file to file."""

import json
import sys
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from isda_cds.tables.writing import FORMATS
from tests.helpers import parse_csv, run, write
from tests.reference import DATA
from tests.tables.reading import read

WORKBOOKS = DATA / "inputs"
CASH = 251_161.46
TRADE = {
    "name": "=HYPERLINK(A1)",
    "ticker": "007",
    "trade_date": date(2026, 5, 7),
    "currency": "USD",
    "maturity": "5Y",
    "side": "buy",
    "notional": 10_000_000,
    "coupon_bp": 100,
    "recovery": 0.4,
    "spread_bp": 160,
}


def saved(folder, format):
    """Write the trade with a library that is not ours."""
    path, frame = folder / f"book.{format}", pl.DataFrame([TRADE])
    if format == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(list(TRADE))
        book.active.append(list(TRADE.values()))
        book.active["A2"].data_type = "s"
        book.active["I2"].number_format = "0%"
        book.save(path)
    elif format == "tsv":
        frame.write_csv(path, separator="\t")
    else:
        getattr(frame, "write_" + {"jsonl": "ndjson", "arrow": "ipc"}.get(format, format))(path)
    return path


@pytest.mark.parametrize("source", FORMATS)
def test_each_format_to_each(capsys, tmp_path, source):
    for format in FORMATS:
        output = tmp_path / f"priced.{format}"
        assert run(capsys, "book", saved(tmp_path, source), "-o", output)[0] == 0
        row = {name: cells[0] for name, cells in read(output).items()}
        assert row["name"] == ("'" if format in ("csv", "tsv") else "") + TRADE["name"]
        assert row["ticker"] == "007"
        assert float(str(row["cash_amount"])) == pytest.approx(CASH, abs=0.005)


@pytest.mark.parametrize("format", FORMATS)
def test_columns_of_any_type_are_passed_through(capsys, tmp_path, format):
    others = {
        "booked": pa.array([1_778_112_000_000_000_001], pa.timestamp("ns")),
        "sent": [datetime(2026, 5, 7, 9, tzinfo=timezone.utc)],
        "clock": [time(9)],
        "took": [timedelta(1)],
        "fee": [Decimal("1234.50")],
        "hash": [b"\xff"],
        "tags": [["a", None]],
        "desk": [{"opened": date(2020, 1, 1)}],
        "nothing": [None],
    }
    pq.write_table(pa.table({name: [cell] for name, cell in TRADE.items()} | others), tmp_path / "book")
    assert run(capsys, "book", tmp_path / "book", "-o", tmp_path / f"priced.{format}")[0] == 0
    columns = read(tmp_path / f"priced.{format}")
    assert float(columns["fee"][0]) == 1234.5
    assert str(columns["booked"][0]).startswith("2026-05-07")
    assert columns["status"] == ["ok"]


def test_text_that_is_not_unicode_stops_no_writer(capsys, tmp_path):
    book = write(tmp_path, json.dumps([TRADE | {"name": "a\ud800", "note\ud800": "b\0"}], default=str))
    for format in FORMATS:
        assert run(capsys, "book", book, "-o", tmp_path / f"priced.{format}")[0] == 0


@pytest.mark.parametrize(
    ("name", "cash"),
    [
        ("xlsx_padded_percent_points", [11_388.89]),
        ("xlsx_1904_serial", [CASH]),
        ("xlsx_literal_mm", [CASH]),
        ("xlsx_hidden_row", [CASH, CASH]),
        ("two_sheets", [CASH, 98_759.13]),
    ],
)
def test_a_sheet_is_priced_as_it_is_shown(capsys, name, cash):
    _, out, err = run(capsys, "book", WORKBOOKS / f"{name}.xlsx", "--sheet", "all")
    assert [float(row["cash_amount"]) for row in parse_csv(out)] == pytest.approx(cash, abs=0.005)
    assert ("1 hidden row" in err) == ("hidden" in name)


@pytest.mark.parametrize(("command", "name"), [("book", "factor"), ("curve", "tenor")])
def test_a_formula_without_a_value_fails_its_row(capsys, command, name):
    status, out, _ = run(capsys, command, WORKBOOKS / f"xlsx_formula_{name}.xlsx")
    assert status == 1
    assert "open the workbook in a spreadsheet and save it" in parse_csv(out)[0]["status"]


def test_a_priced_workbook_has_formats_and_marks_our_failures_alone(capsys, tmp_path):
    trades = [TRADE | {"status": "live", "price": None}, TRADE | {"status": "live", "maturity": "never"}]
    run(capsys, "book", write(tmp_path, json.dumps(trades, default=str)), "-o", tmp_path / "priced.xlsx")
    columns = {
        cells[0].value: cells[1:] for cells in openpyxl.load_workbook(tmp_path / "priced.xlsx").active.columns
    }
    names = ("notional", "cash_amount", "ir_dv01", "computed_price", "settlement_date", "ticker")
    formats = [columns[name][0].number_format for name in names]
    assert formats == ["#,##0.00"] * 3 + ["0.0000", "yyyy-mm-dd", "General"]
    assert [cell.fill.fill_type for cell in columns["name"]] == [None, "solid"]


@pytest.mark.parametrize("format", ["csv", "json"])
@pytest.mark.parametrize("is_terminal", [True, False])
def test_escapes_are_spelled_out_on_a_terminal_alone(capsys, monkeypatch, tmp_path, format, is_terminal):
    book = write(tmp_path, json.dumps([TRADE | {"name": "a\x1b[2Jb\x9b"}], default=str))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    status, out, _ = run(capsys, "book", book, "--format", format)
    assert (status, "[2Jb" in out) == (0, True)
    assert bool({"\x1b", "\x9b"} & set(out)) != is_terminal
