import numpy as np
import pytest

import isda_cds as cds

RATES = cds.RateCurve.flat("2026-05-07", 0.04)


@pytest.mark.parametrize(
    "terms", [{}, {"start": "2026-11-07"}, {"pay_accrued": False}, {"fixed_recovery": [0.2, np.nan] * 200}]
)
def test_the_recovery_of_a_quote_comes_back(terms):
    rng = np.random.default_rng(0)
    contract = cds.Contract(rng.choice(["2Y", "5Y", "10Y"], 400), 100, **terms)
    spread_bp = np.where(rng.random(400) < 0.3, rng.uniform(20, 80, 400), rng.uniform(150, 2000, 400))
    recovery = rng.uniform(0, 0.7, 400)
    points = cds.quote(contract, RATES, spread_bp=spread_bp, recovery=recovery).points_upfront
    found = cds.implied_recovery(contract, RATES, spread_bp=spread_bp, points_upfront=points)
    assert found == pytest.approx(recovery, abs=1e-10)


def test_an_answer_always_gives_the_upfront():
    """Days from maturity and at distressed spreads, the upfront is not monotonic in the recovery."""
    rng = np.random.default_rng(1)
    maturity = np.datetime64("2026-05-07") + rng.integers(1, 10, 2000).astype("m8[D]")
    step_in_days = rng.integers(0, 4, 2000)
    contract = cds.Contract(maturity, 500, step_in_days=step_in_days)
    given = {"spread_bp": rng.uniform(2000, 60_000, 2000), "errors": "nan"}
    points = cds.quote(contract, RATES, recovery=rng.uniform(0, 0.99, 2000), **given).points_upfront
    found = cds.implied_recovery(contract, RATES, points_upfront=points, **given)
    solved = ~np.isnan(found)
    assert solved[step_in_days == 1].mean() > 0.9
    again = cds.quote(contract, RATES, recovery=found, **given).points_upfront
    assert again[solved] == pytest.approx(points[solved], abs=1e-8)
