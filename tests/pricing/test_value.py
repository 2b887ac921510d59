import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from tests import markets, strategies as some
from tests.helpers import ONE_DAY

RATES = markets.curve()
TENORS = ["1Y", "3Y", "5Y", "10Y"]
CREDIT = cds.bootstrap(RATES, TENORS, spread_bp=[50, 100, 160, 230])


@given(
    st.data(),
    some.rate_curves(),
    st.floats(1, 5000),
    some.coupons,
    some.models,
    st.sampled_from(["buy", "sell"]),
)
def test_a_one_pillar_curve_values_its_contract_as_quote_does(
    simd, data, rates, spread_bp, coupon_bp, model, side
):
    if rates.zero_rate(rates.trade_date) < 0:  # near its peak, an upfront hardly fixes the spread
        coupon_bp = max(coupon_bp, 500)
    contract = cds.Contract(data.draw(some.maturities(rates, years=10)), coupon_bp, side=side)
    q = cds.quote(contract, rates, spread_bp=spread_bp, model=model)
    for given_as in ({"spread_bp": spread_bp}, {"points_upfront": q.points_upfront, "coupon_bp": coupon_bp}):
        v = cds.value(contract, rates, cds.bootstrap(rates, [contract.maturity], model=model, **given_as))
        for name, expected in (q.to_dict() | q.risk().to_dict()).items():
            found = (v.to_dict() | v.risk().to_dict())[name]
            assert found == (pytest.approx(expected, abs=1e-6) if type(expected) is float else expected), name


def test_the_legs_make_the_principal():
    v = cds.value(cds.Contract("4Y", 500, side=["buy", "sell"]), RATES, CREDIT)
    assert v.protection_leg - v.premium_leg == pytest.approx(v.principal)
    assert v.premium_leg[0] > v.protection_leg[0] > 0
    assert v.risk().jump_to_default == pytest.approx(np.array([6e6, -6e6]) - v.principal)


@pytest.mark.parametrize("style", ["cdsw", "forward"])
@pytest.mark.parametrize("interpolation", ["flat", "linear", "smooth"])
def test_buckets_sum_to_the_parallel_figure(interpolation, style):
    credit = cds.bootstrap(RATES, TENORS, spread_bp=[50, 100, 160, 230], interpolation=interpolation)
    risk = cds.value(cds.Contract(["2Y", "7Y"], 500), RATES, credit).risk(style)
    assert (risk.spread_dv01_buckets.shape, risk.ir_dv01_buckets.shape) == ((2, 4), (2, 19))
    assert risk.spread_dv01_buckets.sum(axis=-1) == pytest.approx(risk.spread_dv01, rel=2e-3)
    assert risk.ir_dv01_buckets.sum(axis=-1) == pytest.approx(risk.ir_dv01, rel=2e-3)


def test_contracts_broadcast_with_curves():
    many = cds.bootstrap(RATES, TENORS, spread_bp=np.outer([1, 2, 3], [50, 100, 160, 230]))
    grid = cds.value(cds.Contract([["2Y"], ["5Y"]], 100), RATES, many)
    one = cds.value(cds.Contract("5Y", 100), RATES, many[2])
    assert grid.shape == (2, 3)
    assert (grid.principal[1, 2], grid.risk().cs10[1, 2], grid.cash_flows((1, 2))) == (
        one.principal,
        one.risk().cs10,
        one.cash_flows(),
    )
    assert cds.value(cds.Contract(TENORS[:3], 100), RATES, many).par_spread_bp == pytest.approx(
        [50, 200, 480]
    )


def test_a_forward_start_is_the_difference_of_two_spot_contracts():
    """The first ends on the day before a coupon date, on which the forward starts."""
    near, far, forward = (
        cds.value(cds.Contract(maturity, 100, start=start), RATES, CREDIT).protection_leg
        for maturity, start in (("2017-09-19", None), ("2019-09-20", None), ("2019-09-20", "2017-09-20"))
    )
    assert forward == pytest.approx(far - near, abs=1e-8)


def test_a_curve_without_quotes_takes_its_own_par_spreads_for_risk():
    copy = cds.CreditCurve.from_survival("2014-06-24", CREDIT.dates, CREDIT.survival(CREDIT.dates))
    ours, theirs = (cds.value(cds.Contract("4Y", 100), RATES, credit).risk() for credit in (copy, CREDIT))
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=1e-6)


def test_a_fixed_recovery_scales_the_protection():
    fixed, own = (cds.value(cds.Contract("5Y", 100), RATES, CREDIT, recovery=each) for each in (0, None))
    assert fixed.protection_leg * 0.6 == pytest.approx(own.protection_leg)


def test_other_rates_than_the_curves_own_leave_its_hazard_rates_alone():
    def principal(rate):
        return cds.value(
            cds.Contract("5Y", 100), cds.RateCurve.flat("2014-06-24", rate, currency="EUR"), CREDIT
        )

    expected = (principal(0.0101).principal - principal(0.0099).principal) / 2
    assert principal(0.01).risk().ir_dv01 == pytest.approx(expected, abs=1e-6)


def test_the_curve_and_the_rates_need_one_date():
    with pytest.raises(
        cds.InputError, match="credit curve is for 2014-06-24 but the rates are for 2014-04-22"
    ):
        cds.value(cds.Contract("5Y", 100), markets.curve("2014-04-22"), CREDIT)


def test_a_default_before_a_forward_start_only_cancels_the_contract():
    v = cds.value(cds.Contract("5Y", 100, start=["2014-06-25", "2014-06-26"]), RATES, CREDIT)
    assert v.risk().jump_to_default == pytest.approx([6e6, 0] - v.principal)


def test_a_curve_with_a_date_for_every_day_has_the_risks_of_its_shape():
    days = np.datetime64("2014-06-25") + np.arange(10_000) * ONE_DAY
    dense = cds.CreditCurve.from_hazard_rates("2014-06-24", days, CREDIT.hazard_rate(days))
    ours, theirs = (cds.value(cds.Contract("4Y", 500), RATES, credit).risk() for credit in (dense, CREDIT))
    # The other risks hold the pillars' spreads, so they depend on where the pillars are.
    assert (ours.spread_dv01, ours.cs10) == pytest.approx((theirs.spread_dv01, theirs.cs10), rel=2e-3)
    assert len(ours.spread_bucket_dates) == len(ours.spread_dv01_buckets) == 50


def test_a_bucket_that_no_curve_fits_is_an_error_or_nan():
    credit = cds.bootstrap(RATES, ["1Y", "5Y", "20Y", "30Y"], spread_bp=3000)
    with pytest.raises(cds.NoSolutionError, match="longest pillars"):
        cds.value(cds.Contract("30Y", 500), RATES, credit).risk().spread_dv01_buckets.sum()
    buckets = (
        cds.value(cds.Contract([["5Y"], ["30Y"]], 500), RATES, credit, errors="nan")
        .risk()
        .spread_dv01_buckets
    )
    assert np.isnan(buckets).any(axis=-1).tolist() == [[False], [True]]


def test_labels_that_contradict_the_order_are_refused():
    table = pd.DataFrame({"5Y": [100, 1000]}, index=["a", "b"])
    credit, swapped = cds.bootstrap(RATES, ["5Y"], spread_bp=table), pd.Series([0.1, 0.9], ["b", "a"])
    dates, by_date = (
        ["2015-01-01", "2016-01-01"],
        pd.Series([0.02, 0.01], pd.to_datetime(["2016-01-01", "2015-01-01"])),
    )
    for call in (
        lambda: cds.value(cds.Contract("5Y", 100, swapped), RATES, credit),
        lambda: cds.value(cds.Contract("5Y", 100), RATES, credit, recovery=swapped),
        lambda: cds.value_bond(cds.Bond("2020-01-01"), RATES, credit, recovery=swapped),
        lambda: cds.CreditCurve.from_hazard_rates("2014-06-24", dates, by_date),
        lambda: cds.RateCurve.from_zero_rates("2014-06-24", dates, by_date),
    ):
        with pytest.raises(cds.InputError, match="is labelled"):
            call()
    assert cds.value(cds.Contract("5Y", 100, swapped.sort_index()), RATES, credit).principal[
        0
    ] == pytest.approx(0)


@pytest.mark.parametrize("style", ["cdsw", "forward"])
@pytest.mark.parametrize(
    ("names", "options"), [(3, {}), (150, {}), (3, {"interpolation": "linear"}), (3, {"fixed_recovery": 0.1})]
)
def test_buckets_are_those_of_valuing_every_trade_again(style, names, options):
    rng, rates, size = np.random.default_rng(names), markets.curve(), 600
    tenors, recovery = ["1Y", "3Y", "5Y", "10Y"], rng.uniform(0.2, 0.5, names)
    table = rng.uniform(20, 900, (names, 1)) * np.array([0.7, 0.9, 1, 1.1])
    table[1, 1] = np.nan
    table[2], name = table[0], rng.integers(0, names, size)  # these two differ in their recovery alone
    # Maturities lie on and around the pillars and the rates' dates, and coupons are paid after holidays.
    dates = np.append(cds.bootstrap(rates, tenors, spread_bp=table[0]).dates, rates.dates[:12])
    maturity = rng.choice(dates, size) + rng.choice([-1, 0, 0, 1], size) * ONE_DAY
    holidays = np.concatenate([dates - ONE_DAY, dates, dates + ONE_DAY])
    contract = cds.Contract(
        maturity, rng.choice([100, 500], size), rng.uniform(0, 1, size), calendar=holidays
    )
    quotes = rates.quotes

    def principal(pillar=None, quote=None, shift=0.0):
        moved = {"deposits": {}, "swaps": {}}
        for at, (kind, tenor, rate) in enumerate(quotes):
            moved[kind + "s"][tenor] = rate + shift * (at == quote)
        curve = cds.RateCurve.from_quotes(rates.trade_date, "USD", **moved)
        spread_bp = table + (np.arange(4) == pillar)
        credit = cds.bootstrap(curve, tenors, spread_bp=spread_bp, recovery=recovery, **options)
        return cds.value(contract, curve, credit[name])

    base = principal()
    risk = base.risk(style)
    for at in range(4):
        change = principal(pillar=at).principal - base.principal
        np.testing.assert_allclose(risk.spread_dv01_buckets[:, at], change, rtol=0, atol=1e-13)
    for at in range(len(quotes)):
        up, down = (principal(quote=at, shift=shift).principal for shift in (1e-4, -1e-4))
        change = (up - down) / 2 if style == "cdsw" else up - base.principal
        np.testing.assert_allclose(risk.ir_dv01_buckets[:, at], change, rtol=0, atol=1e-13)
    assert not risk.spread_dv01_buckets[maturity <= dates[2], 3].any()
