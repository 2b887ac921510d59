"""Marking a book's trades on their names' credit curves."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._types import Indices, NegativeHazard
from isda_cds.books.book import Batch
from isda_cds.books.book_columns import assume_recovery
from isda_cds.books.curve_finder import CurveFinder
from isda_cds.books.figures import AMOUNTS, DATES, Figures
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.spreads import KEYS, NAMES, NEGATIVE_HAZARD, Spreads, by_day, read_spreads
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError
from isda_cds.fields.cells import Values, combinations
from isda_cds.fields.columns import Columns
from isda_cds.fields.options import ReadOptions
from isda_cds.pricing.value import value
from isda_cds.tables.results import TableSource

MARK_FIGURES = (
    *("par_spread_bp", "points_upfront", "price", *AMOUNTS),
    *("protection_leg", "premium_leg", "risky_annuity", "pv01", "recovery", *DATES, "trade_date"),
)
MARK_COLUMNS = (*MARK_FIGURES, "currency", "status")


def curve_options(book: ReadOptions) -> ReadOptions:
    """Return how to read the table of spreads that goes with a book."""
    fill = {"trade_date": book.fill.get("trade_date")}
    return replace(book, fill=fill, columns=book.curve_columns, sheet=None, column_flag="--curve-column")


def look_for_marks(spreads: Columns, book: ReadOptions, rates: RateHistory | None) -> None:
    """What the spreads lack is the trade's, so a column of theirs that could hold it must not be passed over."""
    currencies = rates.currencies if rates is not None else ()
    usual = {"recovery": DEFAULT_RECOVERY, "currency": currencies[0] if len(currencies) == 1 else None}
    for name, default in {**usual, "trade_date": None}.items():
        if name not in book.fill:
            spreads.assume(name, default, fills=False)


def read_curves(source: TableSource, book: ReadOptions, rates: RateHistory) -> Spreads:
    return read_spreads(source, curve_options(book), assume=partial(look_for_marks, book=book, rates=rates))


def assume_for_marks(book: Columns, spreads: Columns, rates: RateHistory | None) -> None:
    """Say what a book needs and assumes, beside these spreads."""
    if not any(map(book.has, NAMES)):
        book.ask(
            f"{book.table.name} needs a name, ticker or red_code column to find each trade's curve "
            f"({book.listing()}). Name it with --column name=HEADER"
        )
    assume_from_rates(book, rates, [name for name in ("currency", "trade_date") if not spreads.has(name)])
    if spreads.has("currency"):  # which the trade's must not contradict
        cells = [
            cell for column in spreads.found.get("currency", ()) for cell in spreads.sample(column.position)
        ]
        book.assume("currency", str(cells[0]).strip().upper() if len(cells) == 1 else None, fills=False)
    if not spreads.has("recovery"):
        assume_recovery(book)
    elif book.has("recovery"):
        book.notes.append("each trade takes the recovery of its curve, not the book's")


class Marker:
    """Finds each trade's curve in a table of spreads, and values it there."""

    def __init__(
        self, spreads: Spreads, rates: RateHistory, max_age_days: int, negative_hazard: NegativeHazard
    ) -> None:
        self._negative_hazard = choice("negative_hazard", negative_hazard, NEGATIVE_HAZARD)
        self._spreads, self._rates, self._max_age_days = spreads, rates, max_age_days
        days = spreads.fields["trade_date"]
        self._days = np.unique(days[~np.isnat(days)])

    def assume(self, book: Columns) -> None:
        table = self._spreads.columns
        book.notes += table.notes
        book.warnings += table.warnings
        assume_for_marks(book, table, self._rates)
        if len(self._days) == 1 and "trade_date" in book.found:
            book.notes.append(f"every trade is valued on {self._days[0]}, the date of the spreads")
        elif not len(self._days) and "trade_date" in book.found:
            book.notes.append(
                "the spreads have no date, so each trade is valued on its own (see --trade-date)"
            )

    @cached_property
    def _finder(self) -> CurveFinder:
        # A book's trade dates lie in the past, and one day's spreads are the marks for all of them.
        return CurveFinder(self._spreads, any_day=len(self._days) == 1)

    def match(self, book: Columns, batch: Batch) -> Indices:
        """Return each trade's curve. A trade with none fails, and has -1."""
        keys = {key: book.read(batch.block, key) for key in KEYS}
        keys["currency"] = batch.trades.fields["currency"]  # which may be its index's
        if len(self._days) == 1:
            keys["trade_date"] = book.constant(len(batch.block), "trade_date")
        uniques, codes = combinations(*keys.values())
        found = [self._finder.find(dict(zip(keys, each, strict=True))) for each in uniques]
        curve = np.array([row for row, _ in found], np.intp)[codes]
        if (curve < 0).any():
            batch.problems.add(curve < 0, np.array([reason for _, reason in found], object)[codes])
        return curve

    def mark(self, book: Columns, batch: Batch) -> dict[str, Values]:
        trades, problems, spreads = batch.trades, batch.problems, self._spreads
        curve, terms = self.match(book, batch), {}
        for name in ("trade_date", "currency", "recovery"):
            terms[name] = spreads.fields[name][curve] if spreads.columns.has(name) else getattr(trades, name)
        for name, values in terms.items():
            problems.add((values == "") if name == "currency" else np.isnan(values), f"the row has no {name}")

        figures = Figures(MARK_FIGURES, problems)
        for day, currency, chosen in by_day(terms["trade_date"], terms["currency"], ~problems.bad):
            try:
                rates = self._rates.curve(day, currency, max_age_days=self._max_age_days)
                rows = np.flatnonzero(chosen)
                pairs, codes = np.unique([curve[rows], terms["recovery"][rows]], axis=1, return_inverse=True)
                credit, status = spreads.bootstrap(
                    pairs[0].astype(np.intp), rates, pairs[1], self._negative_hazard
                )
                good = (status == "ok")[codes := codes.ravel()]
                problems.fail(rows[~good], "its curve is unusable: " + status[codes[~good]])
                if good.any():
                    result = value(trades[rows[good]].contract(), rates, credit[codes[good]], errors="nan")
                    figures.record(result, rows[good])
            except CdsError as error:
                problems.add(chosen, str(error))
        return figures.columns() | {"currency": np.where(problems.bad, "", terms["currency"])}
