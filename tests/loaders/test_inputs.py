"""Files in the shapes that people have, each with the value that came with it (see data/README.md)."""

import math
import shlex

import openpyxl
import pytest

import isda_cds as cds
from tests.helpers import RATES, parse_csv, run
from tests.reference import DATA

INPUTS = DATA / "inputs"
TERMS = "--trade-date 2026-05-07 --maturity 5Y --coupon-bp 100"


@pytest.fixture
def command(capsys, monkeypatch):
    monkeypatch.chdir(INPUTS)

    def command(line):
        status, out, err = run(capsys, *shlex.split(line))
        return status, parse_csv(out), err

    return command


PRICED = {
    "unread_side.csv": [-251_161.46],
    "unread_factor.csv": [-551_013.89],
    "unread_notional.csv": [-50_232.29],
    "notional_m_header.csv": [251_161.46],
    "price_is_spread.csv --maturity 5Y --coupon-bp 100 --date-order mdy --column spread_bp=Price": [
        -80_174.83
    ],
    "xlsx_padded_percent_points.xlsx": [11_388.89],
    "xlsx_1904_serial.xlsx": [251_161.46],
    "xlsx_literal_mm.xlsx": [251_161.46],
    "two_sheets.xlsx --sheet all": [251_161.46, 98_759.13],
    "empty_rival_column.csv": [-251_161.46],
    "index_names.csv": [-230_328.44] * 5,
    "ice.json": [236_388.89],
    "ice_index.csv": [-227_381.11],
    "dtcc_before_upi.csv": [-220_934.82],
}


@pytest.mark.parametrize("arguments", PRICED)
def test_priced(command, arguments):
    status, rows, _ = command(f"book {arguments}")
    assert status == 0
    assert [float(row["cash_amount"]) for row in rows] == pytest.approx(PRICED[arguments], abs=0.01)


STATUSES = {
    f"totals_row.csv {TERMS}": (0, "ok", "ok", "skipped: the row is a total"),
    "currency_in_amount.csv": (1, "EUR"),
    "currency_in_code.csv --column currency=Convention": (1, "GBP"),
    "old_index_no_series.csv": (1, *["no coupon_bp"] * 3),
    "xlsx_formula_factor.xlsx": (1, "save"),
    "dtcc_amended.csv": (0, "skipped: a later report", "ok", "skipped: a later report", "skipped"),
    "dtcc_tiny_spread.csv": (1, "no trade was done", "no trade was done"),
    "dtcc_em_ig_spread.csv": (1, "contradicts the price"),
    "dtcc_zero_coupon_bond.csv": (1, "not a standard contract"),
    "marks_book.csv --curves marks_spreads.csv": (1, "ok", "its red_code is 'AAAAA2'"),
}


@pytest.mark.parametrize("arguments", STATUSES)
def test_statuses(command, arguments):
    status, rows, _ = command(f"book {arguments}")
    expected, *words = STATUSES[arguments]
    assert status == expected
    for row, word in zip(rows, words, strict=True):
        assert word in row["status"]
        assert (row["status"] == "ok") == (word == "ok") == (row["cash_amount"] != "")


STOPS = {
    "book currency_in_code.csv": ['--column "currency=Convention"', '--ignore "Convention"'],
    "book price_is_spread.csv --maturity 5Y --coupon-bp 100": ['"spread_bp=Price"', "--date-order"],
    "curve names_across.csv": ["--tenor"],
}


@pytest.mark.parametrize("line", STOPS)
def test_a_stop_names_every_open_question(command, line):
    status, rows, err = command(line)
    assert (status, rows) == (2, [])
    assert all(words in err for words in STOPS[line])


def test_each_row_is_priced_on_its_own_terms(command):
    status, rows, _ = command("book unread_terms.csv --rates ../rates.csv")
    rates = cds.read_rates(RATES).curve("2014-06-24", "USD")
    terms = [{}, {"frequency": "6M"}, {"fixed_recovery": 0}, {"day_count": "30/360"}, {"pay_accrued": False}]
    quotes = [cds.quote(cds.Contract("2019-06-20", 500, **each), rates, spread_bp=300) for each in terms]
    assert status == 0
    assert [float(row["cash_amount"]) for row in rows] == pytest.approx(
        [q.cash_amount for q in quotes], abs=0.01
    )
    assert len({row["cash_amount"] for row in rows}) == 5


def test_hidden_rows_are_priced_and_counted(command):
    status, rows, err = command("book xlsx_hidden_row.xlsx")
    assert (status, {row["status"] for row in rows}) == (0, {"ok"})
    assert "hidden" in err


def test_a_total_is_outside_the_totals(command):
    _, rows, err = command(f"book totals_row.csv {TERMS}")
    (totals,) = (line.replace(",", "").split() for line in err.splitlines() if line.startswith("USD"))
    assert totals[1] == "2"
    assert float(totals[4]) == pytest.approx(
        math.fsum(float(row["cash_amount"]) for row in rows[:2]), abs=0.01
    )


def test_a_workbook_has_the_totals_and_says_that_its_rates_are_rough(command, tmp_path):
    flags = "--trade-date 2026-05-08 --maturity 5Y --coupon-bp 100 --rates ../rates/rates_treasury.csv"
    assert command(f"book totals_row.csv {flags} --output '{tmp_path}/priced.xlsx'")[0] == 0
    rows = list(openpyxl.load_workbook(tmp_path / "priced.xlsx").worksheets[1].values)
    assert ("USD", 2) in [row[:2] for row in rows]
    assert all(
        any(words in str(row[0]) for row in rows) for words in ("skipped", "no side column", "Treasury")
    )


def test_a_marked_tenor_rolls_from_its_own_trade_date(command):
    _, (row, _), _ = command("book marks_book.csv --curves marks_spreads.csv")
    assert row["computed_maturity"] == "2027-12-20"
    assert float(row["principal"]) == pytest.approx(-32_817.29, abs=0.01)
