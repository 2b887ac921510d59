"""isda-cds curve and isda-cds book --curves, against curves from ISDA's library."""

import json

import pandas as pd
import pytest

from isda_cds.portfolio.book import price_book
from tests.helpers import CASH, RATES, parse_csv, run, write
from tests.reference import DATA

# Two USD curves of 2014-06-24: flat at 160 bp on 11 tenors, and rising on 8.
CURVES = dict(zip(["Flat", "Rising"], json.loads((DATA / "credit_curves.json").read_text()), strict=False))
LONG = pd.DataFrame(
    {"name": name, "date": "2014-06-24", "ccy": "USD", "tenor": tenor, "spread": spread}
    for name, curve in CURVES.items()
    for tenor, spread in zip(curve["tenors"], curve["spread_bp"], strict=True)
)
WIDE = LONG.pivot(index=["name", "date", "ccy"], columns="tenor", values="spread")
TABLES = {
    "long": LONG.to_csv(index=False),
    "long, shuffled": LONG.sample(frac=1, random_state=1).sort_values("name").to_csv(index=False, sep="\t"),
    "wide": WIDE.to_csv(),
    "wide, European": "Spreads\n" + (WIDE / 100).add_suffix(" (%)").to_csv(sep=";", decimal=","),
    "wide, names unlabelled": WIDE.add_prefix("Spread").to_csv().removeprefix("name"),
}


@pytest.fixture
def curve(capsys, tmp_path):
    def command(text, *flags):
        status, out, err = run(capsys, "curve", write(tmp_path, text, "s.csv"), "--rates", RATES, *flags)
        return status, parse_csv(out), err

    return command


def assert_reference_curves(rows):
    assert [(row["name"], row["tenor"]) for row in rows] == list(
        zip(LONG["name"], LONG["tenor"], strict=True)
    )
    for row in rows:
        expected = CURVES[row["name"]]["survival"][row["maturity"]]
        assert float(row["survival"]) == pytest.approx(expected, abs=1e-9)
        assert float(row["default_probability"]) == pytest.approx(1 - expected, abs=1e-9)


@pytest.mark.parametrize("table", TABLES)
def test_survival_at_each_quote(curve, table):
    status, rows, _ = curve(TABLES[table])
    assert status == 0
    assert_reference_curves(rows)


def test_other_horizons(curve):
    _, rows, _ = curve(TABLES["wide"], "--at", "18-Feb-15,5y")
    expected = [c["survival"][day] for c in CURVES.values() for day in ("2015-02-18", "2019-09-20")]
    assert [float(row["survival"]) for row in rows] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ("1Y,900\nBad,2014-06-24,USD,2Y,50", "negative hazard"),
        ("1Y,wide", "row 21: column 'spread' is 'wide'"),
        ("1Y,50\nBad,2014-06-24,USD,12M,60", "differ"),
        ("1Y,50\nBad,2014-06-24,USD,2015-09-20,60", "differ"),
        ("2013-09-20,50", "no quotes"),
        ("4M,50", "multiple of 3 months"),
        ("1Y,", "no quotes"),
    ],
)
def test_one_bad_name_does_not_stop_the_others(curve, extra, reason):
    status, rows, err = curve(TABLES["long"] + f"Bad,2014-06-24,USD,{extra}\n")
    assert status == 1
    assert_reference_curves(rows[: len(LONG)])
    assert reason in rows[-1]["status"]
    assert rows[-1]["survival"] == ""
    assert "1 of 3 curves failed" in err


def test_a_negative_hazard_rate_can_be_floored(curve):
    flags = ["--trade-date", "2014-06-24", "--currency", "USD", "--negative-hazard", "floor"]
    status, rows, _ = curve("name,1Y,2Y\nInverted,900,50\n", *flags)
    assert (status, float(rows[1]["hazard_rate"])) == (0, 0)


@pytest.mark.parametrize(("header", "quote"), [("Quoted Spread", 160), ("Price", 97.12541755)])
def test_quotes_with_a_coupon_give_bloombergs_default_probability(curve, header, quote):
    _, (row,), _ = curve(f"name,date,ccy,tenor,coupon,{header}\nAlcoa,2014-06-24,USD,5Y,100,{quote}\n")
    assert float(row["default_probability"]) == pytest.approx(0.1319, abs=5e-5)


def test_spreads_in_percent_are_not_taken_for_basis_points(curve):
    status, _, err = curve((WIDE / 100).to_csv())
    assert status == 2
    assert "--spread-unit" in err
    assert curve((WIDE / 100).to_csv(), "--spread-unit", "percent")[1] == curve(TABLES["wide"])[1]


def test_one_plot_has_every_currency(curve, tmp_path):
    assert curve(TABLES["long"] + "Other,2014-04-22,EUR,5Y,99\n", "--plot", tmp_path / "p.svg")[0] == 0
    assert all(name in (tmp_path / "p.svg").read_text() for name in ("Flat", "Rising", "Other EUR"))


def test_a_book_is_marked_on_its_names_curves(capsys, tmp_path):
    contracts = [(name, c) for name, curve in CURVES.items() for c in curve["contracts"]]
    lines = [
        f"{name.upper()},2012-01-05,{c['maturity']},{c['coupon_bp']},{c['start'] or ''}"
        for name, c in contracts
    ]
    book = write(tmp_path, "\n".join(["name,trade_date,maturity,coupon_bp,start", *lines, "Nobody,,5Y,100,"]))
    spreads = write(tmp_path, TABLES["wide"], "spreads.csv")
    status, out, err = run(capsys, "book", book, "--curves", spreads, "--rates", RATES)
    *rows, unknown = parse_csv(out)
    assert status == 1
    assert "no curve for 'Nobody'" in unknown["status"]
    assert "valued on 2014-06-24" in err
    for row, (_, expected) in zip(rows, contracts, strict=True):
        for name in ("principal", "cash_amount", "spread_dv01", "ir_dv01", "recovery_risk"):
            assert float(row[name]) == pytest.approx(expected[name], abs=0.01)


def test_tier_currency_and_date_pick_among_a_names_curves():
    spreads = pd.DataFrame(
        [("A", "SNRFOR", "2014-06-24", "USD", 160), ("A", "SUBLT2", "2014-06-24", "USD", 400),
         ("A", "SNRFOR", "2014-04-22", "EUR", 99)],
        columns=["name", "tier", "date", "ccy", "5Y"],
    )  # fmt: skip
    book = spreads.drop(columns="5Y").assign(tier=["snrfor", "", ""], maturity="5Y", side=["b", "b", "s"])
    priced = price_book(book, RATES, curves=spreads, coupon_bp=100)
    # With one pillar, the curve is the flat one of the screen.
    assert list(priced["cash_amount"][::2]) == pytest.approx(CASH, abs=0.5)
    assert "2 curves for 'A'; give each curve's and the trade's tier" in priced["status"][1]


def test_a_status_advises_flags(curve):
    status, rows, _ = curve("name,date,ccy,1Y,5Y\nAcme,2014-06-24,USD,900,100\n")
    assert status == 1
    assert "--negative-hazard floor" in rows[0]["status"]
    assert "=" not in rows[0]["status"]


@pytest.mark.parametrize("command", ["curve", "returns"])
def test_the_list_of_failures_advises_flags(capsys, tmp_path, command):
    spreads = write(tmp_path, "name,date,1Y,5Y\nSteep,2026-05-06,900,20\nSteep,2026-05-07,900,20\n")
    status, _, err = run(capsys, command, spreads, "--flat-rate", "3%", "--currency", "USD")
    assert (status, "pass --negative-hazard floor" in err, "negative_hazard=" in err) == (1, True, False)
