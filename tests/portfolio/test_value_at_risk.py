"""Historical value at risk, against plain revaluations."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.portfolio.desk import (
    BOOK,
    DAYS,
    PANEL,
    RATES,
    SPREADS,
    TENORS,
    TRADES,
    TWO_CURRENCIES,
)
from tests.portfolio.test_stress import change, scenarios

pytestmark = pytest.mark.filterwarnings("error::isda_cds.InputWarning")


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
