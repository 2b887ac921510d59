"""Reading a book and the curves that it is marked on, each in the light of the other."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from isda_cds.conventions.fields import FIELDS
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Book, OnCurves, open_book
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.market import Market
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.results import TableSource

if TYPE_CHECKING:
    from datetime import date


def read_day(name: str, day: object, options: ReadOptions) -> date:
    """Parse a date that a keyword or a flag gives."""
    parsed: date = parse_argument(name, day, FIELDS["trade_date"], Style(options.setting("date_order")))
    return parsed


def read_market(
    curves: TableSource, pricing: Pricing, options: ReadOptions, progress: Progress = silent
) -> Market:
    """Read a book's curves, if any. The valuation date is then the option `trade_date`, or their only day."""
    if curves is None:
        return Market(pricing)
    from isda_cds.loaders.spreads import read_marks

    marks = read_marks(curves, options, pricing.rates, for_book=True, progress=progress)
    if "trade_date" in options.fill:
        day = read_day("trade_date", options.fill["trade_date"], options)
        return Market(pricing, marks, marks.require_day("trade_date", day))
    return Market(pricing, marks, marks.days[0] if len(marks.days) == 1 else None)


def split_headings(texts: Iterable[str], header: Collection[str] = ()) -> list[str]:
    """Split each text at its commas, unless it is a header as it stands."""
    parts = (part.strip() for text in texts for part in ([text] if text in header else text.split(",")))
    return list(dict.fromkeys(filter(None, parts)))


def grouping_by(options: ReadOptions, headings: Sequence[str]) -> ReadOptions:
    """Return options under which the columns that a run groups or narrows by raise no question."""
    return replace(options, by=(*headings, *split_headings(headings))) if headings else options


def on_curves(market: Market) -> OnCurves | None:
    """Return what a market's marks supply to a book, if it has any."""
    if market.marks is None:
        return None
    currencies = {each.currency for each in market.marks.identity.levels} - {""}
    return OnCurves(market.marks.given, market.day, currencies.pop() if len(currencies) == 1 else None)


@contextmanager
def open_positions(
    source: TableSource, market: Market, options: ReadOptions, progress: Progress
) -> Iterator[Book]:
    """Open a book that is to be valued on a market, and note which of its columns the marks overrule."""
    marks, curves = market.marks, on_curves(market)
    with open_book(source, options, rates=market.pricing.rates, curves=curves, progress=progress) as book:
        notes, columns = options.notes, book.mapping.columns
        if marks is not None and "recovery" in marks.given and book.mapping.has("recovery"):
            notes.note("each trade takes the recovery of its curve, not the book's")
        if marks is not None and "trade_date" in columns:
            if "trade_date" in options.fill:
                notes.note(f"every trade is valued on {market.day}, as --trade-date says")
            elif len(marks.days) == 1:
                notes.note(f"every trade is valued on {market.day}, the date of the spreads")
            elif market.day is None:
                notes.note("each trade is valued on its own date; --trade-date chooses one day for all")
        yield book
