"""Exports have many columns that only resemble a term. They change nothing, stop nothing and warn of nothing."""

import pytest

import isda_cds as cds
from tests.helpers import RATES

pytestmark = pytest.mark.filterwarnings("error")

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")
BOUGHT, POINTS = 251_161.46, 2.6477257  # 10 million at 160 bp, from the reference inputs
TERMS = {"Tenor": "5Y", "Coupon": 100, "Side": "Buy", "Notional": 1e7, "Recovery": 0.4, "Ccy": "USD"}
TRADES = {"Name": ["Acme"] * 2} | {header: [cell] * 2 for header, cell in TERMS.items()}
BOOK = TRADES | {"Spread": [160] * 2}
SPREADS = {"Name": ["Acme"], "Date": ["2026-05-07"], "5Y": [160]}


@pytest.mark.parametrize(
    "columns",
    [
        {"Bus Day Adj": [1, 1]},
        {"Payment Frequency Period": ["MNTH"] * 2, "Payment Frequency Multiplier": [3, 3]},
        {"Payment Frequency Period": ["QURT"] * 2, "Payment Frequency Multiplier": [1, 1]},
        {"Payment Frequency": ["M"] * 2, "Payment Frequency Multiplier": [3, 3]},
        {"Reset Frequency Period": ["MNTH"] * 2, "Reset Frequency Multiplier": [6, 6]},
        {"Price Testing Frequency": ["Monthly"] * 2},
        {"Repo Term": ["3M", "1M"]},
        {"Covenant Test": ["Quarterly", "Semi-annual"]},
        {"Quote Expiry": ["2026-05-07 14:32"] * 2},
        {"Facility Maturity": ["2029-03-31"] * 2},
        {"Fund Inception": ["2015-01-01"] * 2, "Revolver Expiry": ["2029-04-01"] * 2},
        {"Beta Adj Notional": [1.2e7, 4e6], "Duration Adjusted Notional": [9e6, 3e6]},
        {"Index Roll": ["6M"] * 2},
        {"Period": ["6M", "5Y"]},
        {"Period": ["Monthly"] * 2},
        {"Period": [6, 6]},
        {"Lookback Period": ["6M"] * 2},
    ],
)
def test_a_books_other_columns(columns):
    assert cds.price_book(BOOK | columns, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


def test_a_frequency_in_two_columns_or_under_period():
    half_yearly = cds.quote(cds.Contract("5Y", 100, frequency="6M"), DAY, spread_bp=160).cash_amount
    book = BOOK | {"Payment Frequency Period": ["MNTH"] * 2, "Payment Frequency Multiplier": [3, 6]}
    assert cds.price_book(book, DAY)["cash_amount"] == pytest.approx([BOUGHT, half_yearly])
    with pytest.raises(cds.InputError, match="give the frequency together"):
        cds.price_book(book | {"Payment Frequency Period": ["MNTH", "YEAR"]}, DAY)
    with pytest.raises(cds.InputError, match="'Period' may be the frequency"):
        cds.price_book(BOOK | {"Period": ["6M"] * 2}, DAY)


def test_a_markets_convention_is_not_the_unit_of_a_quote():
    book = TRADES | {"Clean Price": [100 - POINTS] * 2, "Quote Convention": ["Spread"] * 2}
    assert cds.price_book(book, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)
    spreads = SPREADS | {"Quote Convention": ["Upfront"]}
    assert cds.price_book(TRADES, DAY, curves=spreads)["cash_amount"] == pytest.approx([BOUGHT] * 2)


def test_a_clause_without_its_year():
    marked = cds.price_book(TRADES | {"Doc": ["XR", "CR"]}, DAY, curves=SPREADS | {"DocClause": ["XR14"]})
    assert marked["cash_amount"][0] == pytest.approx(BOUGHT)
    assert "with doc_clause CR" in marked["status"][1]
    both = {"Name": ["Acme"] * 2, "DocClause": ["XR14", "XR"], "5Y": [170, 160]}
    marked = cds.price_book(TRADES | {"Doc": ["XR", "XR14"]}, DAY, curves=both)
    assert marked["par_spread_bp"] == pytest.approx([160, 170])


def test_a_setting_is_no_factor():
    dated = BOOK | {"Maturity": ["2031-06-20"] * 2}  # a tenor would be each series' own
    mixed, alike = (dated | {"Name": ["CDX.NA.HY.46", other]} for other in ("CDX.NA.IG.46", "CDX.NA.HY.45"))
    for book in (mixed | {"Smoothing": [0.97] * 2}, alike | {"Conf": [0.99] * 2}):
        assert cds.price_book(book, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)
    for book in (mixed | {"X": [0.97, None]}, mixed | {"X": [0.97, 1]}, alike | {"X": [0.99] * 2}):
        with pytest.raises(cds.InputError, match="may be the factor"):
            cds.price_book(book, DAY)


@pytest.mark.parametrize(
    "columns", [{"notional": "Current Notional"}, {"notional": "Notional", "factor": ""}]
)
def test_a_later_version_needs_no_factor_on_what_is_left(columns):
    book = BOOK | {"Index": ["CDX.NA.IG.46 V2"] * 2, "Current Notional": [1e7] * 2}
    assert cds.price_book(book, DAY, columns=columns)["cash_amount"] == pytest.approx([BOUGHT] * 2)


@pytest.mark.parametrize(
    "columns",
    [
        {"Accrual on Default": ["Y"] * 2},
        {"DV01 Share": [0.4, 0.6]},
        {"Roll Frequency": ["Semi-annual"] * 2},
        {"Sector Weight": [0.2, 0.3]},
        {"Succession Event Date": ["2025-02-21", ""]},
        {"DTCC Net Notional": [2.1e9, 8e8]},
    ],
)
def test_members_other_columns(columns):
    members = {"Name": ["A", "B"], "5Y": [100, 200]} | columns
    assert cds.explain_table(members, DAY, kind="index", index="IG").questions == ()
