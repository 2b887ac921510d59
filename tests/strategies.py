"""Random markets and trades for the property tests."""

from datetime import date, timedelta

from hypothesis import strategies as st

import isda_cds as cds
from tests import markets

trade_dates = st.dates(date(2009, 1, 1), date(2040, 1, 1))
recoveries = st.sampled_from([0, 0.2, 0.4, 0.75]) | st.floats(0, 0.9)
coupons = st.sampled_from([0, 25, 100, 500, 1000])
spreads = st.sampled_from([0, 30_000]) | st.floats(0, 4.47).map(lambda power: 10**power)

MODELS = [
    cds.Model(),
    cds.Model(accrual_on_default="exact"),
    cds.Model(accrual_on_default="midpoint"),
    cds.Model("daily"),
    cds.Model("grid", "3M", "none"),
    cds.Model("trapezoid", "1M", "midpoint"),
    cds.Model("grid", "10D"),
]
models = st.sampled_from(MODELS)


@st.composite
def rate_curves(draw):
    """Real quotes on any day, some of them negative, in currencies that have no holidays."""
    day = draw(trade_dates)
    flat = st.sampled_from([0, -0.01, 0.02, 0.15]).map(
        lambda rate: cds.RateCurve.flat(day, rate, currency="EUR")
    )
    real = st.sampled_from([("2014-04-15", "EUR"), ("2021-04-26", "CHF"), ("2021-04-26", "AUD")])
    return draw(flat | real.map(lambda key: markets.curve(*key, day)))


@st.composite
def maturities(draw, rates, years=30):
    """Any day, or the 20th of a coupon month."""
    day = rates.trade_date + timedelta(draw(st.integers(1, 200) | st.integers(1, 365 * years)))
    roll = date(day.year, (day.month + 2) // 3 * 3, 20)
    return roll if roll > rates.trade_date and draw(st.booleans()) else day
