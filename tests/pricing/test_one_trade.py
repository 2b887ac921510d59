"""One trade from plain numbers takes a short way, which must not differ from the general one."""

import copy
import datetime
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import isda_cds as cds
from isda_cds._frozen import inner
from isda_cds.pricing.one_trade import QuotedAlone
from tests import markets, strategies as some

odd = st.sampled_from([True, "5", None, float("nan"), float("inf"), -1, 0, 0.01, 10**400, np.float64(0.5)])


def mostly(usual):
    return st.integers(0, 11).flatmap(lambda draw: usual if draw else odd)


def outcome(rates, terms, given, general):
    """A keyword that restates its default is enough to take the general way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            q = cds.quote(cds.Contract(*terms, **({"factor": 1.0} if general else {})), rates, **given)
            found = q.to_dict(), q.risk().to_dict(), str(q), q.cash_flows(), q.contract, q.model, q.shape
        except cds.CdsError as error:
            found = type(error), str(error)
    return repr(found), [str(each.message) for each in caught]


@settings(max_examples=200)
@given(
    some.rate_curves(),
    st.sampled_from(["5Y", "6M", "1M", "2019-06-20", "never"])
    | st.dates(datetime.date(2005, 1, 1), datetime.date(2060, 1, 1)),
    mostly(st.sampled_from([100, 500.0])),
    mostly(st.floats(0, 1e9)),
    mostly(st.sampled_from(["buy", "sell", "Sold", -1])),
    st.sampled_from(["spread_bp", "points_upfront", "price"]),
    mostly(st.floats(0, 120) | st.integers(0, 5000)),
    mostly(st.none() | st.floats(0, 1)),
)
def test_both_ways_give_the_same_figures_warnings_and_errors(
    rates, maturity, coupon, notional, side, field, value, recovery
):
    terms, quoted = (maturity, coupon, notional, side), {field: value, "recovery": recovery}
    assert outcome(rates, terms, quoted, general=False) == outcome(rates, terms, quoted, general=True)


def test_the_short_way_is_taken_and_its_result_can_be_copied():
    q = cds.quote(cds.Contract("5Y", 100), markets.curve(), price=97.5)
    assert type(inner(q)) is QuotedAlone
    for twin in pickle.loads(pickle.dumps(q)), copy.deepcopy(q):
        assert twin.to_dict() == q.to_dict()


@pytest.mark.parametrize(
    "changes", [{"factor": 0.5}, {"recovery": 0.2}, {"frequency": "6M"}, {"coupon_bp": [1, 2]}]
)
def test_a_plain_contract_that_is_changed_is_plain_no_more(changes):
    changed, made = (
        cds.Contract("5Y", 100).replace(**changes),
        cds.Contract("5Y", **{"coupon_bp": 100, **changes}),
    )
    first, second = (cds.quote(each, markets.curve(), spread_bp=160).cash_amount for each in (changed, made))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    "option", [{"threads": True}, {"max_age_days": False}, {"errors": "skip"}, {"price": 97}]
)
def test_it_lets_no_bad_option_through(option):
    with pytest.raises(cds.InputError):
        cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=160, **option)
