from datetime import date

import numpy as np
import pytest

import isda_cds as cds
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
