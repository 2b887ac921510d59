"""How a table would be read, without pricing it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from isda_cds._inputs.values import choice, with_keywords
from isda_cds._types import PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.events import EVENTS
from isda_cds.loaders.exchange_rates import FX, fx_tables
from isda_cds.loaders.marks import given_by
from isda_cds.loaders.members import explain_members
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, Notes, ReadOptions, table_call
from isda_cds.loaders.products import open_products
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.row_terms import OnCurves
from isda_cds.loaders.rows import explain_rows
from isda_cds.loaders.settle import TableReading, chained, explain
from isda_cds.loaders.spreads import CurveTables
from isda_cds.portfolio.market import for_payments, read_day
from isda_cds.pricing.presets import index_contract
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

TableKind = Literal["book", "curve", "index"]


def explain_book(
    book: TableSource,
    curves: TableSource,
    rates: RateHistory | None,
    options: ReadOptions,
    start: np.datetime64 | None = None,
) -> TableReading:
    """Return the readings of a book and of each table beside it. `start` begins a run over a period."""
    options, supplied, given = replace(options, explain=True), None, options.market
    readings: list[TableReading] = []

    def apart() -> ReadOptions:
        return replace(options, notes=Notes(deferred=options.notes.deferred, answers=options.notes.answers))

    if curves is not None:
        readings += CurveTables(curves, apart(), rates, for_book=True).explain()
        day = options.fill.get("trade_date")
        fields = [{row.field for row in each.rows if row.use in ("read", "flag")} for each in readings]
        day = start if day is None else read_day("trade_date", day, options)
        supplied = OnCurves(given_by(fields), day, since=start)
    elif start is not None:
        supplied = for_payments(start, start, has_events="events" in given)
    if "members" in given:
        readings.append(explain_members(given["members"], apart(), None, rates))
    if "events" in given:
        readings.append(explain_rows(given["events"], EVENTS, apart().for_table("events")))
    tables = fx_tables(given.get("fx", ()), apart())
    readings += [explain_rows(table, FX, its) for table, its in tables if its.explain]
    with open_products(book, options, rates, supplied) as opened:
        return chained([explain(opened.mapping, [each.mapping for each in opened.books]), *readings])


@with_keywords(BOOK_KEYWORDS)
def explain_table(
    table: TableSource,
    rates: RateHistory | RateCurve | PathLike | None = None,
    *,
    kind: TableKind = "book",
    curves: TableSource = None,
    **keywords: Unpack[BookKeywords],
) -> TableReading:
    """Show which column of a file or a frame becomes which field, in what unit, and which defaults apply.

    Nothing is priced, and what would stop the pricing is listed in the result's `questions` instead.

    Args:
        rates: needed only to show the date and the currency that a table without them would take.
        kind: "book" as `price_book` reads it, "curve" for a table of spreads, or "index" for the members
            of the index that `index=` names.
        curves: the spreads that a book would be marked on.
        keywords: as for `price_book`.
    """
    kind = choice("kind", kind, get_args(TableKind))
    if curves is not None and kind != "book":
        raise InputError(f"curves is given, but only a book has curves, and kind is {kind!r}", field="curves")
    with table_call(explain_table, keywords, table, rates, curves) as given:
        options = replace(given, notes=Notes())  # the warnings are shown in the result
        history = None if rates is None else as_history(rates, options)
        if kind == "book":
            return explain_book(table, curves, history, options)
        if kind == "curve":
            return chained([*CurveTables(table, options.without(["index"]), history).explain()])
        if "index" not in options.fill:
            text = "index is missing; name the index whose members these are, as in index='CDX.NA.IG'"
            raise InputError(text, code="missing", field="index")
        index = index_contract(options.fill["index"])
        return explain_members(table, options.without(["quoted_as", "index"]), index, history)
