"""Scenarios from a table and historical value at risk, against plain revaluations."""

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
    TWO_CURRENCIES,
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


def var(book=BOOK, curves=PANEL, confidence=0.5, rates=RATES, **options):
    return cds.historical_var(book, rates, curves=curves, confidence=confidence, **options)


def plain_changes(trades):
    ratios = {name: np.divide(days[1:], days[:-1]) for name, days in SPREADS.items()}
    return np.array([sum(change(trade, ratios[trade.name][at]) for trade in trades) for at in range(3)])


def test_each_pair_of_days_is_a_scenario():
    expected, found = plain_changes(TRADES), var(curves=PANEL.sample(frac=1, random_state=1))
    assert type(found.changes) is np.ndarray
    np.testing.assert_allclose(found.changes, expected, rtol=0, atol=0.01)
    worst, second, _ = np.sort(expected)
    assert (found.value_at_risk, found.expected_shortfall) == pytest.approx(
        (-second, -(worst + second) / 2), abs=0.01
    )
    assert (found.dates.tolist(), found.trade_date, found.warnings) == (DAYS[1:], DAYS[-1], ())
    assert "Expected shortfall" in repr(found)


def test_the_tail_of_500_days_at_99_percent_is_5():
    days = np.busday_offset(DAYS[-1], np.arange(-500, 1))
    spreads = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.02, 501)))
    found = var(BOOK[:2], pd.DataFrame({"date": days, "name": "Acme", "3Y": spreads}), 0.99)
    losses = np.sort(-found.changes)
    assert (found.value_at_risk, found.expected_shortfall) == pytest.approx((losses[-5], losses[-5:].mean()))


def test_too_few_days_are_a_warning():
    with pytest.warns(cds.InputWarning, match="too few days for a confidence of 99%, which needs 100"):
        found = var(confidence=0.99)
    assert found.value_at_risk == -found.changes.min()


@pytest.mark.parametrize(
    "panel",
    [
        PANEL.drop(3),
        PANEL.assign(**{tenor: PANEL[tenor].mask(PANEL.index == 3, 0) for tenor in TENORS}),
        PANEL.assign(**{"1Y": PANEL["1Y"].astype(object).mask(PANEL.index == 3, "wide")}),
        pd.concat([PANEL, PANEL[3:4].assign(**{"1Y": 700})]),
    ],
)
def test_a_gap_holds_a_name_still_and_says_so(panel):
    with pytest.warns(cds.InputWarning, match="in 2 of 3 USD scenarios, .*-09-19, a gap .* 1 name: Dune"):
        found = var(curves=panel)
    assert list(found.gaps) == [1, 1, 0]
    expected = plain_changes(TRADES[:2]) + plain_changes(TRADES[2:]) * [0, 0, 1]
    np.testing.assert_allclose(found.changes, expected, rtol=0, atol=0.01)


def test_a_tenfold_move_is_applied_with_a_warning():
    with pytest.warns(
        cds.InputWarning, match="1 of 3 USD scenarios, the first on 2014-09-19, .*10-fold.*: Acme$"
    ):
        found = var(BOOK[:1], PANEL.replace({40: 4, 90: 9}))
    assert found.changes[0] == pytest.approx(change(TRADES[0], np.array([44 / 4, 95 / 9])), abs=0.01)


def test_a_repeated_row_or_another_names_gap_changes_nothing():
    panel = pd.concat([PANEL, PANEL[2:3].assign(name="ACME"), PANEL[:1].assign(name="Elm")])
    np.testing.assert_array_equal(var(curves=panel).changes, var().changes)


def test_days_that_every_name_lacks_are_a_warning():
    with pytest.warns(cds.InputWarning, match="no day between 2014-08-01 and 2014-09-19"):
        var(curves=PANEL.replace({DAYS[0]: DAYS[0].replace(month=8, day=1)}))


def test_trades_with_no_solution_or_no_mark_are_counted():
    panel = PANEL.copy()
    panel.loc[1, "3Y"] = 1
    with pytest.warns(
        cds.InputWarning, match="1 of 3 USD scenarios, the first on 2014-09-19, .* 1 name: Dune"
    ):
        found = var(BOOK.assign(maturity=BOOK["maturity"][1]), panel)
    assert (list(found.unsolved), np.isfinite(found.changes).all()) == ([1, 0, 0], True)
    with pytest.warns(cds.InputWarning, match="leaves out 1 failed trade: row 2"):
        found = var(curves=PANEL[:-1])
    assert (found.trades, found.failed) == (2, 1)
    np.testing.assert_allclose(found.changes, plain_changes(TRADES[:2]), rtol=0, atol=0.01)


def test_a_panel_of_points_moves_by_its_spreads():
    quoted = PANEL.drop(columns="1Y").assign(coupon_bp=100)
    points = cds.quote(
        cds.Contract("3Y", 100),
        RATES,
        trade_date=quoted["date"],
        spread_bp=quoted["3Y"],
        recovery=quoted["recovery"],
    )
    long = quoted.drop(columns="3Y").assign(tenor="3Y", points_upfront=points.points_upfront)
    np.testing.assert_allclose(var(curves=long).changes, var(curves=quoted).changes, rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"book": BOOK.assign(currency=["USD", "USD", "EUR"]), "rates": TWO_CURRENCIES}, "EUR and USD"),
        ({"curves": PANEL[-2:]}, "two days or more"),
        ({"trade_date": DAYS[0]}, "no USD spreads before 2014-09-18"),
        ({"confidence": 99}, "confidence is 99"),
        ({"book": BOOK.assign(name="Elm")}, "no trade that can be marked: row 0"),
    ],
)
def test_no_value_at_risk(options, words):
    with pytest.raises(cds.InputError, match=words):
        var(**options)


@pytest.mark.parametrize(("asked", "used", "count"), [("raise", "floor", 1), ("allow", "allow", 0)])
def test_moved_curves_are_floored_and_counted_unless_negative_rates_are_allowed(asked, used, count):
    panel = pd.DataFrame({"date": DAYS[-2:], "name": "Acme", "1Y": [250, 500], "3Y": [250, 250]})
    book, rates = BOOK[:2], RATES.curve(DAYS[-1], "USD")
    contracts = cds.Contract(book["maturity"], 100, book["notional"], book["side"])

    def worth(spreads):
        curve = cds.bootstrap(rates, TENORS, spread_bp=spreads, negative_hazard=used)
        return cds.value(contracts, rates, curve).principal.sum()

    with pytest.warns(cds.InputWarning):
        var = cds.historical_var(book, RATES, curves=panel, negative_hazard=asked)
    assert var.changes == pytest.approx([worth([1000, 250]) - worth([500, 250])])
    assert var.floored.tolist() == [count]
    assert sum("floored at zero" in each for each in var.warnings) == count
    rows = [{"scenario": "tighter", "spread_shift_bp": -150}]
    found = scenarios(rows, book, panel, negative_hazard=asked).iloc[0]
    assert found["change"] == pytest.approx(worth([350, 100]) - worth([500, 250]))
    assert (found["floored"], found["failed"]) == (count, 0)
