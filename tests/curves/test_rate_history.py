from datetime import date

import numpy as np
import pytest

import isda_cds as cds
from isda_cds.curves.rate_curve import RateQuotes
from tests import markets

HISTORY = cds.RateHistory(markets.curve(*key) for key in markets.QUOTES)
CONTRACT = cds.Contract("5Y", 100)


def test_each_row_gets_its_own_day_and_currency():
    keys = list(markets.QUOTES) * 2
    days, currencies = zip(*keys, strict=True)
    q = cds.quote(CONTRACT, HISTORY, trade_date=days, currency=currencies, spread_bp=160)
    alone = [cds.quote(CONTRACT, markets.curve(*key), spread_bp=160) for key in keys]
    assert q.cash_amount.tolist() == [each.cash_amount for each in alone]
    assert q.risk().ir_dv01.tolist() == [each.risk().ir_dv01 for each in alone]
    assert q.currency.tolist() == list(currencies)


def test_a_missing_day_names_the_nearest():
    with pytest.raises(cds.InputError, match=r"trade_date\[1\].*2014-04-23.*2014-04-22 and 2014-04-29"):
        cds.quote(CONTRACT, HISTORY, trade_date=["2014-04-22", "2014-04-23"], currency="USD", spread_bp=160)
    q = cds.quote(
        CONTRACT, HISTORY, trade_date="2014-04-22", currency=["USD", "CAD"], spread_bp=160, errors="nan"
    )
    assert np.isnan(q.risk().ir_dv01).tolist() == [False, True]
    assert "no CAD rates" in q.status[1]


def test_an_earlier_curve_is_a_choice_with_a_maximum_age():
    terms = {"trade_date": "2014-04-25", "currency": "USD", "spread_bp": 160}
    q = cds.quote(CONTRACT, HISTORY, max_age_days=3, **terms)
    assert (q.trade_date, q.rates_date) == (date(2014, 4, 25), date(2014, 4, 22))
    assert (
        q.price == cds.quote(CONTRACT, markets.curve("2014-04-22", "USD", "2014-04-25"), spread_bp=160).price
    )
    with pytest.raises(cds.InputError, match="or the 2 days before"):
        cds.quote(CONTRACT, HISTORY, max_age_days=2, **terms)


def test_the_date_and_currency_are_never_guessed():
    with pytest.raises(cds.InputError, match="currency is missing"):
        cds.quote(CONTRACT, HISTORY, trade_date="2014-04-22", spread_bp=160)
    with pytest.raises(cds.InputError, match="trade_date is missing"):
        cds.quote(CONTRACT, HISTORY, currency="USD", spread_bp=160)
    with pytest.raises(
        cds.InputError, match="trade_date is 2014-06-25, but the rate curve is for 2014-06-24"
    ):
        cds.quote(CONTRACT, markets.curve(), trade_date="2014-06-25", spread_bp=160)
    with pytest.raises(cds.InputError, match="two different USD curves"):
        cds.RateHistory([markets.curve(), cds.RateCurve.flat("2014-06-24", 0.01)])


def unsolved_days():
    """Quotes as a file gives them, with different instruments from day to day, and out of order."""
    swaps = (("swap", "5Y", 0.03), ("deposit", "6M", 0.01), ("swap", "2Y", 0.02))
    ois = (("ois", "1Y", 0.04), ("ois", "10Y", 0.035))
    return [RateQuotes(date(2024, 3, day), "USD", ois if day % 2 else swaps) for day in range(4, 9)]


def curve_alone(day, shift=0.0):
    kinds = {"deposit": "deposits", "swap": "swaps", "ois": "ois"}
    rates = {}
    for kind, tenor, rate in day.quotes:
        rates.setdefault(kinds[kind], {})[tenor] = rate + shift
    return cds.RateCurve.from_quotes(day.trade_date, day.currency, **rates)


def test_days_that_are_solved_and_shifted_together_equal_those_built_alone():
    days = unsolved_days()
    dates = [day.trade_date for day in days]
    together = cds.quote(CONTRACT, cds.RateHistory(days), trade_date=dates, spread_bp=400)
    base, shifted = (
        np.array([cds.quote(CONTRACT, curve_alone(day, shift), spread_bp=400).principal for day in days])
        for shift in (0, 1e-4)
    )
    assert together.principal.tolist() == base.tolist()
    assert together.risk("forward").ir_dv01 == pytest.approx(shifted - base, abs=1e-8)


def test_a_day_that_cannot_be_solved_fails_only_its_own_rows():
    days = unsolved_days()
    days[2] = days[2]._replace(quotes=(("ois", "30Y", 0.3), ("ois", "20Y", -0.1)))
    dates = [day.trade_date for day in days]
    found = cds.quote(CONTRACT, cds.RateHistory(days), trade_date=dates, spread_bp=400, errors="nan")
    assert [status == "ok" for status in found.status] == [True, True, False, True, True]
    assert "ois rate 30Y of 2024-03-06" in found.status[2]
