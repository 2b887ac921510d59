"""Large groups come from fitted polynomials; they must agree with the direct solve that small ones get."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import isda_cds as cds
from isda_cds._kernel.native import FIT_MIN_ROWS
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import Quote
from tests import markets, strategies as some
from tests.helpers import ONE_DAY, ONE_MONTH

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


def one_by_one(read, rates, model, maturity, terms, **columns):
    """Price a book of several maturities in slices that are too small for any fit."""
    parts = []
    for at in range(0, len(maturity), FIT_MIN_ROWS - 1):
        rows = slice(at, at + FIT_MIN_ROWS - 1)
        part = {name: column[rows] for name, column in columns.items()}
        contract = cds.Contract(maturity[rows], part.pop("coupon_bp"), 1, **terms)
        parts.append(read(cds.quote(contract, rates, model=model, errors="nan", **part)))
    return np.concatenate(parts, axis=-1)


@settings(max_examples=20)
@given(some.rate_curves(), some.models, st.sampled_from(["1M", "3M", "12M"]), st.integers(0, 2**32))
def test_middling_groups_that_continue_one_another(simd, rates, model, frequency, seed):
    rng, size = np.random.default_rng(seed), 300
    months = np.datetime64(rates.trade_date, "M") + 3 * ONE_MONTH * rng.choice(
        rng.integers(1, rng.choice([45, 200]), 25), size
    )
    maturity, terms = months.astype("M8[D]") + 19 * ONE_DAY, {"frequency": frequency}
    coupon_bp = rng.choice([0.0, 100, 500], size)
    columns = {"spread_bp": 10 ** rng.uniform(-1, 4.2, size), "recovery": rng.uniform(0, 0.9, size)}
    q = cds.quote(cds.Contract(maturity, coupon_bp, 1, **terms), rates, model=model, errors="nan", **columns)
    for read, tolerance in (figures, 1e-12), (risks, 1e-11):
        plain = one_by_one(read, rates, model, maturity, terms, coupon_bp=coupon_bp, **columns)
        np.testing.assert_allclose(read(q), plain, rtol=0, atol=tolerance)


def test_a_group_has_the_same_bits_whatever_came_before_it(simd):
    maturity = (np.datetime64("2014-09") + 3 * ONE_MONTH * np.arange(40)).astype("M8[D]").repeat(
        20
    ) + 19 * ONE_DAY
    spread_bp, some_rows = np.geomspace(5, 9000, 800), np.arange(800) // 20 % 3 == 0

    def points(rows):
        return cds.quote(cds.Contract(maturity[rows], 100), markets.curve(), spread_bp=spread_bp[rows]).price

    every = points(slice(None))
    np.testing.assert_array_equal(points(some_rows), every[some_rows])
    assert 0 < np.abs(points(slice(700, 800)) - every[700:]).max() < 1e-12  # so they were fitted


@pytest.mark.parametrize("days", [1, 88, 1914, 3700, 36_500])
@pytest.mark.parametrize("rate", [-0.02, 0.05])
def test_upfronts_at_a_few_coupons_are_read_off_axes_of_their_own(simd, days, rate):
    rng, size, rates = (
        np.random.default_rng(days),
        6500,
        cds.RateCurve.flat("2014-06-24", rate, rate_unit="fraction"),
    )
    maturity = np.full(size, np.datetime64("2014-06-24") + days * ONE_DAY)
    columns = {"coupon_bp": rng.choice([100.0, 500.0], size), "recovery": rng.choice([0.25, 0.4], size)}
    contract, spread_bp = cds.Contract(maturity, columns["coupon_bp"], 1), 10 ** rng.uniform(-4, 4.5, size)
    spread_bp[:20], spread_bp[20:40] = 0, columns["coupon_bp"][20:40]
    points = cds.quote(
        contract, rates, spread_bp=spread_bp, recovery=columns["recovery"], errors="nan"
    ).points_upfront
    points = points + rng.choice([0, 0, 0, 1, -1], size) * (np.arange(size) >= 40)

    def priced():
        given = {"points_upfront": points, "recovery": columns["recovery"]}
        return cds.quote(contract, rates, errors="nan", **given)

    def read(q):
        return np.array([q.spread_bp, q.default_probability, q.pv01 * 100])

    fitted, solved = (
        read(priced()),
        one_by_one(read, rates, None, maturity, {}, points_upfront=points, **columns),
    )
    np.testing.assert_array_equal(np.isnan(fitted), np.isnan(solved))
    back, expected = (
        one_by_one(lambda q: q.principal, rates, None, maturity, {}, spread_bp=each[0], **columns)
        for each in (fitted, solved)
    )
    np.testing.assert_allclose(back, expected, rtol=0, atol=1e-12)
    usual = spread_bp < 1000
    np.testing.assert_allclose(fitted[1:, usual], solved[1:, usual], rtol=0, atol=1e-10)
    np.testing.assert_allclose(fitted[0, 20:40], columns["coupon_bp"][20:40], rtol=1e-15)


@pytest.mark.parametrize("style", ["cdsw", "forward"])
@pytest.mark.parametrize("size", [5, 3001])
def test_risks_in_one_pass_are_those_of_pricing_again(simd, monkeypatch, style, size):
    rng = np.random.default_rng(size)
    days = np.where(rng.random(size) < 0.8, 365 * rng.integers(1, 4, size), 91 * rng.integers(-1, 60, size))
    terms = {"side": rng.choice([1, -1], size), "fixed_recovery": rng.choice([np.nan, 0.1], size)}
    contract = cds.Contract(
        np.datetime64("2014-06-24") + days * ONE_DAY, 100, rng.uniform(0, 1, size), **terms
    )
    recovery = rng.choice([0, 0.4, 0.995, np.nan], size, p=[0.1, 0.8, 0.05, 0.05])
    q = cds.quote(
        contract, markets.curve(), spread_bp=10 ** rng.uniform(0, 6, size), recovery=recovery, errors="nan"
    )
    together = q.risk(style).to_dict()
    for field, values in together.items():
        np.testing.assert_array_equal(getattr(q.risk(style), field), values)
    monkeypatch.setattr(Quote, "_changes", Figures._changes)
    for field, values in q.risk(style).to_dict().items():
        np.testing.assert_allclose(together[field], values, rtol=0, atol=1e-15)


@settings(max_examples=15)
@given(some.rate_curves(), some.models, st.sampled_from(["flat", "linear"]), st.integers(0, 2**32))
def test_many_names_get_the_curves_and_values_of_a_few(simd, rates, model, interpolation, seed):
    rng, names = np.random.default_rng(seed), FIT_MIN_ROWS + 3
    tenors = ["6M", "2Y", "5Y", "10Y", "30Y"][: 5 if interpolation == "flat" else 2]
    table = 10 ** rng.uniform(0, 4, (names, 1)) * rng.uniform(0.9, 1.1, (names, len(tenors))).cumprod(axis=1)
    table[:, 1:][rng.random((names, len(tenors) - 1)) < 0.1] = np.nan
    contract = cds.Contract([["1Y"], ["7Y"], ["20Y"]], 100, 1)

    def values(rows):
        options = {
            "model": model,
            "interpolation": interpolation,
            "negative_hazard": "floor",
            "errors": "nan",
        }
        credit = cds.bootstrap(rates, tenors, spread_bp=table[rows], **options)
        return cds.value(contract, rates, credit, errors="nan").principal

    few = np.concatenate([values(slice(64)), values(slice(64, None))], axis=1)
    np.testing.assert_allclose(values(slice(None)), few, rtol=0, atol=1e-12)


def test_maturities_that_share_their_first_segments_have_the_bits_of_each_alone(simd):
    rng, rates = np.random.default_rng(0), markets.curve()
    table = 10 ** rng.uniform(1, 3.9, (131, 1)) * np.array([0.9, 0.95, 1, 1.01])
    credit = cds.bootstrap(rates, ["1Y", "3Y", "5Y", "10Y"], spread_bp=table, errors="nan")
    maturity = (
        rng.permutation(np.datetime64("2014-09") + 3 * ONE_MONTH * np.arange(50)).astype("M8[D]")
        + 19 * ONE_DAY
    )
    frequency = rng.choice(["3M", "3M", "6M"], 50)
    together = cds.value(
        cds.Contract(maturity[:, None], 100, frequency=frequency[:, None]), rates, credit, errors="nan"
    )
    for row, (day, each) in enumerate(zip(maturity, frequency, strict=True)):
        alone = cds.value(cds.Contract(day, 100, frequency=each), rates, credit, errors="nan")
        np.testing.assert_array_equal(together.principal[row], alone.principal)
