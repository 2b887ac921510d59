"""One date or one name takes no arrays, and must give what the arrays give."""

import copy
import pickle
from datetime import date, timedelta

import numpy as np
import pytest

import isda_cds as cds
from tests import markets

RATES = markets.curve()
TENORS, SPREADS = ["1Y", "3Y", "5Y", "10Y"], [50, 110, 160, 200]
CREDIT = cds.bootstrap(RATES, TENORS, spread_bp=SPREADS)
READINGS = [
    RATES.discount,
    RATES.zero_rate,
    CREDIT.survival,
    CREDIT.hazard_rate,
    CREDIT.default_probability,
    CREDIT.average_default_probability,
]


@pytest.mark.parametrize("read", READINGS, ids=lambda read: read.__name__)
def test_one_date_is_read_as_a_list_is(read):
    nodes = [*RATES.dates.tolist(), *CREDIT.dates.tolist()]
    dates = [RATES.trade_date, "5Y", "2080-01-01"] + [
        day + timedelta(by) for day in nodes for by in (-1, 0, 1)
    ]
    alone = [read(each) for each in dates]
    assert set(map(type, alone)) == {float}
    assert alone == read(dates).tolist()


@pytest.mark.parametrize("read", READINGS, ids=lambda read: read.__name__)
@pytest.mark.parametrize("bad", [date(2000, 1, 1), "soon", "500Y", None])
def test_one_bad_date_is_refused_as_in_a_list(read, bad):
    with pytest.raises(cds.InputError) as alone:
        read(bad)
    with pytest.raises(cds.InputError) as listed:
        read([bad])
    assert str(alone.value) == str(listed.value).replace("dates[0]", "dates")
    assert alone.value.field == "dates"


def test_discount_factors_are_log_linear_between_any_number_of_nodes():
    for count in range(1, 10):
        nodes, logs = 40 * np.arange(count + 1), -0.001 * np.arange(count + 1) ** 1.5
        start, days = np.datetime64("2014-06-24"), np.arange(nodes[-1] + 1)
        curve = cds.RateCurve.from_discount_factors(start, start + nodes.astype("m8[D]"), np.exp(logs))
        expected = np.exp(np.interp(days, nodes, logs))
        assert curve.discount(start + days.astype("m8[D]")) == pytest.approx(expected, rel=1e-14)


def test_bootstraps_that_share_their_tenors_keep_their_own_rates_and_terms():
    day = RATES.trade_date
    cases = [
        (RATES, {}),
        (cds.RateCurve.flat(day, 0.1), {}),
        (cds.RateCurve.flat(day + timedelta(1), 0.1), {}),
        (cds.RateCurve.flat(day + timedelta(100), 0.1), {}),
        (RATES, {"model": cds.Model(accrual_on_default="none")}),
        (RATES, {"convention": cds.TEXTBOOK}),
        (RATES, {"frequency": "annual"}),
    ]
    for rates, terms in cases * 2:
        own = {name: value for name, value in terms.items() if name != "model"}
        for interpolation in ("flat", "linear"):
            credit = cds.bootstrap(rates, TENORS, spread_bp=SPREADS, interpolation=interpolation, **terms)
            repriced = cds.value(
                cds.Contract(TENORS, SPREADS, **own), rates, credit, model=terms.get("model")
            )
            assert repriced.points_upfront == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda curve: pickle.loads(pickle.dumps(curve))])
def test_a_curve_that_has_been_read_can_be_copied_but_not_changed(clone):
    history = cds.RateHistory([RATES])
    expected = RATES.discount("5Y"), CREDIT.survival("5Y")
    assert (
        clone(history).curve(RATES.trade_date, "USD").discount("5Y"),
        clone(CREDIT).survival("5Y"),
    ) == expected
    for each in (RATES, CREDIT, history):
        with pytest.raises(AttributeError, match="cannot be changed"):
            each._day = 0
