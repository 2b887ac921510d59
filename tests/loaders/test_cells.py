"""Single cells and headers: numbers, dates, tenors and words."""

from datetime import date, datetime, timezone
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, strategies as st

from isda_cds.conventions.fields import FIELDS, Field
from isda_cds.loaders.book_schema import BOOK_FIELDS
from isda_cds.loaders.cells import (
    CellError,
    CellParser,
    Numerals,
    Style,
    parse_date,
    parse_maturity,
    shifted,
    shown_order,
    split_number,
)
from isda_cds.loaders.headers import Aliases, is_label
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import parse_column
from isda_cds.tables.table import ListColumn, Percent

parse_side = CellParser("side", FIELDS["side"], Style())


def parse_number(cell, kind, unit=None, decimal="."):
    (value,), status = parse_column(
        ListColumn([cell]), Field(kind), Bound("x", 0, "X", unit), Style(decimal=decimal)
    )
    if status.failed.any():
        raise CellError(status[0])
    return value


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


@pytest.mark.parametrize(("cell", "places"), [("4,667.12", 2), ("287458", 0), ("1e7", -7), ("13.19%", 2)])
def test_printed_places(cell, places):
    assert split_number(cell, ".").places == places


PIECES = st.sampled_from([*"0123456789.,eE+- ()%$", "000", "bp", "MM", "EUR", "\uff11", "\u20ac", "n/a"])


@given(st.lists(st.lists(PIECES, max_size=7).map("".join), max_size=20), st.sampled_from(".,"))
def test_the_bulk_path_agrees_with_the_plain_one(cells, decimal):
    cells += [f"{number * 7919:,}.{number}" for number in range(100)] + ["0.1234567890123456789", "0,500"]
    values, forms = Numerals(ListColumn(cells)).written(decimal)
    plain = [split_number(cell, decimal) for cell in cells]
    np.testing.assert_array_equal(values, [each.value for each in plain])
    for code, each in zip(forms.codes, plain, strict=True):
        assert bool(forms.levels[code].problem) == bool(each.problem)
        np.testing.assert_equal(forms.levels[code][1:4], each[1:4])


@given(st.integers(-(10**15) + 1, 10**15 - 1), st.integers(0, 15), st.sampled_from([-4, -2, 2, 4, 6]))
def test_a_unit_moves_the_decimal_point_exactly(digits, places, power):
    assert shifted(np.array([float(f"{digits}e-{places}")]), power)[0] == float(f"{digits}e{power - places}")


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
    match = Aliases(BOOK_FIELDS).match(header)
    assert (match.field, match.unit) == (field, unit)


@pytest.mark.parametrize("header", ["Upfront", "Spread DV01", "Coupon (USD)", "recovery_risk", ""])
def test_headers_that_are_not_fields(header):
    assert Aliases(BOOK_FIELDS).match(header) is None


def test_no_alias_of_a_term_is_a_known_label():
    for name in ("side", "notional", "coupon_bp", "recovery", "currency", "maturity", "trade_date", "factor"):
        assert not [alias for alias in FIELDS[name].aliases.replace(">", ",").split(",") if is_label(alias)]
