import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import isda_cds as cds
from tests import markets
from tests import strategies as some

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
