"""A book's profit and loss between two days of a panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isda_cds._files import one_run
from isda_cds._signatures import with_keywords
from isda_cds._types import Date, Frame, Indices, NegativeHazard, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import MARKET_KEYWORDS, POSITION_KEYWORDS, ReadOptions, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import Pricing, as_reasons
from isda_cds.portfolio.grouping import FAILED, STATUS, find_labels, group_status, group_trades, read_by
from isda_cds.portfolio.market import read_day, read_market
from isda_cds.portfolio.pnl_split import PARTS, split_pnl
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.contract import Contract
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.columns import Cells
from isda_cds.tables.results import TableSource, extended, names_beside, new_table

# Here `start` is the first day. A trade's own start can only come from its column.
_KEYWORDS = {name: None for name in POSITION_KEYWORDS if name not in ("start", *MARKET_KEYWORDS)}
FIGURES = ("trades", *PARTS)


class BookPnl:
    """Each trade's gain from the day on which a book was valued to a later day of its marks.

    Attributes:
        status: by trade. One that cannot be valued on both days has failed.
    """

    def __init__(self, book: ValuedBook, end: np.datetime64, progress: Progress) -> None:
        marks = book.market.marks
        assert marks is not None
        self.book, self.status = book, book.status.take(slice(None))
        text = "profit and loss is worked out for CDS only"
        self.status.fail(~book.product.equals("cds"), Reason(text, "invalid", "product"))
        later = self._curves_on(marks, end)
        maturity = book.figures(["maturity"])["maturity"]

        def contracts(rows: Indices) -> Contract:
            return book.positions.take(rows).contract().replace(maturity=maturity[rows])

        parts, rates_used = split_pnl(
            contracts,
            marks,
            book.curve,
            later,
            book.market.pricing,
            self.status,
            currency=book.currency,
            recovery=book.recovery,
            progress=progress,
        )
        self._parts, self.rates_used = dict(zip(PARTS, parts, strict=True)), rates_used or book.rates_used
        rows = np.flatnonzero(self.status.ok)
        book.warn_of_zero_spreads(later[rows])
        is_gap = np.isnan(marks.quotes[book.curve[rows]]), np.isnan(marks.quotes[later[rows]])
        if len(rows := rows[np.not_equal(*is_gap).any(axis=1)]):
            book.notes.warn(
                f"a tenor is quoted on only one of the two days, which shows in the spread move, for {book.names(rows)}"
            )

    def by_trade(self) -> dict[str, Cells]:
        """Return the columns to put beside the book's own."""
        mapping = self.book.mapping
        columns: dict[str, Cells] = {} if "currency" in mapping.columns else {"currency": self.book.currency}
        columns |= {**self._parts, FAILED: self.status.failed.astype(np.int64), STATUS: self.status.column()}
        return dict(zip(names_beside(mapping.table.header, list(columns)), columns.values(), strict=True))

    def by_group(self, by: Sequence[str]) -> dict[str, Cells]:
        groups, status = group_trades(self.book, find_labels(self.book, by, FIGURES)), self.status
        return {
            **groups.labels,
            "trades": groups.count(status.ok),
            **groups.sums(self._parts, status.ok),
            FAILED: groups.count(status.failed),
            STATUS: group_status(groups.describe(status.failed, partial(self.book.left_out, status))),
        }

    def _curves_on(self, marks: Marks, day: np.datetime64) -> Indices:
        """Return each trade's row of the marks on another day. A trade that has no usable one fails."""
        rows, later = np.flatnonzero(self.status.ok), self.book.curve.copy()
        later[rows] = marks.history.on(later[rows], day)
        text = f"{marks.source} has its curve on {self.book.market.day}, but not on {day}"
        self.status.fail(later == NO_ROW, Reason(text, "no_curve", "trade_date"))
        of_curves = marks.history.status.take(later[rows]).array()
        self.status.fail_each(
            rows, as_reasons(of_curves, "no_curve", prefix=f"its curve is unusable on {day}: ")
        )
        return later


def hold_book(
    book: TableSource,
    curves: TableSource,
    days: Mapping[str, Date],
    pricing: Pricing,
    options: ReadOptions,
    by: Sequence[str] | None,
    progress: Progress,
) -> BookPnl:
    """Value a book on two days. `days` has the first and the last, each under the name that the user knows."""
    dates = {name: read_day(name, day, options) for name, day in days.items()}
    (first, start), (last, end) = dates.items()
    if end <= start:
        raise InputError(f"{last} is {end}, which is not after {first}, {start}", field=last)
    if curves is None:
        text = "curves is missing; profit and loss needs a panel of spreads with both days"
        raise InputError(text, code="missing", field="curves")
    reading_curves, reading_book, splitting = stages(progress, 1, 1, 1)
    market = read_market(curves, pricing, options, reading_curves)
    assert market.marks is not None
    first_day, last_day = (market.marks.require_day(name, day) for name, day in dates.items())
    valued = ValuedBook(book, replace(market, day=first_day), options, reading_book, known=by or ())
    valued.notes.note(f"the gains are those of holding the book from {start} to {end}")
    valued.warn_of_later_trades()
    return BookPnl(valued, last_day, splitting)


@with_keywords(_KEYWORDS)
def book_pnl(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource,
    start: Date,
    end: Date,
    by: str | Sequence[str] | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    **keywords: Any,
) -> Frame:
    """Return the gain on a book that is held from one day of a panel to another, without financing.

    `total` is the sum of `carry`, `roll_down`, `spread_move` and `rates_move`, which are those of
    `profit_and_loss` for the two dates. A change of recovery is in the spread move. A trade that matures in
    between earns its last coupon. One that cannot be valued on both days is counted in `failed`, is in no
    figure, and has its reason in `status`.

    Args:
        curves: spreads by name, day and tenor.
        start, end: two of its days. The rates must have both.
        by: columns of the book, for a row for each currency and group; `[]` gives each currency's total.
            By default the figures are added to the book's own rows.
        book, rates, keywords: as for `price_book`. The result is a table of the book's kind.
    """
    options, headings = read_keywords("book_pnl", keywords, _KEYWORDS), read_by(by)
    with one_run(book, rates, curves):
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        pnl = hold_book(book, curves, {"start": start, "end": end}, pricing, options, headings, silent)
    table = (
        extended(pnl.book.table, pnl.by_trade())
        if headings is None
        else new_table(book, pnl.by_group(headings))
    )
    options.notes.emit()
    return table
