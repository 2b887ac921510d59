import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from tests import markets, strategies as some
from tests.helpers import ONE_DAY

RATES = markets.curve()
TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
SPREADS = np.array([40, 50, 75, 100, 130, 160, 200, 230.0])
conventions = st.sampled_from([cds.STANDARD, cds.PRE_2009, cds.TEXTBOOK])


def test_the_numerix_table(simd):
    rates = cds.RateCurve.flat("2015-06-01", 0.02, day_count="ACT/360")
    model = cds.Model(protection="grid", step="3M", accrual_on_default="none")
    credit = cds.bootstrap(
        rates,
        ["1Y", "2Y", "5Y", "10Y"],
        spread_bp=[99, 89, 61, 45],
        recovery=0.3,
        convention=cds.TEXTBOOK,
        model=model,
    )
    expected = [0.985749720753691, 0.974601441426151, 0.957408391971637, 0.939002153366197]
    assert credit.survival(["2016-06-01", "2017-06-01", "2020-06-01", "2025-06-01"]) == pytest.approx(
        expected, abs=1e-11
    )


def test_a_distressed_name(simd):
    rates = cds.RateCurve.flat("2019-03-22", 0.01)
    credit = cds.bootstrap(rates, TENORS[:4], spread_bp=[1214, 1769, 2471, 2816], recovery=0.6)
    assert credit.survival("2022-06-20") == pytest.approx(0.0102215, abs=5e-8)


@pytest.mark.parametrize("spread_bp", [0, 5000, 12_000, 30_000])
def test_a_flat_curve_solves_past_the_point_where_nobody_survives(simd, spread_bp):
    tenors = [*TENORS, "15Y", "20Y", "30Y"]
    credit = cds.bootstrap(RATES, tenors, spread_bp=spread_bp)
    assert credit.par_spread_bp(tenors) == pytest.approx(np.full(11, spread_bp), rel=1e-13)
    assert cds.value(cds.Contract("30Y", 500), RATES, credit).risk().spread_dv01 > 0


@pytest.mark.parametrize("field", ["spread_bp", "quoted_spread_bp", "points_upfront", "price"])
@given(
    st.data(),
    some.rate_curves(),
    conventions,
    some.models,
    st.sampled_from(["flat", "linear"]),
    st.integers(0, 2**32),
)
def test_every_quote_reprices(simd, field, data, rates, convention, model, interpolation, seed):
    rng = np.random.default_rng(seed)
    months = np.array(data.draw(st.lists(st.integers(2, 60), min_size=1, max_size=7, unique=True)))
    months *= 2 if convention is cds.TEXTBOOK else 3
    tenors, names = [f"{each}M" for each in months], 11
    recovery, coupon_bp = rng.uniform(0, 0.7, (names, 1)), rng.choice([100, 500], (names, len(months)))
    spread_bp = 10 ** rng.uniform(0.5, 2.7, (names, 1)) * (
        1 + rng.uniform(-0.1, 0.5, (names, 1)) * months / (months + 60)
    )
    contracts = cds.Contract(tenors, coupon_bp, convention=convention)
    flat = cds.quote(contracts, rates, spread_bp=spread_bp, recovery=recovery, model=model)
    quotes = np.array(spread_bp if "spread" in field else getattr(flat, field))
    gaps = (rng.random(quotes.shape) < 0.2) & (
        np.arange(len(months)) != rng.integers(len(months), size=(names, 1))
    )
    quotes[gaps] = np.nan
    options = {
        "convention": convention,
        "model": model,
        "interpolation": interpolation,
        "negative_hazard": "allow",
    }
    options |= {} if field == "spread_bp" else {"coupon_bp": coupon_bp}
    credit = cds.bootstrap(rates, tenors, recovery=recovery[:, 0], **{field: quotes}, **options)

    v = cds.value(cds.Contract(np.array(tenors)[:, None], coupon_bp.T, convention=convention), rates, credit)
    if field == "spread_bp":
        errors_bp = v.par_spread_bp.T - spread_bp
    else:
        errors_bp = 100 * (v.points_upfront.T - flat.points_upfront) / v.risky_annuity.T
    assert np.abs(errors_bp[~gaps]).max() < 1e-9
    assert np.abs(credit.quote_errors_bp[~gaps[:, np.argsort(months)]]).max() < 1e-9


@pytest.mark.parametrize("model", some.MODELS, ids=repr)
@pytest.mark.parametrize("convention", [cds.STANDARD, cds.PRE_2009, cds.TEXTBOOK], ids=repr)
def test_a_course_example_reprices(convention, model):
    rates, spread_bp = cds.RateCurve.flat("2019-11-06", 0.02), [149, 165, 173, 182, 183, 184]
    tenors = [f"{months}M" for months in (12, 24, 36, 69, 120, 240)]
    credit = cds.bootstrap(rates, tenors, spread_bp=spread_bp, convention=convention, model=model)
    assert cds.value(
        cds.Contract(tenors, 0, convention=convention), rates, credit
    ).par_spread_bp == pytest.approx(spread_bp, abs=1e-9)


@pytest.mark.parametrize("interpolation", ["flat", "linear"])
def test_a_gap_leaves_the_pillar_out(simd, interpolation):
    table = np.tile(SPREADS, (20, 1))
    table[np.random.default_rng(0).random(table.shape) < 0.4] = np.nan
    credit = cds.bootstrap(RATES, TENORS, spread_bp=table, interpolation=interpolation)
    dates = ["2014-09-01", "2016-01-01", "2019-01-01", "2030-01-01"]
    for row, curve in zip(table, credit, strict=True):
        quoted = ~np.isnan(row)
        alone = cds.bootstrap(
            RATES, np.array(TENORS)[quoted], spread_bp=row[quoted], interpolation=interpolation
        )
        # The linear curves' fine steps also end on the pillars that are left out.
        assert curve.survival(dates) == pytest.approx(
            alone.survival(dates), abs=1e-14 if interpolation == "flat" else 1e-6
        )


def test_pillars_in_any_order_and_as_dates():
    mixed = cds.bootstrap(RATES, ["2019-09-20", "1Y", date(2017, 9, 20)], spread_bp=[160, 50, 100])
    ordered = cds.bootstrap(RATES, ["1Y", "3Y", "5Y"], spread_bp=[50, 100, 160])
    assert mixed.survival(TENORS).tolist() == ordered.survival(TENORS).tolist()


def test_a_negative_hazard_rate_is_an_error_a_floor_or_allowed(simd):
    terms = {"spread_bp": [[50, 160, 170], [500, 100, 150]], "names": ["Calm", "Inverted"]}
    tenors = ["1Y", "5Y", "10Y"]
    with pytest.raises(
        cds.NoSolutionError, match=r"Inverted: spread_bp\[1\] at the pillar of 2019-09-20 is 100"
    ) as error:
        cds.bootstrap(RATES, tenors, **terms)
    lowest = float(re.search(r"lowest that works is ([\d.]+)", str(error.value))[1])
    assert 0 <= cds.bootstrap(RATES, tenors[:2], spread_bp=[500, lowest]).hazard_rate("4Y") < 1e-9
    with pytest.raises(cds.NoSolutionError):
        cds.bootstrap(RATES, tenors[:2], spread_bp=[500, lowest - 2e-6])

    floored, allowed = (
        cds.bootstrap(RATES, tenors, negative_hazard=how, **terms) for how in ("floor", "allow")
    )
    assert floored.adjusted.tolist() == allowed.adjusted.tolist() == [[False] * 3, [False, True, False]]
    assert allowed["Inverted"].hazard_rate("4Y") < floored["Inverted"].hazard_rate("4Y") == 0
    assert floored.par_spread_bp(tenors)[1] == pytest.approx([500, lowest, 150], abs=1e-6)
    assert allowed.par_spread_bp(tenors)[1] == pytest.approx([500, 100, 150], abs=1e-9)
    buckets = cds.value(cds.Contract("5Y", 100), RATES, floored).risk().spread_dv01_buckets
    assert buckets[1, 1] == 0 < buckets[0, 1]
    assert (
        cds.value(cds.Contract("5Y", 100), RATES, floored[1]).risk().spread_dv01_buckets.tolist()
        == buckets[1].tolist()
    )


def test_linear_hazard_rates_have_no_jumps():
    credit = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[50, 160], interpolation="linear")
    days = np.datetime64("2014-06-24") + np.arange(5, 2500, 10) * ONE_DAY
    steps = np.diff(credit.hazard_rate(days))
    between = (days[:-1] > np.datetime64("2015-10-01")) & (days[1:] < np.datetime64("2019-09-10"))
    assert steps[between] == pytest.approx(np.full(between.sum(), steps.max()))
    assert not steps[days[1:] < np.datetime64("2015-09-20")].any()
    assert not steps[days[:-1] > np.datetime64("2019-09-20")].any()


def test_the_smooth_fit_trades_error_against_roughness():
    days = np.datetime64("2014-06-29") + 10 * np.arange(370) * ONE_DAY
    errors, roughness = [], []
    for weight in (1e-7, 1e-3, 1e-1, 1e8):
        credit = cds.bootstrap(RATES, TENORS, spread_bp=SPREADS, interpolation="smooth", smoothing=weight)
        assert credit.quote_errors_bp == pytest.approx(credit.par_spread_bp(TENORS) - SPREADS, abs=1e-9)
        errors.append(np.linalg.norm(credit.quote_errors_bp))
        roughness.append(np.linalg.norm(np.diff(credit.hazard_rate(days))))
    assert errors == sorted(errors)
    assert roughness == sorted(roughness, reverse=True)
    assert errors[0] < 1e-3
    assert roughness[-1] < 1e-6 * roughness[0]


def test_the_smooth_fit_stays_non_negative():
    credit = cds.bootstrap(RATES, ["1Y", "3Y", "5Y"], spread_bp=[[500, np.nan, 50]], interpolation="smooth")
    assert credit.hazard_rate(np.datetime64("2014-06-25") + np.arange(2500) * ONE_DAY).min() == 0
    assert credit.quote_errors_bp[0, 2] > 1


def test_bad_names_become_nan_and_the_rest_are_solved():
    table = [[50, 160], [np.nan, np.nan], [500, 10], [-1, 160], [50, 160]]
    credit = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=table, recovery=[0.4] * 4 + [40], errors="nan")
    for status, words in zip(
        credit.status, ["ok", "no quote", "negative hazard", "is -1", "recovery is 40"], strict=True
    ):
        assert words in status
    assert np.isnan(credit.survival("3Y")).tolist() == [False] + [True] * 4
    v = cds.value(cds.Contract("5Y", 100), RATES, credit, errors="nan")
    assert np.isnan(v.risk().spread_dv01).tolist() == [False] + [True] * 4
    assert "negative hazard" in v.status[2]
    with pytest.raises(cds.InputError, match=r"credit\[1\] has no curve"):
        cds.value(cds.Contract("5Y", 100), RATES, credit)


@pytest.mark.parametrize(
    ("tenors", "given", "message"),
    [
        (
            ["5Y", "1Y", "2019-09-20"],
            {"spread_bp": [1, 2, 3]},
            r"tenors\[0\] and tenors\[2\] are both 2019-09-20",
        ),
        (["1Y", "5Y"], {"spread_bp": [[1, 2], [np.nan, np.nan]]}, r"spread_bp\[1\] has no quote"),
        (["1Y", "5Y"], {"spread_bp": [1, 2, 3]}, r"shape \(3,\) for 2 tenors"),
        (["2014-01-01"], {"spread_bp": [1]}, "must be after the trade date"),
        ([f"{3 * n}M" for n in range(1, 202)], {"spread_bp": 100}, "from 1 to 200"),
        (["1Y"], {"price": [99]}, "coupon_bp is missing"),
        (["1Y"], {"spread_bp": [99], "coupon_bp": 100}, "use quoted_spread_bp"),
        (
            ["1Y", "5Y"],
            {"price": [[99, 97]] * 2, "coupon_bp": [100, 500]},
            "could be for the names or the tenors",
        ),
        (["1Y", "5Y"], {"spread_bp": pd.DataFrame({"5Y": [160], "1Y": [50]})}, "not the order of tenors"),
        (
            ["1Y"],
            {"spread_bp": pd.DataFrame({"1Y": [50, 60]}), "recovery": pd.Series([0.1, 0.2], [1, 0])},
            "different pandas",
        ),
        (["1Y"], {"spread_bp": [99], "smoothing": 1}, "only to interpolation='smooth'"),
    ],
)
def test_bad_input(tenors, given, message):
    with pytest.raises(cds.InputError, match=message):
        cds.bootstrap(RATES, tenors, **given)


@pytest.mark.parametrize(
    "quotes",
    [
        {"spread_bp": [[100, 200], [1000, 7000], [-1, 100]]},
        {"points_upfront": [[1, 5], [50, 68], [np.inf, 1]], "coupon_bp": 500},
        {"price": [[99, 95], [50, 32], [np.inf, 99]], "coupon_bp": 500},
        {"quoted_spread_bp": [[100, 200], [1000, 7500], [-1, 100]], "coupon_bp": 500},
    ],
    ids=lambda quotes: next(iter(quotes)),
)
def test_a_name_with_no_curve_at_the_default_recovery_is_solved_at_the_contracts(quotes):
    rates, contract = markets.curve(), cds.Contract("5Y", 500, recovery=0.05)
    curves = cds.bootstrap(rates, ["1Y", "5Y"], errors="nan", **quotes)
    assert [status.code for status in curves.status[1:]] == ["no_solution", "invalid"]
    direct = cds.bootstrap(rates, ["1Y", "5Y"], recovery=0.05, errors="nan", **quotes)
    valued, expected = (cds.value(contract, rates, each, errors="nan") for each in (curves, direct))
    assert valued.status.tolist() == ["ok", "ok", f"credit has no curve: {curves.status[2]}"]
    np.testing.assert_array_equal(valued.principal, expected.principal)
    assert cds.value(contract, rates, curves[1]).principal == pytest.approx(expected.principal[1], rel=1e-13)
    each_its_own = cds.value(contract.replace(recovery=[0.4, 0.05, 0.3]), rates, curves, errors="nan")
    assert each_its_own.principal[1] == pytest.approx(expected.principal[1], rel=1e-13)
    assert (
        "which no hazard rate gives"
        in cds.value(cds.Contract("5Y", 500), rates, curves, errors="nan").status[1]
    )
