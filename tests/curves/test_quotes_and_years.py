"""Mixed kinds of quote, a curve stored as its quotes, and curves read by years."""

import json

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds

nan = np.nan
RATES = cds.RateCurve.from_quotes("2025-03-18", "USD", ois={"1Y": 0.04, "5Y": 0.035, "30Y": 0.037})
TENORS = ["1Y", "3Y", "5Y", "7Y"]
PILLARS = cds.Contract(TENORS, 500)
MIXED = {
    "spread_bp": [900, nan, nan, nan],
    "quoted_spread_bp": [nan, 1100, nan, nan],
    "points_upfront": [nan, nan, 24.5, nan],
    "price": [nan, nan, nan, 69.3],
    "coupon_bp": [nan, 500, 500, 500],
}


def test_mixed_pillars_reprice_each_quote_in_its_own_kind():
    valued = cds.value(PILLARS, RATES, cds.bootstrap(RATES, TENORS, **MIXED))
    three_years = cds.quote(cds.Contract("3Y", 500), RATES, spread_bp=1100).points_upfront
    found = [valued.par_spread_bp[0], *valued.points_upfront[1:]]
    assert found == pytest.approx([900, three_years, 24.5, 30.7], abs=1e-9)


def test_risks_and_scenarios_move_mixed_pillars_as_spreads():
    contract = cds.Contract("6Y", 100)
    long = cds.quote(cds.Contract(TENORS[2:], 500), RATES, points_upfront=[24.5, 30.7]).spread_bp

    def principal(shift):
        spreads = np.array([900, 1100, *long]) + shift
        is_par = np.arange(4) == 0
        given = {
            "spread_bp": np.where(is_par, spreads, nan),
            "quoted_spread_bp": np.where(is_par, nan, spreads),
        }
        return cds.value(contract, RATES, cds.bootstrap(RATES, TENORS, **given, coupon_bp=500)).principal

    valued = cds.value(contract, RATES, cds.bootstrap(RATES, TENORS, **MIXED))
    expected = [principal(shift) - principal(0) for shift in np.eye(4)]
    assert valued.risk().spread_dv01_buckets == pytest.approx(expected, abs=1e-4)
    assert cds.scenarios(valued, spread_shift_bp=50).change == pytest.approx(principal(50) - principal(0))


def test_a_bad_mixed_quote_is_named_by_its_own_kind():
    spreads = [[900, nan], [900, 950], [900, nan], [900, nan]]
    points = [[nan, 20], [nan, 20], [nan, 99], [nan, -12]]
    given = {"quoted_spread_bp": spreads, "points_upfront": points, "coupon_bp": 500}
    status = cds.bootstrap(RATES, ["3Y", "5Y"], **given, errors="nan").status
    assert status[0] == "ok" and all(each.startswith("points_upfront") for each in status[1:])
    assert (
        "given there too" in status[1] and "reachable range" in status[2] and "negative hazard" in status[3]
    )


@pytest.mark.parametrize(
    "given",
    [
        MIXED,
        {"spread_bp": [50, nan, 90, 99], "recovery": 0.25, "names": "Acme", "interpolation": "linear"},
        {
            "spread_bp": [[900, 90, 90, 99], [-1, 2, 3, 4]],
            "negative_hazard": "floor",
            "errors": "nan",
            "names": ["A", "B"],
        },
        {
            "spread_bp": [50, 70, 90, 99],
            "convention": cds.TEXTBOOK,
            "model": cds.Model("grid"),
            "fixed_recovery": 0.1,
        },
        {
            "spread_bp": [50, 70, 90, 99],
            "frequency": ["3M", "6M", "6M", "12M"],
            "start": "2025-01-06",
            "calendar": "TYO",
        },
        {"spread_bp": [50, 70, 90, 99], "interpolation": "smooth", "smoothing": 0.1, "pay_accrued": False},
    ],
)
def test_a_curve_is_built_again_from_its_quotes(given):
    curve = cds.bootstrap(RATES, ["1Y", "2028-06-20", "5Y", "7Y"], **given)
    contract = cds.Contract("4Y", 100, recovery=0.3)
    stored = json.loads(json.dumps(curve.quotes, allow_nan=False))
    for quotes in (stored, pd.DataFrame([curve.quotes]).to_dict("records")[0]):
        again = cds.bootstrap(RATES, **quotes)
        assert again.quotes == curve.quotes
        principals = [cds.value(contract, RATES, each, errors="nan").principal for each in (again, curve)]
        np.testing.assert_array_equal(*principals)


def test_years_are_days_over_365_with_their_fractions():
    credit = cds.CreditCurve.from_hazard_rates("2025-03-18", ["2026-03-18", "2030-03-18"], [0.01, 0.05])
    years = np.array([0, 0.0004, 1, 1.001, 2.5, 40])
    gained = 0.01 * np.minimum(years, 1) + 0.05 * np.maximum(years - 1, 0)
    assert credit.survival(years=years) == pytest.approx(np.exp(-gained), rel=1e-14)
    assert credit.hazard_rate(years=years).tolist() == [0.01] * 3 + [0.05] * 3
    assert credit.forward_default_probability(years=(1.5, 2.25)) == pytest.approx(-np.expm1(-0.0375))
    assert credit.average_default_probability(years=0.0004) == pytest.approx(-np.expm1(-0.01))
    assert credit.par_spread_bp(years=2, rates=RATES) == credit.par_spread_bp("2027-03-18", RATES)
    rates = cds.RateCurve.flat("2025-03-18", 0.03)
    assert rates.discount(years=years) == pytest.approx(np.exp(-0.03 * years), rel=1e-14)
    assert [rates.zero_rate(years=2.5), rates.forward_rate(years=(0.3, 7.7))] == pytest.approx([0.03] * 2)
    assert type(rates.discount(years=2.5)) is type(credit.hazard_rate(years=2.5)) is float
    for bad in ({"years": -1}, {"years": nan}, {"years": 1, "dates": "1Y"}):
        with pytest.raises(cds.InputError, match="years"):
            credit.survival(**bad)
    with pytest.raises(cds.InputError, match="after the start"):
        rates.forward_rate(years=(2, 1))


def test_curves_are_made_from_years_and_pass_through_their_nodes():
    day, years, values = "2025-03-18", [2.5, 0.5, 1, 7.25], [0.9, 0.99, 0.97, 0.7]
    credit = cds.CreditCurve.from_survival(day, survival=values, years=years)
    assert credit.survival(years=years) == pytest.approx(values, rel=1e-14)
    rates = cds.RateCurve.from_discount_factors(day, discount_factors=values, years=years)
    assert rates.discount(years=years) == pytest.approx(values, rel=1e-14)
    yields = [0.03, 0.01, 0.02, 0.04]
    rates = cds.RateCurve.from_zero_rates(day, rates=yields, years=years)
    assert rates.zero_rate(years=years) == pytest.approx(yields, rel=1e-13)
    credit = cds.CreditCurve.from_hazard_rates(day, hazard_rates=yields, years=years)
    assert credit.hazard_rate(years=years).tolist() == yields
