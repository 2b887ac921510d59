"""What an unread column says against a row is heard, though the row has all that it needs to be priced."""

import re

import pytest

import isda_cds as cds
from isda_cds.tables import delimited
from tests.books.test_false_alarms import BOOK, BOUGHT, DAY
from tests.helpers import run

pytestmark = pytest.mark.filterwarnings("error")

DATED = BOOK | {"Maturity": ["2031-06-20"] * 2}


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"Standard": ["Y", "N"]}, "is not standard"),
        ({"Non-Standard Flag": [False, True]}, "is not standard"),
        ({"Step Up": ["N", "Y"]}, "coupon steps"),
        ({"Step-up (bp)": [0, 25]}, "coupon steps"),
        ({"Coupon Type": ["Fixed", "Step Up"]}, "coupon steps"),
        ({"Strike": [None, 60], "Option Expiry": [None, "2026-09-16"]}, "an option"),
        ({"Strike": [0, 60], "Expiry Date": ["2031-06-20", "2026-09-16"]}, "an option"),
        ({"Quanto Ccy": ["USD", "EUR"]}, "another currency"),
        ({"Trade Ccy": ["USD", "EUR"]}, "another currency"),
        ({"Recovery Override": [None, 0.25]}, "another recovery"),
        ({"Recovery Override": [40, 25]}, "another recovery"),
        ({"Manual Spread": [0, 175]}, "another spread_bp"),
        ({"Amended Notional ($m)": [10, 5]}, "another notional"),
        ({"Description": ["Hedge for 3-7% tranche", "IG46 3-7% Tranche"]}, "a tranche"),
        ({"Description": ["IG46 0-100% tranche", "IG46 Sep 60 payer swaption"]}, "an option"),
        ({"Sec Desc": ["Term Loan Tranche B", "Acme/Dune First-to-Default"]}, "a basket"),
    ],
)
@pytest.mark.parametrize("book", [BOOK, DATED])
def test_only_the_row_in_doubt_fails(book, columns, reason):
    priced = cds.price_book(book | columns, DAY)
    assert priced["cash_amount"][0] == pytest.approx(BOUGHT)
    assert reason in priced["status"][1]


@pytest.mark.parametrize(
    "columns",
    [
        {"Standard": ["SNAC", "STEC"]},
        {"Accounting Standard": ["N", "N"]},
        {"Standard": ["N", "N"], "Coupon": [175, 175]},
        {"Standard": ["N", "N"], "Frequency": ["6M", "6M"]},
        {"Standard": ["N", "N"], "Maturity": ["2030-02-14"] * 2},
        {"Strike": [100, 165], "Expiry Date": ["2031-06-20"] * 2},
        {"Strike": [100, 165]},
        {"Recovery Override": ["Y", "N"]},
        {"Recovery Override": [1, 0]},
        {"Trade Date": ["2026-05-07"] * 2, "Amended Date": ["2026-05-08"] * 2},
        {"Override Reason": ["Recovery", "Spread"]},
        {"Settlement Ccy": ["EUR"] * 2, "Stressed Recovery": [0.2] * 2, "Quantity": [1, 1]},
        {"Status": ["Live", "Partially Terminated"], "Fee Status": ["Cancelled"] * 2, "Cancelled": ["N"] * 2},
    ],
)
def test_what_contradicts_nothing(columns):
    assert list(cds.price_book(BOOK | columns, DAY)["status"]) == ["ok", "ok"]


def test_the_ways_on():
    book = BOOK | {"Standard": ["N"] * 2, "Spread": [100] * 2, "Spread Override": [160] * 2}
    assert '--column "spread_bp=Spread Override"' in cds.price_book(book, DAY)["status"][0]
    priced = cds.price_book(book, DAY, columns={"standard": "", "spread_bp": "Spread Override"})
    assert priced["cash_amount"] == pytest.approx([BOUGHT] * 2)
    priced = cds.price_book(book, DAY, columns={"standard": "", "spread_bp": "Spread"})
    assert priced["principal"] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Recovery Assumption": [0.4, 0.25]}, "gives another recovery"),
        ({"Trade Status": ["Live", "CANCELLED"]}, "has 'CANCELLED'"),
        ({"Terminated": ["N", "Y"]}, "added up like any other"),
        ({"Is Active": [True, False]}, "added up like any other"),
    ],
)
def test_what_is_priced_with_a_warning(columns, warning):
    with pytest.warns(cds.InputWarning, match=warning):
        assert cds.price_book(BOOK | columns, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


def test_one_row_among_many_is_enough(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 6 * 2000)
    rows = [f"5Y,100,160,Name {number} senior,Live" for number in range(1000)]
    rows[701], rows[902] = "5Y,100,160,Acme fixed recovery 40,Live", "5Y,100,160,Acme,Terminated"
    path = tmp_path / "book.csv"
    path.write_text("\n".join(["maturity,coupon,spread,Field 7,Status", *rows]))
    status, _, err = run(capsys, "book", path, "--trade-date", "2026-05-07")
    assert (status, "1 of 1,000 rows failed" in err, "has 'Terminated'" in err) == (1, True, True)


@pytest.mark.parametrize("header", ["Risk", "Net Risk", "Hedge", "Allocation", "Risk (USD)"])
def test_round_amounts_under_a_desks_word_for_size(header):
    book = {name: cells for name, cells in BOOK.items() if name != "Notional"}
    with pytest.raises(cds.InputError, match=re.escape(f"notional={header}")):
        cds.price_book(book | {header: [5e6, 2e7]}, DAY)
    priced = cds.price_book(book | {header: [5e6, 2e7]}, DAY, columns={"notional": header})
    assert priced["cash_amount"] == pytest.approx([BOUGHT / 2, BOUGHT * 2])
    for harmless in ([4412.7, 44127.3], ["High", "Low"], [1, 3]):
        assert cds.price_book(book | {header: harmless}, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


def test_a_business_day_rule_under_conv():
    with pytest.raises(cds.InputError, match="business_day=Conv"):
        cds.price_book(BOOK | {"Conv": ["MF"] * 2}, DAY)
    for harmless in (["F", "F"], [0.21, 0.34], ["Y", "N"], ["SNAC", "STEC"], [1, 1], [0, 0]):
        assert cds.price_book(BOOK | {"Conv": harmless}, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


@pytest.mark.parametrize("header", ["Defaults", "No. of Defaults", "# Credit Events", "Defaulted Names"])
def test_an_index_with_defaults_needs_its_factor(header):
    book = DATED | {"Index": ["CDX.NA.IG"] * 2, header: [0, 2]}
    whole, reduced = cds.price_book(book, DAY)["status"]
    assert (whole, "give its factor" in reduced) == ("ok", True)
    priced = cds.price_book(book | {"Factor": [1, 0.984]}, DAY)
    assert priced["cash_amount"] == pytest.approx([BOUGHT, BOUGHT * 0.984])
    for settled in (book | {"Index": ["CDX.NA.IG", ""]}, DATED | {header: [0, 2]}):
        assert cds.price_book(settled, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


@pytest.mark.parametrize("header", ["Risk ($m)", "Hedge ($m)", "Net Risk USD m", "Allocation (m)"])
def test_a_unit_does_not_hide_a_header(header):
    book = {name: cells for name, cells in BOOK.items() if name != "Notional"} | {header: [5, 20]}
    with pytest.raises(cds.InputError, match="may be the notional"):
        cds.price_book(book, DAY)
    priced = cds.price_book(book, DAY, columns={"notional": header})
    assert priced["cash_amount"] == pytest.approx([BOUGHT / 2, BOUGHT * 2])


@pytest.mark.parametrize("header", ["Conv", "Bus Conv", "Day Conv"])
@pytest.mark.parametrize("other", ["MF", "SNAC", "P"])
def test_one_rows_business_day_rule_is_enough(header, other):
    with pytest.raises(cds.InputError, match="may be the business_day"):
        cds.price_book(BOOK | {header: ["MF", other]}, DAY)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Defaults", [0, 2, "TBC"]),
        ("Defaults To Date", ["0", "1", "2"]),
        ("Defaults", ["No", "Yes", "?tbd"]),
        ("Defaults", ["n/a", "3", "2 (pending)"]),
        ("Version", [1, 2, "TBC"]),
        ("Version", ["V1", "V2", "V3"]),
    ],
)
def test_a_stray_cell_does_not_hide_lost_members(header, cells):
    trade = DATED | {"Index": ["CDX.NA.IG"], "Series": [46]}
    book = {name: column[:1] * 3 for name, column in trade.items()} | {header: cells}
    priced = cds.price_book(book, DAY)
    assert (priced["status"][0], priced["cash_amount"][0]) == ("ok", pytest.approx(BOUGHT))
    assert all(f"{header!r}, the index may have lost members" in each for each in priced["status"][1:])


def test_a_list_of_credit_events_is_no_count():
    book = DATED | {"Index": ["CDX.NA.IG"] * 2, "Credit Events": ["Bankruptcy, Failure to Pay"] * 2}
    assert cds.price_book(book, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)


def test_a_current_notional_is_not_factored_twice_in_silence():
    book = {name: cells for name, cells in BOOK.items() if name != "Notional"}
    book |= {"Current Notional": [1e7] * 2, "Factor": [1, 0.98]}
    named = {"notional": "Current Notional"}
    with pytest.raises(cds.InputError, match="--column factor="):
        cds.price_book(book, DAY)
    with pytest.warns(cds.InputWarning, match="already after the factor"):
        cds.price_book(book, DAY, columns=named)
    for factor, share in (("", 1), ("Factor", 0.98)):
        priced = cds.price_book(book, DAY, columns=named | {"factor": factor})
        assert priced["cash_amount"] == pytest.approx([BOUGHT, BOUGHT * share])
    assert cds.price_book(book | {"Factor": [1, 1]}, DAY)["cash_amount"] == pytest.approx([BOUGHT] * 2)
