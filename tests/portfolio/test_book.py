"""The one book pricer: the day on which it values a trade, and the recovery that it uses."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds._inputs.coded import Coded
from isda_cds.portfolio.grouping import Groups
from tests.helpers import CLEAN, RATES as RATE_FILE, write
from tests.portfolio.desk import BOOK, DAYS, PANEL, RATES, RECOVERY, TENORS, TRADES, principal
from tests.reference import ROOT

FLAT = cds.RateHistory.flat(0.04)
SEASONED = {"Name": ["Acme Corp"], "Ccy": "USD", "Side": "Buy", "Notional": 15e6, "Coupon (bp)": 100}
SEASONED = pd.DataFrame(SEASONED | {"Maturity": "2031-06-20", "Trade Date": "2026-04-14"})
MARKS = pd.DataFrame({"name": "Acme Corp", "trade_date": ["2026-04-14", "2026-09-18"], "5Y": [240, 165]})


def test_trade_date_is_the_valuation_date_of_every_row_on_curves():
    priced = cds.price_book(SEASONED, FLAT, curves=MARKS, trade_date="2026-09-18").iloc[0]
    assert priced["principal"] == pytest.approx(400_140.87, abs=0.01)
    assert str(priced["trade_date"].date()) == "2026-09-18"
    risk = cds.book_risk(SEASONED, FLAT, curves=MARKS, trade_date="2026-09-18").iloc[0]
    assert risk["market_value"] == priced["market_value"]


def test_without_it_each_row_is_valued_on_its_own_day():
    priced = cds.price_book(BOOK.assign(trade_date=DAYS[:3]), RATES, curves=PANEL)
    expected = [principal(trade, day) for trade, day in zip(TRADES, DAYS, strict=False)]
    np.testing.assert_allclose(priced["principal"], expected, rtol=0, atol=0.01)


@pytest.mark.parametrize("function", [cds.price_book, cds.book_risk])
def test_a_day_that_the_curves_lack_is_refused(function):
    with pytest.raises(cds.InputError) as error:
        function(SEASONED, FLAT, curves=MARKS[:1], trade_date="2026-09-18")
    assert (error.value.code, error.value.field) == ("no_curve", "trade_date")


def test_a_quoted_book_shows_the_recovery_that_was_used():
    book = pd.DataFrame({"name": ["Acme", "Acme", "CDX.NA.HY.22"], "tier": ["SNRFOR", "SUBLT2", None]})
    priced = cds.price_book(book, RATES, trade_date=DAYS[0], maturity="5Y", coupon_bp=500, spread_bp=300)
    assert list(priced["recovery"]) == [0.4, 0.2, 0.3]
    alone = cds.quote(cds.Contract("5Y", 500), RATES, trade_date=DAYS[0], spread_bp=300, recovery=0.2)
    assert priced["principal"][1] == pytest.approx(alone.principal, abs=0.01)


@pytest.mark.parametrize(
    ("of_book", "of_curves", "expected"),
    [
        ({}, {}, 0.4),
        ({}, {"tier": "SUBLT2"}, 0.2),
        ({"tier": "SUBLT2"}, {}, 0.2),
        ({"recovery": 0.3}, {"tier": "SUBLT2"}, 0.3),
        ({"recovery": 0.3}, {"recovery": 0.35}, 0.35),
    ],
)
def test_the_recovery_on_curves(of_book, of_curves, expected):
    curves = PANEL[-2:].drop(columns="recovery").assign(**of_curves)
    priced = cds.price_book(BOOK[:1].assign(**of_book), RATES, curves=curves).iloc[0]
    assert priced.get("computed_recovery", priced["recovery"]) == expected
    shift = expected - RECOVERY["Acme"]
    assert priced["principal"] == pytest.approx(principal(TRADES[0], recovery_shift=shift), abs=0.01)


def test_a_tier_of_the_curves_that_is_not_known_has_no_standard_recovery():
    curves = PANEL[-2:].drop(columns="recovery").assign(tier=["Mezz", "SNRFOR"])
    assert [each.code for each in cds.price_book(BOOK.to_dict("list"), RATES, curves=curves)["status"]] == [
        "unknown_word"
    ] * 2 + ["ok"]


def test_the_questions_of_a_book_and_of_its_curves_come_together():
    curves = PANEL[-2:].assign(**{"Recovery Override": 0.1})
    with pytest.raises(cds.InputError) as error:
        cds.price_book(BOOK.assign(**{"Notional Override": 1.0}), RATES, curves=curves)
    assert {each.column for each in error.value.reasons} == {"Recovery Override", "Notional Override"}


def test_a_column_that_groups_or_narrows_is_no_question():
    book = BOOK.assign(**{"Recovery Desk": ["a", "b", "a"]})
    assert list(cds.book_risk(book, RATES, curves=PANEL, by="Recovery Desk")["trades"]) == [2, 1]
    scenario = {"scenario": ["wider"], "Recovery Desk": ["b"], "spread_factor": [2]}
    (change,) = cds.book_scenarios(book, RATES, scenario, curves=PANEL)["change"]
    wider = principal(TRADES[1], spreads=2 * PANEL[TENORS].to_numpy()[-2])
    assert change == pytest.approx(wider - principal(TRADES[1]), abs=0.01)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(-9, 9), st.booleans())))
def test_groups_are_those_of_a_plain_loop(lines):
    currencies, sectors, expected = ["USD", "eur", "GBP"], ["b", None, 7, "A"], {}
    for currency, sector, amount, is_included in lines:
        if is_included:
            expected.setdefault((currencies[currency], sectors[sector]), []).append(amount)
    currency, sector, amounts, included = np.array(lines, np.int32).reshape(-1, 4).T
    groups = Groups(
        {"currency": Coded(currency, currencies), "sector": Coded(sector, sectors)}, included == 1
    )
    order = [(one, other) for one in ("eur", "GBP", "USD") for other in (7, "A", "b", None)]
    keys = [key for key in order if key in expected]
    assert (
        list(zip(*([each.levels[at] for at in each.codes] for each in groups.labels.values()), strict=True))
        == keys
    )
    assert list(groups.sums({"x": amounts}, included == 1)["x"]) == [sum(expected[key]) for key in keys]


def test_a_short_book_on_its_quotes_loads_nothing_for_curves_or_frames(tmp_path):
    code = "import sys; from isda_cds.cli.main import main; main(); print(*sys.modules)"
    arguments = "book", write(tmp_path, CLEAN), "--rates", RATE_FILE, "-o", tmp_path / "out.csv"
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=ROOT, capture_output=True, text=True, check=True
    )
    ours = (
        "loaders.spreads",
        "loaders.matching",
        "curves.bootstrap",
        "pricing.valuation",
        "portfolio.grouping",
    )
    assert not {
        "polars",
        "pandas",
        "jinja2",
        "defusedxml",
        "dateutil",
        *(f"isda_cds.{name}" for name in ours),
    } & set(done.stdout.split())
