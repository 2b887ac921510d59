import itertools
import pickle
import tracemalloc
from datetime import date

import numpy as np
import pytest

import isda_cds as cds
from tests import markets, plain

_rng = np.random.default_rng(3)
BOOK = cds.Contract(
    _rng.choice(["1Y", "3Y", "5Y"], 200), 100, _rng.uniform(1e6, 1e7, 200), _rng.choice(["buy", "sell"], 200)
)
SPREADS = _rng.uniform(30, 900, 200)


def shifted_rates(shift_bp):
    quotes = markets.QUOTES["2014-06-24", "USD"]
    moved = {
        kind: {tenor: rate + shift_bp / 1e4 for tenor, rate in rates.items()}
        for kind, rates in quotes.items()
    }
    return cds.RateCurve.from_quotes("2014-06-24", "USD", **moved)


def test_each_total_is_the_book_priced_from_shocked_inputs(simd):
    axes = {
        "spread_shift_bp": [-20, 0, 300],
        "spread_factor": [1, 1.5],
        "rate_shift_bp": [-50, 0, 1, 200],
        "recovery_shift": [-0.2, 0],
    }
    result = cds.scenarios(cds.quote(BOOK, markets.curve(), spread_bp=SPREADS), **axes)
    expected = [
        cds.quote(
            BOOK, shifted_rates(rate), spread_bp=SPREADS * factor + shift, recovery=0.4 + recovery
        ).principal.sum()
        for shift, factor, rate, recovery in itertools.product(*axes.values())
    ]
    assert result.principal == pytest.approx(np.reshape(expected, (3, 2, 4, 2)), abs=1e-4)
    assert result.change[1, 0, 1, 1] == pytest.approx(0, abs=1e-4)
    assert list(result.axes) == list(axes)


def test_a_book_on_credit_curves():
    def valued(rate_bp, factor):
        rates = shifted_rates(rate_bp)
        return cds.value(
            BOOK, rates, cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=np.outer(SPREADS, [0.5, 1]) * factor)
        )

    result = cds.scenarios(valued(0, 1), spread_factor=[0.5, 2], rate_shift_bp=100)
    assert result.principal == pytest.approx([valued(100, factor).principal.sum() for factor in (0.5, 2)])


def test_one_trade_and_failed_rows():
    q = cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=160)
    assert cds.scenarios(q, spread_shift_bp=1).change == pytest.approx(4667.12, abs=0.005)
    partly = cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=[160, -1], errors="nan")
    result = cds.scenarios(partly, spread_shift_bp=[1])
    assert (result.change, result.skipped) == (pytest.approx([4667.12], abs=0.005), 1)


def test_memory_does_not_grow_with_trades_times_scenarios():
    q = cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=np.linspace(10, 900, 5000))
    peaks = []
    for count in (200, 2000):
        tracemalloc.start()
        cds.scenarios(q, spread_shift_bp=np.arange(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_nothing_is_clamped_or_added_across_currencies():
    q = cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=[160, 20])
    with pytest.raises(cds.NoSolutionError, match="row 1 has no solution under spread_shift_bp=-50"):
        cds.scenarios(q, spread_shift_bp=[0, -50])
    with pytest.raises(cds.NoSolutionError, match=r"recovery_shift=0\.6"):
        cds.scenarios(q, recovery_shift=0.6)
    with pytest.raises(cds.InputError, match="below 0"):
        cds.scenarios(q, recovery_shift=-0.5)
    history = cds.RateHistory([markets.curve("2014-04-15", currency) for currency in ("USD", "EUR")])
    mixed = cds.quote(
        cds.Contract("5Y", 100), history, trade_date="2014-04-15", currency=["USD", "EUR"], spread_bp=160
    )
    with pytest.raises(cds.InputError, match="EUR and USD"):
        cds.scenarios(mixed, spread_shift_bp=1)


@pytest.mark.parametrize("on_curve", [False, True])
def test_a_scenario_is_the_plain_formulas_on_moved_inputs(on_curve):
    maturity, rates = date(2018, 3, 20), markets.curve()
    pillars, spreads = (
        ([date(2015, 9, 20), date(2019, 9, 20)], [80, 200]) if on_curve else ([maturity], [200])
    )
    contract = cds.Contract(maturity, 100)
    if on_curve:
        priced = cds.value(contract, rates, cds.bootstrap(rates, pillars, spread_bp=spreads))
    else:
        priced = cds.quote(contract, rates, spread_bp=200)
    result = cds.scenarios(priced, spread_shift_bp=25, spread_factor=2, rate_shift_bp=50, recovery_shift=-0.1)
    after = plain.principal(
        shifted_rates(50), maturity, 100, pillars, [2 * each + 25 for each in spreads], 0.3
    )
    assert result.change == pytest.approx(
        after - plain.principal(rates, maturity, 100, pillars, spreads), abs=1e-3
    )


def test_an_intrinsic_value_moves_with_its_members():
    rates, index = cds.RateCurve.flat("2026-05-07", 0.037), cds.index_contract("CDX.NA.IG", factor=0.75)
    table, recovery = np.array([[32, 48], [105, 160], [2200, 2000], [50, 60]]), np.array([0.4, 0.4, 0.2, 0])

    def fair(factor=1, shift=0):
        members = cds.bootstrap(rates, ["3Y", "5Y"], spread_bp=table * factor, recovery=abs(recovery + shift))
        return cds.intrinsic(index, rates, members, defaulted=[False, False, False, True])

    found = cds.scenarios(fair(), spread_factor=[1, 2], recovery_shift=[0, -0.1])
    expected = [[fair(factor, shift).principal for shift in (0, -0.1)] for factor in (1, 2)]
    assert found.principal == pytest.approx(np.array(expected))
    with pytest.raises(cds.InputError, match="below 0"):
        cds.scenarios(fair(), recovery_shift=-0.3)


@pytest.mark.parametrize(
    ("asked", "used", "count"), [("raise", "floor", 1), ("floor", "floor", 1), ("allow", "allow", 0)]
)
def test_a_moved_curve_is_floored_and_counted_unless_negative_rates_are_allowed(asked, used, count):
    rates, table = cds.RateCurve.flat("2026-05-07", 0.037), np.array([[500, 150], [100, 150]])

    def valued(shift_bp, how):
        curves = cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=table + shift_bp, negative_hazard=how)
        return cds.value(cds.Contract("5Y", 100), rates, curves)

    found = cds.scenarios(valued(0, asked), spread_shift_bp=[0, -80])
    assert found.principal[1] == pytest.approx(valued(-80, used).principal.sum())
    assert pickle.loads(pickle.dumps(found)).floored.tolist() == [0, count]


def test_each_rate_shift_reaches_each_days_rates():
    def quoted(shift_bp):
        swaps = {"1Y": 0.03 + shift_bp / 1e4, "10Y": 0.04 + shift_bp / 1e4}
        days = ["2026-05-06", "2026-05-01", "2026-05-07"]  # the second has no rates
        rates = cds.RateHistory([cds.RateCurve.from_quotes(day, "USD", ois=swaps) for day in days[::2]])
        return cds.quote(
            cds.Contract(["5Y", "1Y", "7Y"], 100), rates, spread_bp=300, trade_date=days, errors="nan"
        )

    shifts_bp = [30, 0, -75]
    expected = [np.nansum(quoted(each).principal) for each in shifts_bp]
    assert cds.scenarios(quoted(0), rate_shift_bp=shifts_bp).principal == pytest.approx(expected, abs=1e-4)
