"""A book of several products. The rows of each are read as a table of their own, with its own schema.

So each product has its own defaults, units and questions, and a column that it does not need cannot fail it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Indices
from isda_cds.conventions.fields import (
    BOOK_QUOTES as BOOK_QUOTES,
    FIELDS,
    OPTION_FIELDS,
    TRANCHE_FIELDS,
    Field,
    fields,
)
from isda_cds.conventions.vocabularies import (
    BOND_DAY_COUNTS,
    BOND_FREQUENCIES,
)
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS, LABELS, book_schema
from isda_cds.loaders.cells import Terms
from isda_cds.loaders.headers import Aliases
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import HELD_LONG, Book, Positions
from isda_cds.loaders.row_terms import OnCurves, are_tenors
from isda_cds.loaders.settle import has_sides_as_signs, open_table, settle, surveyed
from isda_cds.loaders.survey import Survey
from isda_cds.loaders.tranche_quotes import with_strike_units
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block, Column, Table

# What a bond shares with a CDS, and may so take from a flag.
SHARED_FIELDS = (
    *(
        "trade_date",
        "deal_date",
        "currency",
        "side",
        "notional",
        "current_notional",
        "recovery",
        *LABELS,
        "trade_id",
    ),
    *(
        "product",
        "description",
        "status",
        "unwind_date",
        "upfront_paid",
        "unwind_paid",
        "payment_currency",
        "payment_direction",
    ),
)
OWN_FIELDS = (
    "maturity",
    "coupon_bp",
    "factor",
    "price",
    "start_price",
    "quoted_as",
    "frequency",
    "day_count",
)
_USUAL = {"frequency": "6M", "day_count": "30/360"}  # as in `Bond`
_HIGHEST_PERCENT = 25  # a bare coupon up to this is no number of basis points
_HIGHEST_FRACTION = 0.25


class BondBook(Book):
    """Bought is long the bond. `quote` is its clean price, or NaN if it is to be priced on its name's curve."""

    product = "bond"

    @staticmethod
    def adapted(book: Schema, found: ColumnMapping) -> Schema:
        """Change a book's schema into that of its bonds."""
        own = {
            "frequency": FIELDS["frequency"]._replace(words=BOND_FREQUENCIES),
            "day_count": FIELDS["day_count"]._replace(words=BOND_DAY_COUNTS),
            "price": FIELDS["price"]._replace(believable=((20, 200),)),
            "start_price": FIELDS["start_price"]._replace(believable=((20, 200),)),
            "quoted_as": FIELDS["quoted_as"],
        }
        if not found.options.setting("coupon_unit"):  # a CDS's test of units is for its standard coupons
            own["coupon_bp"] = FIELDS["coupon_bp"]._replace(unit_option="")
        defaults = {name: default for name, default in book.defaults.items() if name in SHARED_FIELDS}
        defaults |= {name: Default(word, fills=False) for name, word in _USUAL.items()}
        defaults |= {"price": Default()}
        fields = {**book.fields, **own}
        return replace(book, fields=fields, defaults=defaults, labels=(), extra=(), refine=_with_coupon_unit)

    def _complete(self, block: Block, own: Terms, status: RowStatus) -> Terms:
        mapping, size = self.mapping, len(block)
        text = "a bond's maturity is a date, not a tenor"
        status.fail(are_tenors(own.coded("maturity")), Reason(text, "invalid", "maturity"))
        for name in ("maturity", "coupon_bp"):
            status.fail(~own.has(name), Reason(f"the bond has no {name}", "missing", name))
        if "coupon_bp" in mapping.columns and not (bound := mapping.column("coupon_bp")).settled:
            is_small = (own.numbers("coupon_bp") > 0) & (own.numbers("coupon_bp") < _HIGHEST_PERCENT)
            text = "looks like percent, not basis points; write its unit, as in 4.65%, or pass --coupon-unit"
            if bound.unit in (None, "bp"):
                is_bare = ~mapping.has_unit(block, "coupon_bp", "bp", "percent")
                status.fail(is_small & is_bare, mapping.reason("coupon_bp", text, "unit"))

        terms = self._reader.complete(block, Terms(own, index=Coded.constant(size)), status)
        self._check_complete(terms, status)
        terms |= {
            name: terms.coded(name).otherwise(Coded.constant(size, word)) for name, word in _USUAL.items()
        }
        price = terms["quote"] = mapping.numbers(block, "price", status)
        terms["start_price"] = mapping.numbers(block, "start_price", status)
        mapping.read(block, "recovery", status, where=terms.has("quote"))  # it may have no curve to give one
        kind = mapping.coded(block, "quoted_as", status, where=terms.has("quote"))
        text = "a bond is quoted by its clean price"
        status.fail(
            terms.has("quote") & kind.filled & ~kind.equals("price"), Reason(text, "invalid", "quoted_as")
        )
        terms["quoted_as"] = Coded.constant(size, "price").only(~np.isnan(price))
        return terms


def _with_coupon_unit(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """Bonds' coupons are usually in percent, even in a column whose CDS are in basis points."""
    for bound in (
        bound for bound in mapping.columns.get("coupon_bp", ()) if not (bound.unit or bound.settled)
    ):
        if _HIGHEST_FRACTION < survey.sizes(bound, mapping.decimal).most < _HIGHEST_PERCENT:
            mapping.options.notes.note(f"for bonds, {bound.label} is read in percent")
            mapping = mapping.with_bounds({bound: bound._replace(unit="percent")})
    return mapping


_CORRELATIONS = ("correlation", "attach_correlation", "detach_correlation")
# An empty column of one of these fails its rows. Any other that a product leaves empty is not its column.
_NEVER_ASSUMED = ("side", "notional", "current_notional", "trade_date", "currency", "unwind_date")
_OF_A_QUOTE = ("spread_bp", "points_upfront", "price", "cash_amount", "principal", "quoted_as")


class TrancheBook(Book):
    """The index contract of each row, with its strikes and correlations as fractions."""

    product = "tranche"

    @staticmethod
    def adapted(book: Schema, found: ColumnMapping) -> Schema:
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
    adapt: Callable[[Schema, ColumnMapping], Schema]
    fields: Mapping[str, Field]  # further ones, or with other aliases
    unread: Collection[str] = ()  # the fields of a CDS that it does not have
    no_flags: Collection[str] = ()  # those that it has, but for which a flag is meant for CDS


_PRODUCTS = {
    "tranche": _Product(TrancheBook, TrancheBook.adapted, fields(*TRANCHE_FIELDS), unread=_OF_A_QUOTE),
    "bond": _Product(
        BondBook,
        BondBook.adapted,
        fields("price"),
        unread=BOOK_FIELDS.keys() - {*SHARED_FIELDS, *OWN_FIELDS},
        no_flags=OWN_FIELDS,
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
        rows = words.where(
            [(word if word in ("option", *_PRODUCTS) else "cds") == self._product for word in words.levels]
        )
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
    from isda_cds.loaders import option_runs  # a book of CDS does without

    option = _Product(option_runs.OptionBook, option_runs.run_schema, option_runs.RUN_FIELDS)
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

    for name, product in {"option": option, **_PRODUCTS}.items():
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
            whole = found
            for block in table.blocks(only=whole.positions("product")):
                present.update(whole.coded(block, "product").compact().levels)
        if present.isdisjoint(("option", "tranche", "bond")):
            yield Book(settle(table, schema, options, progress), curves, named)
        else:
            yield settle_products(whole, present, rates, curves, named, progress)
