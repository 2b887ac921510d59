import datetime
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from tests import markets, strategies as some
from tests.helpers import ONE_DAY
from tests.reference import ROOT

RATES = markets.curve()
ALCOA = cds.Contract("5Y", 100, name="Alcoa", red_code="014B98")
AMOUNTS = ("principal", "accrued", "cash_amount", "market_value", "default_exposure", "pv01")


@given(st.data(), some.rate_curves(), some.spreads, some.coupons, some.recoveries)
def test_spread_to_upfront_and_back(simd, data, rates, spread_bp, coupon_bp, recovery):
    contract = cds.Contract(data.draw(some.maturities(rates)), coupon_bp)
    if (
        rates.zero_rate(rates.trade_date) < 0
    ):  # then a very wide spread shares its upfront with a narrower one
        coupon_bp = max(coupon_bp, 500)
        contract = contract.replace(coupon_bp=coupon_bp)
    q = cds.quote(contract, rates, spread_bp=spread_bp, recovery=recovery)
    for field in ("points_upfront", "price"):
        back = cds.quote(contract, rates, recovery=recovery, **{field: getattr(q, field)})
        assert getattr(back, field) == getattr(q, field)
        assert cds.quote(contract, rates, spread_bp=back.spread_bp, recovery=recovery).price == pytest.approx(
            q.price, abs=1e-10
        )
        if q.default_probability < 0.9999:  # past that the upfront hardly moves with the spread
            assert back.spread_bp == pytest.approx(spread_bp, rel=1e-9, abs=1e-7)


@given(st.data(), some.rate_curves(), some.spreads, some.coupons)
def test_buyer_and_seller_cancel(data, rates, spread_bp, coupon_bp):
    q = cds.quote(
        cds.Contract(data.draw(some.maturities(rates)), coupon_bp, side=["buy", "sell"]),
        rates,
        spread_bp=spread_bp,
    )
    for values in [getattr(q, name) for name in AMOUNTS] + list(q.risk().to_dict().values()):
        assert values[0] == -values[1]
    for name in ("spread_bp", "points_upfront", "price", "default_probability"):
        assert getattr(q, name)[0] == getattr(q, name)[1]


@given(st.data(), some.rate_curves(), st.sampled_from([100, 500]))
def test_upfront_rises_with_the_spread_and_is_zero_at_the_coupon(simd, data, rates, coupon_bp):
    spread_bp = np.union1d(np.geomspace(1, 5000, 40), [0, coupon_bp])
    q = cds.quote(
        cds.Contract(data.draw(some.maturities(rates, years=10)), coupon_bp), rates, spread_bp=spread_bp
    )
    assert (np.diff(q.points_upfront) > 0).all()
    assert q.principal[spread_bp == coupon_bp] == 0


@given(st.data(), some.rate_curves(), st.integers(1, 20))
def test_a_batch_equals_its_rows_priced_alone(simd, data, rates, size):
    row = st.tuples(
        some.maturities(rates) | st.sampled_from(["1Y", "5Y"]), some.coupons, some.spreads, some.recoveries
    )
    rows = data.draw(st.lists(row, min_size=size, max_size=size))

    def figures(maturity, coupon_bp, spread_bp, recovery):
        q = cds.quote(cds.Contract(maturity, coupon_bp), rates, spread_bp=spread_bp, recovery=recovery)
        return q.to_dict() | q.risk().to_dict()

    batch = figures(*zip(*rows, strict=True))
    for at, terms in enumerate(rows):
        for name, alone in figures(*terms).items():
            assert batch[name].tolist()[at] == (
                pytest.approx(alone, rel=1e-15) if type(alone) is float else alone
            )


def test_scalars_give_python_values_and_arrays_broadcast():
    one = cds.quote(ALCOA, RATES, spread_bp=np.float32(160))
    assert {type(each) for each in (one.to_dict() | one.risk().to_dict()).values()} == {
        float,
        int,
        str,
        datetime.date,
    }
    many = cds.quote(cds.Contract([["3Y"], ["5Y"]], 100), RATES, spread_bp=pd.Series([50, 160, 300]))
    assert {each.shape for each in (many.to_dict() | many.risk().to_dict()).values()} == {(2, 3)}
    assert many.cash_amount[1, 1] == one.cash_amount
    assert many.cash_flows((1, 1)) == one.cash_flows()
    empty = cds.quote(cds.Contract([], 100), RATES, spread_bp=160)
    assert {each.shape for each in (empty.to_dict() | empty.risk().to_dict()).values()} == {(0,)}


def test_a_factor_scales_the_amounts():
    whole, part = (cds.quote(ALCOA.replace(factor=factor), RATES, spread_bp=160) for factor in (1, 0.96))
    assert [getattr(part, name) / getattr(whole, name) for name in AMOUNTS] == pytest.approx([0.96] * 6)
    assert part.price == whole.price


def test_cash_flows_add_up_to_the_premium_leg():
    q = cds.quote(ALCOA, RATES, spread_bp=160, model=cds.Model(accrual_on_default="none"))
    flows = q.cash_flows()
    assert (len(flows), flows[0].days, flows[0].amount) == (21, 94, pytest.approx(-1e5 * 94 / 360))
    expected = sum(flow.amount * flow.discount_factor * flow.survival for flow in flows) / RATES.discount(
        q.settlement_date
    )
    assert expected == pytest.approx(-100 * q.pv01 + q.accrued, abs=1e-7)
    assert list(pd.DataFrame(flows)) == [
        "start",
        "end",
        "payment_date",
        "days",
        "amount",
        "discount_factor",
        "survival",
    ]


def test_printing():
    q = cds.quote(ALCOA.replace(name="<Alcoa>"), RATES, spread_bp=160)
    for text in ("<Alcoa> (RED 014B98)", "97.12541755", "286,069", "4,667.12", "-75.65", "-325.01"):
        assert text in repr(q)
    assert "&lt;Alcoa&gt;" in q._repr_html_()
    assert "286,069" in q._repr_html_()
    book = cds.quote(ALCOA, RATES, spread_bp=np.append(np.full(99, 160), -1), errors="nan")
    assert len(repr(book).splitlines()) < 15
    assert "1 failed" in repr(book)
    assert "4,667.12" in repr(book.risk())
    assert "n/a" in repr(cds.quote(ALCOA, RATES, spread_bp=160, recovery=0.995))


def test_results_are_immutable_and_keep_their_own_inputs():
    size = 3000
    inputs = [
        np.full(size, np.datetime64("2019-09-20")),
        np.full(size, 100.0),
        np.full(size, 1e7),
        np.full(size, 1.0),
    ]
    spread_bp, recovery = np.full(size, 160.0), np.full(size, 0.4)
    q = cds.quote(cds.Contract(*inputs), RATES, spread_bp=spread_bp, recovery=recovery)
    for array in (*inputs, spread_bp, recovery):
        array[:] = 0
    assert (round(q.cash_amount[0]), round(q.risk().recovery_risk[0], 2), round(q.hazard_rate[0], 3)) == (
        286069,
        -325.01,
        0.027,
    )
    for result in (q, pickle.loads(pickle.dumps(q))):
        assert not any(each.flags.writeable for each in (result.to_dict() | result.risk().to_dict()).values())
    for frozen in (q, q.risk(), q.contract, q.model):
        with pytest.raises(AttributeError):
            frozen.price = 1


def test_results_survive_pickling_into_another_process():
    q = cds.quote(ALCOA, RATES, price=[97.0, 0], errors="nan")
    v = cds.value(ALCOA, RATES, cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[50, 160]))
    code = "import pickle, sys; q, v = pickle.load(sys.stdin.buffer)\n"
    code += "print(q.risk().ir_dv01[0], q.status[1], v.risk().cs10)"
    run = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps((q, v)), cwd=ROOT, capture_output=True, check=True
    )
    assert run.stdout.decode().strip() == f"{q.risk().ir_dv01[0]} {q.status[1]} {v.risk().cs10}"


def test_unread_fields_take_no_memory():
    size = 200_000
    maturity, column = np.datetime64("2019-09-20") + np.arange(size) % 40 * ONE_DAY, np.full(size, 100.0)
    tracemalloc.start()
    cds.quote(cds.Contract(maturity, column), RATES, spread_bp=column).points_upfront.sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * size


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (
            {"spread_bp": 160, "recovery": [0.4, 0.4, 0.4, 40]},
            cds.InputError,
            r"recovery\[3\] is 40; it is a fraction.*0\.4\?",
        ),
        ({"spread_bp": 160, "recovery": 1}, cds.InputError, "recovery is 1; .*below 1"),
        ({"spread_bp": [[1, -1]]}, cds.InputError, r"spread_bp\[0, 1\] is -1"),
        ({"spread_bp": np.inf}, cds.InputError, "spread_bp is inf"),
        ({"spread_bp": 1e7}, cds.InputError, "from 0 to 1,000,000"),
        ({"spread_bp": [1, "2"]}, cds.InputError, r"spread_bp\[1\] is '2', which is text"),
        ({"spread_bp": [1, True]}, cds.InputError, r"spread_bp\[1\] is 'True'"),
        (
            {"spread_bp": np.ma.array([1, 2], mask=[0, 1])},
            cds.InputError,
            r"spread_bp\[1\] is nan \(missing\)",
        ),
        ({"spread_bp": 160, "price": 97}, cds.InputError, "exactly one.*got spread_bp and price"),
        ({}, cds.InputError, "exactly one.*got none"),
        ({"price": 110}, cds.NoSolutionError, r"price is 110.*range is 40\.00\d+ to 105\.\d+"),
        (
            {"points_upfront": [0, 70]},
            cds.NoSolutionError,
            r"points_upfront\[1\] is 70.*range is -5\.\d+ to 59\.99",
        ),
        ({"spread_bp": 9e5, "recovery": 0.99}, cds.NoSolutionError, "spread_bp is 900000.*range is 0.0"),
        (
            {"spread_bp": [1, 2], "recovery": [0.1] * 3},
            cds.InputError,
            r"spread_bp has shape \(2,\), recovery has shape \(3,\)",
        ),
        (
            {"spread_bp": pd.Series([1, 2]), "recovery": pd.Series([0.1, 0.2], [1, 0])},
            cds.InputError,
            "different pandas indexes",
        ),
        ({"spread_bp": 160, "currency": "EUR"}, cds.InputError, "currency is EUR, but the rates are in USD"),
        ({"spread_bp": 160, "errors": "ignore"}, cds.InputError, "errors is 'ignore'"),
        ({"spread_bp": 160, "threads": 0}, cds.InputError, "threads is 0"),
    ],
)
def test_bad_quotes(given, error, message):
    with pytest.raises(error, match=message):
        cds.quote(ALCOA, RATES, **given)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"maturity": ["5Y", "2014-06-23"]}, r"maturity\[1\] is 2014-06-23, so the contract has matured"),
        ({"maturity": "9999-12-31"}, "1900 to 2299"),
        ({"maturity": "2120-01-01"}, "limit is 100 years"),
        ({"maturity": "101Y"}, "limit is 100 years"),
        ({"maturity": "7M"}, "multiple of 3 months"),
        ({"maturity": 5}, "maturity is 5, which is no date"),
        ({"maturity": "06/07/2019"}, "no date in the form"),
        ({"maturity": np.array(["2019-09-20", "NaT"], "M8[ns]")}, r"maturity\[1\] is missing"),
        ({"start": "2019-09-20"}, "start is 2019-09-20; it must be before the maturity"),
        ({"notional": -1}, "side='sell'"),
        ({"side": ["buy", "long"]}, r"side\[1\] is 'long'"),
        ({"factor": 99}, r"factor is 99.*0\.99"),
        ({"coupon_bp": None}, "coupon_bp is missing"),
    ],
)
def test_bad_contracts(terms, message):
    with pytest.raises(cds.InputError, match=message):
        cds.quote(ALCOA.replace(**terms), RATES, spread_bp=160)


def test_no_rates():
    with pytest.raises(cds.InputError, match="rates is None"):
        cds.quote(ALCOA, None, spread_bp=160)


def test_bad_rows_become_nan_and_the_rest_are_priced():
    contract = cds.Contract(
        ["5Y", "2001-01-01", "soon", "5Y", "5Y", "5Y"], 100, [1e7, 1e7, 1e7, np.inf, 1e7, 1e7]
    )
    q = cds.quote(
        contract, RATES, price=[97.12541755] * 5 + [10], recovery=[0.4] * 4 + [40, 0.4], errors="nan"
    )
    assert [reason.split()[0] for reason in q.status] == [
        "ok",
        "maturity",
        "maturity",
        "notional",
        "recovery",
        "price",
    ]
    assert round(q.cash_amount[0]) == 286069
    for name, values in (q.to_dict() | q.risk().to_dict()).items():
        if name not in ("status", "currency"):
            assert np.isnan(values).tolist() == [False] + [True] * 5, name
    alone = cds.quote(ALCOA, RATES, price=10, errors="nan")
    assert (np.isnan(alone.cash_amount), alone.maturity, alone.status) == (True, None, q.status[5])


def test_a_bump_without_a_solution_is_an_error():
    with pytest.raises(cds.NoSolutionError, match="recovery_risk cannot be computed"):
        cds.quote(ALCOA, RATES, spread_bp=160, recovery=0.995).risk().to_dict()


def test_contracts_and_models_are_values():
    assert ALCOA.replace(side="sell") != ALCOA == pickle.loads(pickle.dumps(ALCOA))
    assert len({ALCOA, ALCOA.replace(), cds.Model("grid"), cds.Model("grid", "3M")}) == 2
    assert eval(f"cds.{ALCOA!r}") == ALCOA
    with pytest.raises(cds.InputError, match="only 'grid' and 'trapezoid'"):
        cds.Model(step="1M")


def test_replacing_one_field_keeps_the_faults_of_the_others():
    contract = cds.Contract("5Y", 100, start=["2015-01-01", "junk", None], currency=["USD", "USD", "EURO"])
    status = cds.quote(contract.replace(notional=5), RATES, spread_bp=1, errors="nan").status
    assert [reason.split()[0] for reason in status] == ["ok", "start", "currency"]
    assert cds.quote(contract.replace(start=None, currency=None), RATES, spread_bp=1).status == "ok"
