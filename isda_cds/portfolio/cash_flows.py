"""What a book pays and receives over a period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import encode
from isda_cds._signatures import with_keywords
from isda_cds._types import Cell, Date, Frame
from isda_cds.curves.rate_history import FlatRates
from isda_cds.loaders.options import POSITION_KEYWORDS, ReadOptions, read_keywords
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import (
    FAILED,
    STATUS,
    Groups,
    find_labels,
    group_labels,
    group_status,
    read_by,
)
from isda_cds.portfolio.lives import KINDS, LONGEST_DELAY, WHY_UNKNOWN, Lives
from isda_cds.portfolio.market import Holdings, Market, read_market, read_period
from isda_cds.portfolio.valuation import ValuedBook, split_headings
from isda_cds.report.display import clipped, counted
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells, unique_names

# Here `start` is the first day, and nothing is valued or converted.
UNUSED = ("start", "trade_date", "fx", "base_currency", "curve_columns", "curve_tenor", "quoted_as")
_KEYWORDS = {name: None for name in POSITION_KEYWORDS if name not in UNUSED}
_COLUMNS = ("payment_date", "currency", "kind", "amount", STATUS)


class BookCashFlows(ValuedBook):
    """A line for each payment in (start, end], in order of date, and then one for each trade that failed.

    Attributes:
        trade: of each line.
        line_status: a line that has failed has no amount.
    """

    def __init__(
        self,
        book: TableSource,
        days: tuple[np.datetime64, np.datetime64],
        options: ReadOptions,
        by: Sequence[str] | None,
        progress: Progress = silent,
    ) -> None:
        start, self._end = days
        market, since = read_market(None, Pricing(FlatRates(0)), options), start
        if market.events is not None:  # a trade may have matured between its event and the settlement
            since = np.append(market.events.event_date[market.events.settlement_date > start], start).min()
        market = replace(market, day=start, since=since - LONGEST_DELAY)
        super().__init__(book, market, options, progress, known=by or ())

    def _value(self, positions: Positions, market: Market) -> None:
        Holdings.__init__(self, positions, replace(market, events=None))
        self.parts, self.rates_used = [], []
        lives = Lives(positions, market, self.mapping, self._end)
        self.status = lives.status
        payments = lives.payments(np.flatnonzero(self.status.ok), self.currency, when_settled=True)
        payments = payments.take(lives.is_within(payments.paid_on))
        payments = payments.take(np.lexsort((payments.cause, payments.trade, payments.paid_on)))

        failed = np.flatnonzero(self.status.failed)
        self.trade = np.concatenate([payments.trade, failed])
        self.line_status: RowStatus = self.status.take(self.trade)
        unknown = np.flatnonzero(np.isnan(payments.amount))
        self.line_status.fail_each(unknown, Coded(payments.cause[unknown].astype(np.int32), WHY_UNKNOWN))
        self.payment_date = np.pad(payments.paid_on, (0, len(failed)), constant_values=np.datetime64("NaT"))
        self.amount = np.pad(payments.amount, (0, len(failed)), constant_values=np.nan)
        kinds, of_causes = np.unique(KINDS, return_inverse=True)
        codes = np.pad(of_causes[payments.cause], (0, len(failed)), constant_values=len(kinds))
        self.kind: Coded[Cell] = Coded(codes.astype(np.int32), [*kinds, None])

    def place(self, line: int | np.intp) -> str:
        return self.row(self.trade[line])

    def by_payment(self) -> dict[str, Cells]:
        """Return each payment beside its trade's own columns. One that has a name of ours gains a prefix."""
        currency = group_labels(self, [])["currency"].take(self.trade)
        ours: list[Cells] = [self.payment_date, currency, self.kind, self.amount, self.line_status.column()]
        kept = [at for at, name in enumerate(self.table.header) if name != "currency"]
        header = [
            f"book_{name}" if name in _COLUMNS else name for name in (self.table.header[at] for at in kept)
        ]
        own = [self.column(at).distinct().take(self.trade) for at in kept]
        return dict(zip(unique_names([*header, *_COLUMNS]), [*own, *ours], strict=True))

    def by_group(self, by: Sequence[str], *, by_day: bool = True) -> dict[str, Cells]:
        """Net the payments by day, currency and some headings, of which `kind` is the payment's own."""
        headings = split_headings(by, self.table.header)
        of_trades = find_labels(
            self, [each for each in headings if each not in _COLUMNS[:3]], (*_COLUMNS, "payments")
        )
        codes, days = encode(self.payment_date.view(np.int64))
        labels: dict[str, Coded[Cell]] = {}
        if by_day:
            labels["payment_date"] = Coded(codes, np.asarray(days).astype("M8[D]").tolist())
        labels |= {name: each.take(self.trade) for name, each in group_labels(self, of_trades).items()}
        labels |= {"kind": self.kind} if "kind" in headings else {}
        groups, status = Groups(labels, np.ones(len(self.trade), bool)), self.line_status

        def left_out(lines: Any) -> str:
            example = clipped(f"{self.place(lines[0])}: {status[lines[0]]}")
            return f"leaves out {counted(len(lines), 'line')} with no amount, such as {example}"

        columns: dict[str, Cells] = dict(groups.labels)
        if by_day:
            dates = groups.labels["payment_date"]
            columns["payment_date"] = np.array(dates.levels, "M8[D]")[dates.codes]
        return columns | {
            "payments": groups.count(status.ok),
            **groups.sums({"amount": self.amount}, status.ok),
            FAILED: groups.count(status.failed),
            STATUS: group_status(groups.describe(status.failed, left_out)),
        }


@with_keywords(_KEYWORDS)
def book_cash_flows(
    book: TableSource, *, start: Date, end: Date, by: str | Sequence[str] | None = None, **keywords: Any
) -> Frame:
    """Return what a book pays and receives after `start` and up to `end`. It needs no rates or curves.

    There is a row for each trade and payment, with the trade's own columns and `payment_date`, `currency`,
    `kind` (coupon, upfront, default or redemption), `amount`, which is positive if the holder receives it, and
    `status`. A payment whose amount is not known, such as an option's at its expiry, and a trade that cannot
    be read, each have a row with no amount and the reason in `status`.

    Args:
        by: columns of the book, or "kind", to net the payments by day, currency and those; `[]` for none.
        book, keywords: as for `price_book`, with `events` and `members`. The result is a table of the book's kind.
    """
    options, headings = read_keywords("book_cash_flows", keywords, _KEYWORDS), read_by(by)
    with one_run(book):
        flows = BookCashFlows(book, read_period({"start": start, "end": end}, options), options, headings)
    table = new_table(book, flows.by_payment() if headings is None else flows.by_group(headings))
    options.notes.emit()
    return table
