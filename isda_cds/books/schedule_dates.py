"""What a book's effective dates and first coupon dates say about each row's schedule."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from isda_cds._types import Bools, Dates
from isda_cds.books.book_columns import differs_from_standard
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import Parsed, Problems
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.sources import Source
from isda_cds.tables.table import Block

_OF_COUPONS = ("frequency", "day_count", "stub", "business_day")
_ACCRUAL_START = (
    r"^(?!.*\b(?:bond|loan|next)\b).*(?:accru.*(?:start|begin|from)|(?:first|initial) accrual date)"
)
_A_WEEK = np.timedelta64(7, "D")  # some systems write the next business day, or settlement


def starts(columns: Columns, block: Block, fields: Mapping[str, Parsed], problems: Problems) -> Parsed:
    """Return each row's own start. Only a standard contract accrues from before its effective date."""
    start, today = fields["start"], fields["trade_date"]
    if "effective_date" in columns.found:
        dates, column = columns.read(block, "effective_date"), columns.found["effective_date"][0]
        is_bespoke = np.any([differs_from_standard(name, fields[name]) for name in _OF_COUPONS], axis=0)
        is_bespoke |= _skips_a_coupon(fields["first_coupon"], dates, today)
        header = column.source.header
        ways = f'pass --column "start={header}", else --column effective_date='
        if column.settled:  # found by a word in its header, which is too little to price on
            unsure = is_bespoke & dates.given & ~start.given
            problems.add(
                unsure, f"column {header!r} may be the start of the row's own schedule; if so {ways}"
            )
        start = start.otherwise(dates.only(is_bespoke))
        problems.record(start)
        forward = ~start.given & (dates.values > today.values + _A_WEEK)
        problems.add(forward, f"column {header!r} is well after the trade date; for a forward start {ways}")
    problems.add(
        _skips_a_coupon(fields["first_coupon"], today, today) & ~start.given,
        "the first coupon is later than a standard contract's; give the row's start, "
        "or pass --column first_coupon= to price it as standard",
    )
    _question_accrual_start(columns, block, ~start.given, today, problems)
    return start


def _question_accrual_start(
    columns: Columns, block: Block, rows: Bools, today: Parsed, problems: Problems
) -> None:
    """Fail the rows that are said to accrue from a day since the last standard coupon date."""
    if columns.layout or "start" in columns.options.columns:
        return
    header, step_in = columns.table.header, np.asarray(today.values + np.timedelta64(1, "D"), "M8[D]")
    for position in (*columns.unread(), *(each.position for each in columns.found.get("effective_date", ()))):
        if says(_ACCRUAL_START, phrase_of(header[position])):
            days = columns.parse(block, Column(Source("start", header[position]), position, settled=True))
            is_own = days.where(_next_coupon_date(np.asarray(days.levels - _A_WEEK, "M8[D]")) > days.levels)
            read = choosing(columns.table, columns.options, "start", position)
            problems.add(
                rows & is_own & (days.by_row(_next_coupon_date(days.levels)) > step_in),
                f"column {header[position]!r} is not the coupon date from which a standard contract accrues; "
                f"if it is the row's own start, pass {read}, else --column start=",
            )


def _skips_a_coupon(first_coupon: Parsed, since: Parsed, today: Parsed) -> Bools:
    """Return the rows whose first coupon is still to be paid, and is not the first standard one after a day."""
    if not first_coupon.filled.any():
        return np.zeros(len(first_coupon), bool)
    # A day just before a coupon date may be the trade date of a contract that steps in after it.
    usual = _next_coupon_date(np.asarray(since.values + np.timedelta64(3, "D"), "M8[D]"))
    return (first_coupon.values > usual + _A_WEEK) & ~(first_coupon.values <= today.values)


def _next_coupon_date(days: Dates) -> Dates:
    """Return the first 20 March, June, September or December after each day."""
    to_the_20th = np.timedelta64(19, "D")
    months = (days - to_the_20th).astype("M8[M]")
    ahead = 3 - (months.view(np.int64) + 1) % 3
    return np.asarray((months + ahead.astype("m8[M]")).astype("M8[D]") + to_the_20th)


def is_coupon_date(days: Dates) -> Bools:
    """Return which days are a standard coupon date."""
    return np.asarray(_next_coupon_date(np.asarray(days - np.timedelta64(1, "D"), "M8[D]")) == days)
