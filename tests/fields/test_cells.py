"""Single cells: numbers, dates, tenors and words."""

from datetime import date, datetime, timezone
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, strategies as st

from isda_cds.fields.cells import CellError, parse_cells
from isda_cds.fields.dates import parse_date, parse_maturity, shown_order
from isda_cds.fields.headers import BOOK_FIELDS, Names
from isda_cds.fields.numbers import parse_number, parse_numbers, printed_decimals
from isda_cds.fields.sides import parse_side
from isda_cds.tables.cells import Percent


@pytest.mark.parametrize(
    "cell",
    ["10000000", "10MM", "10 mm", "1e7", "1.00E+07", "10,000,000", "10,000,000.00", "$10,000,000", "USD 10mn",
     "10 000 000", "10\u202f000\u202f000", "10'000'000", "1,00,00,000", "10000k", "0.01bn", " +10000000 ",
     "\uff11\uff10\uff2d\uff2d", "\u200e1e7", 10_000_000, 1e7, Decimal("1E+7"), np.int64(10**7)],
)  # fmt: skip
def test_ten_million(cell):
    assert parse_number(cell, "amount") == 1e7


@pytest.mark.parametrize(
    "cell", ["10.000.000,00", "10.000.000", "10 000 000,0", "1,0E7", "10.000.000 \u20ac"]
)
def test_ten_million_with_a_decimal_comma(cell):
    assert parse_number(cell, "amount", decimal=",") == 1e7


@pytest.mark.parametrize("cell", ["-1389", "(1,389)", "\u22121,389", "1389-", "-$1,389", "($1,389.00)"])
def test_negative_amounts(cell):
    assert parse_number(cell, "amount") == -1389


@pytest.mark.parametrize(
    ("cell", "kind", "unit", "value"),
    [
        ("160 bps", "bp", None, 160),
        ("1.6%", "bp", None, 160),
        ("160bp", "bp", "percent", 160),
        ("0.0062475", "bp", "fraction", 62.475),
        (Percent(0.016), "bp", None, 160),
        ("40%", "fraction", None, 0.4),
        ("35", "fraction", "percent", 0.35),
        ("106.5%", "points", None, 106.5),
        ("10", "amount", "millions", 1e7),
    ],
)
def test_units_convert_exactly(cell, kind, unit, value):
    assert parse_number(cell, kind, unit) == value


@pytest.mark.parametrize(
    "cell",
    ["10M", "1,00", "1.2.3", "1_000", "inf", "1e999", "--1", "(-1)", "10%", "ten", ".", "e5", "1 0", True],
)
def test_what_is_not_an_amount_is_refused(cell):
    with pytest.raises(CellError):
        parse_number(cell, "amount")


@pytest.mark.parametrize(
    ("cell", "kind", "places"),
    [("4,667.12", "amount", 2), ("287458", "amount", 0), ("1.2MM", "amount", -5), ("13.19%", "fraction", 4)],
)
def test_printed_decimals(cell, kind, places):
    assert printed_decimals(cell, kind) == places


@given(st.lists(st.text("0123456789.,eE+- \n", max_size=6), min_size=1, max_size=3), st.sampled_from(".,"))
def test_the_bulk_number_path_agrees_with_the_plain_one(cells, decimal):
    fast = parse_numbers(cells, "", "amount", None, decimal)
    plain = parse_cells(cells, lambda cell: parse_number(cell, "amount", None, decimal), np.float64, "")
    np.testing.assert_array_equal(fast.values, plain.values)
    np.testing.assert_array_equal(fast.given, plain.given)
    np.testing.assert_array_equal(fast.faults, plain.faults)


@pytest.mark.parametrize(
    "cell",
    ["2014-06-24", "20140624", "24-Jun-14", "24-JUN-2014", "24.06.2014", "6/24/2014", "24/6/14", "41814",
     41814, 41814.75, 20140624.0, "2014/6/24", "24Jun2014", "June 24, 2014", "Tuesday, 24th June 2014",
     "2014-06-24T23:59:59-05:00", "6/24/2014 12:00:00 AM", datetime(2014, 6, 24, 23, tzinfo=timezone.utc),
     np.datetime64("2014-06-24T10:00:00.000000001")],
)  # fmt: skip
def test_one_date_in_many_hands(cell):
    assert parse_date(cell) == date(2014, 6, 24)


@pytest.mark.parametrize(
    "cell", ["2014-02-30", "Jun-19", "2014", "5", "13/13/2014", "24-Foo-14", "05/07/2026"]
)
def test_what_is_not_one_date_is_refused(cell):
    with pytest.raises(CellError):
        parse_date(cell)


def test_day_and_month_order():
    assert [shown_order(c) for c in ("24/6/14", "6/24/14", "5/7/26", "5/5/26")] == [
        "dmy",
        "mdy",
        "open",
        None,
    ]
    assert (
        parse_date("5/7/26", "mdy")
        == parse_date("7/5/26", "dmy")
        == parse_date("07.05.2026")
        == date(2026, 5, 7)
    )
    with pytest.raises(CellError):
        parse_date("24/6/14", "mdy")


def test_maturities():
    cells = ["5y", "5 Yr", "60M", "0.5Y", "18 months", "0M", "20-Jun-31"]
    assert list(map(parse_maturity, cells)) == ["5Y", "5Y", "5Y", "6M", "18M", "0M", "2031-06-20"]


def test_sides():
    assert list(map(parse_side, ["B", "Buy Protection", 1.0, " s ", "protection seller"])) == [
        1,
        1,
        1,
        -1,
        -1,
    ]
    with pytest.raises(CellError, match="credit or the protection"):
        parse_side("Long")


@pytest.mark.parametrize(
    ("header", "field", "unit"),
    [
        (" CCY ", "currency", None),
        ("Maturity Date", "maturity", None),
        ("Coupon (bp)", "coupon_bp", "bp"),
        ("Coupon in %", "coupon_bp", "percent"),
        ("QuotedSpreadBps", "spread_bp", "bp"),
        ("Notional (USD MM)", "notional", "millions"),
        ("Notional (EUR mm)", "notional", "millions"),
        ("Upfront (%)", "points_upfront", "percent"),
    ],
)
def test_header_names(header, field, unit):
    match = Names(BOOK_FIELDS).match(header)
    assert (match.field, match.unit) == (field, unit)


@pytest.mark.parametrize("header", ["Upfront", "Spread DV01", "Coupon (USD)", "recovery_risk", ""])
def test_headers_that_are_not_fields(header):
    assert Names(BOOK_FIELDS).match(header) is None
