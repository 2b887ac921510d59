"""Rows and cells that are not what they seem."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds.conventions.indices import INDICES, read_index_name
from isda_cds.loaders.identity import is_same_name
from isda_cds.tables import delimited
from tests.helpers import RATES, parse_csv, run, write
from tests.reference import DATA

HISTORY = cds.read_rates(RATES)
DAY = HISTORY.curve("2026-05-07", "USD")


@pytest.fixture
def price(tmp_path):
    return lambda text, rates=DAY, **options: cds.price_book(write(tmp_path, text), rates, **options)


def outcomes(priced):
    """A letter for each row: ok, skipped or failed."""
    return "".join(status[0] if status.startswith(("ok", "skipped")) else "f" for status in priced["status"])


FULL = "Desk,Name,Maturity,Side,Notional,Spread\nx,Acme,5Y,Buy,10MM,100\nx,Borealis,5Y,Sell,4MM,190\n"
SHORT = "Name,Notional,Spread\nAcme,10MM,100\nBorealis,4MM,190\n"


@pytest.mark.parametrize("block_cells", [6, 10_000])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FULL + ",Total,,,14MM,130", "oos"),
        (FULL + "Credit Total,,,,14MM,130\nx,Dune,5Y,Buy,1MM,50\nGrand Total,,,,15MM,120", "oosos"),
        (FULL + ",Subtotal,5Y,,14MM,130\nx,Dune,5Y,Buy,1MM,50", "ooso"),
        (FULL + ",,,,6MM,130", "oos"),
        (FULL + ",TOTAL:,5Y,Buy,14MM,130", "oos"),
        (FULL + "Summe,,,,14MM,", "oos"),
        (FULL + FULL, "oosoo"),
        (FULL + "Source: the desk", "oos"),
        (FULL + "x,Total,5Y,Buy,3MM,40", "ooo"),
        (FULL + "x,TotalEnergies,5Y,Buy,14MM,40", "ooo"),
        (FULL + "x,Total SA,,Buy,14MM,40", "ooo"),
        (FULL + "x,Dune,,,,", "oof"),
        (FULL + "x,SUM,5Y,Buy,3MM,40", "ooo"),
        (FULL + "```", "oos"),
        ("Name,Maturity,Spread,Comment\nAcme,5Y,100,\nDune,,50,a total hedge", "oo"),
        (SHORT + "Total,14MM,130\nDune,1MM,50\nTotal,1MM,50", "oosos"),
        (SHORT + "Energy Total,14MM,130\nDune,1MM,50", "ooso"),
        (SHORT + "Total,3MM,40\nTotal Play,5MM,900\nDune,1MM,50", "ooooo"),
        (SHORT + "Average,7MM,145\nDune,1MM,50", "ooso"),
        (SHORT + "Dune,14MM,50", "ooo"),
        (SHORT + ",14MM,130", "oos"),
        (
            SHORT + "Total,14MM,130\nDune,1MM,50\nEch,2MM,50\nTotal,3MM,50\nTotal,17MM,99\nFen,1MM,9",
            "oosoosso",
        ),
        ("Maturity,Notional,Spread\n5Y,5MM,100\n5Y,5MM,100\n,10MM,100\n5Y,5MM,100", "oooo"),
        ("Notional,Spread\n5MM,100\n5MM,100\n10MM,100", "ooo"),
    ],
)
def test_totals_are_skipped_and_names_are_not(price, monkeypatch, block_cells, text, expected):
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 6 * block_cells)
    assert outcomes(price(text + "\n", maturity="5Y", coupon_bp=100, side="buy")) == expected


def test_a_second_line_of_the_header_gives_the_units(price):
    text = "Name,Maturity,Notional,Coupon,Spread\n,date,USD MM,%,bp\nAcme,5Y,10,1,160\n"
    priced = price(text)
    assert (outcomes(priced), round(priced["cash_amount"][1], 2)) == ("so", 251_161.46)


def test_a_broken_cell_under_a_telling_header_fails_its_row(price):
    (status,) = price("maturity,coupon,spread,Pool Factor\n5Y,100,160,#REF!\n")["status"]
    assert (status.code, status.field, status.column) == ("invalid", "factor", "Pool Factor")


def test_a_long_tables_names_may_differ_in_case(capsys, tmp_path):
    def survival(second):
        path = write(tmp_path, f"name,tenor,spread\nAcme,1Y,20\n{second},5Y,300\n")
        return [
            row["survival"] for row in parse_csv(run(capsys, "curve", path, "--trade-date", "2026-05-07")[1])
        ]

    assert survival("ACME") == survival("Acme") != survival("Dune")


def test_a_total_is_no_member_of_an_index(capsys, tmp_path):
    members = "name,weight,5Y\nA,0.25,50\nTotal,0.25,40\nB,0.5,90\n"
    flags = ["--index", "IG", "--trade-date", "2026-05-07", "--json"]
    plain = run(capsys, "index", write(tmp_path, members), *flags)
    status, out, err = run(capsys, "index", write(tmp_path, members + "Total,1,67.5\n"), *flags)
    assert (status, out) == plain[:2]
    assert (out.count('"weight"'), "is no member" in err) == (3, True)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Notional", ["EUR 5MM", "5000000 USD", "\u20ac5,000,000"], ["EUR", "USD", "EUR"]),
        ("Notional (EUR)", [5e6], ["EUR"]),
    ],
)
def test_an_amount_gives_its_currency(header, cells, expected):
    book = pd.DataFrame({header: cells, "date": "2014-04-22", "maturity": "5Y", "coupon": 100, "spread": 99})
    written, plain = cds.price_book(book, HISTORY), book.assign(**{header: 5e6, "ccy": expected})
    assert list(written["cash_amount"]) == list(cds.price_book(plain, HISTORY)["cash_amount"])


def test_an_amount_must_not_contradict_its_currency(price):
    text = "date,ccy,notional,spread\n" + "".join(
        f"2014-04-22,{currency},{amount},99\n"
        for currency, amount in (("USD", "EUR 5MM"), ("EUR", "$5MM"), ("USD", "$5MM"), ("EUR", "5MM"))
    )
    assert outcomes(price(text, HISTORY, maturity="5Y", coupon_bp=100)) == "ffoo"


def test_spreads_under_the_header_price(price):
    text = "price\n85\n160\n240\n310\n"
    with pytest.raises(cds.InputError, match="above 160, so it may be the spread"):
        price(text, maturity="5Y", coupon_bp=100)
    assert outcomes(price("index,tenor,price\nIG,5Y,53.6\nIG,5Y,102\nHY,5Y,85\n")) == "foo"


def test_money_is_the_quote_only_where_there_is_no_other(price):
    terms = {"maturity": "2031-06-20", "coupon_bp": 100, "notional": 1e8}
    cash = -2_273_847  # Bloomberg's, at 53.6264 bp
    assert price(f"Cash Amount\n{cash}\n", **terms)["spread_bp"] == pytest.approx(53.6264, abs=1e-4)
    priced = price(f"spread,cash_amount\n90,{cash}\n,{cash}\n", **terms)
    assert list(priced["quoted_as"]) == ["spread_bp", "cash_amount"]
    priced = price("quoted_as,spread,principal\nprincipal,90,0\nspread,90,0\nprice,90,0\n", **terms)
    assert priced["spread_bp"][:2] == pytest.approx([100, 90])
    assert priced["status"][2] == "quoted_as is price, but the row has no price"


def test_terms_come_from_flags_and_a_bad_one_fails_its_row(price):
    priced = price(
        "spread,freq\n160,\n160,Weekly\n", maturity="5Y", coupon_bp=500, frequency="6M", calendar="none"
    )
    contract = cds.Contract("5Y", 500, frequency="6M", calendar="none")
    assert priced["cash_amount"][0] == pytest.approx(cds.quote(contract, DAY, spread_bp=160).cash_amount)
    assert "column 'freq' is 'Weekly', which is not a known frequency" in priced["status"][1]


def test_a_tenor_rolls_from_the_trade_date_and_not_the_valuation_date(price):
    priced = price(
        "Valuation Date,Trade Date,Tenor (years),spread\n2026-05-07,2023-01-10,5,160\n", coupon_bp=100
    )
    assert priced["maturity"].tolist() == [date(2027, 12, 20)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("IG46", ("CDX.NA.IG", 46, None, "")),
        ("ITRX XOVER S45", ("iTraxx Crossover", 45, None, "")),
        ("ITRX EUR CDSI S45 5Y Corp", ("iTraxx Europe", 45, None, "5Y")),
        ("ITRAXX-EUROPES45V1-10Y", ("iTraxx Europe", 45, 1, "10Y")),
        ("iTraxx Europe Senior Financials Series 44 Version 2", ("iTraxx Senior Financials", 44, 2, "")),
        ("SUBFIN CDSI GEN 5Y Corp", ("iTraxx Subordinated Financials", None, None, "5Y")),
        ("CDX HY CDSI S46 5Y PRC Corp", ("CDX.NA.HY", 46, None, "5Y")),
        ("MARKIT CDX.EM.45 06/31 ICE", ("CDX.EM", 45, None, "")),
        ("CDX.EM.IG", None),
        ("CDX.NA.IG.HVOL.20", None),
        ("CDX.NA.IG.45 0-3%", None),
        ("CDX.NA.IG.45 3-7", None),
    ],
)
def test_index_names(name, expected):
    index = read_index_name(name)
    assert (index and (index.preset.name, *index[1:])) == expected


@given(st.sampled_from(INDICES), st.integers(1, 99), st.sampled_from([".", " S", " Series ", "-"]), st.text())
def test_any_series_is_read_and_no_text_is_an_error(preset, series, joint, text):
    assert read_index_name(f"{preset.name}{joint}{series}")[:2] == (preset, series)
    index = read_index_name(text)
    assert index is None or index.preset in INDICES


def test_an_index_name_must_agree_with_its_row(price):
    rows = ["IG46,45,5Y,", "IG46 5Y,,10Y,", "HY45 V2,,5Y,", "HY45 V2,,5Y,0.99", "IG46 5Y,,,"]
    priced = price("index,series,tenor,factor,notional,spread\n" + "".join(f"{row},1e7,60\n" for row in rows))
    assert outcomes(priced) == "fffoo"


@pytest.mark.parametrize(
    ("trade", "outcome"),
    [
        ({"name": "Acme Mtr Co", "ticker": "ACM"}, "o"),
        ({"name": "Acme (old name)", "red_code": "AAAAA1AB9", "ticker": "ACM"}, "o"),
        ({"name": "ACM"}, "o"),
        ({"name": "Acme Motor Credit", "ticker": "ACM"}, "f"),
        ({"name": "Acme Motor", "ticker": "ACMC"}, "f"),
        ({"name": "Acme Motor", "red_code": "AAAAA2"}, "f"),
        ({"name": "Acme Motor", "index": "iTraxx Europe"}, "f"),
    ],
)
def test_identifiers_must_not_contradict_the_curves(trade, outcome):
    book = [trade | {"maturity": "5Y", "coupon_bp": 100}]
    assert outcomes(cds.price_book(book, DAY, curves=DATA / "inputs" / "marks_spreads.csv")) == outcome


def test_names_are_the_same_only_word_for_word():
    assert is_same_name("Ford Mtr Co", "The Ford Motor Company")
    assert not is_same_name("Ford Motor", "Ford Motor Credit")


REPORT = parse_csv((DATA / "inputs" / "dtcc_amended.csv").read_text())[0]
ID, ORIGINAL = "Dissemination Identifier", "Original Dissemination Identifier"


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ("1 NEWT, 2 MODI 1, 3 CORR 1", "sso"),
        ("1 NEWT, 2 MODI 1, 3 CORR 2, 4 NEWT", "ssoo"),
        ("1 NEWT, 2 MODI 1, 3 EROR 1", "sss"),
        ("2 MODI 1, 1 NEWT", "os"),
        ("1 NEWT, 2 EROR 1, 3 REVI 1", "sso"),
        ("5 MODI 9", "o"),
        ("1 NEWT, 2 MODI 1.0", "so"),
    ],
)
def test_only_the_last_report_of_a_trade_stands(reports, expected):
    fields = (
        dict(zip((ID, "Action type", ORIGINAL), each.split(), strict=False)) for each in reports.split(",")
    )
    assert outcomes(cds.price_book([REPORT | each for each in fields], DAY)) == expected


def test_identifiers_that_have_lost_digits_are_not_trusted():
    first = 2349541403000000201
    frame = pd.DataFrame([REPORT] * 2).assign(**{ID: [first, first + 10**12], ORIGINAL: [np.nan, first]})
    assert "has lost digits" in cds.price_book(frame, DAY)["status"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Expiration Date": "2031-05-15"}, "quarterly 20th"),
        ({"Non-standardized term indicator": "TRUE"}, "not a standard contract"),
        ({"Fixed rate day count convention-leg 1": "A001"}, "ACT/360"),
        ({"Fixed rate-Leg 1": "0.0137", "UPI Underlier Name": "Acme"}, "none of the fixed ones"),
        ({"Spread-Leg 1": "0.55"}, "such a spread"),
        ({"Spread-Leg 1": "0.0035", "UPI Underlier Name": "CDX.NA.HY"}, "such a price"),
        ({"UPI Underlier Name": "CDX.EM.XYZ"}, "on price or on spread"),
        ({"UPI FISN": "", "Product name": "Credit:IndexTranche:CDX:CDXTrancheIG"}, "tranche"),
        ({"Spread-Leg 1": "", "Other payment amount": "221000"}, "no quote"),
    ],
)
def test_a_report_that_is_no_standard_trade_has_a_status(changes, words):
    assert words in cds.price_book([REPORT | changes], DAY)["status"][0]
