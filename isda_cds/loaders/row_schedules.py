"""Each row's schedule: the maturity of its tenor, and what its effective date and first coupon date say."""

from __future__ import annotations

from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import parse_day, to_date
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Dates
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.loaders.cells import Terms, by_row, tenor_months
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.units import STANDARD_COUPONS_BP
from isda_cds.tables.table import Block

STANDARD_WORDS = {
    "frequency": "3M",
    "day_count": "ACT/360",
    "stub": "short_front",
    "business_day": "following",
}
A_WEEK = np.timedelta64(7, "D")  # some systems write the next business day, or settlement
_A_DAY = np.timedelta64(1, "D")
_A_PERIOD = np.timedelta64(100, "D")  # an effective date may be given as the last coupon date


def maturity_dates(maturities: Coded[str]) -> Coded[Any]:
    """Return the maturities that are dates, with NaT for tenors."""
    return maturities.map(lambda text: text if text[-1:].isdigit() else None, "M8[D]")


def are_tenors(maturities: Coded[str]) -> Bools:
    return maturities.where([text[-1:].isalpha() for text in maturities.levels])


def rolled(maturities: Coded[str], days: Coded[Any]) -> Coded[str]:
    """Turn each tenor into the maturity of a standard contract that was traded on the row's day."""
    rows = are_tenors(maturities) & days.filled
    if not rows.any():
        return maturities

    def end(pair: tuple[str, date | None]) -> str:
        tenor, day = pair
        with suppress(Unusable, ValueError, OverflowError):  # pricing reports a date or a tenor out of range
            if day is not None and (months := tenor_months(tenor)) is not None:
                return to_date(int(roll_maturity("by_date", parse_day(day), months))).isoformat()
        return tenor

    return combinations(maturities.only(rows), days.only(rows)).map(end).merged(rows, maturities)


def _next_coupon_date(days: Dates) -> Dates:
    """Return the first 20 March, June, September or December after each day."""
    months = (days - 19 * _A_DAY).astype("M8[M]")
    ahead = 3 - (months.view(np.int64) + 1) % 3
    return np.asarray((months + ahead.astype("m8[M]")).astype("M8[D]") + 19 * _A_DAY)


def _skips_a_coupon(first_coupon: Coded[Any], since: Coded[Any], today: Coded[Any]) -> Bools:
    """Return the rows whose first coupon is still to be paid, and is not the first standard one after a day."""
    if not first_coupon.filled.any():
        return np.zeros(first_coupon.size, bool)
    # A day just before a coupon date may be the trade date of a contract that steps in after it.
    usual = since.by_row(_next_coupon_date(np.asarray(since.levels) + 3 * _A_DAY))
    return np.asarray((by_row(first_coupon) > usual + A_WEEK) & ~(by_row(first_coupon) <= by_row(today)))


def _is_bespoke(terms: Terms) -> Bools:
    """Return the rows whose maturity, coupon or schedule is not a standard contract's."""
    ends = maturity_dates(terms.coded("maturity"))
    days = np.asarray(ends.levels)
    # A maturity may be given as it is paid, after a weekend.
    rows = ends.where(_next_coupon_date(days - 3 * _A_DAY) > days)
    rows |= ~np.isin(terms.numbers("coupon_bp"), STANDARD_COUPONS_BP) & ~terms.has("index")
    for name, word in STANDARD_WORDS.items():
        rows |= terms.has(name) & ~terms.coded(name).equals(word)
    return rows


def starts(mapping: ColumnMapping, block: Block, terms: Terms, status: RowStatus) -> Coded[Any]:
    """Return each row's own start. Only a standard contract accrues from before its effective date."""
    start, today, first_coupon = map(terms.coded, ("start", "trade_date", "first_coupon"))

    def ask(rows: Bools, name: str, why: str) -> None:
        as_start = mapping.choosing("start", mapping.column(name).position)
        text = f"{why}. If it is the row's own start, pass {as_start}; if not, pass --column {name}="
        status.fail(rows & ~start.filled, mapping.reason(name, text, "ambiguous", "start"))

    if "effective_date" in mapping.columns and "start" not in mapping.without:
        is_bespoke = _is_bespoke(terms)
        dates = mapping.coded(block, "effective_date", status, where=is_bespoke & ~start.filled)
        start = start.otherwise(dates.only(is_bespoke | _skips_a_coupon(first_coupon, dates, today)))
        ask(by_row(dates) > by_row(today) + A_WEEK, "effective_date", "is well after the trade date")
        rows = are_tenors(terms.coded("maturity")) & (by_row(dates) + _A_PERIOD < by_row(today))
        as_deal_date = mapping.choosing("deal_date", mapping.column("effective_date").position)
        text = (
            f"is months old, so the tenor may not run from today; pass {as_deal_date} to roll it from then, "
            "or --column effective_date="
        )
        status.fail(rows, mapping.reason("effective_date", text, "ambiguous", "maturity"))
    if "accrual_start" in mapping.columns and "start" not in mapping.without:
        dates = mapping.coded(block, "accrual_start")
        days = np.asarray(dates.levels)
        rows = dates.where(_next_coupon_date(days - A_WEEK) > days)
        rows &= dates.by_row(_next_coupon_date(days)) > by_row(today) + _A_DAY  # in the current period
        ask(rows, "accrual_start", "is not the coupon date from which a standard contract accrues")
    if "first_coupon" in mapping.columns:
        text = "is later than the standard first coupon; give the row's start, or pass --column first_coupon="
        rows = _skips_a_coupon(first_coupon, today, today) & ~start.filled
        status.fail(rows, mapping.reason("first_coupon", text, "missing", "start"))
    if "standard" in mapping.columns:
        has_terms = _is_bespoke(terms) | start.filled | terms.has("fixed_recovery")
        rows = (mapping.numbers(block, "standard", status) == 0) & ~has_terms
        text = (
            "says no, but the row's terms are standard; give the one that differs, or pass --column standard="
        )
        status.fail(rows, mapping.reason("standard", text, "contradiction"))
    return start
