"""Every instruction set and scheme against the plain reading of the formulas."""

from datetime import date, timedelta

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given, strategies as st

import isda_cds as cds
from tests import markets, plain, strategies as some

STEPS = {None: None, "3M": relativedelta(months=3), "1M": relativedelta(months=1), "10D": timedelta(10)}


def scheme(model):
    return {"protection": model.protection, "step": STEPS[model.step], "accrual": model.accrual_on_default}


@given(st.data(), some.rate_curves(), some.spreads, some.coupons, some.recoveries, some.models)
def test_a_quote_solves_the_plain_formulas(simd, data, rates, spread_bp, coupon_bp, recovery, model):
    maturity = data.draw(some.maturities(rates, years=3 if model.protection == "daily" else 30))
    if model.protection in ("grid", "trapezoid") or model.accrual_on_default == "midpoint":
        spread_bp = min(spread_bp, 5000 * (1 - recovery))  # coarse schemes cannot reach the widest spreads
    q = cds.quote(
        cds.Contract(maturity, coupon_bp), rates, spread_bp=spread_bp, recovery=recovery, model=model
    )
    protection, annuity = plain.flat_legs(rates, maturity, q.hazard_rate, **scheme(model))
    assert q.risky_annuity == pytest.approx(annuity, rel=1e-12, abs=1e-13)
    assert (1 - recovery) * protection == pytest.approx(spread_bp / 1e4 * annuity, abs=1e-12)
    assert q.points_upfront == pytest.approx(
        100 * (1 - recovery) * protection - coupon_bp / 100 * annuity, abs=1e-10
    )


@given(
    st.data(),
    some.rate_curves(),
    st.lists(st.floats(0, 3), min_size=1, max_size=5),
    some.models,
    st.booleans(),
)
def test_values_on_a_curve_equal_the_plain_formulas(simd, data, rates, hazards, model, textbook):
    trade = rates.trade_date
    offsets = data.draw(
        st.lists(st.integers(1, 1500), min_size=len(hazards), max_size=len(hazards), unique=True)
    )
    dates = [trade + timedelta(days) for days in sorted(offsets)]
    logs = -np.cumsum([0, *(np.array(hazards) * np.diff([0, *sorted(offsets)]) / 365)])
    maturity = data.draw(some.maturities(rates, years=5))
    start = (
        None if textbook else data.draw(st.none() | st.dates(trade - timedelta(200), maturity - plain.DAY))
    )
    nodes, log_d = plain.discounting(rates)
    periods = (
        plain.textbook_periods(trade, maturity)
        if textbook
        else plain.standard_periods(trade, maturity, start)
    )
    dating = {"lag": 0} if textbook else {"settles": plain.settlement(trade)}
    log_q = plain.log_linear([trade, *dates], logs)
    protection, annuity = plain.legs(trade, periods, log_d, log_q, nodes + dates, **dating, **scheme(model))

    contract = cds.Contract(
        maturity, 100, 1, start=start, convention=cds.TEXTBOOK if textbook else cds.STANDARD
    )
    v = cds.value(
        contract, rates, cds.CreditCurve.from_hazard_rates(trade, dates, hazards, recovery=0), model=model
    )
    assert v.protection_leg == pytest.approx(protection, abs=1e-12)
    assert v.risky_annuity == pytest.approx(annuity, abs=1e-12)


def test_a_hazard_rate_that_cancels_a_negative_rate(simd):
    """With k = 0 on every piece, protection is the hazard rate times the time."""
    rates = cds.RateCurve.flat("2021-04-26", -0.02, currency="EUR", rate_unit="fraction")
    credit = cds.CreditCurve.flat("2021-04-26", 0.02, recovery=0)
    v = cds.value(cds.Contract("2026-04-25", 100, 1, convention=cds.TEXTBOOK), rates, credit)
    assert v.protection_leg == pytest.approx(0.02 * 5, abs=1e-15)


def test_no_rates_and_no_hazard(simd):
    q = cds.quote(cds.Contract("2019-09-20", 100), cds.RateCurve.flat("2014-06-24", 0), spread_bp=0)
    assert q.hazard_rate == 0
    assert q.risky_annuity == pytest.approx((date(2019, 9, 20) - date(2014, 6, 24)).days / 360, abs=1e-14)


@pytest.mark.parametrize(("protection", "order"), [("grid", 1), ("trapezoid", 2)])
def test_stepped_schemes_converge_on_the_exact_leg(simd, protection, order):
    rates, credit = cds.RateCurve.flat("2014-06-24", 0.04), cds.CreditCurve.flat("2014-06-24", 0.05)
    contract = cds.Contract(date(2014, 6, 24) + timedelta(64 * 28), 100)
    exact = cds.value(contract, rates, credit).protection_leg
    errors = np.array(
        [
            cds.value(contract, rates, credit, model=cds.Model(protection, f"{days}D")).protection_leg - exact
            for days in (64, 16, 4, 1)
        ]
    )
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4**order, rtol=0.01)


def test_the_daily_leg_pays_half_a_day_early(simd):
    rates, credit = cds.RateCurve.flat("2014-06-24", 0.04), cds.CreditCurve.flat("2014-06-24", 0.05)
    exact, daily = (
        cds.value(cds.Contract("5Y", 100), rates, credit, model=cds.Model(p)) for p in ("exact", "daily")
    )
    assert daily.protection_leg / exact.protection_leg - 1 == pytest.approx(0.04 / 730, rel=1e-3)


@pytest.mark.parametrize("recovery", [0, 0.4, 0.9, 0.99])
def test_the_solver_reaches_30000_bp(simd, recovery):
    rates = markets.curve("2021-04-26", "CHF")
    q = cds.quote(cds.Contract("5Y", 500), rates, spread_bp=30_000, recovery=recovery)
    protection, annuity = plain.flat_legs(rates, q.maturity, q.hazard_rate)
    assert 1e4 * (1 - recovery) * protection / annuity == pytest.approx(30_000, rel=1e-11)
