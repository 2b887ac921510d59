"""A row that is no standard CDS is priced on its own terms or fails, in a book and in a table of spreads."""

from datetime import date

import pytest

import isda_cds as cds
from tests.helpers import RATES

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")
BOUGHT = 251_161.46  # 10 million at 160 bp, from the reference inputs
BOOK = {"maturity": ["2031-06-20"] * 2, "coupon": [100] * 2, "spread": [160] * 2}
SPREADS = {"name": ["A", "B"], "5Y": [160] * 2}
PRODUCTS = [
    ("Recovery Type", "Market", "Fixed", "fixed-recovery"),
    ("Product", "CDS", "Fixed Recovery CDS", "fixed-recovery"),
    ("Description", "Western Digital CDS", "Acme 5Y fixed rec 40", "fixed-recovery"),
    ("Contract Type", "Vanilla", "Digital", "fixed-recovery"),
    ("Product", "CDS", "Recovery Lock", "a recovery lock"),
    ("Produkt", "CDS", "First-to-Default", "a basket"),
    ("Instrument", "Single Name CDS", "Corporate Bond", "not a CDS"),
    ("Amortizing", "N", "Y", "an amortising contract"),
    ("Sec Type", "SWAP", "IRS", "not a CDS"),
]


@pytest.mark.parametrize(("header", "plain", "other", "reason"), PRODUCTS)
def test_another_product_fails(header, plain, other, reason):
    table = cds.price_book(BOOK | {header: [plain, other]}, DAY)
    assert (table["status"][0], reason in table["status"][1]) == ("ok", True)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Security Type", ["Bond", "Loan"]),
        ("Sector", ["Digital", "Recovery Lock"]),
        ("Rate Type", ["Fixed", "Fixed"]),
        ("Instrument", ["Digital Realty CDS", "Western Digital"]),
    ],
)
def test_words_that_only_resemble_one(header, cells):
    assert cds.price_book(BOOK | {header: cells}, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


def test_a_fixed_recovery_that_is_given_is_priced():
    book = BOOK | {"Recovery Type": ["Market", "Fixed"]}
    digital = cds.quote(cds.Contract("2031-06-20", 100, fixed_recovery=0), DAY, spread_bp=160).cash_amount
    priced = cds.price_book(book | {"Fixed Recovery": [None, 0]}, DAY)
    assert priced["cash_amount"] == pytest.approx([BOUGHT, digital])
    assert list(cds.price_book(book, DAY, columns={"fixed_recovery": ""})["status"]) == ["ok", "ok"]


def test_a_long_first_coupon_accrues_from_the_effective_date():
    first = {"First Coupon Date": ["2026-06-22", "2026-09-20"]}
    priced = cds.price_book(BOOK | first | {"Effective Date": ["2026-04-10"] * 2}, DAY)
    assert priced["accrual_start"].tolist() == [date(2026, 3, 20), date(2026, 4, 10)]
    assert priced["accrued"][1] == pytest.approx(-1e7 * 0.01 * 28 / 360)
    standard, long = cds.price_book(BOOK | first, DAY)["status"]
    assert (standard, "give the row's start" in long) == ("ok", True)


@pytest.mark.parametrize("standard", ["2026-03-20", "2025-12-22", "2019-02-01"])
def test_an_accrual_from_a_day_of_its_own_is_not_passed_over(standard):
    book = BOOK | {"Effective Date": ["2026-05-08"] * 2, "Accrual Start": [standard, "2026-04-10"]}
    plain, own = cds.price_book(book, DAY)["status"]
    assert (plain, '--column "start=Accrual Start"' in own) == ("ok", True)


def test_a_first_coupon_that_is_long_past_changes_nothing():
    dates = {"Effective Date": ["2024-03-01", "2026-03-19"], "First Coupon": ["2024-06-20", "2026-06-22"]}
    assert cds.price_book(BOOK | dates, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)
