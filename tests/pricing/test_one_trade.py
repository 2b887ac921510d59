"""One trade goes to the kernel without arrays. It must agree with the same trade as a row of an array."""

import copy
import datetime
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import isda_cds as cds
from tests import markets, strategies as some

odd = st.sampled_from([True, "5", None, float("nan"), float("inf"), -1, 0, 0.01, 10**400, np.float64(0.5)])


def mostly(usual):
    return st.integers(0, 11).flatmap(lambda draw: usual if draw else odd)


def outcome(price, terms, as_array):
    """Return one trade's figures to the last bit, or the error's type and field, and the kinds of warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            maturity, *others = terms
            result = price(cds.Contract([maturity] if as_array else maturity, *others))
            figures = result.to_dict() | result.risk().to_dict()
            found = {name: str(np.ravel(each)[0]) for name, each in figures.items()}
            found["cash_flows"] = result.cash_flows(0 if as_array else None)
        except cds.CdsError as error:
            return type(error), error.field
    return found, [str(each.message) for each in caught]


terms = st.tuples(
    st.sampled_from(["5Y", "6M", "1M", "2019-06-20"])
    | st.dates(datetime.date(2005, 1, 1), datetime.date(2060, 1, 1)),
    st.sampled_from([100, 500.0, 5, 0]),
    st.floats(0, 1e9),
    st.sampled_from(["buy", "sell", "Sold", -1]),
)


@settings(max_examples=200)
@given(
    some.rate_curves(),
    terms,
    st.sampled_from(["spread_bp", "points_upfront", "price", "cash_amount"]),
    mostly(st.floats(0, 120) | st.integers(0, 5000)),
    mostly(st.none() | st.floats(0, 1)),
)
def test_a_quote_alone_is_the_same_as_in_an_array(rates, terms, field, value, recovery):
    def price(contract):
        return cds.quote(contract, rates, **{field: value, "recovery": recovery})

    alone, in_array = outcome(price, terms, False), outcome(price, terms, True)
    assert alone == in_array or (terms[0] == "1M" and alone == (cds.InputError, "maturity"))


@settings(max_examples=100)
@given(some.rate_curves(), some.models, terms, mostly(st.none() | st.floats(0, 1)))
def test_a_valuation_alone_is_the_same_as_in_an_array(rates, model, terms, recovery):
    credit = cds.bootstrap(rates, ["1Y", "5Y", "10Y"], spread_bp=[80, 160, 200])

    def price(contract):
        return cds.value(contract, rates, credit, recovery=recovery, model=model)

    alone, in_array = outcome(price, terms, False), outcome(price, terms, True)
    assert alone == in_array or (terms[0] == "1M" and alone == (cds.InputError, "maturity"))


@pytest.mark.parametrize("field", ["coupon_bp", "notional", "side"])
@pytest.mark.parametrize("value", [True, "5", float("nan"), float("inf"), -2, 10**400])
def test_a_bad_term_has_one_message_alone_in_an_array_and_as_a_change(field, value):
    def message(make):
        with pytest.raises(cds.InputError) as caught:
            cds.quote(make(), markets.curve(), spread_bp=160)
        assert caught.value.field == field
        return str(caught.value).replace("[0]", "")

    alone = message(lambda: cds.Contract("5Y", **{"coupon_bp": 100, field: value}))
    assert alone == message(lambda: cds.Contract("5Y", **{"coupon_bp": 100, field: [value]}))
    assert alone == message(lambda: cds.Contract("5Y", 100).replace(**{field: value}))


def test_results_for_one_trade_can_be_copied():
    rates, contract = markets.curve(), cds.Contract("5Y", 100)
    credit = cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=[80, 160])
    for result in cds.quote(contract, rates, price=97.5), cds.value(contract, rates, credit):
        figures = result.to_dict(), result.risk().to_dict()
        for twin in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
            assert (twin.to_dict(), twin.risk().to_dict()) == figures


def test_an_index_keeps_nothing_of_an_earlier_position():
    cds.index_contract("CDX.NA.IG", 46, notional=[1, 2], side="sell")
    again = cds.index_contract("CDX.NA.IG", 46)
    assert (again.shape, again.notional, again.side) == ((), 10_000_000, "buy")


@pytest.mark.parametrize(
    "changes", [{"factor": 0.5}, {"recovery": 0.2}, {"frequency": "6M"}, {"coupon_bp": [1, 2]}]
)
def test_a_changed_contract_prices_like_a_new_one(changes):
    changed, made = (
        cds.Contract("5Y", 100).replace(**changes),
        cds.Contract("5Y", **{"coupon_bp": 100, **changes}),
    )
    first, second = (cds.quote(each, markets.curve(), spread_bp=160).cash_amount for each in (changed, made))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    "option", [{"threads": True}, {"max_age_days": False}, {"errors": "skip"}, {"price": 97}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(cds.InputError):
        cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=160, **option)


def figures_or_error(price):
    try:
        return {name: np.ravel(each)[0] for name, each in price().items()}
    except cds.CdsError as error:
        return type(error), error.field


BOND_RATES = markets.curve("2026-05-07")
BOND_CREDIT = cds.bootstrap(BOND_RATES, ["1Y", "5Y", "10Y"], spread_bp=[80, 150, 190])
any_day = st.dates(datetime.date(2026, 4, 1), datetime.date(2036, 1, 1))


@settings(max_examples=60)
@given(any_day, mostly(st.floats(0, 0.15)), st.sampled_from([1, 2, 12]), st.booleans(), st.integers(0, 3))
def test_one_bond_is_a_row_of_an_array(maturity, coupon, frequency, end_of_month, lag):
    def price(days):
        bond = cds.Bond(days, coupon, frequency, end_of_month=end_of_month, settlement_days=lag)
        return cds.value_bond(bond, BOND_RATES, BOND_CREDIT)._asdict()

    assert figures_or_error(lambda: price(maturity)) == figures_or_error(lambda: price([maturity]))


@settings(max_examples=60)
@given(
    any_day,
    st.floats(20, 900),
    mostly(st.floats(0, 5)),
    st.booleans(),
    st.sampled_from(["payer", "receiver"]),
)
def test_one_option_is_a_row_of_an_array(expiry, strike_bp, volatility, index, right):
    def price(days):
        option = cds.Option(cds.Contract("7Y", 100), days, right, strike_bp=strike_bp, index=index)
        priced = cds.value_option(option, BOND_RATES, BOND_CREDIT, volatility=volatility)
        return {name: getattr(priced, name) for name in ("premium", "forward_bp", "breakeven_bp")}

    one, row = figures_or_error(lambda: price(expiry)), figures_or_error(lambda: price([expiry]))
    assert one == (pytest.approx(row, rel=1e-12, abs=1e-7, nan_ok=True) if isinstance(row, dict) else row)
