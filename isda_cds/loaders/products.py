"""A book of several products. The rows of each are read as a table of their own, with its own schema.

So each product has its own defaults, units and questions, and a column that it does not need cannot fail it.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Indices
from isda_cds.conventions.fields import (
    BOOK_QUOTES,
    CORRELATIONS,
    FIELDS,
    OPTION_FIELDS,
    TRANCHE_FIELDS,
    Field,
    fields,
)
from isda_cds.conventions.vocabularies import BOND_DAY_COUNTS, BOND_FREQUENCIES
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS, SHARED_FIELDS, book_schema
from isda_cds.loaders.headers import Aliases
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import HELD_LONG, Book, Positions
from isda_cds.loaders.row_terms import OnCurves, RowTerms, are_tenors
from isda_cds.loaders.settle import conclude, examine, has_sides_as_signs, open_table, settle, surveyed
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

_PRODUCTS = ("option", "tranche", "bond")
# An empty column of one of these fails its rows. Any other that a product leaves empty is not its column.
_NEVER_ASSUMED = ("side", "notional", "current_notional", "trade_date", "currency", "unwind_date")
# A bond has these too, but they are not a CDS's, so their flags are not meant for it.
_OF_BONDS = ("maturity", "coupon_bp", "factor", "price", "start_price", "quoted_as", "frequency", "day_count")
_USUAL_FOR_BONDS = {"frequency": "6M", "day_count": "30/360"}  # as in `Bond`
_HIGHEST_PERCENT = 25  # a bond's bare coupon up to this is no number of basis points
_HIGHEST_FRACTION = 0.25


class TrancheBook(Book):
    """The index contract of each row, with its strikes and correlations as fractions."""

    product = "tranche"

    def _complete(self, terms: RowTerms) -> None:
        super()._complete(terms)
        terms |= {name: self.mapping.read(terms.block, name, terms.status) for name in TRANCHE_FIELDS}


def _tranche_schema(book: Schema, found: ColumnMapping) -> Schema:
    return replace(book, refine=_with_tranche_units)


def _with_tranche_units(mapping: ColumnMapping) -> ColumnMapping:
    """Correlations are in percent if all are above 1. One that is, among fractions, fails alone."""
    from isda_cds.loaders.tranche_quotes import with_strike_units  # a book of CDS does without

    bounds = [bound for name in CORRELATIONS for bound in mapping.columns.get(name, ()) if not bound.unit]
    if all(mapping.sizes(bound).least > 1 for bound in bounds):
        mapping = mapping.with_bounds({bound: bound._replace(unit="percent") for bound in bounds})
    return with_strike_units(mapping)


class BondBook(Book):
    """Bought is long the bond. `quote` is its clean price, or NaN if it is to be priced on its name's curve."""

    product = "bond"

    def _complete(self, terms: RowTerms) -> None:
        mapping, block, status = self.mapping, terms.block, terms.status
        terms.fail(are_tenors(terms.coded("maturity")), "maturity", "must be a date, not a tenor, for a bond")
        for name in ("maturity", "coupon_bp"):
            status.fail(~terms.has(name), Reason(f"the bond has no {name}", "missing", name))
        if any(its.unit in (None, "bp") and not its.settled for its in mapping.columns.get("coupon_bp", ())):
            rows = (terms.numbers("coupon_bp") > 0) & (terms.numbers("coupon_bp") < _HIGHEST_PERCENT)
            rows &= ~mapping.has_unit(block, "coupon_bp", "bp", "percent")
            text = "looks like percent, not basis points; write its unit, as in 4.65%, or pass --coupon-unit"
            terms.fail(rows, "coupon_bp", text, "unit")
        terms["index"] = Coded.constant(len(block))
        self._complete_contract(terms)
        for name, word in _USUAL_FOR_BONDS.items():
            terms.fill(name, word)
        terms["quote"] = mapping.numbers(block, "price", status)
        terms["start_price"] = mapping.numbers(block, "start_price", status)
        mapping.read(block, "recovery", status, where=terms.has("quote"))  # it may have no curve to give one
        kinds = terms.read("quoted_as", terms.has("quote")).only(terms.has("quote"))
        terms.fail(kinds.filled & ~kinds.equals("price"), "quoted_as", "must be price for a bond")
        terms["quoted_as"] = Coded.constant(len(block), "price").only(terms.has("quote"))


def _bond_schema(book: Schema, found: ColumnMapping) -> Schema:
    own = {name: FIELDS[name]._replace(believable=((20, 200),)) for name in ("price", "start_price")}
    own["frequency"] = FIELDS["frequency"]._replace(words=BOND_FREQUENCIES)
    own["day_count"] = FIELDS["day_count"]._replace(words=BOND_DAY_COUNTS)
    if not found.options.setting("coupon_unit"):  # a CDS's test of units is for its standard coupons
        own["coupon_bp"] = FIELDS["coupon_bp"]._replace(unit_option="")
    defaults = {name: default for name, default in book.defaults.items() if name in SHARED_FIELDS}
    defaults |= {name: Default(word) for name, word in _USUAL_FOR_BONDS.items()} | {"price": Default()}
    wanted = {**book.fields, **fields("quoted_as"), **own}
    return replace(book, fields=wanted, defaults=defaults, labels=(), extra=(), refine=_with_coupon_unit)


def _with_coupon_unit(mapping: ColumnMapping) -> ColumnMapping:
    """Bonds' coupons are usually in percent, even in a column whose CDS are in basis points."""
    for bound in mapping.columns.get("coupon_bp", ()):
        if not bound.unit and _HIGHEST_FRACTION < mapping.sizes(bound).most < _HIGHEST_PERCENT:
            mapping.options.notes.note(f"for bonds, {bound.label} is read in percent")
            mapping = mapping.with_bounds({bound: bound._replace(unit="percent")})
    return mapping


def _rows_of(whole: ColumnMapping, product: str, block: Block) -> Indices:
    """The CDS take the rows of no product that we price, and each product takes a second line of the header."""
    words = whole.coded(block, "product").map(lambda word: word if word in _PRODUCTS else "cds")
    return np.flatnonzero(words.equals(product) | (block.rows == whole.units_row))


def _taken(block: Block, rows: Indices) -> Block:
    too_long = np.flatnonzero(np.isin(rows, list(block.overflow))).tolist()
    overflow = {at: block.overflow[rows[at]] for at in too_long}
    return Block([column.take(rows) for column in block.columns], block.rows[rows], block.progress, overflow)


class MixedBook(Book):
    """Its `mapping` is that of the CDS, but over the whole table. Each of `books` has one product's rows."""

    def __init__(self, mapping: ColumnMapping, books: Sequence[Book]) -> None:
        self.mapping, self.curves, self.books = mapping, books[0].curves, books

    def reader(self, with_labels: bool) -> Callable[[Block], Positions]:
        passes = [map(book.reader(with_labels), book.mapping.table.blocks()) for book in self.books]

        def read(block: Block) -> Positions:
            rows = np.concatenate([_rows_of(self.mapping, book.product, block) for book in self.books])
            return Positions.joined(list(map(next, passes))).take(np.unique(rows, return_index=True)[1])

        return read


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
    named = _named_fields(options)
    with open_table(source, every := Schema("book", BOOK_FIELDS | named), options) as table:
        found, present = bind(table, every, options), set[str]()
        if found.has("product") and not found.vendor:
            for block in table.blocks(only=found.positions("product")):
                present.update(found.coded(block, "product").compact().levels)
        if present.isdisjoint(_PRODUCTS):
            schema = book_schema(found, rates, curves, named)
            yield Book(settle(table, schema, options, progress), curves, named)
            return
        blocks = list(table.blocks())
        table = replace(table, blocks=lambda only=None: iter(blocks))
        # Any row may show how dates and numbers are written, and a heading may be about any product.
        whole = surveyed(replace(found, table=table), progress)
        decimal = whole.decimal if whole.survey.shows_decimal() else options.decimal
        whole = replace(whole, options=replace(options, date_order=whole.style.date_order, decimal=decimal))
        names = ["cds"] + [name for name in _PRODUCTS if name in present]
        books = [_examine(whole, name, name in present, rates, curves) for name in names]
        # A column is asked about once, and is unknown only if no product reads it.
        parts = [book.mapping for book in books]
        asked = {(its.code, its.field, its.column or its): its for part in parts for its in part.questions}
        unknown = {at for its in parts for at in its.unknown}.difference(*(its.positions() for its in parts))
        mapping = replace(parts[0], table=table, unknown=sorted(unknown), questions=tuple(asked.values()))
        yield MixedBook(conclude(mapping), books)


def _named_fields(options: ReadOptions) -> dict[str, Field]:
    """Return the fields of options and tranches for which the user has named a column or a default."""
    said = {*options.sources, *options.section.defaults}
    return fields(*(name for name in (*OPTION_FIELDS, *TRANCHE_FIELDS) if name in said))


def _examine(
    whole: ColumnMapping, product: str, is_present: bool, rates: RateHistory | None, curves: OnCurves | None
) -> Book:
    """Find how one product's rows are written."""
    from isda_cds.loaders import option_runs  # a book of CDS does without

    reader: type[Book] = Book
    adapt: Callable[[Schema, ColumnMapping], Schema] | None = None
    options, figures = whole.options, _named_fields(whole.options)
    unread: Collection[str] = ()  # the fields of a CDS that the product does not have
    if product == "option":
        reader, adapt = option_runs.OptionBook, option_runs.run_schema
        figures |= option_runs.RUN_FIELDS
    elif product == "tranche":
        reader, adapt, curves = TrancheBook, _tranche_schema, curves or OnCurves()
        figures, unread = figures | fields(*TRANCHE_FIELDS), (*BOOK_QUOTES, "quoted_as")
    elif product == "bond":
        reader, adapt, options = BondBook, _bond_schema, options.without(_OF_BONDS)
        figures, unread = figures | fields("price"), BOOK_FIELDS.keys() - {*SHARED_FIELDS, *_OF_BONDS}
    blocks = [_taken(block, _rows_of(whole, product, block)) for block in whole.table.blocks()]
    table = replace(whole.table, blocks=lambda only=None: iter(blocks), titles=whole.titles)
    if product != "cds":
        columns = enumerate(zip(*(block.columns for block in blocks), strict=True))
        skipped = {at for at, parts in columns if all(part.blanks().all() for part in parts)}
        skipped -= {bound.position for name in _NEVER_ASSUMED for bound in whole.aliases(name)}
        skipped |= {bound.position for name in unread for bound in whole.aliases(name)}
        ignore = [*options.ignore, *(f"#{position + 1}" for position in skipped)]
        long_means = "protection" if product in HELD_LONG else options.long_means
        options = replace(options.without(unread, columns=unread), ignore=ignore, long_means=long_means)

    found = bind(table, Schema("book", BOOK_FIELDS | figures), options)
    schema = book_schema(found, rates, curves, figures)
    if adapt:  # what such a row lacks fails it, and not the run
        schema = replace(adapt(schema, found), required=())
    if not is_present:
        schema = replace(schema, required=(), defaults={}, checks=())
    elif has_sides_as_signs(whole):  # though these rows may have none
        side = schema.defaults["side"]._replace(insists=False)
        schema = replace(schema, defaults={**schema.defaults, "side": side})
    # The other products' columns are known, but one of Pay and Receive may be a CDS's side.
    others = fields(*{*OPTION_FIELDS, *TRANCHE_FIELDS} - {"right"})
    known = Aliases(others | dict.fromkeys(option_runs.RESULTS, Field("text")))
    mapping = bind(table, schema, options)
    unknown = [at for at in mapping.unknown if not known.match(table.header[at])]
    return reader(examine(replace(mapping, unknown=unknown)), curves, figures)
