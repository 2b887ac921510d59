"""A book: a table of trades as typed positions, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, joined
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import encode
from isda_cds._types import Bools, Floats, Indices
from isda_cds.conventions.fields import (
    BOOK_QUOTES as BOOK_QUOTES,
    QUOTES,
    RARE_TERMS,
    Field,
)
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS, LABELS, OnCurves as OnCurves, book_schema, is_deal_date
from isda_cds.loaders.cells import Terms, Values, by_row, constant, filled
from isda_cds.loaders.identity import IDENTITY_FIELDS, Identity, identities
from isda_cds.loaders.mapping import Binding, ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.row_lives import read_amounts, read_life
from isda_cds.loaders.row_products import refuse_other_products, refuse_sides_of_protection
from isda_cds.loaders.row_quotes import QuoteReader
from isda_cds.loaders.row_schedules import maturity_dates, starts
from isda_cds.loaders.row_terms import TermReader
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.totals import NonTrades
from isda_cds.pricing.contract import Contract
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

HELD_LONG = ("option", "bond")  # their side is the position in them, so long is bought
_NEEDED = ("maturity", "side", "notional", "coupon_bp")
_FROM_CURVES = ("trade_date", "currency", "recovery")  # needed too, unless the trade is marked on a curve


@dataclass(frozen=True)
class Positions:
    """Trades by field, in the units of `Contract`. What a row lacks is NaN, NaT or "".

    A maturity is an ISO date or a tenor, and a side is 1 for bought protection and -1 for sold.
    """

    fields: Mapping[str, Values]
    status: RowStatus
    rows: NDArray[np.int64]  # as the file numbers them

    def __len__(self) -> int:
        return len(self.rows)

    def numbers(self, name: str) -> Floats:
        values = self.fields[name]
        assert not isinstance(values, Coded)
        return values

    def coded(self, name: str) -> Coded[Any]:
        values = self.fields[name]
        assert isinstance(values, Coded)
        return values

    def take(self, rows: Bools | Indices | slice) -> Positions:
        fields = {
            name: each.take(rows) if isinstance(each, Coded) else each[rows]
            for name, each in self.fields.items()
        }
        return Positions(fields, self.status.take(rows), self.rows[rows])

    def argument(self, name: str) -> Any:
        """Return a field for a pricing call. Dates and words keep their codes, which spares finding them again."""
        values = self.fields[name]
        if not isinstance(values, Coded):
            return values
        values = values.compact()
        return Coded(np.ascontiguousarray(values.codes, np.int32), values.levels)

    def identities(self) -> Coded[Identity]:
        columns = {field: self.coded(field) for field in IDENTITY_FIELDS if field != "series"}
        columns["series"] = Coded(*encode(np.nan_to_num(self.numbers("series"))))
        return identities(columns, len(self))

    def contract(self) -> Contract:
        rare = [name for name in RARE_TERMS if filled(self.fields[name]).any()]
        names = ("maturity", "coupon_bp", "notional", "side", "factor", *rare)
        return Contract(**{name: self.argument(name) for name in names})

    @staticmethod
    def joined(parts: Sequence[Positions]) -> Positions:
        if len(parts) == 1:
            return parts[0]
        fields: dict[str, Values] = {}
        for name, some in {name: values for part in parts for name, values in part.fields.items()}.items():
            if isinstance(some, Coded):  # a field that only some products have is empty for the others
                dtype = np.asarray(some.levels).dtype
                coded = [part.fields.get(name) or Coded.constant(len(part), None, dtype) for part in parts]
                fields[name] = joined(cast("list[Coded[Any]]", coded))
            else:
                fields[name] = np.concatenate(
                    [part.fields.get(name, constant(len(part), "bp")) for part in parts]
                )
        status = RowStatus.joined([part.status for part in parts])
        return Positions(fields, status, np.concatenate([part.rows for part in parts]))


class Book:
    """Iterates over its blocks, each with its positions, any number of times."""

    product = "cds"

    def __init__(self, mapping: ColumnMapping, curves: OnCurves | None, figures: Mapping[str, Field]) -> None:
        self.mapping, self.curves = mapping, curves
        unsigned = {bound.field for bound in mapping.bounds() if bound.source and bound.source.unsigned}
        # An amount that is only compared is no quote, and nor is one that cannot be told from its opposite.
        self._quotes = [name for name in BOOK_QUOTES if name in QUOTES or name not in {*figures, *unsigned}]
        self._reader = TermReader(mapping, curves)
        self.books: Sequence[Book] = [self]  # one for each product

    def __iter__(self) -> Iterator[tuple[Block, Positions]]:
        return self._blocks(with_labels=self.curves is not None or "events" in self.mapping.options.market)

    def whole(self, progress: Progress | None = None) -> tuple[list[Block], Positions]:
        """Return all blocks, and all positions with their labels."""
        pairs = []
        for block, positions in self._blocks(with_labels=True):
            pairs.append((block, positions))
            if progress:
                progress(block.progress)
        return [block for block, _ in pairs], Positions.joined([positions for _, positions in pairs])

    def _blocks(self, with_labels: bool) -> Iterator[tuple[Block, Positions]]:
        read = self.reader(with_labels)
        return ((block, read(block)) for block in self.mapping.table.blocks())

    def reader(self, with_labels: bool) -> Callable[[Block], Positions]:
        """Return a function that reads the blocks of one pass, in order."""
        return partial(self._read, non_trades=NonTrades(self.mapping), with_labels=with_labels)

    def _read(self, block: Block, non_trades: NonTrades, with_labels: bool) -> Positions:
        """A row keeps its first reason, so the order of the steps is that of the reasons."""
        mapping, status, faults = self.mapping, self.mapping.status(block), RowStatus(len(block))
        own = self._reader.own(block, faults)
        non_trades.skip(block, status, own.numbers("notional"), self._bare_rows(own), own.numbers("side"))
        life = read_life(mapping, block, own, status, self.curves)
        refuse_other_products(mapping, block, own, status, self.product)
        if self.product in HELD_LONG:
            refuse_sides_of_protection(mapping, block, status)
        status.absorb(faults)

        terms = self._complete(block, own, status)
        del terms["lowest_price"]
        terms |= life
        if self.curves and self.curves.since:
            terms |= read_amounts(mapping, block, terms, status, self.curves.since)
        terms["product"] = Coded.constant(len(block), self.product)
        terms |= {name: mapping.read(block, name) for name in LABELS if with_labels}
        return Positions(terms, status, block.rows)

    def _complete(self, block: Block, own: Terms, status: RowStatus) -> Terms:
        """Return all of the product's terms, from what the rows' own cells say."""
        mapping, terms = self.mapping, self._reader.complete(block, own, status)
        self._check_complete(terms, status)
        terms["start"] = starts(mapping, block, terms, status)
        if self.curves:
            terms.update(quoted_as=Coded.constant(len(block)), quote=constant(len(block), "bp"))
        else:
            terms.update(QuoteReader(mapping, block, terms, status).read(self._quotes))
        return terms

    def _check_complete(self, terms: Terms, status: RowStatus) -> None:
        self._skip_matured(terms, status)
        for name in _NEEDED if self.curves else (*_NEEDED, *_FROM_CURVES):
            text = f"the row has no {name}; fill it in or pass {flag(name)}"
            status.fail(~terms.has(name), Reason(text, "missing", name))

    def _bare_rows(self, own: Terms) -> Bools | None:
        """Return the rows that lack a term which a total would lack, or None if no column has such a term."""
        bound = {"maturity" if name == "tenor" else name for name in self.mapping.columns}
        names = bound & {"maturity", "side"} or bound & {"coupon_bp"}
        return np.logical_or.reduce([~own.has(name) for name in names]) if names else None

    def _skip_matured(self, terms: Terms, status: RowStatus) -> None:
        mapping = self.mapping
        if mapping.schema.reads_results:  # their figure for a matured trade must not pass as checked
            return
        is_dated_by_row = "trade_date" in mapping.columns and not self._reader.valuation_day
        if is_dated_by_row and (mapping.vendor or is_deal_date(mapping.column("trade_date"))):
            return  # on the day of its own deal a trade cannot have matured, so pricing fails it
        ends, today = maturity_dates(terms.coded("maturity")), terms.coded("trade_date")
        if self.curves and self.curves.since:
            today = Coded.constant(today.size, self.curves.since, "M8[D]")
        last_day = np.fmax.reduce(today.levels, initial=np.datetime64("1900-01-01"))
        if any(np.asarray(ends.levels) <= last_day):
            status.skip(by_row(ends) <= by_row(today), "its maturity has passed", "maturity")


@contextmanager
def open_book(
    source: TableSource,
    options: ReadOptions,
    *,
    rates: RateHistory | None = None,
    curves: OnCurves | None = None,
    figures: Mapping[str, Field] | None = None,
    kind: str = "book",
    adapt: Callable[[Schema, Binding], Schema] | None = None,
    reader: type[Book] = Book,
) -> Iterator[Book]:
    """Open a file or a frame of one product and settle how it is written, or raise an InputError with every question.

    Args:
        rates: their only day or currency serves a book that has none.
        curves: given if the trades are marked on curves, and so need no quotes.
        figures: further fields to look for. An amount among them quotes no row.
        kind: of the schema; "options" for a run of options on the trades.
        adapt: changes the schema, given a first binding of the columns.
        reader: of the product that the rows are.
    """
    figures = figures or {}
    options = options if curves is None else options.without(["quoted_as"])  # it is then about the curves
    with open_table(source, Schema(kind, BOOK_FIELDS | dict(figures)), options) as table:
        schema, found = book_schema(table, options, rates, curves, figures, kind)
        schema = adapt(schema, found) if adapt else schema
        yield reader(settle(table, schema, options), curves, figures)
