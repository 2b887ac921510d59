import itertools
import math
import pickle
from datetime import date

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given, strategies as st

import isda_cds as cds
from tests import markets, plain, strategies as some
from tests.reference import read_rows

# Spot lag, deposit day count, fixed day count, months in a fixed period.
TERMS = {
    ("USD", "swap"): (2, "ACT/360", "30/360", 6),
    ("EUR", "swap"): (2, "ACT/360", "30/360", 12),
    ("GBP", "swap"): (0, "ACT/ACT", "ACT/ACT", 6),
    ("JPY", "swap"): (2, "ACT/360", "ACT/ACT", 6),
    ("CHF", "swap"): (2, "ACT/360", "30/360", 12),
    ("AUD", "swap"): (0, "ACT/ACT", "ACT/ACT", 6),
    ("CAD", "swap"): (0, "ACT/ACT", "ACT/ACT", 6),
    ("HKD", "swap"): (0, "ACT/ACT", "ACT/ACT", 3),
    ("SGD", "swap"): (2, "ACT/ACT", "ACT/ACT", 6),
    ("NZD", "swap"): (2, "ACT/ACT", "ACT/ACT", 6),
    **{(currency, "ois"): (2, "ACT/360", "ACT/360", 12) for currency in ("USD", "EUR", "CHF")},
    ("GBP", "ois"): (0, "ACT/ACT", "ACT/ACT", 12),
    ("JPY", "ois"): (2, "ACT/ACT", "ACT/ACT", 12),
    ("AUD", "ois"): (1, "ACT/ACT", "ACT/ACT", 12),
}
MONTHS = [1, 2, 3, 6, 12, 18, 24, 36, 60, 120, 360]


@pytest.mark.parametrize(("currency", "kind"), TERMS)
@given(some.trade_dates, st.floats(-0.01, 0.08), st.lists(st.floats(0, 0.002), min_size=11, max_size=11))
def test_every_instrument_reprices(currency, kind, trade, level, noise):
    quotes = {f"{months}M": level + extra for months, extra in zip(MONTHS, noise, strict=True)}
    short, long = dict(list(quotes.items())[:5]), dict(list(quotes.items())[:4:-1])
    rates = cds.RateCurve.from_quotes(
        trade,
        currency,
        **({"ois": quotes} if kind == "ois" else {"deposits": short, "swaps": long}),
        rate_unit="fraction",
    )
    calendar, since = {"JPY": ("TYO", date(2009, 9, 7)), "USD": ("NYM", date(2021, 6, 17))}.get(
        currency, ("", trade)
    )
    holidays = {
        date.fromisoformat(r["date"])
        for r in read_rows("holidays.csv")
        if r["calendar"] == calendar and trade >= since
    }
    lag, deposit_count, fixed_count, period = TERMS[currency, kind]
    spot = trade
    for _ in range(lag):
        spot = plain.following(spot + plain.DAY, holidays)

    def moved(months):
        day = spot + relativedelta(months=months)
        back = day
        while plain.following(back, holidays).month != day.month:
            back -= plain.DAY
        return plain.following(back, holidays)

    for months, rate in zip(MONTHS, quotes.values(), strict=True):
        dates = [spot, *map(moved, [months] if months <= 12 else range(months, 0, -period)[::-1])]
        factors = rates.discount(dates[1:]) / rates.discount(spot)
        fractions = [
            plain.year_fraction(deposit_count if months <= 12 else fixed_count, a, b)
            for a, b in itertools.pairwise(dates)
        ]
        assert rate * np.dot(fractions, factors) + factors[-1] == pytest.approx(1, abs=1e-13)


def test_flat_curves():
    rates = cds.RateCurve.flat("2015-06-01", 0.02)
    assert rates.discount("2025-06-01") == pytest.approx(math.exp(-0.02 * 3653 / 365), rel=1e-15)
    assert rates.discount("2015-06-01") == 1
    assert rates.zero_rate(["2015-06-01", "2045-01-01"]) == pytest.approx([0.02, 0.02])
    assert cds.RateCurve.flat("2015-06-01", 0.02, day_count="ACT/360").forward_rate(
        "2016-01-01", "2017-01-01"
    ) == pytest.approx(0.02 * 365 / 360)


def test_curves_from_zero_rates_and_from_discount_factors():
    dates = ["2023-01-01", "2022-01-01"]
    by_rate = cds.RateCurve.from_zero_rates("2021-01-01", dates, [0.03, 0.01])
    by_factor = cds.RateCurve.from_discount_factors(
        "2021-01-01", ["2021-01-01", *dates], np.exp([0, -0.06, -0.01])
    )
    for rates in (by_rate, by_factor):
        assert rates.forward_rate(
            ["2021-03-01", "2022-02-01", "2030-01-01"], ["2021-04-01", "2022-09-01", "2031-01-01"]
        ) == pytest.approx([0.01, 0.05, 0.05])
        assert rates.zero_rate(dates) == pytest.approx([0.03, 0.01])


def test_a_curve_without_quotes_shifts_its_zero_rates():
    def priced(rate):
        return cds.quote(cds.Contract("5Y", 100), cds.RateCurve.flat("2014-06-24", rate), spread_bp=400)

    assert priced(0.02).risk().ir_dv01 == pytest.approx(
        (priced(0.0201).principal - priced(0.0199).principal) / 2, abs=1e-7
    )


def test_curves_are_immutable_and_pickle():
    rates = markets.curve()
    with pytest.raises(AttributeError):
        rates.currency = "EUR"
    copy = pickle.loads(pickle.dumps(rates))
    assert (copy.discount("2030-01-01"), copy.quotes) == (rates.discount("2030-01-01"), rates.quotes)


@pytest.mark.parametrize(
    ("currency", "quotes", "message"),
    [
        ("USD", {}, "has 0 rates"),
        ("USD", {"ois": {"1Y": 3.72}}, r"ois rate 1Y of 2014-06-24 is 3\.72; it is a fraction.*0\.0372"),
        ("EUR", {"ois": {"1Y": -0.48}}, r"is -0\.48; it is a fraction"),
        ("USD", {"ois": {"1Y": float("nan")}}, "1Y of 2014-06-24 is nan"),
        ("USD", {"ois": {"1Y": "0.01"}}, "text, not a number"),
        ("USD", {"ois": {"soon": 0.01}}, "tenor is 'soon'"),
        ("USD", {"ois": [0.01]}, "ois is .*must map tenors"),
        ("USD", {"deposits": {"12M": 0.01}, "swaps": {"1Y": 0.01}}, "repeat a tenor"),
        ("USD", {"deposits": {"1M": 0.01}, "ois": {"1Y": 0.01}}, "mix ois"),
        (
            "USD",
            {"swaps": {"29Y": 0.001, "30Y": 0.2}, "rate_unit": "fraction"},
            "30Y .* no discount factor fits",
        ),
        ("CAD", {"ois": {"1Y": 0.01}}, "no standard OIS curve"),
        ("XYZ", {"swaps": {"2Y": 0.01}}, "currency is 'XYZ'"),
    ],
)
def test_bad_quotes(currency, quotes, message):
    with pytest.raises(cds.InputError, match=message):
        cds.RateCurve.from_quotes("2014-06-24", currency, **quotes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cds.RateCurve.flat("2014-06-24", 2), r"rate is 2; it is a fraction.*0\.02"),
        (lambda: cds.RateCurve.flat("2014-06-24", 0.02, day_count="ACT/365"), "two meanings"),
        (
            lambda: cds.RateCurve.from_discount_factors("2014-06-24", ["2015-01-01"], [99.0]),
            r"discount_factors\[0\] is 99",
        ),
        (lambda: cds.RateCurve.from_zero_rates("2014-06-24", ["2015-01-01"] * 2, [0, 0]), "both 2015-01-01"),
        (lambda: markets.curve().discount(["2015-01-01", "2014-06-23"]), r"dates\[1\] is 2014-06-23, before"),
        (lambda: markets.curve().forward_rate("2015-01-01", "2015-01-01"), "must be after the start"),
    ],
)
def test_bad_curves_and_dates(call, message):
    with pytest.raises(cds.InputError, match=message):
        call()
