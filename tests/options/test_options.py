import json
import math
import pickle
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import example, given, strategies as st

import isda_cds as cds
from isda_cds._kernel import products as kernel
from tests import plain
from tests.reference import DATA

CASES = json.loads((DATA / "options.json").read_text())
RATES = cds.RateCurve.flat("2026-05-07", 0.037)
CREDIT = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[30, 60])
INDEX = cds.index_contract("CDX.NA.IG")
NAME = cds.Contract("5Y", 100)


def market(case):
    if "flat" in case["rates"]:
        rates = cds.RateCurve.flat(case["trade_date"], case["rates"]["flat"], currency=case["currency"])
    else:
        rates = cds.RateCurve.from_quotes(case["trade_date"], case["currency"], **case["rates"])
    return rates, cds.bootstrap(rates, **case["credit"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_outside_figures(case, simd):
    option = cds.Option(cds.Contract(**case["contract"]), index=case["index"], **case["option"])
    result = cds.value_option(option, *market(case), volatility=case["volatility"])
    figures = result.to_dict() | result.risk().to_dict()
    for field, expected in case["expect"].items():
        assert figures[field] == pytest.approx(expected, abs=case["tolerance"][field]), field
    implied = cds.value_option(option, *market(case), premium=result.premium)
    assert implied.volatility == pytest.approx(case["volatility"], abs=1e-8)
    assert implied.risk().vega == pytest.approx(figures["vega"])


def test_the_screens_breakeven_and_forward_price():
    results = [
        cds.value_option(
            cds.Option(cds.Contract(**case["contract"]), index=True, **case["option"]),
            *market(case),
            volatility=case["volatility"],
        )
        for case in (CASES[0], CASES[4])
    ]
    assert results[0].breakeven_bp == pytest.approx(57.8824, abs=0.004)
    assert results[1].forward_price == pytest.approx(107.1444, abs=0.002)


def plain_payer(coupon, loss, rate, years, forward, hurdle, deviation):
    """The mean payoff by brute force, on a grid so fine that the kink does not matter."""
    z = np.linspace(-8, 8, 64_001)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()

    def values(log_median):
        spread = np.exp(log_median + deviation * z)
        x = rate + spread / loss
        return (spread - coupon) * -np.expm1(-x * years) / x

    log_median = plain.root(lambda trial: weights @ values(trial) - forward, -60, 20)
    return weights @ np.maximum(values(log_median) - hurdle, 0)


def test_the_kernel_against_a_plain_quadrature(simd):
    rng = np.random.default_rng(2)
    coupon, loss, rate, years = (
        rng.choice([0.01, 0.05], 12),
        rng.uniform(0.3, 0.9, 12),
        rng.uniform(-0.01, 0.08, 12),
        rng.uniform(0.3, 10, 12),
    )
    deviation = np.geomspace(0.02, 6, 12)
    spreads = np.exp(rng.uniform(-6, -1, 12)) * np.exp(
        np.outer([0, 1], rng.normal(0, 1, 12) * np.minimum(deviation, 1))
    )
    forward, hurdle = (
        (spreads - coupon) * -np.expm1(-(rate + spreads / loss) * years) / (rate + spreads / loss)
    )
    exercise = kernel.Exercise(coupon, loss, rate, years, forward, hurdle)
    time_value = kernel.time_value(exercise, deviation)
    expected = [plain_payer(*row) for row in zip(*exercise, deviation, strict=True)]
    assert time_value + np.maximum(forward - hurdle, 0) == pytest.approx(expected, abs=3e-9)
    alone = [
        kernel.time_value(kernel.Exercise(*row[:-1]), row[-1])
        for row in zip(*exercise, deviation, strict=True)
    ]
    assert alone == time_value.tolist()


markets = st.builds(
    lambda spread, rate, recovery: (
        rates := cds.RateCurve.flat("2026-05-07", rate),
        cds.bootstrap(rates, ["5Y"], spread_bp=[spread], recovery=recovery),
    ),
    st.floats(8, 3000),
    st.floats(-0.01, 0.1),
    st.floats(0, 0.7),
)
kinds = st.sampled_from([(INDEX, {}), (NAME, {}), (NAME, {"formula": "cdso"}), (NAME, {"formula": "black"})])
expiries = st.dates(date(2026, 5, 8), date(2029, 1, 1))


@given(markets, kinds, expiries, st.floats(0.3, 3))
def test_parity_and_the_effect_of_volatility(market, kind, expiry, moneyness):
    contract, terms = kind
    strike_bp = market[1].par_spread_bp("5Y") * moneyness
    option = cds.Option(contract, expiry, [["payer"], ["receiver"]], strike_bp=strike_bp, **terms)
    volatility = np.array([0, 0.05, 0.3, 0.8, 2, 4.5])
    result = cds.value_option(option, *market, volatility=volatility)
    payer, receiver = result.premium
    assert min(payer[0], receiver[0]) == 0
    assert payer - receiver == pytest.approx(payer[0] - receiver[0], abs=1e-6)
    assert np.all(np.diff(result.premium) > -1e-4)
    implied = cds.value_option(option, *market, premium=result.premium).volatility
    telling = payer - payer[0] > 1
    assert implied[:, telling] == pytest.approx(np.tile(volatility[telling], (2, 1)), rel=1e-5)


@given(st.floats(8, 10_000), st.floats(0, 0.1), st.floats(0, 0.6), expiries, st.floats(0.05, 1.5))
@example(3000, 0.037, 0.4, date(2028, 5, 7), 0.6)
@example(10_000, 0.037, 0.4, date(2028, 5, 7), 1.5)
def test_single_name_premiums_keep_the_no_arbitrage_bounds(spread_bp, rate, recovery, expiry, volatility):
    rates = cds.RateCurve.flat("2026-05-07", rate)
    credit = cds.bootstrap(rates, ["5Y"], spread_bp=[spread_bp], recovery=recovery)
    strikes_bp = spread_bp * np.geomspace(0.2, 5, 25)
    option = cds.Option(NAME, expiry, [["payer"], ["receiver"]], strike_bp=strikes_bp)
    payer, receiver = cds.value_option(option, rates, credit, volatility=volatility).premium
    free_protection = cds.value(cds.Contract("5Y", 0, start=expiry + timedelta(1)), rates, credit).principal
    assert np.all(np.diff(payer) < 1e-4) and np.all(np.diff(receiver) > -1e-4)
    assert 0 <= payer[-1] < payer[0] < free_protection


def test_with_no_volatility_a_payer_is_the_forward_contract():
    trade, expiry, maturity, hazard = RATES.trade_date, date(2026, 9, 16), date(2031, 6, 20), 0.03
    protection, annuity = plain.flat_legs(RATES, maturity, hazard, start=date(2026, 9, 17))
    one_day, today = math.exp(-hazard / 365), RATES.discount(plain.settlement(trade))
    credit = cds.CreditCurve.flat(trade, hazard)
    knocking = 1e7 * one_day * today * (0.6 * protection - 0.012 * annuity)
    front_end = 6e6 * (1 - one_day * math.exp(-hazard * (expiry - trade).days / 365)) * RATES.discount(expiry)
    option = cds.Option(NAME, expiry, "payer", strike_bp=120, knock_out=[True, False])
    assert cds.value_option(option, RATES, credit, volatility=0).premium == pytest.approx(
        [knocking, knocking + front_end]
    )


def test_a_short_position_signs_amounts_and_risks():
    option = cds.Option(INDEX.replace(side="sell"), "3M", "payer", strike_bp=65, position=["long", "short"])
    result = cds.value_option(option, RATES, CREDIT, volatility=0.4)
    figures = result.to_dict() | result.risk().to_dict()
    for field in ("premium", "front_end_protection", "delta", "gamma", "vega", "spread_dv01"):
        assert figures[field][0] == -figures[field][1] > 0
    assert figures["breakeven_bp"][0] == figures["breakeven_bp"][1] > 65
    for premium in (result.premium, result.premium[0]):
        assert cds.value_option(option, RATES, CREDIT, premium=premium).volatility == pytest.approx(0.4)


def test_a_premium_in_basis_points_is_of_the_notional_in_force():
    option = cds.Option(INDEX.replace(factor=0.96), "3M", "payer", strike_bp=65)
    in_money = cds.value_option(option, RATES, CREDIT, premium=19_200)
    assert cds.value_option(option, RATES, CREDIT, premium_bp=20).to_dict() == pytest.approx(
        in_money.to_dict()
    )


def test_the_exercise_value_rounded_down_to_a_cent_implies_no_volatility():
    option = cds.Option(INDEX, "3M", "payer", strike_bp=30)
    least = cds.value_option(option, RATES, CREDIT, volatility=0).premium
    assert cds.value_option(option, RATES, CREDIT, premium=least - 0.004).volatility == 0
    with pytest.raises(cds.NoSolutionError):
        cds.value_option(option, RATES, CREDIT, premium=least - 0.02)


def test_printed_risks_are_empty_only_in_the_row_that_has_no_solution():
    credit = cds.bootstrap(RATES, ["5Y"], spread_bp=[[60], [0.05]])  # delta needs 0.1 bp less
    option = cds.Option(NAME, "3M", "payer", strike_bp=60)
    strict, lenient = (
        cds.value_option(option, RATES, credit, volatility=0.5, errors=each).risk()
        for each in ("raise", "nan")
    )
    assert np.isnan(lenient.delta).tolist() == [False, True]
    assert str(strict) == str(lenient)
    with pytest.raises(cds.NoSolutionError):
        strict.to_dict()


@pytest.mark.parametrize("terms", [{"strike_factor": 1}, {"loss": 0.0049}])
def test_a_default_needs_both_strike_factor_and_loss(terms):
    with pytest.raises(cds.InputError, match="strike_factor") as raised:
        cds.Option(INDEX.replace(factor=0.98), "3M", "payer", strike_price=102, **terms)
    assert raised.value.field == "loss"


def test_strike_factor_and_loss_move_the_strike():
    def premium(**strike):
        option = cds.Option(INDEX.replace(factor=0.98), "3M", "payer", **strike)
        return cds.value_option(option, RATES, CREDIT, volatility=0.4).premium

    hurdle = (-0.02 - 0.0049) / 0.98
    found = premium(strike_price=102, strike_factor=1, loss=0.0049)
    assert found == pytest.approx(premium(strike_price=100 * (1 - hurdle)))


def test_everything_broadcasts_and_bad_rows_fail_alone():
    curves = cds.bootstrap(RATES, ["5Y"], spread_bp=[[60], [4], [-1]], errors="nan")
    expiries = np.array(["3M", "2026-05-07", "2031-06-20", "soon"])[:, None]
    option = cds.Option(cds.Contract(["5Y", "3Y", "5Y"], 100), expiries, "payer", strike_bp=60, index=True)
    result = cds.value_option(option, RATES, curves, volatility=0.4, errors="nan")
    assert (result.status == "ok").tolist() == [[True, True, False]] + [[False] * 3] * 3
    alone = cds.Option(NAME, "2026-08-07", "payer", strike_bp=60, index=True)
    one = cds.value_option(alone, RATES, curves[0], volatility=0.4)
    for field, value in one.risk().to_dict().items():
        assert getattr(result.risk(), field)[0, 0] == pytest.approx(value)
    assert np.isnan(result.risk().gamma[0, 1]) and np.isnan(result.premium[1:]).all()
    assert "10 failed" in repr(result) and "Breakeven" in one._repr_html_() and "delta" in repr(result.risk())
    assert pickle.loads(pickle.dumps(one)).premium == one.premium
    assert cds.value_option(
        cds.Option(INDEX, [], "payer", strike_bp=60), RATES, CREDIT, premium=1
    ).volatility.shape == (0,)


@pytest.mark.parametrize(
    ("contract", "terms", "given", "message"),
    [
        (INDEX, {"expiry": "2026-05-07"}, {}, "has expired by the trade date, 2026-05-07"),
        (INDEX, {"expiry": "2031-06-20"}, {}, "before the maturity, 2031-06-20"),
        (INDEX, {}, {"volatility": 36.6}, r"not a percentage, so 0\.366"),
        (NAME, {"strike_bp": None, "strike_price": 99}, {}, "strike_price is only for indices"),
        (INDEX, {}, {"volatility": None, "premium": 9e6}, "no volatility gives; it runs from"),
        (INDEX, {"strike_bp": 20}, {"volatility": None, "premium": 10}, "no volatility gives"),
        (
            INDEX,
            {"strike_bp": None, "strike_price": 150},
            {"volatility": None, "premium": 10},
            r"runs from ([\d,.]+) with none to \1 at",
        ),
        (
            INDEX,
            {},
            {"volatility": None, "premium_bp": 9000},
            "premium_bp is 9000, which no volatility gives",
        ),
        (INDEX, {"knock_out": True}, {}, "knock_out is only for single"),
        (INDEX, {"formula": "black"}, {}, "for single names"),
        (INDEX, {"right": "put"}, {}, "use 'payer' or 'receiver'"),
        (INDEX, {"loss": 0.005, "strike_factor": 1}, {}, "from 0 to the weight that has defaulted"),
        (INDEX, {"strike_factor": 0.99}, {}, "strike_factor less factor, which is -0.01"),
        (NAME.replace(start="2027-01-01"), {}, {}, "start is given"),
    ],
)
def test_what_cannot_be_priced_says_what_would_work(contract, terms, given, message):
    with pytest.raises(cds.CdsError, match=message):
        option = cds.Option(contract, **{"expiry": "3M", "right": "payer", "strike_bp": 60} | terms)
        cds.value_option(option, RATES, CREDIT, **{"volatility": 0.4} | given)


def test_swaptions_as_quantlib_has_them():
    rates = market(CASES[0])[0]
    payer = cds.Swaption("1Y", "5Y", 0.04)
    black = cds.value_swaption(payer, rates, volatility=0.25)
    assert (black.forward_rate, black.premium) == (
        pytest.approx(0.0376741476, abs=1e-10),
        pytest.approx(123_097.8349, abs=1e-4),
    )
    simulated = cds.value_swaption(payer, rates, volatility=0.25, paths=10**6, seed=1)
    assert simulated.standard_error == pytest.approx(247, abs=2)
    assert simulated.premium == pytest.approx(black.premium, abs=3 * 247)
    assert simulated == cds.value_swaption(payer, rates, volatility=0.25, paths=10**6, seed=1)

    both = cds.Swaption("2016-02-05", [["10Y"], ["18M"]], 0.035, ["receiver", "payer"])
    normal = cds.value_swaption(both, market(CASES[6])[0], normal_volatility=0.009)
    assert normal.forward_rate[0, 0] == pytest.approx(0.0361858809, abs=1e-10)
    assert normal.premium[0, 0] == pytest.approx(380_030.7965, abs=1e-4)
    assert np.diff(normal.premium)[:, 0] == pytest.approx(
        (1e7 * normal.annuity * (normal.forward_rate - 0.035))[:, 0]
    )
    with pytest.raises(cds.InputError, match="give normal_volatility"):
        cds.value_swaption(payer, cds.RateCurve.flat("2026-05-07", -0.01), volatility=0.25)


@pytest.mark.parametrize(
    "name", ["CDX.NA.HY.BB.46", "iTraxx Europe Non-Financials 45", "CDXEMIG", "Markit CDX LatAm"]
)
def test_a_name_that_begins_as_an_index_must_say_what_it_is(name):
    def premium(name, **kind):
        option = cds.Option(cds.Contract("5Y", 100, name=name), "3M", "payer", strike_bp=160, **kind)
        return cds.value_option(option, RATES, CREDIT, volatility=0.5, errors="nan").premium

    with pytest.raises(cds.InputError, match="looks like an index; pass index=True"):
        premium(name)
    assert premium(name, index=True) == premium("A", index=True) != premium("A") == premium(name, index=False)
    assert np.isnan(premium(["A", name, "CDXS"])).tolist() == [False, True, False]


def test_a_table_does_not_price_an_unknown_index_as_a_single_name():
    run = {"name": ["CDX.NA.HY.BB.46", "Alcoa"], "right": ["payer"] * 2, "strike_bp": [160] * 2}
    terms = {"expiry": "3M", "maturity": "5Y", "coupon_bp": 100, "spread_bp": 160, "volatility": 0.5}
    priced = cds.price_options(run | {name: [each] * 2 for name, each in terms.items()}, RATES)
    assert (priced["front_end_protection"] > 0).tolist() == [True, False]
