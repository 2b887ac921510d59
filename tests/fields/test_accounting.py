"""Every column is read, harmless or asked about. A table gives the clean one's figures, or it stops."""

import random
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.tables import delimited
from tests.helpers import RATES, parse_csv, run

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")
BASE = {
    "name": ["Acme", "Borealis", "Cormorant"],
    "maturity": ["2031-06-20"] * 3,
    "coupon_bp": [100, 500, 100],
    "spread_bp": [160, 420, 75],
}
USUAL = {
    "side": ["sell", "buy", "sell"],
    "notional": [2e6, 5e6, 7.5e6],
    "recovery": [0.25, 0.4, 0.35],
    "currency": ["USD"] * 3,
}
RARE = {
    "factor": [0.97, 1, 0.99],
    "frequency": ["6M", "3M", "12M"],
    "day_count": ["30/360", "ACT/360", "ACT/365F"],
    "pay_accrued": [False, True, False],
    "fixed_recovery": [0.0, np.nan, 0.2],
}
# For each field: other headers, and other ways to write its cells. "" is a header that says nothing.
DISGUISES = {
    "side": (
        ["Bought/Sold", "Way", "Position", "Action", "Kierunek", "Status", "Client Side", "Premium Leg", ""],
        [["Sold", "Bought", "Sold"], ["S", "B", "S"], ["Receive", "Pay", "Receive"]],
    ),
    "notional": (
        ["Quantity", "Exposure", "Principal", "Määrä", "Current Notional", "Holding", "Risk Notional", ""],
        [USUAL["notional"], ["2,000,000", "5,000,000", "7,500,000"], ["2MM", "5MM", "7.5MM"]],
    ),
    "recovery": (
        ["Recovery Assumption", "R", "Salvage", "Erlösquote", "Mkt Recovery", ""],
        [USUAL["recovery"], ["25%", "40%", "35%"], [25, 40, 35]],
    ),
    "factor": (
        ["Current Factor", "Idx Fctr", "Faktor", "Remaining %", "Index Ratio", "Outstanding Fraction"],
        [RARE["factor"], ["97%", "100%", "99%"], [97, 100, 99]],
    ),
    "frequency": (
        ["Pmt Freq", "Periodicity", "Zahlungsfrequenz", "Roll", "Coupon Schedule"],
        [RARE["frequency"], ["Semi-annual", "Quarterly", "Annual"], ["S/A", "Q", "A"]],
    ),
    "day_count": (["Basis", "Zinsmethode", "Accrual Method", ""], [RARE["day_count"]]),
    "pay_accrued": (["Accrued on Def", "AoD", "Include Accrued"], [["N", "Y", "N"], RARE["pay_accrued"]]),
    "fixed_recovery": (["Recovery Lock", "Recovery (fixed)", "Digital RR %"], [["0%", "", "20%"]]),
}
HARMLESS = {
    "Trader": ["B", "S", "B"],
    "Trade ID": [1_000_000, 2_000_000, 3_000_000],
    "Deal #": [100_000, 200_000, 300_000],
    "Rating": ["B", "B", "B"],
    "Sector": ["Energy", "Banks", "Retail"],
    "Counterparty": ["GS", "EUR", "JPM"],
    "CUSIP": ["013817000", "123456000", "999999000"],
    "Desk": ["EUR", "USD", "EUR"],
    "Cleared": ["Y", "N", "Y"],
    "Comment": ["sell", "buy", "40%"],
    "FX Rate": [0.92, 0.92, 1],
    "Snr/Sub": ["S", "S", "S"],
    "Principal": [264_772.57, -45_000.12, 10_000.5],
    "MTM": [120_000, -45_000, 10_000],
    "Discount Factor": [0.97] * 3,
    "Delta": [0.5, 0.4, 0.25],
    "Base Ccy": ["EUR"] * 3,
    "Review": ["Annual", "Quarterly", "Annual"],
    "Accrued": [-13_611.11, 0, 1],
    "Settle Date": ["2026-05-12"] * 3,
    # These restate the standard contract.
    "Business Centres": ["NYC+LON"] * 3,
    "First Payment Date": ["2026-06-22"] * 3,
    "Stub": ["None"] * 3,
    "Col 9": ["Quarterly"] * 3,
    "Col 10": ["Buy"] * 3,
}


def expected(terms):
    contract = cds.Contract(BASE["maturity"], BASE["coupon_bp"], **terms)
    return cds.quote(contract, DAY, spread_bp=BASE["spread_bp"]).cash_amount


def cash(columns, **keywords):
    priced = cds.price_book(pd.DataFrame(columns), DAY, **keywords)
    return priced["computed_cash_amount" if "cash_amount" in columns else "cash_amount"].to_numpy()


@pytest.mark.parametrize("seed", range(60))
def test_a_disguised_book_gives_the_clean_figures_or_stops(seed):
    chance, columns = random.Random(seed), dict(BASE)
    for name, cells in (USUAL | RARE).items():
        if name in DISGUISES and chance.random() < 0.25:
            headers, spellings = DISGUISES[name]
            columns[chance.choice(headers) or f"Field {len(columns)}"] = chance.choice(spellings)
        else:
            columns[chance.choice([name, name.upper(), name.replace("_", " ").title()])] = cells
    columns |= dict(chance.sample(sorted(HARMLESS.items())[:6], 2))
    shuffled = dict(chance.sample(sorted(columns.items()), len(columns)))
    if cds.explain_table(shuffled, DAY).questions:
        with pytest.raises(cds.InputError, match="may be the"):
            cash(shuffled)
    else:
        assert cash(shuffled) == pytest.approx(expected(USUAL | RARE), abs=1e-6)


def disguises():
    for name, (headers, spellings) in DISGUISES.items():
        for at, header in enumerate(headers):
            yield name, header or "Field 7", spellings[at % len(spellings)]
    yield "frequency", "Maksutiheys", ["Semi-annual", "Q", "Annual"]
    for header in ("Notional ($m)", "Qty (MM)", "Notional, $ millions", "Position (m)", "Nominal (Mio.)"):
        yield "notional", header, [2, 5, 7.5]
    for header in ("Notional (000s)", "Size $k", "Qty ('000)", "Nominal TUSD"):
        yield "notional", header, [2000, 5000, 7500]


@pytest.mark.parametrize(("name", "header", "cells"), list(disguises()))
def test_the_suggested_flag_gives_the_right_number(capsys, tmp_path, name, header, cells):
    terms, path = USUAL | {name: (USUAL | RARE)[name]}, tmp_path / "book.csv"
    others = {key: values for key, values in terms.items() if key != name}
    pd.DataFrame(BASE | others | {header: cells}).to_csv(path, index=False)
    command = ["book", path, "--trade-date", "2026-05-07"]
    status, out, err = run(capsys, *command)
    if status == 2:
        assert (out, repr(header) in err) == ("", True)
        read, confirm = re.search("If so, pass (.*); if not, pass (.*)", err).groups()
        _, out, _ = run(capsys, *command, *shlex.split(confirm))
        assert [float(row["cash_amount"]) for row in parse_csv(out)] == pytest.approx(expected(others))
        status, out, _ = run(capsys, *command, *shlex.split(read))
    assert [float(row["cash_amount"]) for row in parse_csv(out)] == pytest.approx(expected(terms))


@pytest.mark.parametrize("terms", [{}, USUAL])
def test_harmless_columns_neither_stop_a_run_nor_warn(terms):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cash(BASE | terms | HARMLESS) == pytest.approx(expected(terms))


@pytest.mark.parametrize("header", ["Denomination", "FX", "Waluta", "Field 7"])
def test_a_currency_is_not_passed_over(header):
    reading = cds.explain_table(BASE | {header: ["EUR", "USD", "GBP"]}, DAY)
    assert [row.field for row in reading.rows if row.column == header] == ["currency"]


@pytest.mark.parametrize(
    ("header", "cells", "field"),
    [
        ("Fixed Payer", ["Us", "Them", "Us"], "side"),
        ("Hedge", ["Long Risk", "Short Risk", "Long Risk"], "side"),
        ("Arah", ["Beli", "Jual", "Beli"], "side"),
        ("Discount Curve", ["EUR.OIS"] * 3, "currency"),
        ("Holding", [1_234_567] * 3, "notional"),
        ("Fee Leg Frequency", ["Semi-annual"] * 3, "frequency"),
        ("Mgmt Fee Frequency", ["Semi-annual"] * 3, ""),
        ("Coupon Tenor", ["6M"] * 3, "frequency"),
        ("Fwd Start", ["1Y"] * 3, "start"),
        ("Digital Payout", ["100%"] * 3, "fixed_recovery"),
    ],
)
def test_a_column_is_questioned_as_what_it_is(header, cells, field):
    reading = cds.explain_table(BASE | {header: cells}, DAY)
    assert [row.field for row in reading.rows if row.column == header] == [field]


def test_the_parties_may_give_the_side():
    with pytest.raises(cds.InputError, match="'Fund' is in both"):
        cash(BASE | {"Buyer": ["Fund", "GS", "Fund"], "Seller": ["JPM", "Fund", "GS"]})
    assert cash(BASE | {"Buyer": ["Fund"] * 3, "Seller": ["JPM", "MS", "GS"]}) == pytest.approx(expected({}))


def test_a_name_is_no_currency():
    assert np.isfinite(cash(BASE | {"name": ["Sterling Bancorp", "Euro Disney", "Dollar General"]})).all()


def test_one_late_cell_is_enough(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 6 * 100)
    path = tmp_path / "book.csv"
    path.write_text("maturity,coupon,spread,Field 7\n" + "5Y,100,160,Buy\n" * 300 + "5Y,100,160,Sell\n")
    with pytest.raises(cds.InputError, match="may be the side: it has 'Sell'"):
        cds.price_book(path, DAY)


def test_an_indexs_own_recovery_is_its_default():
    book = {"index": ["HY"], "tenor": ["5Y"], "price": [105]}
    assert np.isfinite(cash(book | {"Field 7": [0.3]})).all()
    with pytest.raises(cds.InputError, match="may be the recovery"):
        cash(book | {"Field 7": [0.4]})


def test_every_open_question_is_named_at_once():
    book = BASE | {"Way": ["S"] * 3, "Holding": [1e6] * 3, "Date": ["05/07/2026"] * 3, "CCY 2": ["EUR"] * 3}
    with pytest.raises(cds.InputError) as stop:
        cash(book)
    assert all(
        words in str(stop.value) for words in ("the side", "the notional", "--date-order", "the currency")
    )


def test_the_reading_is_shown_without_pricing(capsys, tmp_path):
    book = {"Name": ["<A>"], "Maturity": ["5Y"], "Coupon (%)": [1], "Notional ($m)": [5], "Spread": [160]}
    book |= {"Trader": ["Z"], "Way": ["Sell"], "Other": ["x"]}
    reading = cds.explain_table(book, recovery=0.25)
    assert {
        ("Coupon (%)", "read", "coupon_bp", "percent", "1"),
        ("Notional ($m)", "read", "notional", "millions", "5"),
        ("Trader", "harmless", "", "", "Z"),
        ("Way", "in question", "side", "", "Sell"),
        ("Other", "unread", "", "", "x"),
        ("--recovery", "flag", "recovery", "fraction", "0.25"),
        ("", "default", "factor", "fraction", "1"),
    } <= set(reading.rows)
    assert "&lt;A&gt;" in reading._repr_html_()
    pd.DataFrame(book).to_csv(path := tmp_path / "book.csv", index=False)
    status, out, _ = run(capsys, "book", path, "--explain", "--recovery", "0.25")
    assert (status, "cash_amount" in out) == (0, False)
    assert out.splitlines()[1:10] == repr(reading).splitlines()[1:10]
    assert "open: " in out


SPREADS = {"name": ["A", "B"], "1Y": [50, 60], "5Y": [100, 200]}


@pytest.mark.parametrize(
    ("kind", "header", "cells", "field"),
    [
        ("curve", "Salvage", [0.2, 0.25], "recovery"),
        ("curve", "7Y (bid)", [120, 210], "spread_bp 7Y"),
        ("curve", "Y10", [120, 210], "spread_bp 10Y"),
        ("curve", "7 ans", [120, 210], "spread_bp 7Y"),
        ("curve", "Rating7y", [1, 2], ""),
        ("curve", "5Y bid", [99, 199], ""),
        ("curve", "3M chg", [4, 2], ""),
        ("index", "Gewicht", [0.25, 0.75], "weight"),
        ("index", "Has Defaulted", ["N", "Y"], "defaulted"),
        ("index", "Has Defaulted", ["N", "N"], ""),
        ("index", "Status", ["Active", "Removed"], "defaulted"),
        ("index", "Member", ["Y", "N"], "defaulted"),
        ("index", "Member", ["Acme", "Borealis"], ""),
        ("index", "Denom", ["EUR", "USD"], "currency"),
    ],
)
def test_tables_of_spreads_are_accounted_for(kind, header, cells, field):
    index = {"index": "IG"} if kind == "index" else {}
    reading = cds.explain_table(SPREADS | {header: cells}, DAY, kind=kind, **index)
    (row,) = (row for row in reading.rows if row.column == header)
    assert (row.field, bool(reading.questions)) == (field, row.use == "in question")


def test_a_tenor_may_be_named(capsys, tmp_path):
    pd.DataFrame({"name": ["A"], "1Y": 50, "Liquid point": 100, "7Y": 120}).to_csv(
        tmp_path / "s.csv", index=False
    )
    command = ["curve", tmp_path / "s.csv", "--trade-date", "2026-05-07"]
    assert run(capsys, *command)[0] == 2
    for choice, tenors in (("5Y=Liquid point", ["1Y", "5Y", "7Y"]), ("tenor=", ["1Y", "7Y"])):
        assert [row["tenor"] for row in parse_csv(run(capsys, *command, "--column", choice)[1])] == tenors


def test_the_spreads_of_a_marked_book_are_accounted_for():
    book, spreads = {"name": ["A"], "maturity": ["5Y"], "coupon": [500]}, SPREADS | {"Salvage": [0.2, 0.2]}
    with pytest.raises(cds.InputError, match='--curve-column "recovery=Salvage"'):
        cds.price_book(book, DAY, curves=spreads)
    assert cds.explain_table(book, DAY, curves=spreads).curves.questions
    assert cds.price_book(book, DAY, curves=spreads, curve_columns={"recovery": "Salvage"})["recovery"] == [
        0.2
    ]
