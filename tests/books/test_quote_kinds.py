"""A column beside the quotes may say what each of them is."""

import pytest

import isda_cds as cds
from tests.helpers import RATES

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")
BOUGHT, POINTS = 251_161.46, 2.6477257  # 10 million at 160 bp, from the reference inputs


def priced(book, **keywords):
    return cds.price_book(book, DAY, maturity="5Y", coupon_bp=100, **keywords)


@pytest.mark.parametrize(
    "book",
    [
        {"Spread": [160, 12.5], "Quote Convention": ["Spread", "Upfront"]},
        {"Spread": [160, 104], "Quoted In": ["bp", "Price"]},
        {"Spread": [160, 12.5], "Spread Unit": ["bps", "%"]},
        {"Price": [100 - POINTS, 85], "Price Type": ["Price", "Spread"]},
        {"Price": [100 - POINTS, 97], "Price Basis": ["Clean", "Dirty"]},
    ],
)
def test_a_quote_of_another_kind_fails(book):
    table = priced(book)
    assert table["cash_amount"][0] == pytest.approx(BOUGHT)
    assert "says that the quote in column" in table["status"][1]
    assert list(priced(book, columns={"quoted_as": ""})["status"]) == ["ok", "ok"]


@pytest.mark.parametrize(
    "book",
    [
        {"Spread": [160], "Quote Convention": ["Price"]},
        {"Spread": [90], "Price": [100.6], "Quote Convention": ["Price"]},
        {"Spread": [60], "Cashflow Type": ["Upfront"]},
        {"Spread": [60], "Premium Type": ["Upfront"]},
    ],
)
def test_how_the_market_quotes_a_name_is_no_objection(book):
    assert list(priced(book)["status"]) == ["ok"]


def test_one_column_may_hold_every_kind():
    book = {"Quote": [160, POINTS, 100 - POINTS], "Quote Type": ["Spread", "Upfront", "Price"]}
    assert priced(book)["cash_amount"] == pytest.approx([BOUGHT] * 3)


def test_points_without_a_sign():
    book = {"Side": ["Buy", "Sell", "Buy"], "Points": [2.5] * 3, "Upfront Direction": ["Pay", "Rec", "Rec"]}
    first, second, third = priced(book)["status"]
    assert (first, second, "says that the seller pays" in third) == ("ok", "ok", True)
    signed = priced(book, columns={"payment_direction": "Upfront Direction"})
    assert signed["principal"] == pytest.approx([250_000, -250_000, -250_000])
    # Here the accrued is more than the points, so the buyer is paid.
    assert list(priced({"Points": [0.1], "Cash Direction": ["Receive"]}, side="buy")["status"]) == ["ok"]
