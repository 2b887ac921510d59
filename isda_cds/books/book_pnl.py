"""A book's profit and loss between two days of a panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Date, Floats, Frame, NegativeHazard, PathLike
from isda_cds.books.gains import PARTS, Day, split_gains
from isda_cds.books.grouping import FAILED, STATUS, Groups, Label, named, read_by
from isda_cds.books.lots import MarkedLot
from isda_cds.books.marks import read_curves
from isda_cds.books.panel import NO_ROW, Histories
from isda_cds.books.positions import copy_of, read_positions
from isda_cds.books.valued_book import (
    Pricing,
    ValuedBook,
    mark_book,
    panel_day,
    warn_of_later_trades,
    warn_of_zero_spreads,
)
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError, InputError
from isda_cds.fields.cells import Problems, parse_argument
from isda_cds.fields.dates import parse_date
from isda_cds.fields.options import POSITION_KEYWORDS, ReadOptions, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.results import TableSource, extended, names_beside, new_table
from isda_cds.tables.table import Cells

# Here `start` is the first day. A trade's own start can only come from its column.
_KEYWORDS = {name: None for name in POSITION_KEYWORDS if name != "start"}
FIGURES = ("trades", *PARTS)


@dataclass(frozen=True)
class BookGains:
    book: ValuedBook  # on the first day
    parts: dict[str, Floats]
    problems: Problems
    rates_used: list[RateCurve]

    def by_trade(self) -> dict[str, Cells]:
        """Return the columns to put beside the book's own."""
        columns: dict[str, Cells] = {**self.parts, FAILED: self.problems.failed.astype(np.int64)}
        columns[STATUS] = self.problems.status_cells()
        header = self.book.positions.columns.table.header
        if "currency" not in self.book.positions.columns.found:
            columns = {"currency": self.book.currency, **columns}
        return dict(zip(names_beside(header, list(columns)), columns.values(), strict=True))

    def by_group(self, by: Sequence[Label]) -> dict[str, Cells]:
        groups, good = Groups.of_book(self.book, by), ~self.problems.bad
        sums, failures = groups.sums(self.parts, good), groups.failures(self.book, self.problems)
        return {**groups.labels, "trades": groups.count(good), **sums, **failures}


def book_gains(
    source: TableSource,
    curves: TableSource,
    days: dict[str, Date],
    pricing: Pricing,
    options: ReadOptions,
    progress: Progress,
) -> BookGains:
    """`days` are the first and the last, each under the name by which the user gave it."""
    parse = partial(parse_date, order=options.date_order)
    dates = {name: parse_argument(name, day, parse) for name, day in days.items()}
    (first, start), (last, end) = dates.items()
    if end <= start:
        raise InputError(f"{last} is {end}, which is not after {first}, {start}")
    if curves is None:
        raise InputError("curves is missing; profit and loss needs a panel of spreads with both days")
    reading_curves, reading_book = stages(progress, 1, 1)
    spreads = read_curves(curves, options, pricing.rates, reading_curves)
    first_day, last_day = (panel_day(spreads, name, day) for name, day in dates.items())
    marker = pricing.marker(spreads, first_day)
    book = mark_book(
        read_positions(source, options, marker.assume, reading_book, quoted=False), pricing, marker
    )
    book.positions.columns.notes.append(f"the gains are those of holding the book from {start} to {end}")
    warn_of_later_trades(book.positions, first_day)

    histories, problems = Histories(spreads), copy_of(book.problems)
    parts, rates_used = np.full((len(PARTS), len(book.positions)), np.nan), book.rates_used
    changed_tenors = np.zeros(len(book.positions), bool)
    for lot in (lot for lot in book.lots if isinstance(lot, MarkedLot)):
        sources = histories.on(last_day)[histories.of_curve[lot.sources]]
        reasons = np.where(
            sources == NO_ROW,
            f"{spreads.columns.table.name} has its curve on {start}, but not on {end}",
            f"its curve is unusable on {end}: " + spreads.problems.status[sources],
        )
        is_unusable: Bools = (sources == NO_ROW) | spreads.problems.bad[sources]
        lost = is_unusable[lot.curve] & ~problems.bad[lot.rows]
        problems.fail(lot.rows[lost], reasons[lot.curve[lost]])
        # The others still need a full table of quotes, so the first day's stand in for those that failed.
        sources = np.where(is_unusable, lot.sources, sources)
        recovery = (
            spreads.fields["recovery"][sources] if spreads.columns.has("recovery") else lot.quotes.recovery
        )
        good = ~problems.bad[lot.rows]
        rows, curve = lot.rows[good], lot.curve[good]
        if not len(rows):
            continue
        contract = book.positions.trades[rows].contract().replace(maturity=lot.result.maturity[good])
        try:
            rates = pricing.rates.curve(end, lot.rates.currency, pricing.max_age_days)
            later = Day(rates, spreads.pick(sources, recovery))
            parts[:, rows], failures = split_gains(
                contract, curve, Day(lot.rates, lot.quotes), later, pricing.negative_hazard
            )
        except CdsError as error:
            problems.fail(rows, str(error))
            continue
        problems.fail(rows[failures.bad], failures.status[failures.bad])
        rates_used.append(rates)
        warn_of_zero_spreads(book.positions, spreads, sources[curve[~failures.bad]])
        changed_tenors[rows] = np.any(np.isnan(lot.quotes.quotes) != np.isnan(later.quotes.quotes), axis=1)[
            curve
        ]
    if len(rows := np.flatnonzero(changed_tenors & ~problems.bad)):
        book.positions.columns.warnings.append(
            f"a tenor is quoted on only one of the two days, which shows in the spread move, for {named(book, rows)}"
        )
    return BookGains(book, dict(zip(PARTS, parts, strict=True)), problems, rates_used)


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
    options = read_keywords("book_pnl", keywords, _KEYWORDS)
    pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
    gains = book_gains(book, curves, {"start": start, "end": end}, pricing, options, silent)
    positions = gains.book.positions
    labels = None if by is None else read_by(positions, by, FIGURES)
    positions.columns.warn()
    return (
        extended(positions.table, gains.by_trade())
        if labels is None
        else new_table(book, gains.by_group(labels))
    )
