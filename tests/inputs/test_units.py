"""Numbers typed in the wrong unit are refused or get a warning, by every way in."""

import math
import warnings

import pytest

import isda_cds as cds
from tests.helpers import run

DAY = "2026-05-07"
TENORS = ["1Y", "5Y", "10Y"]


def from_quotes(rates, currency="USD", **unit):
    return cds.RateCurve.from_quotes(DAY, currency, ois=dict(zip(TENORS, rates, strict=False)), **unit)


def from_zero_rates(rates, currency="USD", **unit):
    return cds.RateCurve.from_zero_rates(DAY, TENORS[: len(rates)], rates, currency=currency, **unit)


def flat(rates, currency="USD", **unit):
    return cds.RateCurve.flat(DAY, *rates, currency=currency, **unit)


def flat_history(rates, currency="USD", **unit):
    return cds.RateHistory.flat(*rates, **unit).curve(DAY, currency)


@pytest.mark.parametrize(
    ("build", "rates", "currency"),
    [
        (flat, [-0.45], "EUR"),
        (flat, [0.25], "USD"),
        (flat, [0.1], "JPY"),
        (flat_history, [-0.45], "EUR"),
        (from_zero_rates, [0.15, 0.35], "USD"),
        (from_quotes, [0.06, 0.04, 0.14], "USD"),
    ],
)
def test_rates_that_look_like_percentages_need_their_unit(build, rates, currency):
    with pytest.raises(cds.InputError, match=r"not plausible.*rate_unit='percent'"):
        build(rates, currency)
    meant = build([rate / 100 for rate in rates], currency).discount("5Y")
    assert build(rates, currency, rate_unit="percent").discount("5Y") == pytest.approx(meant, rel=1e-14)
    in_bp = build([rate * 100 for rate in rates], currency, rate_unit="bp")
    assert in_bp.discount("5Y") == pytest.approx(meant, rel=1e-14)
    assert build(rates, currency, rate_unit="fraction").zero_rate("1Y") == pytest.approx(rates[0], rel=0.05)


@pytest.mark.parametrize("build", [flat, flat_history, from_zero_rates])
def test_a_flat_twelve_percent_needs_no_unit(build):
    assert build([0.12]).discount("2027-05-07") == pytest.approx(math.exp(-0.12))


def test_a_unit_does_not_lift_the_limits():
    with pytest.raises(cds.InputError, match="from -49 to 49"):
        flat([370], rate_unit="percent")
    with pytest.raises(cds.InputError, match="rate_unit"):
        flat([3.7], rate_unit="pct")


def test_the_flat_rate_flag_has_the_same_test(capsys):
    def quote(*flags):
        trade = "--trade-date", DAY, "--maturity", "5Y", "--coupon-bp", "100", "--spread-bp", "160"
        return run(capsys, "quote", *trade, *flags)

    status, _, error = quote("--flat-rate", "0.25")
    assert status == 2
    assert "--rate-unit percent" in error
    assert quote("--flat-rate", "0.25", "--rate-unit", "percent") == quote("--flat-rate", "0.0025")
    assert quote("--flat-rate", "0.25", "--rate-unit", "fraction") == quote("--flat-rate", "25%")


@pytest.mark.parametrize(("coupon", "advice"), [(5, "5% is 500"), ([1, 5], "5% is 500"), (0.01, "1% is 100")])
def test_a_coupon_in_percent_gets_a_warning(coupon, advice):
    with pytest.warns(cds.InputWarning, match=advice):
        cds.Contract("5Y", coupon)


def test_a_final_price_as_a_fraction_gets_a_warning():
    with pytest.warns(cds.InputWarning, match=r"final_price is 0.35, which looks like a fraction") as caught:
        cds.settle_default(cds.Contract("5Y", 100), DAY, final_price=0.35)
    assert caught[0].filename == __file__


def test_small_values_that_markets_have_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cds.quote(cds.Contract("5Y", 25), flat([0.037]), spread_bp=5)
        for price in (0, 1.5, [0.125, 35]):
            cds.settle_default(cds.Contract("5Y", 100), DAY, final_price=price)
