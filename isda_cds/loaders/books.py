"""Opening a book, whichever products it has."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from isda_cds.conventions.fields import OPTION_FIELDS, TRANCHE_FIELDS, fields
from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders.book_schema import BOOK_FIELDS, OnCurves, book_schema
from isda_cds.loaders.cells import Style
from isda_cds.loaders.mapping import ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Book
from isda_cds.loaders.settle import open_table, settle
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource


@contextmanager
def open_products(
    source: TableSource,
    options: ReadOptions,
    rates: RateHistory | None,
    curves: OnCurves | None,
    progress: Progress | None = None,
) -> Iterator[Book]:
    """Open a book, as `open_book` does, whose product column may also name options, tranches and bonds."""
    options = options if curves is None else options.without(["quoted_as"])  # it is then about the curves
    said = {*options.sources, *options.section.defaults}
    named = fields(*(name for name in (*OPTION_FIELDS, *TRANCHE_FIELDS) if name in said))
    with open_table(source, Schema("book", BOOK_FIELDS | named), options) as table:
        schema, found = book_schema(table, options, rates, curves, named)
        present: set[str] = set()
        if found.has("product") and not found.vendor:
            style = Style(options.setting("date_order"), ".", table.epoch, options.setting("long_means"))
            whole = ColumnMapping(**vars(found), schema=Schema("book", BOOK_FIELDS | named), style=style)
            for block in table.blocks(only=whole.positions("product")):
                present.update(whole.coded(block, "product").compact().levels)
        if present.isdisjoint(("option", "tranche", "bond")):
            yield Book(settle(table, schema, options, progress), curves, named)
        else:
            from isda_cds.loaders.products import settle_products  # a book of CDS does without

            yield settle_products(whole, present, rates, curves, named, progress)
