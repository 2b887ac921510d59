"""A whole book valued once, on its quotes or on curves. Its risks, scenarios and value at risk start here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import cast

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import read_threads
from isda_cds._types import Indices, Many, NegativeHazard, Texts
from isda_cds.books.entities import Entities
from isda_cds.books.figures import Figures
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.lots import Lot, MarkedLot, QuotedLot
from isda_cds.books.marks import Marker, read_curves
from isda_cds.books.positions import Positions, copy_of, read_positions
from isda_cds.books.spreads import NEGATIVE_HAZARD, Spreads, by_day
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import CdsError, InputError
from isda_cds.fields.cells import Problems
from isda_cds.fields.headers import BOOK_QUOTES
from isda_cds.fields.options import ReadOptions
from isda_cds.pricing.quote import Quote, quote
from isda_cds.report.progress import Progress, stages
from isda_cds.report.words import counted, shortened
from isda_cds.tables.results import TableSource
from isda_cds.tables.values import distinct


@dataclass(frozen=True)
class Pricing:
    """The rates that a table is priced on, and how."""

    rates: RateHistory
    negative_hazard: NegativeHazard = "raise"
    max_age_days: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        choice("negative_hazard", self.negative_hazard, NEGATIVE_HAZARD)
        object.__setattr__(self, "max_age_days", read_max_age(self.max_age_days))
        object.__setattr__(self, "threads", read_threads(self.threads))

    def marker(self, spreads: Spreads, day: np.datetime64 | None) -> Marker:
        return Marker(spreads, self.rates, self.max_age_days, self.negative_hazard, day, self.threads)


@dataclass(frozen=True)
class ValuedBook:
    positions: Positions
    pricing: Pricing
    spreads: Spreads | None  # None for a book on its own quotes
    curve: Indices  # each trade's row in them, or -1
    currency: Texts  # of each row; "" if it failed before that was known, and may be any of several
    problems: Problems
    lots: list[Lot]  # some of their rows may have failed

    @cached_property
    def entities(self) -> Entities:
        return Entities(self.positions, self.spreads, self.curve)

    @property
    def rates_used(self) -> list[RateCurve]:
        return list({(lot.rates.currency, lot.rates.trade_date): lot.rates for lot in self.lots}.values())


def rates_in_words(curves: Iterable[RateCurve], most: int = 6) -> list[str]:
    """Say which rates were used, and why figures on them may not match a screen."""
    alike: dict[tuple[str, str], list[RateCurve]] = defaultdict(list)  # by currency and source
    for rates in curves:
        description = rates._description
        source = f"{len(rates.quotes)} {description} quotes" if rates.quotes else description
        alike[rates.currency, source].append(rates)
    lines = [
        f"{currency} rates on {_days_in_words(each, source)}" for (currency, source), each in alike.items()
    ]
    caveats = {rates.caveat for each in alike.values() for rates in each} - {""}
    return [*shortened(lines[:most], len(lines), "source"), *sorted(caveats)]


def _days_in_words(curves: Sequence[RateCurve], source: str) -> str:
    days = sorted(rates.trade_date for rates in curves)
    older = [rates.rates_date for rates in curves if rates.rates_date != rates.trade_date]
    if len(days) == 1:
        return f"{days[0]}: {source}" + (f", published for {older[0]}" if older else "")
    carried = f", published for an earlier day on {len(older):,} of them" if older else ""
    return f"{len(days):,} days from {days[0]} to {days[-1]}: {source}{carried}"


def panel_day(spreads: Spreads, name: str, day: date) -> np.datetime64:
    """Return a day that the table of spreads must have."""
    days, wanted = spreads.days, np.datetime64(day, "D")
    if wanted not in days:
        later = int(np.searchsorted(days, wanted))
        nearest = " and ".join(map(str, days[max(later - 1, 0) : later + 1]))
        has = f"the nearest that it has: {nearest}" if nearest else "it has no dates"
        raise InputError(
            f"{name} is {wanted}, but {spreads.columns.table.name} has no spreads for that day; {has}"
        )
    return wanted


def value_book(
    source: TableSource, curves: TableSource, pricing: Pricing, options: ReadOptions, progress: Progress
) -> ValuedBook:
    """Value a book on its quotes, or on the curves of one day: the one that the options give, else the last."""
    if curves is None:
        assume = partial(assume_from_rates, rates=pricing.rates)
        book = _on_quotes(read_positions(source, options, assume, progress, quoted=True), pricing)
    else:
        reading_curves, reading_book = stages(progress, 1, 1)
        spreads = read_curves(curves, options, pricing.rates, reading_curves)
        day = spreads.days[-1] if len(spreads.days) else None
        if "trade_date" in options.fill:
            given = spreads.columns.fill["trade_date"]
            assert isinstance(given, date)  # as it was parsed
            day = panel_day(spreads, "trade_date", given)
        marker = pricing.marker(spreads, day)
        book = mark_book(
            read_positions(source, options, marker.assume, reading_book, quoted=False), pricing, marker
        )
        if len(spreads.days) > 1:
            _tell_of_day(book.positions, spreads, np.datetime64(day, "D"))
            _explain_holidays(book, spreads, np.datetime64(day, "D"))
    _warn_of_several_days(book)
    return book


def mark_book(positions: Positions, pricing: Pricing, marker: Marker) -> ValuedBook:
    problems, trades = copy_of(positions.problems), positions.trades
    curve = marker.finder.match(positions.keys, problems)
    terms = marker.terms(trades, problems, curve)
    lots = _recorded(marker.lots(trades, problems, curve, terms), problems)
    _warn_of_extrapolation(positions, lots)
    warn_of_zero_spreads(positions, marker.spreads, np.where(problems.bad, -1, curve))
    currency = np.where(curve >= 0, terms["currency"], trades.currency)
    return ValuedBook(positions, pricing, marker.spreads, curve, _filled(currency, problems), problems, lots)


def _warn_of_extrapolation(positions: Positions, lots: Iterable[Lot]) -> None:
    is_beyond = np.zeros(len(positions), bool)
    for lot in (lot for lot in lots if isinstance(lot, MarkedLot)):
        last_quoted = lot.quotes.last_quoted(lot.rates.trade_date)[lot.curve]
        is_beyond[lot.rows] = lot.result.maturity > last_quoted + np.timedelta64(366, "D")
    if is_beyond.any():
        positions.columns.warnings.append(
            f"curves are extrapolated more than a year beyond their longest quote for "
            f"{counted(int(is_beyond.sum()), 'trade')}, such as row {positions.rows[np.argmax(is_beyond)]}"
        )


def warn_of_zero_spreads(positions: Positions, spreads: Spreads, curve: Indices) -> None:
    """Vendors and spreadsheets write 0 for a quote that they lack. `curve` has -1 for a trade that uses none."""
    used = np.unique(curve[curve >= 0])
    zeros = used[(spreads.quotes[used] == 0).any(axis=1)]
    if len(zeros) and spreads.kind.endswith("spread_bp"):
        day = spreads.fields["trade_date"][zeros[0]]
        positions.columns.warnings.append(
            f"trades are marked on a spread of 0 in {counted(len(zeros), 'curve')}, such as that of "
            f"{spreads.label(zeros[0])[:60]!r}{'' if np.isnat(day) else f' on {day}'}; "
            "if the quote is missing, leave its cell empty"
        )


def _on_quotes(positions: Positions, pricing: Pricing) -> ValuedBook:
    problems, trades = copy_of(positions.problems), positions.trades
    quoted_as = trades.fields["quoted_as"]

    def lots() -> Iterator[Lot]:
        for kind in (kind for kind in BOOK_QUOTES if kind in quoted_as.levels):
            for day, currency, rows in by_day(
                trades.trade_date, trades.currency, quoted_as.equals(kind) & ~problems.bad
            ):
                some = trades[rows]
                given = {kind: some.argument("quote"), "recovery": some.argument("recovery")}
                try:
                    rates = pricing.rates.curve(day, currency, pricing.max_age_days)
                    result = quote(some.contract(), rates, errors="nan", threads=pricing.threads, **given)
                except CdsError as error:
                    problems.fail(rows, str(error))
                    continue
                yield QuotedLot(rows, rates, cast("Quote[Many]", result))

    priced, no_curve = _recorded(lots(), problems), np.full(len(positions), -1, np.intp)
    return ValuedBook(
        positions, pricing, None, no_curve, _filled(trades.currency, problems), problems, priced
    )


def _recorded(lots: Iterable[Lot], problems: Problems) -> list[Lot]:
    """Fail the rows that could not be priced, and return the lots that have any other."""
    kept = []
    for lot in lots:
        Figures((), problems).record(lot.result, lot.rows)
        if not problems.bad[lot.rows].all():
            kept.append(lot)
    return kept


def _filled(currency: Texts, problems: Problems) -> Texts:
    """In a book with one currency, a failed row that names none is counted beside that total."""
    known = set(currency[~problems.skipped].tolist()) - {""}
    return np.where(currency == "", known.pop(), currency) if len(known) == 1 else currency


def _tell_of_day(positions: Positions, spreads: Spreads, day: np.datetime64) -> None:
    columns, table = positions.columns, spreads.columns.table.name
    which = "as --trade-date says" if "trade_date" in columns.options.fill else f"the last day of {table}"
    columns.notes.append(f"every trade is valued on {day}, {which}")
    dates = positions.trades.trade_date[~positions.problems.bad]
    is_of_one_day = len(dates) and (dates == dates[0]).all() and dates[0] in spreads.days
    if is_of_one_day and dates[0] != day and "trade_date" not in columns.options.fill:
        columns.warnings.append(
            f"the book is dated {dates[0]}, but is valued on {day}, {which}; --trade-date chooses another"
        )
    warn_of_later_trades(positions, day)


def _explain_holidays(book: ValuedBook, spreads: Spreads, day: np.datetime64) -> None:
    """Markets differ in their holidays, so a panel's last day may have no curve at all in some currency."""
    failed = book.problems.failed
    for currency in distinct(book.currency[failed]).values:
        dates = spreads.fields["trade_date"][spreads.fields["currency"] == currency]
        dates = dates[dates <= day]
        if currency and len(dates) and dates.max() < day:
            book.problems.status[failed & (book.currency == currency)] += (
                f"; its {currency} spreads end on {dates.max()}, which --trade-date can choose"
            )


def warn_of_later_trades(positions: Positions, day: np.datetime64) -> None:
    later = np.flatnonzero((positions.trades.trade_date > day) & ~positions.problems.bad)
    if len(later):
        positions.columns.warnings.append(
            f"the totals hold {counted(len(later), 'trade')} dated after {day}, such as row "
            f"{positions.rows[later[0]]}, as if held on that day"
        )


def _warn_of_several_days(book: ValuedBook) -> None:
    for currency in dict.fromkeys(lot.rates.currency for lot in book.lots):
        days = sorted(rates.trade_date for rates in book.rates_used if rates.currency == currency)
        if len(days) > 1:
            book.positions.columns.warnings.append(
                f"the {currency} totals add up trades that are valued on {len(days):,} different days, from "
                f"{days[0]} to {days[-1]}; for one day pass --column trade_date= --trade-date DATE"
            )
