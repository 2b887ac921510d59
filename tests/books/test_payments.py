"""A sum of money quotes a row only if it is surely what the holder pays, in the trade's currency."""

import re
import shlex

import pytest

import isda_cds as cds
from tests.helpers import RATES, parse_csv, run

PAID = 251_161.46  # for 10 million bought at 160 bp, from the reference inputs
TERMS = ("--trade-date", "2026-05-07", "--maturity", "5Y", "--coupon-bp", "100", "--currency", "USD")


@pytest.fixture
def spreads(capsys, tmp_path):
    """Return each row's spread to a tenth of a basis point, or its status."""

    def price(*lines, flags=()):
        (path := tmp_path / "book.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        status, out, err = run(capsys, "book", path, *TERMS, *flags)
        assert status < 2, err
        return [
            round(float(row.get("computed_spread_bp") or row["spread_bp"]), 1)
            if row["status"] == "ok"
            else row["status"]
            for row in parse_csv(out)
        ]

    return price


def suggested(status):
    return shlex.split(re.search(r'--column "[^"]*"', status)[0])


@pytest.mark.parametrize(
    ("header", "own", "foreign"),
    [
        ("Cash Amount", f"USD {PAID}", f"EUR {PAID}"),
        ("Cash Amount", f"${PAID}", f"£{PAID}"),
        ("Upfront Fee,Fee Currency", f"{PAID},USD", f"{PAID},EUR"),
        ("Settlement Amount,Settlement Ccy", f"{PAID},", f"{PAID},EUR"),
        ("Cash Amount,Währung der Zahlung", f"{PAID},840", f"{PAID},978"),
    ],
)
def test_an_amount_in_another_currency_fails(spreads, header, own, foreign):
    right, wrong = spreads(f"Side,{header}", f"Buy,{own}", f"Buy,{foreign}")
    assert (right, "but the trade is in USD" in wrong) == (160, True)


def test_a_header_may_give_the_amounts_currency(spreads):
    assert spreads("Cash Amount (USD),Base Ccy", f"{PAID},EUR") == [160]
    assert "is in EUR, but the trade is in USD" in spreads("Cash Amount (EUR)", f"{PAID}")[0]
    assert spreads("Cash Amount,Fee Ccy", f"{PAID},EUR", flags=["--column", "payment_currency="]) == [160]


@pytest.mark.parametrize(
    ("header", "of_buyer", "of_seller"),
    [
        ("Fee Direction", "Pay", "Receive"),
        ("Pay/Receive", "P", "R"),
        ("Upfront Payer", "Buyer", "Buyer"),
        ("Fee Receiver", "Seller", "Protection Seller"),
        ("Paid By", "Us", "Counterparty"),
        ("Field 7", "Paid", "Received"),
    ],
)
def test_an_amount_without_a_sign_needs_its_direction(spreads, header, of_buyer, of_seller):
    lines = f"Side,Upfront Fee,{header}", f"Buy,{PAID},{of_buyer}", f"Sell,{PAID},{of_seller}"
    bought, sold = spreads(*lines)
    assert (bought, "contradicts the amount's sign" in sold) == (160, True)
    assert spreads(*lines, flags=suggested(sold)) == [160, 160]


def test_a_payer_by_name_is_not_understood(spreads):
    lines = "Side,Upfront Fee,Upfront Payer", f"Sell,{-PAID},Borealis Bank"
    assert "does not say whether the holder pays" in spreads(*lines)[0]
    assert spreads(*lines, flags=["--column", "payment_direction="]) == [160]


def test_what_is_said_of_a_payment_is_nothing_to_a_row_with_a_spread(spreads):
    assert spreads("Side,Spread,Cash Amount,Fee Direction,Fee Ccy", "Sell,160,5,Receive,EUR") == [160]


def test_points_are_not_taken_for_money(spreads):
    lines = "Upfront Fee", "2.6477"
    (status,) = spreads(*lines)
    assert "too small to be taken for money" in status
    assert spreads(*lines, flags=suggested(status)) == spreads("Upfront Fee (%)", "2.6477") == [160]
    assert spreads("Upfront Fee", "$2.65", "0") == spreads("cash_amount", "2.65", "0") == [103, 103]
    assert "may be the notional" in spreads("Principal", "1000000")[0]


def test_a_zero_fills_an_empty_cell(spreads):
    given, zero, amount = spreads("Spread,Cash Amount", "90,0", ",0", f",{PAID}")
    assert (given, "the row has no quote" in zero, amount) == (90, True, 160)
    assert spreads("Spread,Price", "0,97.3523", "0,") == [160, 0]


def test_a_row_that_falls_back_to_money_says_so(capsys, tmp_path):
    (path := tmp_path / "book.csv").write_text(f"Spread,Cash Amount\n90,1\n,{PAID}\n")
    assert "are quoted by column 'Cash Amount'" in run(capsys, "book", path, *TERMS)[2]
    priced = cds.price_book(path, RATES, trade_date="2026-05-07", maturity="5Y", coupon_bp=100)
    assert list(priced["quoted_as"]) == ["spread_bp", "cash_amount"]
