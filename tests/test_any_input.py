"""Every public function, given anything in any argument, answers rightly or raises a CdsError.

A new public function or method fails the first test until it has a sample call here.
"""

import datetime
import decimal
import functools
import inspect

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from docs.reference import public
from tests import markets

pytestmark = pytest.mark.filterwarnings("ignore::isda_cds.InputWarning")
RATES = markets.curve()
HISTORY = cds.RateHistory([RATES, markets.curve("2014-04-22")])
CONTRACT = cds.Contract("5Y", 100)
INDEX = cds.index_contract("IG", 22)
CREDIT = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[50, 160])
MEMBERS = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[[50, 160], [20, 40]])
QUOTE = cds.quote(CONTRACT, RATES, spread_bp=[160, 50])
OPTION = cds.Option(CONTRACT, "3M", "payer", strike_bp=160)
TRANCHE = cds.Tranche(cds.Contract("1Y", 100), 0, 0.25)
BOND = cds.Bond("2019-02-23", 0.0625)
DAY, WEEK = "2014-06-24", np.timedelta64(7, "D")
# Numbers that float32 holds exactly, so that every form of them must give the same answer.
DATES, SPREADS, SHARES = (
    np.array(["2016-03-20", "2019-09-20"], "M8[D]"),
    np.array([96.0, 160]),
    np.array([0.25, 0.375]),
)
TRADES = pd.DataFrame({"maturity": ["5Y"], "coupon_bp": 100, "spread_bp": 160, "cash_amount": 286069})
HELD = {"name": ["A"], "maturity": ["2019-06-20"], "coupon_bp": [100]}
PANEL = {"name": ["A", "A"], "trade_date": ["2014-04-22", DAY], "5Y": [150, 160]}


def then_quote(make):
    """A contract's bad rows are reported when it is priced."""

    @functools.wraps(make, updated=())
    def call(**arguments):
        return cds.quote(make(**arguments), RATES, spread_bp=160)

    return call


def then_value_option(make):
    @functools.wraps(make, updated=())
    def call(**arguments):
        return cds.value_option(make(**arguments), RATES, CREDIT, volatility=0.5)

    return call


def then_value_bond(make):
    @functools.wraps(make, updated=())
    def call(**arguments):
        return cds.value_bond(make(**arguments), RATES, CREDIT)

    return call


def then_value_tranche(make):
    @functools.wraps(make, updated=())
    def call(**arguments):
        return cds.value_tranche(make(**arguments), RATES, MEMBERS, correlation=0.3)

    return call


@functools.wraps(cds.fetch_rates)
def fetch_from_nowhere(**arguments):
    """With no address nothing is ever requested. tests/tables/test_download.py has a mock server."""
    with pytest.raises(cds.InputError) as refusal:
        cds.fetch_rates(**arguments | {"base_url": ""})
    if "base_url" not in str(refusal.value):
        raise refusal.value


def sample(function, **arguments):
    return function, arguments


ON_MEMBERS = {"index": INDEX, "rates": RATES, "members": MEMBERS, "weights": np.array([0.25, 0.75])}
POOL = {"rates": RATES, "members": MEMBERS}
CALLS = {
    "Bond": sample(then_value_bond(cds.Bond), maturity=DATES, coupon=SHARES / 4),
    "Contract": sample(
        then_quote(cds.Contract),
        maturity=DATES,
        coupon_bp=SPREADS,
        notional=SPREADS,
        start=DATES - 15 * WEEK,
        factor=SHARES,
        recovery=SHARES,
    ),
    "Contract.replace": sample(then_quote(lambda **changes: CONTRACT.replace(**changes)), coupon_bp=SPREADS),
    "CreditCurve.flat": sample(cds.CreditCurve.flat, trade_date=DAY, hazard_rate=SHARES, recovery=SHARES),
    "CreditCurve.from_hazard_rates": sample(
        cds.CreditCurve.from_hazard_rates, trade_date=DAY, dates=DATES, hazard_rates=SHARES
    ),
    "CreditCurve.from_survival": sample(
        cds.CreditCurve.from_survival, trade_date=DAY, dates=DATES, survival=1 - SHARES
    ),
    **{
        f"CreditCurve.{name}": sample(getattr(MEMBERS, name), dates=DATES)
        for name in ("survival", "hazard_rate", "default_probability", "average_default_probability")
    },
    "CreditCurve.forward_default_probability": sample(
        MEMBERS.forward_default_probability, start=DATES, end=DATES + WEEK
    ),
    "CreditCurve.par_spread_bp": sample(MEMBERS.par_spread_bp, maturities=DATES),
    "CreditCurve.plot": sample(CREDIT.plot, rates=RATES),
    "Intrinsic.basis": sample(cds.intrinsic(**ON_MEMBERS).basis, spread_bp=SPREADS),
    **{
        f"{kind}.{name}, in years": sample(getattr(curve, name), years=SHARES * 8)
        for kind, curve, names in [
            ("CreditCurve", MEMBERS, ("survival", "hazard_rate", "default_probability")),
            ("RateCurve", RATES, ("discount", "zero_rate")),
        ]
        for name in names
    },
    "bootstrap, on a history": sample(
        cds.bootstrap,
        rates=HISTORY,
        tenors=["1Y", "5Y"],
        spread_bp=[[50, 160], [20, 40]],
        trade_date=np.array(["2014-04-22", DAY], "M8[D]"),
    ),
    "Model": sample(cds.Model, protection="grid"),
    "Reason": sample(cds.Reason, text="coupon_bp is missing", field="coupon_bp"),
    "Quote.cash_flows": sample(QUOTE.cash_flows, row=1),
    "Quote.risk": sample(QUOTE.risk),
    "Valuation.risk": sample(cds.value(CONTRACT, RATES, CREDIT).risk),
    "RateCurve.discount": sample(RATES.discount, dates=DATES),
    "RateCurve.zero_rate": sample(RATES.zero_rate, dates=DATES),
    "RateCurve.forward_rate": sample(RATES.forward_rate, start=DATES, end=DATES + WEEK),
    "RateCurve.flat": sample(cds.RateCurve.flat, trade_date=DAY, rate=0.02),
    "RateCurve.from_quotes": sample(
        cds.RateCurve.from_quotes, trade_date=DAY, currency="USD", swaps={"5Y": 0.02}
    ),
    "RateCurve.from_zero_rates": sample(
        cds.RateCurve.from_zero_rates, trade_date=DAY, dates=DATES, rates=SHARES / 8
    ),
    "RateCurve.from_discount_factors": sample(
        cds.RateCurve.from_discount_factors, trade_date=DAY, dates=DATES, discount_factors=1 - SHARES
    ),
    "RateHistory": sample(cds.RateHistory, curves=[RATES]),
    "RateHistory.curve": sample(HISTORY.curve, trade_date=DAY, currency="USD"),
    "RateHistory.flat": sample(cds.RateHistory.flat, rate=0.03),
    "RateHistory.dates": sample(HISTORY.dates, currency="USD"),
    "basis_scale": sample(cds.basis_scale, **ON_MEMBERS, price=100),
    "bootstrap": sample(cds.bootstrap, rates=RATES, tenors=DATES, spread_bp=SPREADS),
    "bootstrap, with coupons": sample(
        cds.bootstrap, rates=RATES, tenors=["5Y"], price=[[99], [95]], coupon_bp=SPREADS, recovery=SHARES
    ),
    "bootstrap, keeping failures": sample(
        cds.bootstrap, rates=RATES, tenors=DATES, quoted_spread_bp=[SPREADS] * 2, coupon_bp=100, errors="nan"
    ),
    "book_cash_flows": sample(cds.book_cash_flows, book=HELD, start="2014-04-22", end=DAY, currency="USD"),
    "book_pnl": sample(cds.book_pnl, book=HELD, rates=HISTORY, curves=PANEL, start="2014-04-22", end=DAY),
    "book_risk": sample(cds.book_risk, book=HELD, rates=HISTORY, curves=PANEL),
    "book_scenarios": sample(
        cds.book_scenarios, book=TRADES, rates=RATES, scenarios={"scenario": ["wider"], "spread_factor": [2]}
    ),
    "historical_var": sample(cds.historical_var, book=HELD, rates=HISTORY, curves=PANEL),
    "rolled_returns": sample(cds.rolled_returns, spreads=PANEL, rates=HISTORY),
    "check": sample(cds.check, screens=TRADES, rates=RATES),
    "reconcile": sample(
        cds.reconcile,
        book=TRADES.assign(trade_id="A"),
        statement={"trade_id": ["A", "C"], "market_value": [1000, 2000]},
        rates=RATES,
    ),
    "curve_table": sample(cds.curve_table, spreads=PANEL, rates=HISTORY, at=DATES),
    "explain_table": sample(cds.explain_table, table=TRADES),
    "fetch_rates": sample(fetch_from_nowhere, currency="USD", start=DAY, end=DAY, email="a@example.com"),
    "implied_recovery": sample(
        cds.implied_recovery,
        contract=CONTRACT,
        rates=RATES,
        spread_bp=SPREADS + 64,
        price=np.array([97.125, 94.25]),
    ),
    "quote, from an amount": sample(cds.quote, contract=CONTRACT, rates=RATES, cash_amount=SPREADS),
    "Option": sample(
        then_value_option(cds.Option),
        contract=INDEX,
        expiry=DATES - 15 * WEEK,
        right="payer",
        strike_bp=SPREADS,
    ),
    "value_option": sample(cds.value_option, option=OPTION, rates=RATES, credit=CREDIT, volatility=SHARES),
    "value_option, from premiums": sample(
        cds.value_option, option=OPTION, rates=RATES, credit=MEMBERS, premium=SPREADS * 1024, errors="nan"
    ),
    "Swaption": sample(cds.Swaption, expiry=DATES, tenor="5Y", strike=SHARES / 8),
    "value_swaption": sample(
        cds.value_swaption, swaption=cds.Swaption("1Y", "5Y", 0.02), rates=RATES, volatility=SHARES
    ),
    "Tranche": sample(
        then_value_tranche(cds.Tranche),
        contract=INDEX,
        attach=SHARES / 2,
        detach=SHARES,
        realised_loss=SHARES / 8,
    ),
    "value_tranche": sample(cds.value_tranche, tranche=TRANCHE, **POOL, correlation=SHARES),
    "value_tranche, with weights": sample(
        cds.value_tranche,
        tranche=TRANCHE,
        **POOL,
        weights=np.array([0.25, 0.75]),
        base_correlation=(0.3, 0.4),
        errors="nan",
    ),
    "value_basket": sample(
        cds.value_basket, contract=CONTRACT, **POOL, n=np.array([1.0, 2]), correlation=SHARES
    ),
    "TrancheValue.risk": sample(cds.value_tranche(TRANCHE, **POOL, correlation=0.3).risk),
    "TrancheValue.plot": sample(cds.value_tranche(TRANCHE, **POOL, correlation=0.3).plot),
    "BaseCorrelations": sample(cds.BaseCorrelations, detach=SHARES, correlation=SHARES),
    "BaseCorrelations.at": sample(cds.BaseCorrelations([0.03, 0.3], [0.4, 0.6]).at, strike=SHARES),
    "base_correlations": sample(cds.base_correlations, tranches=TRANCHE, **POOL, points_upfront=0),
    "compound_correlations": sample(cds.compound_correlations, tranche=TRANCHE, **POOL, points_upfront=0),
    "index_contract": sample(
        then_quote(cds.index_contract), name="IG", series=np.array([21.0, 22]), factor=SHARES
    ),
    "intrinsic": sample(cds.intrinsic, **ON_MEMBERS),
    "price_options": sample(
        cds.price_options,
        run=TRADES.assign(expiry="3M", right="payer", strike=160, volatility=0.5),
        rates=RATES,
    ),
    "price_book": sample(cds.price_book, book=TRADES, rates=RATES),
    "profit_and_loss": sample(
        cds.profit_and_loss,
        contract=CONTRACT,
        rates=HISTORY,
        dates=np.array(["2014-04-22", DAY], "M8[D]"),
        spread_bp=SPREADS,
    ),
    "quote": sample(cds.quote, contract=CONTRACT, rates=RATES, spread_bp=SPREADS, recovery=SHARES),
    "quote, on a history": sample(
        cds.quote,
        contract=CONTRACT,
        rates=HISTORY,
        price=SPREADS / 32 + 90,
        trade_date=np.array([DAY] * 2, "M8[D]"),
        errors="nan",
    ),
    "BondQuote.risk": sample(cds.quote_bond(BOND, RATES, clean_price=100).risk),
    "BondRisk": sample(
        lambda style="cdsw": cds.BondRisk(cds.value_bond(BOND, RATES, MEMBERS), style).to_dict()
    ),
    "BondValue.risk": sample(cds.value_bond(BOND, RATES, MEMBERS).risk),
    "bootstrap_bonds": sample(
        cds.bootstrap_bonds, rates=RATES, bonds=cds.Bond(DATES, 0.0625), clean_price=np.array([105.0, 108])
    ),
    "quote_bond": sample(
        cds.quote_bond, bond=BOND, rates=RATES, clean_price=SPREADS / 2, cds_spread_bp=SPREADS
    ),
    "read_rates": sample(
        cds.read_rates, path=pd.DataFrame({"tenor": ["5Y"], "rate": 0.02}), trade_date=DAY, currency="USD"
    ),
    "scenarios": sample(cds.scenarios, priced=QUOTE, spread_shift_bp=SPREADS, recovery_shift=SHARES),
    "settle_default": sample(
        cds.settle_default,
        contract=INDEX,
        event_date=DATES - 30 * WEEK,
        final_price=SPREADS / 2,
        weight=SHARES,
    ),
    "single_name_contract": sample(
        then_quote(cds.single_name_contract), region="SNAC", maturity=DATES, coupon_bp=100
    ),
    "triangle_forward_hazard_rate": sample(
        cds.triangle_forward_hazard_rate,
        near_spread_bp=SPREADS,
        near_years=SHARES,
        far_spread_bp=200,
        far_years=5,
    ),
    "triangle_hazard_rate": sample(cds.triangle_hazard_rate, spread_bp=SPREADS, recovery=SHARES),
    "triangle_spread_bp": sample(cds.triangle_spread_bp, hazard_rate=SHARES, recovery=SHARES),
    "value": sample(cds.value, contract=CONTRACT, rates=RATES, credit=MEMBERS, recovery=SHARES),
    "value_bond": sample(cds.value_bond, bond=BOND, rates=RATES, credit=MEMBERS, recovery=SHARES),
}
ODD = [
    *(
        None,
        "",
        "five",
        "5Y",
        "9999-12-31",
        b"1",
        True,
        -1,
        0,
        10**400,
        1e308,
        1j,
        np.nan,
        np.inf,
        -np.inf,
        object(),
        len,
    ),
    *(
        [],
        [[]],
        [[1], [1, 2]],
        [None, 1],
        ["a", 1],
        [np.inf, -np.inf],
        [[0.5], [0.25]],
        (),
        {},
        {"a": 1},
        {1},
        range(2),
    ),
    *(
        pd.NA,
        pd.NaT,
        np.datetime64("NaT", "D"),
        np.datetime64("2019-09"),
        np.timedelta64(1, "D"),
        datetime.timedelta(1),
    ),
    *(
        np.empty(0),
        np.empty((0, 2)),
        np.empty(0, "M8[D]"),
        np.array(0.5),
        np.array(None),
        np.ones((2, 2, 2)),
        np.zeros(2, "i4,i4"),
    ),
    *(
        np.array(["NaT", DAY], "M8[ns]"),
        np.array([True, False]),
        np.array([1, 2], "m8[D]"),
        np.array([b"a", b"b"]),
    ),
    *(
        np.ma.masked,
        np.ma.array([0.5, 0.5], mask=[0, 1]),
        np.ma.array(DATES, mask=[0, 1]),
        np.ma.array(["a", "b"], mask=[0, 1]),
    ),
    *(
        pd.Series([1, None], dtype="Int64"),
        pd.Series(["a", None], dtype="string"),
        pd.DataFrame(),
        pd.DataFrame({"a": [0.5, 0.5]}),
    ),
    *(
        pl.Series([0.5, None]),
        pl.DataFrame({"a": [1]}),
        decimal.Decimal("sNaN"),
        CONTRACT,
        RATES,
        MEMBERS,
        QUOTE,
    ),
    *(
        cds.Contract([], 100),
        cds.Contract(["5Y", "x"], [100, np.inf]),
        cds.Contract("5Y", convention=cds.TEXTBOOK),
        MEMBERS[:0],
    ),
]


def other_forms(array):
    """The same values, held in other ways."""
    locked = array.copy()
    locked.flags.writeable = False
    forms = [
        array.tolist(),
        tuple(array),
        array.repeat(2)[::2],
        locked,
        array.astype(object),
        np.ma.array(array),
    ]
    forms += [
        array.astype(array.dtype.newbyteorder()),
        pd.Series(array, index=[7, 3]),
        pd.Index(array),
        pl.Series(array),
    ]
    if array.dtype.kind == "M":
        late = array.astype("M8[ns]") + np.timedelta64(23, "h")
        zone = "America/New_York"
        forms += [pa.array(pd.Series(late).dt.tz_localize(zone))]
        forms += [array.astype(str).astype("T")] if np.__version__ >= "2" else []
        return [
            *forms,
            late,
            array.astype(str),
            pd.Series(late).dt.tz_localize(zone),
            pl.Series(late).dt.replace_time_zone(zone),
        ]
    unaligned = np.frombuffer(b"\0" + array.tobytes(), offset=1)
    return [
        *forms,
        unaligned,
        array.astype(np.float32),
        pd.array(array, "Float64"),
        [decimal.Decimal(x) for x in array],
    ]


def contents(result):
    """Read everything that a result offers, so that lazy figures are computed too."""
    if isinstance(result, cds.Quote | cds.Valuation | cds.TrancheValue | cds.BasketValue):
        return [repr(result), result.to_dict(), result.risk().to_dict()]
    if isinstance(result, cds.OptionValue):
        return [repr(result), result.to_dict(), repr(result.risk())]
    if isinstance(result, cds.CreditCurve):
        return [repr(result), result.survival(["1Y", "9Y"]), result.quote_errors_bp]
    if isinstance(result, cds.BondValue | cds.BondQuote):
        return [result.to_dict(), repr(result.risk())]
    if isinstance(result, tuple):
        return [contents(each) for each in result]
    return (
        result.to_dict()
        if hasattr(result, "to_dict")
        else result
        if isinstance(result, np.ndarray | float)
        else repr(result)
    )


def parameters(name):
    function, arguments = CALLS[name]
    named = [
        each.name for each in inspect.signature(function).parameters.values() if each.kind != each.VAR_KEYWORD
    ]
    return named or list(arguments)


def answers_or_refuses(name, changes):
    function, arguments = CALLS[name]
    try:
        result = function(**arguments | changes)
        found = contents(result)
    except cds.CdsError as error:
        assert len(str(error)) < 1000
        return str(error)
    # What was not refused must not come back as NaN, unless its status says why.
    if isinstance(result, cds.Quote | cds.Valuation | cds.TrancheValue | cds.BasketValue):
        np.testing.assert_array_equal(np.isfinite(result.cash_amount), result.status == "ok")
    elif isinstance(result, cds.OptionValue):
        np.testing.assert_array_equal(np.isfinite(result.premium + result.volatility), result.status == "ok")
    elif isinstance(found, np.ndarray | float):
        assert np.isfinite(found).all()


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_public_function_has_a_sample_call():
    takes_input = {
        name
        for name, thing in public()
        if (inspect.isfunction(thing) or inspect.ismethod(thing))
        and set(inspect.signature(thing).parameters) - {"self"}
    }
    inherited = {"Valuation.cash_flows", "Intrinsic.cash_flows", "Intrinsic.risk", "BasketValue.risk"}
    assert takes_input - inherited - set(CALLS) == set()


# The quick run deals the odd values out among a long list of arguments. The slow one gives each all of them.
STRIDES = {name: max(1, len(parameters(name)) // 3) for name in CALLS}


@pytest.mark.parametrize(
    ("name", "stride"),
    [
        *STRIDES.items(),
        *(pytest.param(name, 1, marks=pytest.mark.slow) for name in CALLS if STRIDES[name] > 1),
    ],
)
def test_odd_values_in_each_argument(name, stride):
    assert answers_or_refuses(name, {}) is None
    for at, parameter in enumerate(parameters(name)):
        for odd in ODD[at % stride :: stride]:
            try:
                answers_or_refuses(name, {parameter: odd})
            except Exception as error:
                raise AssertionError(f"{name}({parameter}={odd!r:.80})") from error


ARRAYS = {
    name: [p for p, value in arguments.items() if isinstance(value, np.ndarray)]
    for name, (_, arguments) in CALLS.items()
}


@pytest.mark.parametrize(("name", "parameter"), [(name, each) for name in CALLS for each in ARRAYS[name]])
def test_any_form_of_an_array_gives_the_same_answer_and_a_gap_is_named(name, parameter):
    function, arguments = CALLS[name]
    expected = contents(function(**arguments))
    for form in other_forms(arguments[parameter]):
        np.testing.assert_equal(contents(function(**arguments | {parameter: form})), expected, repr(form))
    if (name, parameter) not in [
        ("Contract", "start"),
        ("bootstrap", "spread_bp"),
    ] and "errors" not in arguments:
        message = answers_or_refuses(name, {parameter: np.ma.array(arguments[parameter], mask=[0, 1])})
        assert f"{parameter}[1" in message
        assert "missing" in message


# The arrays of scenarios are separate axes, and bootstrap's tenors are labels for its quotes.
PAIRS = [
    (name, arrays[0], each)
    for name, arrays in ARRAYS.items()
    for each in arrays[1:]
    if name not in ("scenarios", "bootstrap")
]


@pytest.mark.parametrize(("name", "first", "second"), PAIRS)
def test_series_with_different_indexes_are_not_paired(name, first, second):
    function, arguments = CALLS[name]
    series = {first: pd.Series(arguments[first]), second: pd.Series(arguments[second], index=[1, 0])}
    with pytest.raises(cds.InputError, match="different pandas indexes"):
        function(**arguments | series)


anything = st.sampled_from(ODD) | st.recursive(
    st.floats() | st.floats(0, 1) | st.integers() | st.text("0123456789YM-", max_size=10) | st.dates(),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (STRIDES[name] > 3)) for name in CALLS]
)
@given(st.data())
def test_anything_in_several_arguments_at_once(name, data):
    answers_or_refuses(
        name, data.draw(st.dictionaries(st.sampled_from(parameters(name)), anything, max_size=3))
    )
