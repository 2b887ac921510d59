from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.pricing import pnl
from tests import markets, plain

DATES = ["2014-04-15", "2014-04-22", "2014-04-29", "2014-06-24"]
HISTORY = cds.RateHistory(markets.curve(day) for day in DATES)
STILL = cds.RateHistory(markets.curve(trade_date=day) for day in DATES)
CONTRACT = cds.Contract("5Y", 100)
SPREADS = [150, 155, 140, 160]


def test_the_parts_add_up_to_the_change_in_value_and_the_coupons():
    result = cds.profit_and_loss(CONTRACT, HISTORY, DATES, spread_bp=SPREADS)
    marks = cds.quote(cds.Contract("2019-06-20", 100), HISTORY, trade_date=DATES, spread_bp=SPREADS)
    daily = result.daily
    assert daily.coupons == pytest.approx([0, 0, -1e5 * 92 / 360])
    assert daily.carry == pytest.approx(-1e5 * np.array([7, 7, 56]) / 360)
    assert daily.total == pytest.approx(np.diff(marks.cash_amount) + daily.coupons)
    for each in (result, daily):
        assert each.carry + each.roll_down + each.spread_move + each.rates_move == pytest.approx(
            each.total, abs=1e-8
        )
    assert result.total == pytest.approx(daily.total.sum())
    assert "roll_down" in repr(result) and "2014-04-22" in repr(daily)


def test_what_does_not_move_earns_nothing():
    assert cds.profit_and_loss(CONTRACT, STILL, DATES, spread_bp=SPREADS).daily.rates_move.tolist() == [0] * 3
    assert (
        cds.profit_and_loss(CONTRACT, HISTORY, DATES, spread_bp=[150] * 4).daily.spread_move.tolist()
        == [0] * 3
    )
    at_par = cds.profit_and_loss(CONTRACT, HISTORY, DATES, spread_bp=[100] * 4)
    assert at_par.total == pytest.approx(at_par.carry)


def test_a_buyer_rolls_down_a_rising_curve():
    result = cds.profit_and_loss(
        CONTRACT, STILL, DATES[::3], spread_bp=[[20, 60, 100]] * 2, tenors=["1Y", "3Y", "5Y"]
    )
    later = STILL.curve(DATES[3], "USD")
    aged = cds.value(
        cds.Contract("2019-06-20", 100),
        later,
        cds.bootstrap(later, ["1Y", "3Y", "5Y"], spread_bp=[20, 60, 100]),
    )
    assert result.roll_down == pytest.approx(aged.principal)
    assert result.roll_down < 0 == result.spread_move


def test_prices_and_several_positions():
    prices = cds.quote(cds.Contract("2019-06-20", 100), HISTORY, trade_date=DATES, spread_bp=SPREADS).price
    both = cds.profit_and_loss(
        CONTRACT.replace(side=["buy", "sell"], currency=["USD", "usd"]), HISTORY, DATES, price=prices
    )
    one = cds.profit_and_loss(CONTRACT, HISTORY, DATES, spread_bp=SPREADS)
    assert both.daily.spread_move == pytest.approx(np.outer(one.daily.spread_move, [1, -1]))


@pytest.mark.parametrize("convention", [cds.PRE_2009, cds.TEXTBOOK], ids=repr)
def test_a_contract_struck_at_par_keeps_its_coupon_and_start(convention):
    result = cds.profit_and_loss(cds.Contract("5Y", convention=convention), HISTORY, DATES, spread_bp=SPREADS)
    assert result.carry == pytest.approx(-1.5e5 * 70 / 360)
    assert result.coupons == pytest.approx(-1.5e5 * 65 / 360 if convention is cds.PRE_2009 else 0)


def test_bad_input():
    panel = np.full((4, 2, 1), 100)
    with pytest.raises(cds.InputError, match="do not broadcast"):
        cds.profit_and_loss(CONTRACT, HISTORY, DATES, spread_bp=panel, tenors="5Y", recovery=[0.3, 0.4, 0.5])
    with pytest.raises(cds.InputError, match=r"dates\[1\].*sort the dates"):
        cds.profit_and_loss(CONTRACT, HISTORY, DATES[::-1], spread_bp=SPREADS)
    with pytest.raises(cds.InputError, match=r"on 2014-06-24: maturity.*matured"):
        cds.profit_and_loss(cds.Contract("2014-06-20", 100), HISTORY, DATES, spread_bp=SPREADS)


def test_labels_that_contradict_the_order_are_refused():
    def columns(*labels):
        return pd.DataFrame(np.full((4, 2), 150), columns=labels)

    for contract, given in (
        (CONTRACT, {"spread_bp": pd.Series(SPREADS, pd.to_datetime(DATES[::-1]))}),
        (CONTRACT, {"spread_bp": columns("5Y", "3Y"), "tenors": ["3Y", "5Y"]}),
        (CONTRACT.replace(notional=pd.Series({"a": 1, "b": 2})), {"spread_bp": columns("b", "a")}),
    ):
        with pytest.raises(cds.InputError, match="spread_bp is labelled"):
            cds.profit_and_loss(contract, HISTORY, DATES, **given)


@pytest.mark.parametrize("tenors", [None, ["3Y", "5Y"]])
def test_each_part_is_the_plain_formulas_across_a_roll_and_a_coupon(tenors):
    first, second, maturity = date(2014, 4, 29), date(2014, 6, 24), date(2019, 6, 20)
    spreads = [[90, 140], [120, 160]] if tenors else [[140], [160]]
    pillars = [[date(2017, month, 20), date(2019, month, 20)] if tenors else [maturity] for month in (6, 9)]
    before, after, held = (
        markets.curve(str(first)),
        markets.curve(),
        markets.curve(str(first), trade_date=second),
    )
    steps = [(before, 0, 0), (held, 1, 0), (held, 1, 1), (after, 1, 1)]
    marks = [plain.principal(rates, maturity, 100, pillars[day], spreads[of]) for rates, day, of in steps]

    given = spreads if tenors else [140, 160]
    result = cds.profit_and_loss(CONTRACT, HISTORY, [first, second], spread_bp=given, tenors=tenors)
    assert [result.roll_down, result.spread_move, result.rates_move] == pytest.approx(
        np.diff(marks), abs=1e-3
    )
    assert result.total == pytest.approx(marks[3] - marks[0] - 1e5 * 56 / 360, abs=1e-3)


def test_coupons_follow_the_contracts_terms_to_its_maturity():
    contract = cds.Contract(
        "2014-06-24", 100, frequency="1M", day_count=["30/360", "ACT/365F"], business_day="none"
    )
    daily = cds.profit_and_loss(contract, HISTORY, DATES, spread_bp=SPREADS).daily
    paid = [[0, 0], [30 / 360, 31 / 365], [61 / 360, 62 / 365]]
    assert daily.coupons == pytest.approx(-1e5 * np.array(paid))
    opening = cds.quote(contract, markets.curve(DATES[0]), spread_bp=150).cash_amount
    assert daily.total.sum(axis=0) == pytest.approx(daily.coupons.sum(axis=0) - opening)


@pytest.mark.parametrize("block_rows", [1, 12, 1000])
def test_days_in_one_call_equal_each_days_own_curves(block_rows, monkeypatch):
    monkeypatch.setattr(pnl, "_ROWS_PER_BLOCK", block_rows)
    contract, tenors = cds.Contract([["2016-06-20"], ["2019-06-20"], ["2023-12-20"]], 100), ["1Y", "3Y", "5Y"]
    spreads_bp, recovery = np.random.default_rng(0).uniform(100, 120, (4, 2, 3)), [0.3, 0.4]

    def marked(rates, day):
        return cds.value(
            contract, rates, cds.bootstrap(rates, tenors, spread_bp=spreads_bp[day], recovery=recovery)
        )

    own = [marked(HISTORY.curve(each, "USD"), day) for day, each in enumerate(DATES)]
    held = [markets.curve(earlier, trade_date=later) for earlier, later in pairwise(DATES)]
    aged = [marked(rates, day).principal - own[day].principal for day, rates in enumerate(held)]
    found = cds.profit_and_loss(
        contract, HISTORY, DATES, spread_bp=spreads_bp, tenors=tenors, recovery=recovery
    )
    change = np.diff([each.cash_amount for each in own], axis=0)
    np.testing.assert_allclose(found.daily.total - found.daily.coupons, change, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.daily.roll_down, aged, rtol=0, atol=1e-6)


def test_a_curve_that_fails_is_named_by_its_day():
    spreads_bp = [[100, 110], [100, 110], [900, 20], [100, 110]]
    with pytest.raises(
        cds.NoSolutionError, match=r"on 2014-04-29: spread_bp at the pillar of 2019-06-20 is 20"
    ):
        cds.profit_and_loss(CONTRACT, HISTORY, DATES, spread_bp=spreads_bp, tenors=["1Y", "5Y"])
