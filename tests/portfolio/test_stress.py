"""Scenarios from a table, against plain revaluations."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from tests.portfolio.desk import (
    BOOK,
    DAYS,
    PANEL,
    RATES,
    RECOVERY,
    SPREADS,
    TENORS,
    TRADES,
    principal,
)

pytestmark = pytest.mark.filterwarnings("error::isda_cds.InputWarning")
NOW = {name: np.array(days[-1], float) for name, days in SPREADS.items()}
QUOTED = BOOK.assign(spread_bp=[70, 105, 620], recovery=BOOK["name"].map(RECOVERY), trade_date=DAYS[-1])


def scenarios(rows, book=BOOK, curves=PANEL, **options):
    return cds.book_scenarios(book, RATES, pd.DataFrame(rows), curves=curves, **options)


def change(trade, factor=1, shift=0, **moves):
    return principal(trade, spreads=NOW[trade.name] * factor + shift, **moves) - principal(trade)


def test_rows_with_one_label_compound():
    rows = [
        {"scenario": "mixed", "spread_factor": 2, "comment": "everything"},
        {"scenario": "rates", "rate_shift_bp": 50},
        {"scenario": "mixed", "name": "dune", "spread_factor": 1.5, "recovery_shift": -0.1},
        {"scenario": "mixed", "sector": "METALS", "side": "Sold", "spread_shift_bp": 25, "rate_shift_bp": 50},
        {"scenario": "nothing", "spread_shift_bp": 0},
    ]
    first, second, third = TRADES
    mixed = [change(first, 2) + change(second, 2, 25, shift_bp=50), change(third, 3, recovery_shift=-0.1)]
    rates = [change(first, shift_bp=50) + change(second, shift_bp=50), change(third, shift_bp=50)]
    found = scenarios(rows, by="sector")
    assert list(found["scenario"]) == ["mixed"] * 2 + ["rates"] * 2 + ["nothing"] * 2
    assert list(found["change"]) == pytest.approx([*mixed, *rates, 0, 0], abs=0.01)
    assert list(scenarios(rows)["change"]) == pytest.approx([sum(mixed), sum(rates), 0], abs=0.01)


@pytest.mark.parametrize(
    ("narrowing", "trades"),
    [({"maturity": "20-Jun-16"}, TRADES[:1]), ({"sector": "All"}, TRADES), ({"name": "*"}, TRADES)],
)
def test_ways_to_narrow_a_row(narrowing, trades):
    (found,) = scenarios({"scenario": ["a"], "spread_factor": 2, **narrowing})["change"]
    assert found == pytest.approx(sum(change(trade, 2) for trade in trades), abs=0.01)


def test_an_index_narrows_a_row_under_any_of_its_names():
    book = QUOTED.assign(index=[None, "CDX.NA.IG", None], name=["Acme", None, "Dune"])
    (found,) = scenarios([{"scenario": "a", "index": "cdx ig", "spread_factor": 2}], book, None)["change"]
    ends = [TRADES[1].maturity]
    before, after = (principal(TRADES[1], spreads=[each], ends=ends) for each in (105, 210))
    assert found == pytest.approx(after - before, abs=0.01)


def test_a_name_that_fits_several_reaches_them_all():
    def moved(cell, **labels):
        rows = [{"scenario": "a", "name": cell, "spread_factor": 2}]
        return list(scenarios(rows, QUOTED.assign(**labels), None, by="name")["change"] != 0)

    group = {"name": ["Acme", "Acme Credit", "Dune"]}
    with pytest.warns(cds.InputWarning, match="'ACM' fits 2 names, .* and reaches them all"):
        assert moved("ACM", **group, ticker=["ACM", "ACM", "DUN"]) == [True, True, False]
    assert moved("Acme", **group, ticker=["ACME", "ACME", "DUN"]) == [True, False, False]
    assert moved("CDX IG", name=["CDX.NA.IG.21", "CDX.NA.IG.22", "Dune"]) == [True, True, False]


def test_a_quoted_book_is_revalued_on_its_quotes():
    def on_quote(spread_bp, **moves):
        return principal(TRADES[2], spreads=[spread_bp], ends=[TRADES[2].maturity], **moves)

    row = {"scenario": "a", "name": "Dune", "spread_factor": 2, "spread_shift_bp": 10, "rate_shift_bp": 50}
    found = scenarios([row | {"recovery_shift": "-10%"}], QUOTED, None)
    assert found["change"][0] == pytest.approx(
        on_quote(1250, shift_bp=50, recovery_shift=-0.1) - on_quote(620), abs=0.01
    )


def test_a_fixed_recovery_does_not_move():
    book = BOOK[:1].assign(fixed_recovery=0.1)
    contract, rates = cds.Contract(book["maturity"][0], 100, fixed_recovery=0.1), RATES.curve(DAYS[-1], "USD")
    before, after = (
        cds.value(
            contract, rates, cds.bootstrap(rates, TENORS, spread_bp=NOW["Acme"], recovery=each)
        ).principal
        for each in (0.4, 0.2)
    )
    assert scenarios([{"scenario": "a", "recovery_shift": -0.2}], book)["change"][0] == pytest.approx(
        after - before
    )


@pytest.mark.parametrize("market", [{}, {"book": QUOTED, "curves": None}])
@pytest.mark.parametrize(
    ("shock", "lost", "kept", "cause"),
    [
        ({"spread_shift_bp": -200}, "Acme", "Dune", "a spread falls below 0"),
        ({"recovery_shift": -0.3}, "Dune", "Acme", "a recovery leaves"),
        ({"recovery_shift": 0.6}, "Acme", "Dune", "a recovery leaves"),
    ],
)
def test_names_with_no_solution_are_counted_and_named(shock, lost, kept, cause, market):
    total = scenarios([{"scenario": "a", **shock}], **market).iloc[0]
    names = scenarios([{"scenario": "a", **shock}], by="name", **market).set_index("name")
    assert total["failed"] == (BOOK["name"] == lost).sum()
    assert cause in total["status"]
    assert ("spread" in total["status"]) != ("recovery" in total["status"])
    assert total["status"].endswith(f"on 1 name: {lost}")
    assert np.isnan(names["change"][lost])
    assert total["change"] == names["change"][kept] != 0


def test_an_index_without_a_name_may_hold_the_labels():
    rows = pd.DataFrame({"spread_factor": [2, 0.5]}, ["+100%", "-50%"])
    found = scenarios(rows)
    assert list(found["scenario"]) == ["+100%", "-50%"]
    assert found["change"][1] == pytest.approx(sum(change(trade, 0.5) for trade in TRADES), abs=0.01)
    assert list(scenarios(rows.assign(Scenario=["a", "b"]))["scenario"]) == ["a", "b"]


def test_spreads_that_no_curve_fits_say_so():
    (status,) = scenarios([{"scenario": "a", "spread_factor": 1000}], BOOK[1:2])["status"]
    assert "out of reach" in status and "on 1 name: Acme" in status


def test_a_trade_that_failed_before_is_counted_in_every_scenario():
    found = scenarios(
        {"scenario": ["a", "b"], "spread_factor": [2, 1]}, BOOK.assign(name=["Acme", "Acme", "Elm"])
    )
    assert list(found["failed"]) == [1, 1]
    assert found["status"].str.contains("no curve for 'Elm'").all()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"scenario": ["a"], "name": "Acne", "spread_factor": 2}, "no trade fits 1 row.* for name Acne;"),
        ({"scenario": ["a"], "name": "Acme", "sector": "Retail", "spread_factor": 2}, "no trade fits 1 row"),
        ({"scenario": ["a", "a"], "spread_factor": 2}, "the same row twice"),
        ({"scenario": ["Crash", "CRASH."], "spread_factor": 2}, "'Crash' and 'CRASH.' are kept apart"),
        ({"scenario": ["a", "b"], "spread_factor": [2, None]}, "row 1: it has no shock"),
    ],
)
def test_doubtful_scenarios_are_a_warning(rows, words):
    with pytest.warns(cds.InputWarning, match=words):
        scenarios(rows)


@pytest.mark.parametrize(
    ("rows", "code", "field"),
    [
        ({"scenario": ["a"], "spread_factor": 2, "rate_shfit": 5}, "unknown_column", ""),
        ({"scenario": ["a"], "spread_factor": "10%"}, "invalid", "spread_factor"),
        ({"scenario": ["a"], "spread_shift_bp": "10%"}, "unit", "spread_shift_bp"),
        ({"scenario": ["a"], "Spread shock (%)": 10}, "unit", "spread_shift_bp"),
        ({"scenario": ["a"], "Rate shift": 0.01}, "unit", "rate_shift_bp"),
        ({"scenario": ["a"], "spread_factor": -1}, "invalid", "spread_factor"),
        ({"scenario": ["a", "b"], "spread_factor": [2, "#N/A"]}, "missing", "spread_factor"),
        ({"scenario": ["a"], "recovery_shift": -10}, "invalid", "recovery_shift"),
        ({"scenario": ["a", None], "spread_factor": 2}, "missing", "scenario"),
        ({"scenario": ["a"], "name": "Acme"}, "missing", "spread_shift_bp"),
        ({"scenario": [], "spread_factor": []}, "missing", ""),
    ],
)
def test_unusable_scenarios(rows, code, field):
    with pytest.raises(cds.InputError) as error:
        scenarios(rows)
    assert (error.value.code, error.value.field) == (code, field)


CELLS = st.sampled_from(
    [None, "", "a", "Acme", "CDX.NA.IG.22", "buy", "1,5", "5%", 0, 0.5, 2, -50, 1e9, np.inf, True]
)
HEADERS = [
    "spread_factor",
    "spread_shift_bp",
    "rate_shift_bp",
    "recovery_shift",
    "name",
    "side",
    "index",
    "weight",
]


@given(st.dictionaries(st.sampled_from(HEADERS), st.lists(CELLS, min_size=2, max_size=2), max_size=3))
def test_any_table_of_scenarios_or_members_gives_figures_or_a_reason(columns):
    book = QUOTED.assign(name=["Acme", "CDX.NA.IG.22", "Dune"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cds.InputWarning)
        try:
            found = scenarios({"scenario": ["a", "b"], "spread_factor": [2, 2]} | columns, book, None)
            assert (np.isfinite(found["change"]) | (found["failed"] == 3)).all()
            fits = ~found["status"].str.contains("no trade fits")
            assert ((found["status"] == "ok") == (fits & (found["failed"] == 0))).all()
        except cds.InputError:
            pass
        try:
            members = {"index": ["IG22"] * 2, "name": ["Acme", "Elm"], "weight": [0.5, 0.5]} | columns
            found = cds.book_risk(book, RATES, members=members)
        except cds.InputError:
            return
    assert found["spread_dv01"].sum() == pytest.approx(cds.price_book(book, RATES)["spread_dv01"].sum())


@pytest.mark.parametrize("market", [{"book": BOOK, "curves": PANEL}, {"book": QUOTED}])
def test_a_shift_that_no_rate_curve_fits_fails_only_the_trades_that_take_it(market):
    steep = cds.RateCurve.from_quotes(DAYS[-1], "USD", swaps={"2Y": 0.01, "20Y": 0.02, "30Y": 0.04})
    rows = pd.DataFrame(
        {"scenario": [*"aab"], "name": ["Acme", "Dune", None], "rate_shift_bp": [2000, 10, 10]}
    )
    found = cds.book_scenarios(rates=steep, scenarios=rows, by="name", **market)
    assert found["failed"].tolist() == [2, 0, 0, 0]
    assert "cannot take that rate shift" in found["status"][0]
    alone = cds.book_scenarios(rates=steep, scenarios=rows[2:], by="name", **market)["change"]
    assert found["change"][1:].tolist() == [alone[1], *alone]


def test_a_members_recovery_is_named_as_the_cause_for_its_index():
    index = {"name": ["CDX.NA.IG.22"], "maturity": ["3Y"], "side": ["buy"], "notional": [1e7]}
    curves = [PANEL, pd.DataFrame({"date": DAYS[-1:], "name": "CDX.NA.IG.22", "3Y": 300})]
    members = {"index": ["CDX.NA.IG"] * 2, "name": ["Acme", "Dune"], "weight": [0.5, 0.5]}
    rows = [{"scenario": "a", "name": "Dune", "recovery_shift": 0.8}]
    (status,) = scenarios(rows, index, curves, members=members)["status"]
    assert "(a recovery leaves the range from 0 to 1)" in status
