"""A book of several products. The rows of each are read as a table of their own, with its own schema.

So each product has its own defaults, units and questions, and a column that it does not need cannot fail it.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Indices
from isda_cds.conventions.fields import BOOK_QUOTES, FIELDS, OPTION_FIELDS, TRANCHE_FIELDS, Field, fields
from isda_cds.conventions.vocabularies import BOND_DAY_COUNTS, BOND_FREQUENCIES
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS, SHARED_FIELDS, book_schema
from isda_cds.loaders.headers import Aliases, key_of
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import HELD_LONG, Book, Positions
from isda_cds.loaders.row_terms import OnCurves, RowTerms, are_tenors
from isda_cds.loaders.settle import conclude, examine, has_sides_as_signs, open_table, settle, surveyed
from isda_cds.loaders.survey import Survey
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block, Column

_PRODUCTS = ("option", "tranche", "bond")
_CORRELATIONS = ("correlation", "attach_correlation", "detach_correlation")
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


def _with_tranche_units(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """Correlations are in percent if all are above 1. One that is, among fractions, fails alone."""
    from isda_cds.loaders.tranche_quotes import with_strike_units  # a book of CDS does without

    bounds = [bound for name in _CORRELATIONS for bound in mapping.columns.get(name, ()) if not bound.unit]
    if all(survey.sizes(bound, mapping.decimal).least > 1 for bound in bounds):
        mapping = mapping.with_bounds({bound: bound._replace(unit="percent") for bound in bounds})
    return with_strike_units(mapping, survey)


class BondBook(Book):
    """Bought is long the bond. `quote` is its clean price, or NaN if it is to be priced on its name's curve."""

    product = "bond"

    def _complete(self, terms: RowTerms) -> None:
        mapping, block, status = self.mapping, terms.block, terms.status
        terms.fail(are_tenors(terms.coded("maturity")), "maturity", "must be a date, not a tenor, for a bond")
        for name in ("maturity", "coupon_bp"):
            status.fail(~terms.has(name), Reason(f"the bond has no {name}", "missing", name))
        if any(
            bound.unit in (None, "bp") and not bound.settled for bound in mapping.columns.get("coupon_bp", ())
        ):
            is_small = (terms.numbers("coupon_bp") > 0) & (terms.numbers("coupon_bp") < _HIGHEST_PERCENT)
            text = "looks like percent, not basis points; write its unit, as in 4.65%, or pass --coupon-unit"
            terms.fail(
                is_small & ~mapping.has_unit(block, "coupon_bp", "bp", "percent"), "coupon_bp", text, "unit"
            )
        terms["index"] = Coded.constant(len(block))
        self._complete_contract(terms)
        for name, word in _USUAL_FOR_BONDS.items():
            terms.fill(name, word)
        terms["quote"] = mapping.numbers(block, "price", status)
        terms["start_price"] = mapping.numbers(block, "start_price", status)
        mapping.read(block, "recovery", status, where=terms.has("quote"))  # it may have no curve to give one
        kinds = terms.read("quoted_as", terms.has("quote")).only(terms.has("quote"))
        terms.fail(
            kinds.filled & ~kinds.equals("price"), "quoted_as", "is not price, by which a bond is quoted"
        )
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


def _with_coupon_unit(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """Bonds' coupons are usually in percent, even in a column whose CDS are in basis points."""
    for bound in mapping.columns.get("coupon_bp", ()):
        if (
            not bound.unit
            and _HIGHEST_FRACTION < survey.sizes(bound, mapping.decimal).most < _HIGHEST_PERCENT
        ):
            mapping.options.notes.note(f"for bonds, {bound.label} is read in percent")
            mapping = mapping.with_bounds({bound: bound._replace(unit="percent")})
    return mapping


class _Rows:
    """The rows of one product. Those of the CDS include the rows of no product that we price."""

    def __init__(self, whole: ColumnMapping, product: str) -> None:
        self._whole, self._product = whole, product
        # A table that is held in memory gives the same columns in each pass.
        self._taken: WeakKeyDictionary[Column, Column] = WeakKeyDictionary()

    def find(self, block: Block) -> Indices:
        """A second line of the header, which holds units, is among each product's rows."""
        words = self._whole.coded(block, "product")
        rows = words.where([(word if word in _PRODUCTS else "cds") == self._product for word in words.levels])
        return np.flatnonzero(rows | (block.rows == self._whole.units_row))

    def take(self, block: Block, only: Collection[int] | None = None) -> Block:
        columns, rows = list(block.columns), self.find(block)
        for at in range(len(columns)) if only is None else only:
            if columns[at] not in self._taken:
                self._taken[columns[at]] = columns[at].take(rows)
            columns[at] = self._taken[columns[at]]
        too_long = np.flatnonzero(np.isin(rows, list(block.overflow))).tolist()
        return Block(
            columns, block.rows[rows], block.progress, {at: block.overflow[rows[at]] for at in too_long}
        )

    def blocks(self, only: Collection[int] | None = None) -> Iterator[Block]:
        needed = None if only is None else {*only, *self._whole.positions("product")}
        return (self.take(block, only) for block in self._whole.table.blocks(only=needed))

    def blank_columns(self) -> set[int]:
        """Return the columns that these rows leave empty, and can do without."""
        kept = {bound.position for name in _NEVER_ASSUMED for bound in self._whole.aliases(name)}
        positions = set(range(len(self._whole.table.header))) - kept
        for block in self.blocks():
            positions = {at for at in positions if block.columns[at].blanks().all()}
        return positions


class MixedBook(Book):
    """Its `mapping` is that of the CDS, but over the whole table."""

    def __init__(self, mapping: ColumnMapping, parts: Mapping[_Rows, Book], curves: OnCurves | None) -> None:
        self.mapping, self.curves, self._parts, self.books = mapping, curves, parts, list(parts.values())

    def reader(self, with_labels: bool) -> Callable[[Block], Positions]:
        readers = {rows: book.reader(with_labels) for rows, book in self._parts.items()}

        def read(block: Block) -> Positions:
            found, place = (
                np.concatenate([rows.find(block) for rows in readers]),
                np.empty(len(block), np.intp),
            )
            place[found] = np.arange(len(found))
            return Positions.joined([read(rows.take(block)) for rows, read in readers.items()]).take(place)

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
    said = {*options.sources, *options.section.defaults}
    named = fields(*(name for name in (*OPTION_FIELDS, *TRANCHE_FIELDS) if name in said))
    with open_table(source, Schema("book", BOOK_FIELDS | named), options) as table:
        schema, found = book_schema(table, options, rates, curves, named)
        present: set[str] = set()
        if found.has("product") and not found.vendor:
            for block in table.blocks(only=found.positions("product")):
                present.update(found.coded(block, "product").compact().levels)
        if present.isdisjoint(_PRODUCTS):
            yield Book(settle(table, schema, options, progress), curves, named)
            return
        # Any row may show how dates and numbers are written, and a heading may be about any product.
        whole, survey = surveyed(found, progress)
        decimal = whole.decimal if survey.shows_decimal() else options.decimal
        whole = replace(whole, options=replace(options, date_order=whole.style.date_order, decimal=decimal))
        names = [*filter(present.__contains__, _PRODUCTS), "cds"]
        parts = dict(_examine(whole, name, name in present, rates, curves, named) for name in names)
        every = [book.mapping for book in parts.values()]
        # One column is asked about once, and is unknown only if no product reads it.
        questions = {
            (its.code, its.field, its.column or its): its for each in every for its in each.questions
        }
        unknown = (
            set[int]()
            .union(*(each.unknown for each in every))
            .difference(*(each.positions() for each in every))
        )
        mapping = replace(every[-1], table=table, unknown=tuple(unknown), questions=tuple(questions.values()))
        yield MixedBook(conclude(mapping), parts, curves)


def _examine(
    whole: ColumnMapping,
    product: str,
    is_present: bool,
    rates: RateHistory | None,
    curves: OnCurves | None,
    named: Mapping[str, Field],
) -> tuple[_Rows, Book]:
    """Find how one product's rows are written. `named` are the further fields that the user has named a column for."""
    from isda_cds.loaders import option_runs  # a book of CDS does without

    rows, options, figures = _Rows(whole, product), whole.options, dict(named)
    unread: Collection[str] = ()  # the fields of a CDS that the product does not have
    if product == "option":
        figures |= option_runs.RUN_FIELDS
    elif product == "tranche":
        figures, unread, curves = (
            figures | fields(*TRANCHE_FIELDS),
            (*BOOK_QUOTES, "quoted_as"),
            curves or OnCurves(),
        )
    elif product == "bond":
        figures, unread = figures | fields("price"), BOOK_FIELDS.keys() - {*SHARED_FIELDS, *_OF_BONDS}
        options = options.without(_OF_BONDS)
    if product != "cds":
        skipped = rows.blank_columns() | {bound.position for name in unread for bound in whole.aliases(name)}
        options = options.without(unread).without_columns(unread)
        options = replace(options, ignore=(*options.ignore, *(f"#{position + 1}" for position in skipped)))
    if product in HELD_LONG:
        options = replace(options, long_means="protection")
    view = replace(whole.table, blocks=rows.blocks, titles=whole.titles)
    schema, found = book_schema(view, options, rates, curves, figures)
    if product == "option":
        schema = option_runs.run_schema(schema, found)
    elif product != "cds":
        schema = (
            _bond_schema(schema, found) if product == "bond" else replace(schema, refine=_with_tranche_units)
        )
    if product != "cds" or not is_present:  # what such a row lacks fails it, and not the run
        schema = (
            replace(schema, required=())
            if is_present
            else replace(schema, required=(), defaults={}, checks=())
        )
    if has_sides_as_signs(whole) and is_present:  # though these rows may have none
        schema = replace(
            schema, defaults={**schema.defaults, "side": schema.defaults["side"]._replace(insists=False)}
        )
    # The other products' columns are known, but one of Pay and Receive may be a CDS's side.
    mapping, others = (
        bind(view, schema, options),
        Aliases(fields(*{*OPTION_FIELDS, *TRANCHE_FIELDS} - {"right"})),
    )
    results = set(map(key_of, option_runs.RESULTS))
    unknown = [
        at
        for at in mapping.unknown
        if not others.match(view.header[at]) and key_of(view.header[at]) not in results
    ]
    reader = {"option": option_runs.OptionBook, "tranche": TrancheBook, "bond": BondBook}.get(product, Book)
    return rows, reader(examine(replace(mapping, unknown=tuple(unknown))), curves, figures)
