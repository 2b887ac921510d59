import itertools
import math
from datetime import date

import numpy as np
import pytest

import isda_cds as cds
from tests import markets, plain

RATES = markets.curve()
ALCOA = cds.Bond("2019-02-23", 0.0572)
COUPON_DATES = [date(year, month, 23) for year in range(2014, 2020) for month in (2, 8)][1:-1]


def test_with_no_hazard_a_bond_is_its_discounted_cash_flows():
    found = cds.value_bond(ALCOA, RATES, cds.CreditCurve.flat("2014-06-24", 0))
    assert found.dirty_price == pytest.approx(
        2.86 * RATES.discount(COUPON_DATES).sum() + 100 * RATES.discount("2019-02-23"), abs=1e-12
    )
    assert found.accrued == pytest.approx(5.72 * 121 / 360)
    assert found.clean_price == pytest.approx(found.dirty_price - found.accrued)


def test_a_zero_coupon_bond_in_closed_form():
    rates, credit = (
        cds.RateCurve.flat("2021-01-01", 0.03),
        cds.CreditCurve.flat("2021-01-01", 0.05, recovery=0.3),
    )
    survives = math.exp(-0.08 * 3)
    expected = 100 * (survives + 0.3 * 0.05 / 0.08 * (1 - survives))
    assert cds.value_bond(cds.Bond("2024-01-01"), rates, credit).clean_price == pytest.approx(
        expected, abs=1e-12
    )


def test_alcoa_against_its_cds():
    q = cds.quote_bond(ALCOA, RATES, clean_price=112.063, cds_spread_bp=160)
    days = np.arange(np.datetime64("2014-06-24"), np.datetime64("2019-02-24"))
    survival, discount = np.exp(-q.hazard_rate * np.arange(len(days)) / 365), RATES.discount(days)
    value_of = dict(zip(days.tolist(), survival * discount, strict=True))
    recovered = 40 * np.dot(-np.diff(survival), (discount[1:] + discount[:-1]) / 2)
    assert 2.86 * sum(map(value_of.get, COUPON_DATES)) + 100 * value_of[
        COUPON_DATES[-1]
    ] + recovered == pytest.approx(q.dirty_price, abs=1e-7)
    protection, annuity = plain.flat_legs(RATES, ALCOA.maturity, q.hazard_rate)
    assert q.spread_bp == pytest.approx(6000 * protection / annuity)
    assert q.basis_bp == 160 - q.spread_bp


def test_prices_of_many_bonds_return_their_hazard_rates():
    bonds = cds.Bond([["2014-07-01"], ["2015-06-24"], ["2024-08-31"]], 0.08, frequency=4, day_count="ACT/360")
    hazards = np.array([0, 0.001, 0.05, 0.4])
    prices = cds.value_bond(bonds, RATES, cds.CreditCurve.flat("2014-06-24", hazards))
    assert prices.accrued[1].tolist() == [0] * 4
    for field in ("clean_price", "dirty_price"):
        q = cds.quote_bond(bonds, RATES, **{field: getattr(prices, field)})
        assert q.hazard_rate == pytest.approx(np.tile(hazards, (3, 1)), abs=1e-12)


def test_bad_input():
    with pytest.raises(cds.NoSolutionError, match=r"clean_price\[1\] is 130.*range is 38\.\d+ to 118"):
        cds.quote_bond(ALCOA, RATES, clean_price=[100, 130])
    with pytest.raises(cds.InputError, match=r"coupon is 5\.72.*0\.0572"):
        cds.Bond("2019-02-23", 5.72)
    with pytest.raises(cds.InputError, match="matured"):
        cds.quote_bond(cds.Bond("2014-06-24"), RATES, clean_price=99)


@pytest.mark.parametrize(
    ("trade", "maturity", "frequency", "day_count", "end_of_month", "lag", "accrued", "dirty"),
    [
        ("2024-06-24", "2029-02-28", 2, "ACT/ACT ICMA", False, 0, 1.607143, [93.235635, 98.028735]),
        ("2024-06-24", "2029-02-28", 2, "ACT/ACT ICMA", True, 0, 1.576087, [93.229062, 98.022162]),
        ("2024-08-29", "2029-02-28", 2, "ACT/ACT ICMA", True, 2, 0.027624, [91.957872, 96.595693]),
        ("2024-06-21", "2030-04-30", 4, "30/360", True, 1, 0.75, [90.899829, 96.670215]),
    ],
)
def test_month_ends_icma_and_settlement(
    trade, maturity, frequency, day_count, end_of_month, lag, accrued, dirty
):
    bond = cds.Bond(maturity, 0.05, frequency, day_count, end_of_month=end_of_month, settlement_days=lag)
    rates = cds.RateCurve.flat(trade, 0.04)
    valued = cds.value_bond(bond, rates, cds.CreditCurve.flat(trade, 0.03), recovery=[0, 0.4])
    assert valued.accrued == pytest.approx(accrued, abs=5e-7)
    assert valued.dirty_price == pytest.approx(dirty, abs=5e-7)
    assert cds.quote_bond(bond, rates, dirty_price=dirty[1]).hazard_rate == pytest.approx(0.03, abs=1e-8)


def test_a_bond_settles_before_its_maturity():
    with pytest.raises(cds.InputError, match="matured by its settlement, 2024-06-26"):
        cds.quote_bond(
            cds.Bond("2024-06-26", settlement_days=2), cds.RateCurve.flat("2024-06-24", 0.04), clean_price=99
        )


@pytest.mark.parametrize(("words", "a_year"), [("6M", 2), ("Annual", 1), ("Quarterly", 4), ("S/A", 2)])
def test_a_frequency_may_be_written_as_for_a_swap(words, a_year):
    assert cds.Bond("2019-02-23", 0.0572, words).frequency == a_year


@pytest.mark.parametrize("hazard", [0.0, 0.004, 0.02, 0.05])
def test_a_price_that_two_hazard_rates_give_implies_the_lower(hazard):
    # A 20-year zero-coupon bond at 4% falls from 44.9 to below its recovery of 40, and then rises towards it.
    rates, years = cds.RateCurve.flat("2024-06-14", 0.04), 20.0
    rate = -np.log(rates.discount("2025-06-14"))
    decay = np.exp(-(rate + hazard) * years)
    price = 100 * decay + 40 * hazard / (rate + hazard) * (1 - decay)
    bond = cds.Bond(np.datetime64("2024-06-14") + np.timedelta64(7300, "D"))
    assert cds.quote_bond(bond, rates, dirty_price=price).hazard_rate == pytest.approx(hazard, abs=1e-12)


MATURITIES, COUPONS = [date(2019, 2, 23), date(2016, 8, 23), date(2027, 2, 23)], [0.0572, 0.0, 0.059]
ISSUER = cds.Bond(MATURITIES, COUPONS)


def plain_dirty_price(maturity, coupon, hazards, recovery):
    """Price one of the issuer's bonds on a curve with a node at each maturity, by tests/plain.py."""
    trade, nodes = RATES.trade_date, [RATES.trade_date, *sorted(MATURITIES)]
    years = [(b - a).days / 365 for a, b in itertools.pairwise(nodes)]
    log_q = plain.log_linear(nodes, [0, *np.cumsum(-np.multiply(hazards, years))])
    rate_nodes, log_d = plain.discounting(RATES)
    protection, _ = plain.legs(trade, [(trade, maturity, maturity)], log_d, log_q, rate_nodes + nodes, lag=0)
    days = [
        day
        for year in range(2014, 2028)
        for month in (2, 8)
        if trade < (day := date(year, month, 23)) <= maturity
    ]
    values = [math.exp(log_d(day) + log_q(day)) for day in days]
    return 100 * (coupon / 2 * sum(values) + values[-1] + recovery * protection)


@pytest.mark.parametrize("hazards", [[0.01, 0.03, 0.05], [0.6, 0.2, 0.1], [0.02, 0, 0.04]])
def test_a_curve_from_bonds_is_the_one_that_priced_them(hazards):
    dirty = [plain_dirty_price(*terms, hazards, 0.3) for terms in zip(MATURITIES, COUPONS, strict=True)]
    clean = np.subtract(dirty, np.multiply(COUPONS, 100 * 121 / 360))
    for given in ({"dirty_price": dirty}, {"clean_price": clean}):
        curve = cds.bootstrap_bonds(RATES, ISSUER, recovery=0.3, **given)
        assert curve.dates.tolist() == sorted(MATURITIES)
        assert curve.hazard_rate(curve.dates) == pytest.approx(hazards, abs=1e-10)
        assert cds.value_bond(ISSUER, RATES, curve).dirty_price == pytest.approx(dirty, abs=1e-9)


@pytest.mark.parametrize(("price", "word"), [(150, -1), (30, -3)])
def test_a_price_that_no_curve_gives_names_the_bond_and_a_bound_that_works(price, word):
    with pytest.raises(cds.NoSolutionError, match=r"price\[2\].*5.9% bond of 2027-02-23.*range") as error:
        cds.bootstrap_bonds(RATES, ISSUER, clean_price=[112, 97, price])
    cds.bootstrap_bonds(RATES, ISSUER, clean_price=[112, 97, float(str(error.value).split()[word])])


def test_two_bonds_with_one_maturity_are_refused():
    with pytest.raises(cds.InputError, match=r"maturity\[0\] and maturity\[1\] are both 2019-02-23"):
        cds.bootstrap_bonds(RATES, cds.Bond("2019-02-23", [0.05, 0.06]), clean_price=[108, 112])


def test_bad_rows_are_nan_and_the_rest_are_priced():
    bonds = cds.Bond(
        ["2019-02-23", "2014-01-01", None, "2019-02-23", "2019-02-23"], [0.0572] * 3 + [5, 0.0572]
    )
    quoted = cds.quote_bond(bonds, RATES, clean_price=[112, 100, 100, 100, 130], errors="nan")
    curves = cds.bootstrap(RATES, ["5Y"], spread_bp=[[160]] * 4 + [[-1]], errors="nan")
    valued = cds.value_bond(bonds, RATES, curves, errors="nan")
    alone = cds.quote_bond(ALCOA, RATES, clean_price=112), cds.value_bond(ALCOA, RATES, curves[0])
    for result, one, last in zip((quoted, valued), alone, ("reachable", "no curve"), strict=True):
        for status, word in zip(result.status, ("ok", "matured", "missing", "fraction", last), strict=True):
            assert word in status
        risks = result.risk().to_pandas().filter(regex="dv01|cs10|risk|jump")
        assert np.isnan(result.dirty_price[1:]).all()
        assert risks[1:].isna().all(axis=None)
        assert risks[:1].to_numpy() == pytest.approx(
            one.risk().to_pandas()[risks.columns].to_numpy(), abs=1e-10
        )
    assert "matured" in cds.quote_bond(cds.Bond("2014-01-01"), RATES, clean_price=99, errors="nan").status


def test_risks_on_a_curve_are_those_of_building_it_again():
    spreads, tenors = np.array([50.0, 160, 220]), ["1Y", "5Y", "10Y"]

    def priced(spread_bp=spreads, recovery=0.4, shift_bp=0):
        rates = RATES._shifted(shift_bp)
        return cds.value_bond(
            ALCOA, rates, cds.bootstrap(rates, tenors, spread_bp=spread_bp, recovery=recovery)
        )

    def change(**moves):
        return priced(**moves).dirty_price - priced().dirty_price

    risk = priced().risk()
    assert risk.to_dict() == pytest.approx(
        {
            "spread_dv01": change(spread_bp=spreads + 1),
            "cs10": change(spread_bp=spreads * 1.1),
            "ir_dv01": (change(shift_bp=1) - change(shift_bp=-1)) / 2,
            "recovery_risk": (change(recovery=0.41) - change(recovery=0.39)) / 2,
        },
        abs=1e-10,
    )
    assert risk.jump_to_default == pytest.approx(40 - priced().dirty_price)


def test_the_risks_of_a_quote_are_those_on_the_curve_of_its_spread():
    quoted = cds.quote_bond(ALCOA, RATES, clean_price=95, recovery=0.25)
    curve = cds.bootstrap(RATES, [ALCOA.maturity], spread_bp=[quoted.spread_bp], recovery=0.25)
    risk = quoted.risk()
    assert risk.to_dict() == pytest.approx(cds.value_bond(ALCOA, RATES, curve).risk().to_dict(), abs=1e-9)
