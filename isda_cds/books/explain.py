"""How a table would be read, without pricing it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal, get_args

from isda_cds._inputs.choices import choice
from isda_cds._signatures import with_keywords
from isda_cds._types import PathLike
from isda_cds.books.book import open_book
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.marks import assume_for_marks, curve_options, look_for_marks
from isda_cds.books.members import assume_for_members
from isda_cds.books.spreads import open_spreads
from isda_cds.books.survival import assume_for_curves
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.explanation import TableReading, explain
from isda_cds.fields.headers import CURVE_QUOTES, MEMBER_FIELDS
from isda_cds.fields.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.pricing.presets import index_contract
from isda_cds.tables.results import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.pricing.contract import AnyContract

TableKind = Literal["book", "curve", "index"]


def explain_book(
    source: TableSource, options: ReadOptions, rates: RateHistory | None, curves: TableSource = None
) -> TableReading:
    options = replace(options, explain=True)
    if curves is None:
        with open_book(source, options, assume=partial(assume_from_rates, rates=rates)) as book:
            return explain(book.columns)
    look = partial(look_for_marks, book=options, rates=rates)
    with open_spreads(curves, curve_options(options), assume=look) as (spreads, _):
        assume = partial(assume_for_marks, spreads=spreads, rates=rates)
        with open_book(source, options, quoted=False, assume=assume) as book:
            return replace(explain(book.columns), curves=explain(spreads))


def explain_spreads(
    source: TableSource, options: ReadOptions, rates: RateHistory | None, quoted_as: str | None
) -> TableReading:
    assume = partial(assume_for_curves, rates=rates)
    with open_spreads(source, replace(options, explain=True), quoted_as, assume=assume) as (columns, _):
        return explain(columns)


def explain_members(
    source: TableSource, options: ReadOptions, rates: RateHistory | None, index: AnyContract
) -> TableReading:
    assume = partial(assume_for_members, index=index, rates=rates)
    with open_spreads(source, replace(options, explain=True), "spread_bp", MEMBER_FIELDS, assume) as (
        columns,
        _,
    ):
        return explain(columns)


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
    options = read_keywords("explain_table", keywords, BOOK_KEYWORDS)
    history = None if rates is None else as_history(rates, options)
    if kind == "book":
        return explain_book(table, options, history, curves)
    if curves is not None:
        raise InputError(f"curves is given, but only a book is marked on curves, and kind is {kind!r}")
    if kind == "curve":
        quoted_as = options.fill.get("quoted_as")
        quoted_as = None if quoted_as is None else choice("quoted_as", quoted_as, CURVE_QUOTES)
        return explain_spreads(table, options, history, quoted_as)
    if "index" not in options.fill:
        raise InputError("index is missing; name the index whose members these are, as in index='CDX.NA.IG'")
    return explain_members(table, options, history, index_contract(options.fill["index"]))
