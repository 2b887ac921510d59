"""Tranches and baskets against independent mathematics."""

from datetime import date

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import binom

import isda_cds as cds
from isda_cds._kernel import products as kernel
from tests import markets, plain
from tests.helpers import ONE_DAY
from tests.tranches import plain_copula
from tests.tranches.cases import CASES, contract, market

RATES = markets.curve("2026-05-07")
TRADE, MATURITY = RATES.trade_date, date(2028, 6, 20)
CONTRACT = cds.Contract(MATURITY, 500)
PERIODS = plain.standard_periods(TRADE, MATURITY)
DAYS = plain_copula.grid_days(TRADE, PERIODS)
HAZARDS = np.array([0.004, 0.02, 0.05, 0.11, 0.3, 2.5])
MIXED = np.array([0.4, 0.25, 0.4, 0, 0.35, 0.2])
ODD = np.array([0.4137, 0.2519, 0.3871, 0.0713, 0.3557, 0.2203]) + np.pi * 1e-5
SHARES = np.array([0.1, 0.3, 0.15, 0.2, 0.05, 0.2])


def chances(members):
    return members.default_probability(DAYS).T


def assert_legs(result, lost, left, tolerance=1e-7):
    protection, annuity = plain_copula.legs(RATES, PERIODS, lost, left)
    assert result.expected_loss == pytest.approx(lost[-1], abs=tolerance)
    assert result.protection_leg / (1e7 * getattr(result, "factor", 1)) == pytest.approx(
        protection, abs=tolerance
    )
    assert result.risky_annuity == pytest.approx(annuity, abs=2 * tolerance)


@pytest.mark.parametrize("recovery", [np.full(6, 0.4), MIXED, ODD], ids=["equal", "mixed", "no common unit"])
@pytest.mark.parametrize(
    ("strikes", "correlations", "realised"),
    [
        ((0, 0.1), (0, 0), (0, 0)),
        ((0.07, 0.31), (0.3, 0.45), (0, 0)),
        ((0.02, 0.2), (0.99, 0.99), (0.06, 0.04)),
        ((0.55, 0.83), (0.6, 0.7), (0.06, 0.04)),
        ((0.8, 1), (0.5, 0.5), (0.02, 0.13)),
    ],
)
def test_tranches_against_every_set_of_defaults(recovery, strikes, correlations, realised):
    members, weights = cds.CreditCurve.flat(TRADE, HAZARDS, recovery=recovery), SHARES * (1 - sum(realised))
    tranche = cds.Tranche(CONTRACT, *strikes, realised_loss=realised[0], realised_recovery=realised[1])
    result = cds.value_tranche(tranche, RATES, members, weights, base_correlation=correlations)
    terms = weights, recovery, strikes, correlations, *realised
    assert_legs(
        result, *np.transpose([plain_copula.tranche_on_day(each, *terms) for each in chances(members)])
    )


@pytest.mark.parametrize(("n", "correlation"), [(1, 0), (1, 0.6), (2, 0.99), (3, 0.3), (6, 0.8)])
def test_baskets_against_every_set_of_defaults(n, correlation):
    members = cds.CreditCurve.flat(TRADE, HAZARDS, recovery=MIXED)
    result = cds.value_basket(CONTRACT, RATES, members, n=n, correlation=correlation)
    lost, left = plain_copula.basket_paths(chances(members), MIXED, n, correlation)
    assert_legs(result, lost, left)
    assert result.default_probability == pytest.approx(1 - left[-1], abs=1e-7)


@pytest.mark.parametrize("correlation", [0, 1e-9, 0.05, 0.3, 0.9, 0.99])
@pytest.mark.parametrize("hazard_rate", [1e-5, 0.01, 0.6])
def test_like_members_against_the_binomial(correlation, hazard_rate, simd):
    members, counts = cds.CreditCurve.flat(TRADE, np.full(43, hazard_rate)), np.arange(44)
    p = plain_copula.given_factor(chances(members)[-1, :1], correlation)
    distribution = plain_copula.WEIGHTS @ binom.pmf(counts, 43, np.where(p < 1e-200, 0, p))
    detach = np.array([0.001, 0.03, 0.6 * 7 / 43, 0.3, 0.59])
    result = cds.value_tranche(cds.Tranche(CONTRACT, 0, detach), RATES, members, correlation=correlation)
    assert result.expected_loss == pytest.approx(
        np.minimum(0.6 * counts / 43 / detach[:, None], 1) @ distribution, abs=1e-7
    )
    baskets = cds.value_basket(CONTRACT, RATES, members, n=counts[1:], correlation=correlation)
    assert baskets.default_probability == pytest.approx(1 - np.cumsum(distribution)[:-1], abs=1e-7)


def test_a_large_pool_tends_to_the_formula():
    def capped_mean(names):
        members = cds.CreditCurve.from_survival(TRADE, ["2026-06-20"], np.full((names, 1), 0.95))
        tranche = cds.Tranche(cds.Contract("2026-06-20", 100), 0, 0.03)
        return 0.03 * cds.value_tranche(tranche, RATES, members, correlation=0.3).expected_loss

    limit = plain_copula.large_pool(0.95, 0.4, 0.3, 0.03)
    assert limit == pytest.approx(0.01623173, abs=5e-9)
    assert capped_mean(125) == pytest.approx(0.01564293, abs=5e-9)
    # While the strike is a whole number of defaults, the gap is a series in one over the names.
    # This cancels its first two terms.
    extrapolated = (8 * capped_mean(4800) - 6 * capped_mean(2400) + capped_mean(1200)) / 3
    assert extrapolated == pytest.approx(limit, abs=1e-9)


def simulated_points(years, lost, left):
    """Price each path at 500 bp on a flat 3%: `lost` and `left` are after each default, in order of time."""
    ends = np.array([(day - TRADE).days for day in DAYS]) / 365
    discount = np.exp(-0.03 * years) * (years <= ends[-1])
    value = (np.diff(lost, prepend=0) * discount).sum(axis=1)
    falls = -np.diff(left, prepend=1)
    for (start, end, payment), last in zip(PERIODS, ends[1:], strict=True):
        begun = ((start - TRADE).days - 1) / 365
        coupon = (end - start).days / 360 * np.exp(-0.03 * (payment - TRADE).days / 365)
        value -= 0.05 * coupon * (1 - (falls * (years <= last)).sum(axis=1))
        accrued = (years - begun) * 365 / 360 * ((years > begun) & (years <= last))
        value -= 0.05 * (falls * discount * accrued).sum(axis=1)
    points = 100 * (value * np.exp(0.03 * 5 / 365) + 0.05 * ((TRADE - PERIODS[0][0]).days + 1) / 360)
    return pytest.approx(points.mean(), abs=3.5 * points.std() / len(points) ** 0.5)


def test_against_simulated_default_times():
    rng, rates = np.random.default_rng(1), cds.RateCurve.flat(TRADE, 0.03)
    hazards, recovery = rng.uniform(0.01, 0.25, 20), rng.choice([0.2, 0.4, 0.65], 20)
    weights = rng.permutation(np.repeat([0.025, 0.075], 10))
    members = cds.CreditCurve.flat(TRADE, hazards, recovery=recovery)
    years = plain_copula.default_years(hazards, 0.4, paths=30_000, seed=2)
    order, years = years.argsort(axis=1), np.sort(years, axis=1)
    loss, recovered = (np.cumsum((weights * each)[order], axis=1) for each in (1 - recovery, recovery))
    for attach, detach in (0, 0.1), (0.1, 0.3), (0.7, 1):
        lost = np.clip((loss - attach) / (detach - attach), 0, 1)
        left = np.clip((1 - recovered - attach) / (detach - attach), 0, 1) - lost
        result = cds.value_tranche(
            cds.Tranche(CONTRACT, attach, detach), rates, members, weights, correlation=0.4
        )
        assert result.points_upfront == simulated_points(years, lost, left)
    third = cds.value_basket(CONTRACT, rates, members, n=3, correlation=0.4)
    assert third.points_upfront == simulated_points(
        years[:, 2:3], 1 - recovery[order[:, 2:3]], 0 * years[:, 2:3]
    )


@pytest.mark.parametrize(("name", "tolerance"), [("IG 3-7%", 1e-7), ("HY 0-15% after three defaults", 1e-5)])
def test_tranches_add_up_to_the_pool_and_it_to_the_index(name, tolerance):
    case = CASES[name]
    rates, members = market(case)
    realised = {key: value for key, value in case["tranche"].items() if key.startswith("realised")}
    strikes, surviving = np.array([0, 0.03, 0.07, 0.15, 0.35, 0.8, 1]), 1 - sum(realised.values())
    slices = cds.Tranche(
        contract(case).replace(notional=1e7 * np.diff(strikes)), strikes[:-1], strikes[1:], **realised
    )
    skew = cds.BaseCorrelations([0.03, 0.35], [0.4, 0.7])
    parts = cds.value_tranche(slices, rates, members, base_correlation=skew)
    whole = cds.value_tranche(cds.Tranche(contract(case), 0, 1, **realised), rates, members, correlation=0.2)
    index = cds.intrinsic(contract(case).replace(factor=surviving), rates, members)
    for field in ("principal", "accrued", "cash_amount", "market_value", "protection_leg", "premium_leg"):
        assert getattr(parts, field).sum() == pytest.approx(getattr(whole, field), abs=1e-6)
    assert whole.cash_amount == pytest.approx(index.cash_amount, abs=1e7 * tolerance)
    assert whole.accrued == pytest.approx(index.accrued)
    assert whole.risk().delta == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("terms", "model"),
    [
        ({"frequency": "6M", "day_count": "30/360", "business_day": "modified_following"}, {}),
        ({"start": "2026-01-05", "stub": "long_back", "frequency": "12M"}, {}),
        ({"start": "2026-05-08", "first_coupon": "2026-12-20", "pay_accrued": False}, {}),
        ({"step_in_days": 0, "settlement_days": 0, "calendar": ["2026-06-22"]}, {}),
        ({"step_in_days": 0, "maturity": "2027-05-08", "frequency": "1M"}, {}),
        ({"step_in_days": 5, "side": "sell"}, {}),
        ({"convention": cds.TEXTBOOK}, {"protection": "grid", "accrual_on_default": "midpoint"}),
        ({"convention": cds.PRE_2009}, {"protection": "daily", "accrual_on_default": "exact"}),
        ({}, {"protection": "trapezoid", "step": "1M", "accrual_on_default": "none"}),
        ({"maturity": "2026-05-08"}, {}),
    ],
)
def test_one_name_on_any_terms_is_a_single_name_whose_survival_is_straight_between_coupons(terms, model):
    deal, model = CONTRACT.replace(**terms), cds.Model(**model)
    members = cds.CreditCurve.flat(TRADE, [0.2])
    flows = cds.value(deal, RATES, members[0]).cash_flows()
    lag = int(deal.convention != cds.TEXTBOOK)
    ends = np.array([0, *((flow.end - TRADE).days - lag for flow in flows)])
    days = np.arange(1, ends[-1] + 1)
    straight = cds.CreditCurve.from_survival(
        TRADE, np.datetime64(TRADE) + days * ONE_DAY, np.interp(days, ends, np.exp(-0.2 * ends / 365))
    )
    expected = cds.value(deal, RATES, straight, model=model)
    basket = cds.value_basket(deal, RATES, members, n=1, correlation=0.5, model=model)
    tranche = cds.value_tranche(cds.Tranche(deal, 0, 1), RATES, members, correlation=0.5, model=model)
    for result in basket, tranche:
        assert result.settlement_date == expected.settlement_date
        for field in ("protection_leg", "premium_leg", "accrued", "cash_amount"):
            # With no step-in, cover begins a day before the trade date, where the two curves run on differently.
            tolerance = 10 if terms.get("step_in_days") == 0 else 0.1
            assert getattr(result, field) == pytest.approx(getattr(expected, field), abs=tolerance), field


def test_members_that_are_sure_to_default_or_to_survive():
    members = cds.CreditCurve.flat(TRADE, [0, 0, 1e5, 1e5])
    tranches = cds.Tranche(CONTRACT, [0, 0.2, 0.4], [0.2, 0.4, 1])
    for correlation in (0, 0.5, 0.99):
        result = cds.value_tranche(tranches, RATES, members, correlation=correlation)
        assert result.expected_loss == pytest.approx([1, 0.5, 0], abs=1e-11)


def test_the_normal_quantile():
    tails = np.geomspace(3e-19, 0.5, 20_000)
    chance = np.concatenate([tails, 1 - tails[tails > 1e-15]])
    np.testing.assert_allclose(kernel.thresholds(chance), ndtri(chance), rtol=0, atol=1e-11)
    assert np.all(np.abs(np.abs(kernel.thresholds(np.array([0, 1, -1, 2, np.nan]))) - 8.95) < 0.05)


def test_threads_and_neighbours_do_not_change_a_row():
    members = cds.CreditCurve.flat(TRADE, HAZARDS, recovery=ODD)
    deals = cds.Contract([["1Y"], ["10Y"]], [100, 500, 100], frequency=[["3M"], ["6M"]])
    attach, detach, correlation = [0, 0.1, 0.1], [0.1, 0.3, 0.3], [0.2, 0.2, 0.6]
    tranches = cds.Tranche(deals, attach, detach)
    one, three = (
        cds.value_tranche(tranches, RATES, members, correlation=correlation, threads=n) for n in (1, 3)
    )
    np.testing.assert_array_equal(one.points_upfront, three.points_upfront)
    baskets = cds.value_basket(deals, RATES, members, n=[1, 2, 2], correlation=correlation)
    for row, column in np.ndindex(one.shape):
        deal = cds.Contract(["1Y", "10Y"][row], [100, 500, 100][column], frequency=["3M", "6M"][row])
        tranche = cds.Tranche(deal, attach[column], detach[column])
        alone = cds.value_tranche(tranche, RATES, members, correlation=correlation[column])
        assert one.points_upfront[row, column] == pytest.approx(alone.points_upfront, abs=1e-9)
        alone = cds.value_basket(deal, RATES, members, n=[1, 2, 2][column], correlation=correlation[column])
        assert baskets.points_upfront[row, column] == pytest.approx(alone.points_upfront, abs=1e-9)
