"""What a book's effective dates and first coupon dates say about each row's schedule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Dates
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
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


def _next_coupon_date(days: Any) -> Dates:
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


def _is_bespoke(trades: Mapping[str, Any]) -> Bools:
    """Return the rows whose maturity, coupon or schedule is not a standard contract's."""
    ends = maturity_dates(trades["maturity"])
    days = np.asarray(ends.levels)
    # A maturity may be given as it is paid, after a weekend.
    rows = ends.where(_next_coupon_date(days - 3 * _A_DAY) > days)
    rows |= ~np.isin(trades["coupon_bp"], STANDARD_COUPONS_BP) & ~trades["index"].filled
    for name, word in STANDARD_WORDS.items():
        rows |= trades[name].filled & ~trades[name].equals(word)
    return rows


def starts(mapping: ColumnMapping, block: Block, trades: Mapping[str, Any], status: RowStatus) -> Coded[Any]:
    """Return each row's own start. Only a standard contract accrues from before its effective date."""
    start: Coded[Any] = trades["start"]
    today, first_coupon = trades["trade_date"], trades["first_coupon"]

    def refuse(rows: Bools, name: str, why: str) -> None:
        bound = mapping.columns[name][0]
        ways = f"If it is the row's own start, pass {mapping.choosing('start', bound.position)}"
        text = f"{bound.label} {why}. {ways}; if not, pass --column {name}="
        status.fail(rows & ~start.filled, Reason(text, "ambiguous", "start", bound.header))

    if "effective_date" in mapping.columns and "start" not in mapping.without:
        is_bespoke = _is_bespoke(trades)
        dates = mapping.coded(block, "effective_date", status, where=is_bespoke & ~start.filled)
        start = start.otherwise(dates.only(is_bespoke | _skips_a_coupon(first_coupon, dates, today)))
        refuse(by_row(dates) > by_row(today) + A_WEEK, "effective_date", "is well after the trade date")
        by_tenor = ~maturity_dates(trades["maturity"]).filled & (by_row(dates) + _A_PERIOD < by_row(today))
        bound = mapping.columns["effective_date"][0]
        text = (
            f"{bound.label} is months old, so the tenor may not run from today; pass "
            f"{mapping.choosing('deal_date', bound.position)} to roll it from then, or --column effective_date="
        )
        status.fail(by_tenor, Reason(text, "ambiguous", "maturity", bound.header))
    if "accrual_start" in mapping.columns and "start" not in mapping.without:
        dates = mapping.coded(block, "accrual_start")
        days = np.asarray(dates.levels)
        is_own = dates.where(_next_coupon_date(days - A_WEEK) > days)
        is_current = dates.by_row(_next_coupon_date(days)) > by_row(today) + _A_DAY
        refuse(
            is_own & is_current,
            "accrual_start",
            "is not the coupon date from which a standard contract accrues",
        )
    if "first_coupon" in mapping.columns:
        text = "the first coupon is later than the standard one; give the row's start, or pass --column first_coupon="
        status.fail(
            _skips_a_coupon(first_coupon, today, today) & ~start.filled, Reason(text, "missing", "start")
        )
    if "standard" in mapping.columns:
        has_terms = _is_bespoke(trades) | start.filled | ~np.isnan(trades["fixed_recovery"])
        bound = mapping.columns["standard"][0]
        text = f"{bound.label} says no, but all of the row's terms are standard; give the one that differs"
        rows = (mapping.numbers(block, "standard", status) == 0) & ~has_terms
        status.fail(
            rows, Reason(f"{text}, or pass --column standard=", "contradiction", "standard", bound.header)
        )
    return start
