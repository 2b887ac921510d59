from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds._inputs.dates import parse_day
from isda_cds._kernel.native import add_months, year_fractions
from isda_cds.conventions.currencies import CALENDARS
from tests import plain, strategies as some
from tests.reference import read_rows


def quoted(trade_date, maturity, currency="EUR", model=None, **terms):
    rates = cds.RateCurve.flat(trade_date, 0.02, currency=currency)
    return cds.quote(cds.Contract(maturity, 100, **terms), rates, spread_bp=160, model=model)


@pytest.mark.parametrize(
    ("trade_date", "tenor", "maturity"),
    [
        ("2014-06-24", "5Y", "2019-09-20"),
        ("2014-06-19", "5Y", "2019-06-20"),
        ("2014-06-20", "5Y", "2019-09-20"),
        ("2015-12-19", "5Y", "2020-12-20"),
        ("2015-12-20", "5Y", "2020-12-20"),
        ("2016-03-19", "5y", "2020-12-20"),
        ("2016-03-20", "60M", "2021-06-20"),
        ("2026-05-07", "5Y", "2031-06-20"),
        ("2026-09-19", "5Y", "2031-06-20"),
        ("2026-09-20", "5Y", "2031-12-20"),
        ("2026-12-21", "5Y", "2031-12-20"),
        ("2026-12-21", "3M", "2027-03-20"),
        ("2026-05-07", "0M", "2026-06-20"),
        ("2026-05-07", "1Y6M", "2027-12-20"),
    ],
)
def test_rolls(trade_date, tenor, maturity):
    assert str(quoted(trade_date, tenor).maturity) == maturity
    assert str(quoted(trade_date, [tenor, "2040-01-01"]).maturity[0]) == maturity


def test_a_tenor_that_is_already_past():
    with pytest.raises(cds.InputError, match="maturity is 2026-12-20, so the contract has matured"):
        quoted("2026-12-21", "0M")


@given(st.data(), some.rate_curves())
def test_periods_equal_the_plain_schedule(data, rates):
    maturity, trade = data.draw(some.maturities(rates)), rates.trade_date
    q = cds.quote(cds.Contract(maturity, 100), rates, spread_bp=160)
    periods = plain.standard_periods(trade, maturity)
    assert [flow[:3] for flow in q.cash_flows()] == periods
    assert (q.accrual_start, q.settlement_date) == (periods[0][0], plain.settlement(trade))
    assert q.accrued_days == (trade - periods[0][0]).days + 1


@pytest.mark.parametrize(
    ("trade_date", "currency", "calendar", "settles"),
    [
        ("2022-06-17", "USD", None, "2022-06-23"),
        ("2022-06-17", "USD", "none", "2022-06-22"),
        ("2022-06-17", "EUR", None, "2022-06-22"),
        ("2009-09-18", "JPY", None, "2009-09-28"),
        ("2009-03-19", "JPY", None, "2009-03-24"),
        ("2009-03-19", "JPY", "TYO", "2009-03-25"),
    ],
)
def test_calendars_apply_by_currency_and_date(trade_date, currency, calendar, settles):
    assert str(quoted(trade_date, "5Y", currency, cds.Model(calendar=calendar)).settlement_date) == settles


@pytest.mark.parametrize("name", ["NYM", "TYO"])
def test_the_holidays_are_the_published_ones(name):
    published = [parse_day(row["date"]) for row in read_rows("holidays.csv") if row["calendar"] == name]
    assert list(CALENDARS[name]._days) == published


@pytest.mark.parametrize(
    ("trade_date", "first_end"),
    [
        ("2008-05-20", "2008-06-20"),
        ("2008-05-21", "2008-06-20"),
        ("2008-05-22", "2008-09-22"),
        ("2008-06-19", "2008-09-22"),
    ],
)
def test_before_2009_the_first_period_is_short_or_long(trade_date, first_end):
    rates = cds.RateCurve.flat(trade_date, 0.03)
    q = cds.quote(cds.Contract("5Y", convention=cds.PRE_2009), rates, spread_bp=160)
    first = q.cash_flows()[0]
    assert (first.start, str(first.end)) == (rates.trade_date + plain.DAY, first_end)
    assert (q.coupon_bp, q.accrued_days, q.cash_amount, q.maturity) == (160, 0, 0, date(2013, 6, 20))


def test_textbook_periods_run_from_the_trade_date():
    q = quoted("2019-08-31", "7M", convention=cds.TEXTBOOK)
    assert [str(flow.payment_date) for flow in q.cash_flows()] == ["2019-11-30", "2020-02-29", "2020-03-31"]
    assert (q.settlement_date, q.accrued_days) == (date(2019, 8, 31), 0)


@given(st.dates(date(1910, 1, 1), date(2190, 1, 1)), st.integers(-100, 1200))
def test_month_arithmetic_and_day_counts(day, months):
    later = day + relativedelta(months=months)
    assert add_months(parse_day(day), months) == parse_day(later)
    for day_count in ("ACT/360", "30/360", "ACT/ACT"):
        a, b = sorted([day, later + timedelta(months % 5)])
        assert year_fractions(day_count, parse_day(a), parse_day(b)) == pytest.approx(
            plain.year_fraction(day_count, a, b), abs=1e-12
        )


def test_every_form_of_a_date():
    tokyo, new_york = timezone(timedelta(hours=9)), timezone(timedelta(hours=-5))
    forms = [
        *(
            "2019-09-20",
            "20190920",
            " 2019-09-20T23:30:00-05:00",
            date(2019, 9, 20),
            datetime(2019, 9, 20, 23, 59),
        ),
        *(
            pd.Timestamp("2019-09-20 01:00", tz=tokyo),
            np.datetime64("2019-09-20"),
            np.datetime64("2019-09-20T18", "ns"),
        ),
    ]
    assert {quoted("2014-06-24", form).maturity for form in forms} == {date(2019, 9, 20)}
    assert set(quoted("2014-06-24", forms).maturity.tolist()) == {date(2019, 9, 20)}
    moment = datetime(2019, 9, 20, 1, tzinfo=tokyo)
    assert quoted("2014-06-24", [moment, moment.astimezone(new_york)]).maturity.tolist() == [
        date(2019, 9, 20),
        date(2019, 9, 19),
    ]


def test_a_start_on_a_weekend_coupon_date():
    starts = ["2026-06-19", "2026-06-20", "2026-06-21", "2026-06-22"]
    before = quoted("2026-05-07", "2031-06-20", start=starts)
    assert [str(before.cash_flows(row)[0].end) for row in range(4)] == ["2026-06-22", *["2026-09-21"] * 3]
    assert quoted("2026-07-15", "2031-06-20", start=starts).accrued_days.tolist() == [24, 26, 25, 24]
