import pytest

import isda_cds as cds

CONTRACT = cds.Contract("2020-03-20", 90, 100_000_000)


def test_cash_settlement_for_each_side():
    bought = cds.settle_default(CONTRACT, "2017-11-20", final_price=35)
    assert bought == (65_000_000, 62, pytest.approx(-155_000), pytest.approx(64_845_000), 0, None)
    sold = cds.settle_default(CONTRACT.replace(side="sell"), "2017-11-20", final_price=35)
    assert (sold.protection_payment, sold.accrued) == (-65_000_000, -bought.accrued)


def test_physical_delivery():
    found = cds.settle_default(CONTRACT, "2017-11-20", physical=True)
    assert (found.protection_payment, found.bonds_received, found.accrued_days) == (1e8, -1e8, 62)


def test_days_accrued_around_a_coupon_date_and_at_maturity():
    events = ["2017-09-19", "2017-09-20", "2020-03-20"]
    assert cds.settle_default(CONTRACT, events, final_price=0).accrued_days.tolist() == [92, 1, 92]
    old = cds.Contract("5Y", 90, convention=cds.PRE_2009)
    assert cds.settle_default(old, "2008-04-11", final_price=0, trade_date="2008-04-01").accrued_days == 10


def test_an_index_pays_as_a_single_name_on_the_members_share():
    index = cds.index_contract("HY", 45, notional=25e6, factor=0.99)
    found = cds.settle_default(index, "2026-02-02", final_price=12.5, weight=0.01)
    single = cds.settle_default(cds.Contract("2030-12-20", 500, 250_000), "2026-02-02", final_price=12.5)
    assert found[:5] == pytest.approx(single[:5])
    assert found.remaining == cds.index_contract("HY", 45, notional=25e6, factor=0.98)


@pytest.mark.parametrize(
    ("contract", "event", "terms", "message"),
    [
        (CONTRACT, "2020-03-21", {"final_price": 35}, "outside the cover, which ends on 2020-03-20"),
        (
            CONTRACT.replace(start="2018-01-01"),
            "2017-11-20",
            {"final_price": 35},
            "which begins on 2018-01-01",
        ),
        (CONTRACT, "2017-11-20", {"final_price": 35, "trade_date": "2018-01-20"}, "begins on 2017-11-21"),
        (CONTRACT, "2017-11-20", {"final_price": [35, 101]}, r"final_price\[1\] is 101"),
        (CONTRACT, "2017-11-20", {"final_price": -1}, "final_price is -1"),
        (CONTRACT, "2017-11-20", {}, "either final_price"),
        (cds.index_contract("IG", 46), "2026-06-01", {"final_price": 35}, "weight is missing"),
        (
            cds.index_contract("IG", 46),
            "2020-06-01",
            {"final_price": 35, "weight": 0.008},
            "outside the cover",
        ),
        (
            CONTRACT.replace(factor=0.5),
            "2017-11-20",
            {"final_price": 35, "weight": 0.6},
            "more than the factor",
        ),
    ],
)
def test_bad_input(contract, event, terms, message):
    with pytest.raises(cds.InputError, match=message):
        cds.settle_default(contract, event, **terms)


def test_each_event_takes_the_calendar_of_its_own_day():
    """20 June 2022 was a Monday and a New York holiday, and 20 June 2016 a Monday before that calendar's use."""
    events = ["2016-06-30", "2022-06-30"]
    found = cds.settle_default(cds.Contract("2025-06-20", 100), events, final_price=40)
    assert found.accrued_days.tolist() == [11, 10]
