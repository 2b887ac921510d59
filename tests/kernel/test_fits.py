"""Large groups come from fitted polynomials; they must agree with the direct solve that small ones get."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import isda_cds as cds
from isda_cds._kernel.native import FIT_MIN_ROWS
from tests import markets, strategies as some

SIZES = [FIT_MIN_ROWS - 1, FIT_MIN_ROWS, FIT_MIN_ROWS + 1, 255, 256, 257, 1001]


def directly(read, contract, rates, model=None, **columns):
    """Price in slices that are too small to be fitted."""
    size = max(np.size(column) for column in columns.values())
    parts = []
    for at in range(0, size, FIT_MIN_ROWS - 1):
        part = {name: np.broadcast_to(c, size)[at : at + FIT_MIN_ROWS - 1] for name, c in columns.items()}
        parts.append(read(cds.quote(contract, rates, model=model, errors="nan", **part)))
    return np.concatenate(parts, axis=-1)


def figures(q):
    return np.array([q.principal, q.default_probability, q.pv01 * 100])


def risks(q):
    return np.array(list(q.risk().to_dict().values()))


@settings(max_examples=25)
@given(
    st.data(), some.rate_curves(), some.coupons, some.models, st.sampled_from(SIZES), st.integers(0, 2**32)
)
def test_fits_stay_within_their_bounds(simd, data, rates, coupon_bp, model, size, seed):
    maturity = data.draw(some.maturities(rates, years=data.draw(st.sampled_from([10, 100]))))
    start = data.draw(st.none() | st.dates(rates.trade_date, maturity).filter(lambda day: day < maturity))
    contract = cds.Contract(maturity, coupon_bp, 1, start=start)
    rng = np.random.default_rng(seed)
    columns = {"spread_bp": 10 ** rng.uniform(-1, 4.5, size), "recovery": rng.uniform(0, 0.9, size)}
    columns["spread_bp"][:2] = 0, coupon_bp
    q = cds.quote(contract, rates, model=model, errors="nan", **columns)
    np.testing.assert_allclose(
        figures(q), directly(figures, contract, rates, model, **columns), rtol=0, atol=1e-12
    )
    np.testing.assert_allclose(
        risks(q), directly(risks, contract, rates, model, **columns), rtol=0, atol=1e-11
    )

    columns = {
        "points_upfront": q.points_upfront + rng.choice([0, 0, 1, -1], size),
        "recovery": columns["recovery"],
    }
    fitted = cds.quote(contract, rates, model=model, errors="nan", **columns).spread_bp
    solved = directly(lambda q: q.spread_bp, contract, rates, model, **columns)
    back, expected = (
        directly(lambda q: q.principal, contract, rates, model, spread_bp=each, recovery=columns["recovery"])
        for each in (fitted, solved)
    )
    np.testing.assert_array_equal(np.isnan(fitted), np.isnan(solved))
    np.testing.assert_allclose(back, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("days", [1, 88, 1914, 36_500])
def test_the_edges_of_every_patch_and_of_the_range(simd, days):
    rates = markets.curve()
    contract = cds.Contract(np.datetime64("2014-06-24") + np.timedelta64(days, "D"), 100, 1)
    edges = (np.outer(2.0 ** np.arange(10), [1, 1.5]).ravel() - 1) * 6 / max(days / 365, 0.5) * 1e4 * 0.6
    spread_bp = np.outer(edges[edges < 9e5], 1 + np.array([-1e-9, -2e-16, 0, 2e-16, 1e-9])).ravel().repeat(6)
    assert len(spread_bp) >= FIT_MIN_ROWS
    q = cds.quote(contract, rates, spread_bp=spread_bp)
    np.testing.assert_allclose(
        figures(q), directly(figures, contract, rates, spread_bp=spread_bp), rtol=0, atol=1e-12
    )


def test_a_large_group_is_in_fact_fitted(simd):
    """Otherwise the tests above would compare the direct solve with itself."""
    contract, spread_bp = cds.Contract("5Y", 100, 1), np.linspace(5, 3000, 500)
    fitted = cds.quote(contract, markets.curve(), spread_bp=spread_bp).principal
    solved = directly(lambda q: q.principal, contract, markets.curve(), spread_bp=spread_bp)
    assert 0 < np.abs(fitted - solved).max() < 1e-13


def test_bad_rows_among_fitted_ones_are_reported(simd):
    price = np.full(5000, 97.0)
    price[[7, 300, 4999]] = 110, 20, np.nan
    q = cds.quote(cds.Contract("5Y", 100), markets.curve(), price=price, errors="nan")
    assert np.flatnonzero(q.status != "ok").tolist() == [7, 300, 4999]
    assert np.flatnonzero(np.isnan(q.spread_bp)).tolist() == [7, 300, 4999]
    with pytest.raises(cds.NoSolutionError, match=r"price\[7\] is 110.*1 more"):
        cds.quote(cds.Contract("5Y", 100), markets.curve(), price=price[:-1])
