"""A book of several products. The rows of each are read as a table of their own, with its own schema.

So each product has its own defaults, units and questions, and a column that it does not need cannot fail it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._types import Indices
from isda_cds.conventions.fields import OPTION_FIELDS, TRANCHE_FIELDS, Field, fields
from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders import bonds, option_runs
from isda_cds.loaders.binding import bind
from isda_cds.loaders.book_schema import BOOK_FIELDS, OnCurves, book_schema
from isda_cds.loaders.cells import Terms
from isda_cds.loaders.headers import Aliases
from isda_cds.loaders.mapping import Binding, ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import HELD_LONG, Book, Positions
from isda_cds.loaders.settle import has_sides_as_signs, settle, surveyed
from isda_cds.loaders.sources import Bound
from isda_cds.loaders.survey import Survey
from isda_cds.loaders.tranche_quotes import with_strike_units
from isda_cds.report.progress import Progress
from isda_cds.tables.table import Block, Column, Table

_CORRELATIONS = ("correlation", "attach_correlation", "detach_correlation")
# An empty column of one of these fails its rows. Any other that a product leaves empty is not its column.
_NEVER_ASSUMED = ("side", "notional", "current_notional", "trade_date", "currency", "unwind_date")
_OF_A_QUOTE = ("spread_bp", "points_upfront", "price", "cash_amount", "principal", "quoted_as")


class TrancheBook(Book):
    """The index contract of each row, with its strikes and correlations as fractions."""

    product = "tranche"

    @staticmethod
    def adapted(book: Schema, found: Binding) -> Schema:
        return replace(book, refine=_with_tranche_units)

    def _complete(self, block: Block, own: Terms, status: RowStatus) -> Terms:
        terms = super()._complete(block, own, status)
        return Terms(terms, **{name: self.mapping.read(block, name, status) for name in TRANCHE_FIELDS})


def _with_tranche_units(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """Correlations are in percent if all are above 1. One that is, among fractions, fails alone."""
    bounds = [bound for name in _CORRELATIONS for bound in mapping.columns.get(name, ()) if not bound.unit]
    if all(survey.sizes(bound, mapping.decimal).least > 1 for bound in bounds):
        mapping = mapping.with_bounds({bound: bound._replace(unit="percent") for bound in bounds})
    return with_strike_units(mapping, survey)


class _Product(NamedTuple):
    """How a product's rows differ from those of CDS."""

    reader: type[Book]
    adapt: Callable[[Schema, Binding], Schema]
    fields: Mapping[str, Field]  # further ones, or with other aliases
    unread: Collection[str] = ()  # the fields of a CDS that it does not have
    no_flags: Collection[str] = ()  # those that it has, but for which a flag is meant for CDS


_PRODUCTS = {
    "option": _Product(option_runs.OptionBook, option_runs.run_schema, option_runs.RUN_FIELDS),
    "tranche": _Product(TrancheBook, TrancheBook.adapted, fields(*TRANCHE_FIELDS), unread=_OF_A_QUOTE),
    "bond": _Product(
        bonds.BondBook,
        bonds.BondBook.adapted,
        fields("price"),
        unread=BOOK_FIELDS.keys() - {*bonds.SHARED_FIELDS, *bonds.OWN_FIELDS},
        no_flags=bonds.OWN_FIELDS,
    ),
}


class _Rows:
    """The rows of one product. Those of the CDS include the rows of no product that we price."""

    def __init__(self, whole: ColumnMapping, product: str) -> None:
        self._whole, self._product = whole, product
        # By position, the last column and its rows. A table that is held in memory gives it again in each pass.
        self._taken: dict[int, tuple[Column, Column]] = {}

    def find(self, block: Block) -> Indices:
        """A second line of the header, which holds units, is among each product's rows."""
        words = self._whole.coded(block, "product")
        rows = words.where([(word if word in _PRODUCTS else "cds") == self._product for word in words.levels])
        return np.flatnonzero(rows | (block.rows == self._whole.units_row))

    def take(self, block: Block, rows: Indices, only: Collection[int] | None = None) -> Block:
        columns = list(block.columns)
        for at in range(len(columns)) if only is None else only:
            if at not in self._taken or self._taken[at][0] is not columns[at]:
                self._taken[at] = columns[at], columns[at].take(rows)
            columns[at] = self._taken[at][1]
        is_long = np.isin(rows, list(block.overflow))
        overflow = {at: block.overflow[int(rows[at])] for at in np.flatnonzero(is_long).tolist()}
        return Block(columns, block.rows[rows], block.progress, overflow)

    def blocks(self, only: Collection[int] | None = None) -> Iterator[Block]:
        needed = None if only is None else {*only, *self._whole.positions("product")}
        return (self.take(block, self.find(block), only) for block in self._whole.table.blocks(only=needed))


class MixedBook(Book):
    """Its `mapping` is that of the CDS, but over the whole table."""

    def __init__(self, table: Table, parts: Sequence[tuple[_Rows, Book]]) -> None:
        """The CDS come last."""
        self._parts, self.books = parts, [book for _, book in parts]
        self.mapping, self.curves = replace(self.books[-1].mapping, table=table), self.books[-1].curves

    def reader(self, with_labels: bool) -> Callable[[Block], Positions]:
        readers = [(rows, book.reader(with_labels)) for rows, book in self._parts]

        def read(block: Block) -> Positions:
            parts, place, start = [], np.empty(len(block), np.intp), 0
            for rows, read_part in readers:
                found = rows.find(block)
                parts.append(read_part(rows.take(block, found)))
                place[found], start = start + np.arange(len(found)), start + len(found)
            return Positions.joined(parts).take(place)

        return read


def settle_products(
    found: ColumnMapping,
    present: Collection[str],
    rates: RateHistory | None,
    curves: OnCurves | None,
    named: Mapping[str, Field],
    progress: Progress | None,
) -> MixedBook:
    """Settle how each product's rows are written, or raise an InputError with the questions of all.

    Args:
        found: a first mapping of the whole table.
        present: the words in its product column.
        named: the fields of options and tranches that the user has named a column for.
    """
    # Any row may show how dates and numbers are written, and a heading may be about any product.
    whole, survey, headings = surveyed(found, progress)
    options, table = whole.options, replace(whole.table, titles=[*whole.table.titles, *headings])
    options = replace(options, date_order=whole.style.date_order)
    if survey.shows_decimal():
        options = replace(options, decimal=whole.decimal)
    # A column of Pay and Receive may be a CDS's side, so it stays unknown unless it is empty there.
    of_others = Aliases(fields(*{*OPTION_FIELDS, *TRANCHE_FIELDS} - {"right"}))
    labels = [*filter(of_others.match, table.header), *option_runs.RESULTS]
    signs = has_sides_as_signs(whole, survey)
    books: list[tuple[_Rows, Book]] = []

    def settled(
        name: str, product: _Product, its: ReadOptions, its_curves: OnCurves | None
    ) -> tuple[_Rows, Book]:
        rows = _Rows(whole, name)
        view = replace(table, blocks=rows.blocks)
        unneeded = [bound for field in product.unread for bound in _bounds(whole, field)]
        skipped = {bound.position for bound in unneeded} | (set() if name == "cds" else _blank(view, whole))
        its = its.without([*product.unread, *product.no_flags]).without_columns(product.unread)
        its = replace(its, ignore=(*its.ignore, *(f"#{position + 1}" for position in skipped)))
        figures = {**named, **product.fields}
        schema, binding = book_schema(view, its, rates, its_curves, figures)
        schema = product.adapt(schema, binding)
        unknown = {view.header[position] for position in bind(view, schema, its).unknown}
        schema = replace(schema, labels=(*schema.labels, *(each for each in labels if each in unknown)))
        if name != "cds" or name not in present:  # what such a row lacks fails it, and not the run
            schema = replace(schema, required=())
        if name not in present:
            schema = replace(schema, defaults={}, checks=())
        beside = [book.mapping for _, book in books]
        mapping = settle(view, schema, its, defer=name != "cds", beside=beside, signs_give_side=signs)
        return rows, product.reader(mapping, its_curves, figures)

    for name, product in _PRODUCTS.items():
        if name in present:
            its = replace(options, save_layout=None)
            its = replace(its, long_means="protection") if name in HELD_LONG else its
            books.append(settled(name, product, its, curves or (OnCurves() if name == "tranche" else None)))
    rest = settled("cds", _Product(Book, lambda schema, _: schema, {}), options, curves)
    return MixedBook(whole.table, [*books, rest])


def _bounds(mapping: ColumnMapping, name: str) -> tuple[Bound, ...]:
    return (*mapping.columns.get(name, ()), *mapping.rivals.get(name, ()))


def _blank(view: Table, whole: ColumnMapping) -> set[int]:
    """Return the columns that a product's rows leave empty, and can do without."""
    kept = {bound.position for name in _NEVER_ASSUMED for bound in _bounds(whole, name)}
    positions = set(range(len(view.header))) - kept
    for block in view.blocks():
        positions = {
            at for at in positions if not block.columns[at].refusal and block.columns[at].blanks().all()
        }
    return positions
