"""A trade is not given another's maturity, curve or series because a column has an unusual header."""

import pytest

import isda_cds as cds
from tests.helpers import RATES

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")
BOUGHT = 251_161.46  # 10 million at 160 bp, from the reference inputs
BOOK = {"Name": ["Acme"] * 2, "Tenor": ["5Y"] * 2, "Coupon": [100] * 2, "Spread": [160] * 2}
SPREADS = {"Name": ["Acme"], "Date": ["2026-05-07"], "5Y": [160]}


@pytest.mark.parametrize("curves", [None, SPREADS])
@pytest.mark.parametrize(
    ("header", "same", "other", "field"),
    [
        ("Mat Dt", "2031-06-20", "2027-12-20", "maturity"),
        ("Scheduled Termination", "2031-06-23", "2027-12-20", "maturity"),
        ("Inception", "2026-04-01", "2022-11-01", "deal_date"),
        ("Effective Date", "2026-03-08", "2022-11-01", "deal_date"),
    ],
)
def test_a_tenor_that_is_an_old_trades_label(curves, header, same, other, field):
    book = BOOK | {header: [same, other]}
    priced = cds.price_book(book, DAY, curves=curves)
    assert priced["cash_amount"][0] == pytest.approx(BOUGHT)
    assert f'--column "{field}={header}", else --column {field}=' in priced["status"][1]
    read, ignored = (cds.price_book(book, DAY, curves=curves, columns={field: each}) for each in (header, ""))
    assert (str(read["maturity"][1]), str(ignored["maturity"][1])) == ("2027-12-20", "2031-06-20")


@pytest.mark.parametrize(
    "header", ["Bond Maturity", "Month End", "End of Day", "Limit Expiry", "Last Rating Date", "Next Coupon"]
)
def test_other_dates_say_nothing_of_a_tenor(header):
    priced = cds.price_book(BOOK | {header: ["2022-11-01", "2029-01-15"]}, DAY)
    assert priced["cash_amount"] == pytest.approx([BOUGHT] * 2)


@pytest.mark.parametrize(
    ("header", "cells", "of_curve"),
    [
        ("Rank", ["Senior Unsecured", "Subordinated"], {"Tier": ["SNRFOR"]}),
        ("Seniority", ["SNRFOR", "SUBLT2"], {"Snr/Sub": ["Snr"]}),
        ("Doc", ["XR14", "CR14"], {"DocClause": ["XR14"]}),
        ("Markit RED Code", ["ABC123", "XYZ999"], {"RED": ["ABC123"]}),
    ],
)
def test_a_trade_is_not_marked_on_other_debts_curve(header, cells, of_curve):
    marked = cds.price_book(BOOK | {header: cells}, DAY, curves=SPREADS | of_curve)
    assert marked["cash_amount"][0] == pytest.approx(BOUGHT)
    assert cells[1] in marked["status"][1]


INDEX = {"Index": ["CDX.NA.IG"], "Tenor": ["5Y"], "Spread": [60], "Notional": [1e7]}


def test_an_indexs_series_and_version():
    assert str(cds.price_book(INDEX | {"Series No": [41]}, DAY)["maturity"][0]) == "2028-12-20"
    assert "give its factor" in cds.price_book(INDEX | {"Series": [41], "Version": [2]}, DAY)["status"][0]
    assert cds.price_book({"Version": [2], "Series": [41]} | INDEX, DAY)["status"][0] == "ok"


def test_an_indexs_coupon_under_another_header():
    assert cds.price_book(INDEX | {"Deal Spread": [100]}, DAY)["status"][0] == "ok"
    with pytest.raises(cds.InputError, match="'Deal Spread' may be the coupon_bp"):
        cds.price_book(INDEX | {"Deal Spread": [500]}, DAY)


def test_a_last_trade_without_a_name_is_no_total():
    book = {"Name": ["A", "B", ""], "Maturity": ["5Y"] * 3, "Notional": [5e6, 5e6, 1e7]}
    assert cds.price_book(book, DAY, coupon_bp=100, spread_bp=160)["cash_amount"][2] == pytest.approx(BOUGHT)


@pytest.mark.parametrize("rule", ["-", "-------"])
def test_a_rule_under_the_header_is_no_trade(rule):
    priced = cds.price_book({header: [rule, cells[0]] for header, cells in BOOK.items()}, DAY)
    assert list(priced["status"]) == ["skipped: the row is empty", "ok"]


def test_basis_points_under_a_header_that_says_percent():
    with pytest.raises(cds.InputError, match="such as 160, which do not look like percent"):
        cds.price_book({"Spread (%)": [45, 160]}, DAY, maturity="5Y", coupon_bp=100)
