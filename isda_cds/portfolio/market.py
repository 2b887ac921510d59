"""The market that a book is valued on, and reading it from the tables beside the book."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from isda_cds._files import note_input
from isda_cds.conventions.fields import FIELDS
from isda_cds.curves.nodes import USUAL_TENORS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.loaders.book_schema import is_deal_date
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.headers import key_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import Marks
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Book
from isda_cds.loaders.products import open_products
from isda_cds.loaders.row_terms import OnCurves
from isda_cds.portfolio.curves import Pricing
from isda_cds.report.display import shortened
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from isda_cds.loaders.events import Events
    from isda_cds.loaders.exchange_rates import ExchangeRates
    from isda_cds.loaders.matching import CurveMatcher
    from isda_cds.loaders.members import Members


@dataclass(frozen=True)
class Market:
    """Interest rates, and the marks of credit curves. Without marks, each trade is priced from its own quote."""

    pricing: Pricing
    marks: Marks | None = None
    day: np.datetime64 | None = None  # of every trade's valuation; if None, each has its own trade date
    members: Members | None = None
    fx: ExchangeRates | None = None  # given whenever there is a base currency
    events: Events | None = None
    since: np.datetime64 | None = None  # a run over a period keeps the trades that end after this day

    @property
    def base_currency(self) -> str:
        return "" if self.fx is None else self.fx.base

    @property
    def tenors(self) -> Sequence[str]:
        """The buckets of the spread ladder."""
        return USUAL_TENORS if self.marks is None else self.marks.tenors

    def on_last_day(self) -> Market:
        """Return the market with a valuation date, if the marks have any. A book's totals need a single day."""
        if self.day is not None or self.marks is None or not len(self.marks.days):
            return self
        return replace(self, day=self.marks.days[-1])

    def fx_in_words(self, used: Collection[tuple[date, str]]) -> list[str]:
        return [] if self.fx is None else self.fx.in_words(used)

    @cached_property
    def matcher(self) -> CurveMatcher:
        from isda_cds.loaders.matching import CurveMatcher

        assert self.marks is not None
        return CurveMatcher(self.marks)


def read_day(name: str, day: object, options: ReadOptions) -> date:
    """Parse a date that a keyword or a flag gives."""
    return cast(date, parse_argument(name, day, FIELDS["trade_date"], Style(options.setting("date_order"))))


def read_period(days: Mapping[str, object], options: ReadOptions) -> tuple[np.datetime64, np.datetime64]:
    """Parse the first and the last day of a period, each under the name that the user knows."""
    (first, start), (last, end) = ((name, read_day(name, day, options)) for name, day in days.items())
    if end <= start:
        raise InputError(f"{last} is {end}, which is not after {first}, {start}", field=last)
    return np.datetime64(start, "D"), np.datetime64(end, "D")


def read_market(
    curves: TableSource, pricing: Pricing, options: ReadOptions, progress: Progress = silent
) -> Market:
    """Read what a book is valued on. With curves, the valuation date is the option `trade_date`, or their only day."""
    market, given = Market(pricing), options.market
    for name in ("members", "fx", "events"):
        note_input(given.get(name))  # before a table's layout can be saved over it
    if "members" in given:
        from isda_cds.loaders.members import read_members

        with options.notes.deferring():
            market = replace(market, members=read_members(given["members"], options))
    if "events" in given:
        from isda_cds.loaders.events import read_events

        with options.notes.deferring():
            market = replace(market, events=read_events(given["events"], options))
    if "base_currency" in given:
        from isda_cds.loaders.exchange_rates import read_exchange_rates

        base = parse_argument("base_currency", given["base_currency"], FIELDS["currency"], Style())
        with options.notes.deferring():
            market = replace(market, fx=read_exchange_rates(given.get("fx", ()), base, options))
    elif "fx" in given:
        options.notes.warn("fx converts nothing without a base currency; add --base-currency")
    if curves is None:
        return market
    from isda_cds.loaders.spreads import CurveTables

    marks = CurveTables(curves, options, pricing.rates, for_book=True).read(progress)
    day = marks.days[0] if len(marks.days) == 1 else None
    if "trade_date" in options.fill:
        day = marks.require_day("trade_date", read_day("trade_date", options.fill["trade_date"], options))
    return replace(market, marks=marks, day=day)


def for_payments(day: np.datetime64 | None, since: np.datetime64, *, has_events: bool) -> OnCurves:
    """Return what a book need not supply when only its payments are wanted."""
    return OnCurves(("trade_date", "recovery"), day, None, since, needs_names=has_events)


def on_curves(market: Market) -> OnCurves | None:
    """Return what a market's marks supply to a book, if it has any."""
    marks, day, since = market.marks, market.day, market.since
    if marks is None:
        return for_payments(day, since, has_events=market.events is not None) if since else None
    currencies = {each.currency for each in marks.identity.levels} - {""}
    return OnCurves(marks.given, day, currencies.pop() if len(currencies) == 1 else None, since)


@contextmanager
def open_positions(
    source: TableSource, market: Market, options: ReadOptions, progress: Progress
) -> Iterator[Book]:
    """Open a book that is to be valued on a market, and note which of its columns the marks overrule."""
    marks, curves = market.marks, on_curves(market)
    with open_products(source, options, market.pricing.rates, curves, progress) as book:
        notes, columns = options.notes, book.mapping.columns
        if marks is not None and "recovery" in marks.given and book.mapping.has("recovery"):
            notes.note("each trade takes the recovery of its curve, not the book's")
        if marks is not None and "trade_date" in columns:
            if market.day is None and len(marks.days):
                _refuse_deal_dates(book.mapping, marks)
            if market.since is None and "trade_date" not in options.fill:
                day = market.day or "its own date"
                notes.note(f"each trade is valued on {day}; --trade-date chooses a day")
        yield book


def _refuse_deal_dates(mapping: ColumnMapping, marks: Marks) -> None:
    """A Trade Date is the market's word for the day of a valuation too. A Deal Date or an Execution Date is not."""
    bound = mapping.column("trade_date")
    if is_deal_date(bound) and key_of(bound.header) != "tradedate" and not mapping.vendor:
        own = f"{mapping.choosing('trade_date', bound.position)} to value each trade on that day"
        text = f"is the day of each deal. Pass --trade-date {marks.days[-1]} (the curves' last), or {own}"
        raise InputError(mapping.ask("trade_date", text, "ambiguous"))


def rates_in_words(curves: Iterable[RateCurve], most: int = 6) -> list[str]:
    """Say which rates were used, and why figures on them may not match a screen."""
    alike: dict[tuple[str, str], list[RateCurve]] = defaultdict(list)  # by currency and source
    for rates in sorted(curves, key=lambda rates: rates.trade_date):
        source = f"{len(rates.quotes)} {rates._description} quotes" if rates.quotes else rates._description
        alike[rates.currency, source].append(rates)
    lines = []
    for (currency, source), each in alike.items():
        first, last = each[0].trade_date, each[-1].trade_date
        days = f"{len(each):,} days from {first} to {last}" if first < last else first
        if older := sum(rates.rates_date != rates.trade_date for rates in each):
            when = f"an earlier day on {older:,} of them" if first < last else each[0].rates_date
            source += f", published for {when}"
        lines.append(f"{currency} rates on {days}: {source}")
    caveats = {rates.caveat for each in alike.values() for rates in each} - {""}
    return [*shortened(lines[:most], len(lines), "source"), *sorted(caveats)]
