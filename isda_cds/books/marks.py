"""Marking a book's trades on their names' credit curves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._kernel.columns import encode
from isda_cds._types import Indices, NegativeHazard
from isda_cds.books.book import Batch
from isda_cds.books.book_columns import assume_recovery
from isda_cds.books.curve_finder import CurveFinder
from isda_cds.books.debt_labels import find_debt_labels
from isda_cds.books.figures import AMOUNTS, DATES, Figures
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.lots import MarkedLot
from isda_cds.books.spread_rows import KEYS, NAMES
from isda_cds.books.spreads import NEGATIVE_HAZARD, Spreads, by_day, read_spreads
from isda_cds.books.trades import Trades
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError
from isda_cds.fields.cells import Parsed, Problems, Values
from isda_cds.fields.columns import Columns
from isda_cds.fields.options import ReadOptions
from isda_cds.pricing.valuation import value
from isda_cds.tables.results import TableSource

MARK_FIGURES = (
    *("par_spread_bp", "points_upfront", "price", *AMOUNTS),
    *("protection_leg", "premium_leg", "risky_annuity", "pv01", "recovery", *DATES, "trade_date"),
)
MARK_COLUMNS = (*MARK_FIGURES, "currency", "status")


def curve_options(book: ReadOptions) -> ReadOptions:
    """Return how to read the table of spreads that goes with a book."""
    fill = {"trade_date": book.fill.get("trade_date"), "tenor": book.curve_tenor}
    return replace(book, fill=fill, columns=book.curve_columns, sheet=None, column_flag="--curve-column")


def look_for_marks(spreads: Columns, book: ReadOptions, rates: RateHistory | None) -> None:
    """What the spreads lack is the trade's, so a column of theirs that could hold it must not be passed over."""
    find_debt_labels(spreads)
    currencies = rates.currencies if rates is not None else ()
    usual = {"recovery": DEFAULT_RECOVERY, "currency": currencies[0] if len(currencies) == 1 else None}
    for name, default in {**usual, "trade_date": None}.items():
        if name not in book.fill:
            spreads.assume(name, default, fills=False)


def read_curves(
    source: TableSource,
    book: ReadOptions,
    rates: RateHistory,
    progress: Callable[[float], None] | None = None,
) -> Spreads:
    assume = partial(look_for_marks, book=book, rates=rates)
    return read_spreads(source, curve_options(book), assume=assume, progress=progress)


def assume_for_marks(book: Columns, spreads: Columns, rates: RateHistory | None) -> None:
    """Say what a book needs and assumes, beside these spreads."""
    find_debt_labels(book)
    if not any(map(book.has, (*NAMES, "index"))):
        book.ask(
            f"{book.table.name} needs a name, ticker or red_code column to find each trade's curve "
            f"({book.listing()}). Name it with --column name=HEADER"
        )
    assume_from_rates(book, rates, [name for name in ("currency", "trade_date") if not spreads.has(name)])
    if spreads.has("currency"):  # which the trade's must not contradict
        cells = spreads.cells_of("currency")
        book.assume("currency", str(cells[0]).strip().upper() if len(cells) == 1 else None, fills=False)
    if not spreads.has("recovery"):
        assume_recovery(book)
    elif book.has("recovery"):
        book.notes.append("each trade takes the recovery of its curve, not the book's")


def curve_keys(book: Columns, batch: Batch) -> dict[str, Parsed]:
    """Return the KEYS by which trades find their curves. An index with no other name goes by its own."""
    keys = {key: book.read(batch.block, key) for key in KEYS}
    keys["currency"] = batch.trades.fields["currency"]  # which may be its index's
    if book.has("series"):
        keys["series"] = book.read(batch.block, "series")
    if book.has("index"):
        index = book.read(batch.block, "index")
        is_row_number = index.where(np.array([each.isdigit() for each in index.levels], bool))
        is_named = keys["ticker"].given | keys["red_code"].given
        keys["name"] = keys["name"].otherwise(index.only(~is_named & ~is_row_number))
    return keys


class Marker:
    """Finds each trade's curve in a table of spreads, and values it there.

    With a `day` of the table's, every trade is valued on that day.
    """

    def __init__(
        self,
        spreads: Spreads,
        rates: RateHistory,
        max_age_days: int,
        negative_hazard: NegativeHazard,
        day: np.datetime64 | None = None,
        threads: int = 1,
    ) -> None:
        self.negative_hazard = choice("negative_hazard", negative_hazard, NEGATIVE_HAZARD)
        self.spreads, self.rates, self.max_age_days, self.threads = spreads, rates, max_age_days, threads
        # A book's trade dates lie in the past, and one day's spreads are the marks for all of them.
        self.day = spreads.days[0] if len(spreads.days) == 1 else day

    def assume(self, book: Columns) -> None:
        table, days = self.spreads.columns, self.spreads.days
        book.notes += table.notes
        book.warnings += table.warnings
        book.valuation_day = self.day
        assume_for_marks(book, table, self.rates)
        if len(days) == 1 and "trade_date" in book.found:
            book.notes.append(f"every trade is valued on {self.day}, the date of the spreads")
        elif not len(days) and "trade_date" in book.found:
            book.notes.append(
                "the spreads have no date, so each trade is valued on its own (see --trade-date)"
            )

    @cached_property
    def finder(self) -> CurveFinder:
        return CurveFinder(self.spreads, self.day)

    def terms(self, trades: Trades, problems: Problems, curve: Indices) -> dict[str, Values]:
        """Return the date, currency and recovery of each trade's valuation: its curve's, or else its own."""
        terms = {}
        for name in ("trade_date", "currency", "recovery"):
            of_curve = self.spreads.columns.has(name)
            values = terms[name] = self.spreads.fields[name][curve] if of_curve else getattr(trades, name)
            problems.add((values == "") if name == "currency" else np.isnan(values), f"the row has no {name}")
        return terms

    def lots(
        self, trades: Trades, problems: Problems, curve: Indices, terms: Mapping[str, Values]
    ) -> Iterator[MarkedLot]:
        """Value the trades that have no problem yet, one day and currency at a time."""
        for day, currency, rows in by_day(terms["trade_date"], terms["currency"], ~problems.bad):
            # One curve's quotes may be solved with the recoveries of several trades.
            codes, pairs = encode(curve[rows] + 1j * terms["recovery"][rows])
            sources = pairs.real.astype(np.intp)
            quotes = self.spreads.pick(sources, pairs.imag.copy())
            try:
                rates = self.rates.curve(day, currency, max_age_days=self.max_age_days)
                credit, unusable = quotes.bootstrap(rates, self.negative_hazard)
                if unusable.bad.any():
                    lost = unusable.bad[codes]
                    problems.fail(rows[lost], "its curve is unusable: " + unusable.status[codes[lost]])
                    rows, codes = rows[~lost], codes[~lost]
                if not len(rows):
                    continue
                result = value(
                    trades[rows].contract(), rates, credit[codes], errors="nan", threads=self.threads
                )
            except CdsError as error:
                problems.fail(rows, str(error))
                continue
            yield MarkedLot(rows, rates, result, quotes, sources, credit, codes)

    def mark(self, book: Columns, batch: Batch) -> dict[str, Values]:
        trades, problems = batch.trades, batch.problems
        curve = self.finder.match(curve_keys(book, batch), problems)
        terms, figures = self.terms(trades, problems, curve), Figures(MARK_FIGURES, problems)
        for lot in self.lots(trades, problems, curve, terms):
            figures.record(lot.result, lot.rows)
        return figures.columns() | {
            "currency": np.where(np.isnan(figures["principal"]), "", terms["currency"])
        }
