"""A book: a table of trades as typed positions, a block at a time."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, joined
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.native import encode
from isda_cds._types import Bools, Floats, Indices
from isda_cds.conventions.fields import AMOUNT_QUOTES, BOOK_QUOTES, QUOTES, RARE_TERMS, STRIKES, Field
from isda_cds.conventions.indices import read_index_name
from isda_cds.conventions.vocabularies import OTHER_BONDS, OTHER_PRODUCTS, PRODUCTS, folded, spelling_key
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS, LABELS, book_schema, is_deal_date
from isda_cds.loaders.cells import Values, as_text, by_row, constant, filled, merged, quoted
from isda_cds.loaders.headers import is_alias, words_of
from isda_cds.loaders.identity import IDENTITY_FIELDS, Identity, identities
from isda_cds.loaders.mapping import ColumnMapping, Schema, bind
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.row_terms import (
    OnCurves,
    RowTerms,
    complete,
    is_after_factor,
    maturity_dates,
    notional_field,
    read_starts,
    refuse_other_currency,
)
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.totals import NonTrades
from isda_cds.pricing.contract import Contract
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

HELD_LONG = ("option", "bond")  # their side is the position in them, so long is bought
PAID = ("upfront_paid", "unwind_paid")
_NEEDED = ("maturity", "side", "notional", "coupon_bp")
_FROM_CURVES = ("trade_date", "currency", "recovery")  # needed too, unless the trade is marked on a curve
_DIRECTION = "payment_direction"
_ROUND_LOT = 100_000
_LONGEST_PERIOD = 0.26  # of a standard contract, in years
_LOWEST_PRICE = 88  # of an index with a coupon of 100 bp that trades on spread: 5 years at about 400 bp
_DEFAULTED = "says that the name has defaulted, so the trade is settled and not priced"
_OF_PROTECTION = re.compile(r"\b(protection|prot|bp|sp|credit|risk|fixed|pay|payer|receive|receiver|rec)\b")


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
        return cast(Floats, self.fields[name])

    def coded(self, name: str) -> Coded[Any]:
        return cast(Coded[Any], self.fields[name])

    def take(self, rows: Bools | Indices | slice) -> Positions:
        fields = {
            name: its.take(rows) if isinstance(its, Coded) else its[rows] for name, its in self.fields.items()
        }
        return Positions(fields, self.status.take(rows), self.rows[rows])

    def with_fields(self, **fields: Values) -> Positions:
        return Positions({**self.fields, **fields}, self.status, self.rows)

    def labels(self) -> Coded[str]:
        """Return what a report calls each trade's name."""
        return self.coded("name").otherwise(self.coded("index")).otherwise(self.coded("ticker"))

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
        return identities(columns)

    def contract(self) -> Contract:
        rare = [name for name in RARE_TERMS if filled(self.fields[name]).any()]
        return Contract(**{name: self.argument(name) for name in (*_NEEDED, "factor", *rare)})

    @staticmethod
    def joined(parts: Sequence[Positions]) -> Positions:
        """A field that only some products have is empty for the others."""
        if len(parts) == 1:
            return parts[0]
        fields: dict[str, Values] = {}
        for name, some in {name: values for part in parts for name, values in part.fields.items()}.items():
            is_dated = isinstance(some, Coded) and np.asarray(some.levels).dtype != object
            kind = "date" if is_dated else "text" if isinstance(some, Coded) else "bp"
            columns: list[Any] = [part.fields.get(name, constant(len(part), kind)) for part in parts]
            fields[name] = np.concatenate(columns) if kind == "bp" else joined(columns)
        status = RowStatus.joined([part.status for part in parts])
        return Positions(fields, status, np.concatenate([part.rows for part in parts]))


class Book:
    """Iterates over its blocks, each with its positions, any number of times."""

    product = "cds"

    def __init__(self, mapping: ColumnMapping, curves: OnCurves | None, figures: Mapping[str, Field]) -> None:
        self.mapping, self.curves = mapping, curves
        self.books: Sequence[Book] = [self]  # one for each product
        unsigned = {bound.field for bound in mapping.bounds() if bound.source and bound.source.unsigned}
        # An amount that is only compared is no quote, and nor is one that cannot be told from its opposite.
        self._quotes = [name for name in BOOK_QUOTES if name in QUOTES or name not in {*figures, *unsigned}]

    def __iter__(self) -> Iterator[tuple[Block, Positions]]:
        read = self.reader(with_labels=self.curves is not None or "events" in self.mapping.options.market)
        return ((block, read(block)) for block in self.mapping.table.blocks())

    def whole(self, progress: Progress | None = None) -> tuple[list[Block], Positions]:
        """Return all blocks, and all positions with their labels."""
        read, blocks, parts = self.reader(with_labels=True), [], []
        for block in self.mapping.table.blocks():
            blocks.append(block)
            parts.append(read(block))
            if progress:
                progress(block.progress)
        return blocks, Positions.joined(parts)

    def reader(self, with_labels: bool) -> Callable[[Block], Positions]:
        """Return a function that reads the blocks of one pass, in order."""
        return partial(self._read, non_trades=NonTrades(self.mapping), with_labels=with_labels)

    def _read(self, block: Block, non_trades: NonTrades, with_labels: bool) -> Positions:
        """A row keeps its first reason, so the order of the steps is that of the reasons."""
        mapping, terms = self.mapping, RowTerms(self.mapping, block, self.curves)
        terms.status.absorb(mapping.status(block))
        bound = {"maturity" if name == "tenor" else name for name in mapping.columns}
        gaps = [~terms.has(name) for name in bound & {"maturity", "side"} or bound & {"coupon_bp"}]
        lacking = np.logical_or.reduce(gaps) if gaps else None  # as a total would be
        non_trades.skip(block, terms.status, terms.numbers("notional"), lacking, terms.numbers("side"))
        _read_lives(terms)
        _refuse_other_products(terms, self.product)
        terms.status.absorb(terms.faults)
        self._complete(terms)
        if self.curves and self.curves.since:
            _read_payments(terms, self.curves.since)
        terms["product"] = Coded.constant(len(block), self.product)
        terms |= {name: mapping.read(block, name) for name in LABELS if with_labels}
        return Positions(dict(terms), terms.status, block.rows)

    def _complete(self, terms: RowTerms) -> None:
        """Add all that the product needs to what the rows' own cells say."""
        self._complete_contract(terms)
        read_starts(terms)
        terms.update(quoted_as=Coded.constant(len(terms.block)), quote=constant(len(terms.block), "bp"))
        if not self.curves:
            _read_quotes(terms, [name for name in self._quotes if self.mapping.has(name)])

    def _complete_contract(self, terms: RowTerms) -> None:
        has_side = terms.has("side")
        complete(terms)
        self._take_sides_from_signs(terms, has_side)
        _read_factors(terms)
        _skip_matured(terms)
        for name in _NEEDED if self.curves else (*_NEEDED, *_FROM_CURVES):
            text = f"the row has no {name}; fill it in or pass {flag(name)}"
            terms.status.fail(~terms.has(name), Reason(text, "missing", name))

    @cached_property
    def _signs_agree(self) -> bool:
        """Whether the notionals' signs follow the sides, under one convention for the whole book."""
        mapping, conventions = self.mapping, set()
        for block in mapping.blocks() if "side" in mapping.columns else ():
            signs = np.sign(mapping.numbers(block, notional_field(mapping)))
            signs *= mapping.numbers(block, "side", fill=False)
            conventions |= {sign for sign in (1, -1) if sign in signs}
        return len(conventions) < 2

    def _take_sides_from_signs(self, terms: RowTerms, has_side: Bools) -> None:
        """A signed notional agrees with the side's column, or takes its meaning from `long_means`."""
        mapping, name, notionals = self.mapping, notional_field(self.mapping), terms.numbers("notional")
        if "side" in mapping.defaults and mapping.style.long_means and name in mapping.columns:
            long = 1.0 if mapping.style.long_means == "protection" else -1.0
            terms["side"] = np.where(notionals < 0, -long, long)
        if mapping.is_signed(name):
            terms["notional"] = np.abs(notionals)
            is_wrong = (notionals < 0) & ((~has_side & ("side" in mapping.fill)) | (not self._signs_agree))
            text = "is negative, but the book's signs do not follow its sides; give it without a sign"
            terms.fail(is_wrong, name, text, "contradiction", "notional")


@contextmanager
def open_book(
    source: TableSource,
    options: ReadOptions,
    *,
    rates: RateHistory | None = None,
    curves: OnCurves | None = None,
    figures: Mapping[str, Field] | None = None,
    kind: str = "book",
    adapt: Callable[[Schema, ColumnMapping], Schema] | None = None,
    reader: type[Book] = Book,
) -> Iterator[Book]:
    """Open a file or a frame of one product and settle how it is written, or raise an InputError with every question.

    Args:
        rates: their only day or currency serves a book that has none.
        curves: given if the trades are marked on curves, and so need no quotes.
        figures: further fields to look for. An amount among them quotes no row.
        kind: of the schema; "options" for a run of options on the trades.
        adapt: changes the schema, given a first mapping of the columns.
        reader: of the product that the rows are.
    """
    figures = figures or {}
    options = options if curves is None else options.without(["quoted_as"])  # it is then about the curves
    with open_table(source, every := Schema(kind, {**BOOK_FIELDS, **figures}), options) as table:
        schema = book_schema(found := bind(table, every, options), rates, curves, figures)
        yield reader(settle(table, adapt(schema, found) if adapt else schema, options), curves, figures)


def _read_factors(terms: RowTerms) -> None:
    """A current notional is already after the factor. Beside a notional, it must agree with the two."""
    mapping, notionals = terms.mapping, terms.numbers("notional")
    terms.fill("factor", 1.0)
    if is_after_factor(mapping) and not mapping.is_named("factor"):
        terms["factor"] = constant(len(notionals), "fraction", 1.0)
    elif "current_notional" in mapping.columns and not mapping.is_named("notional"):
        current = np.abs(mapping.numbers(terms.block, "current_notional"))
        agrees = np.isclose(current, notionals * terms.numbers("factor"), rtol=1e-4)
        agrees |= np.isclose(current, notionals, rtol=1e-6) | np.isnan(current)
        naming = mapping.choosing("notional", mapping.column("current_notional").position)
        advice = f"If it is what is left, pass {naming} --column factor=; else --column current_notional="
        text = f"is not the notional times the factor. {advice}"
        terms.fail(~agrees, "current_notional", text, "contradiction", "notional")


# Which rows are live trades in the product.


def deal_field(mapping: ColumnMapping) -> str:
    """Return the field whose column has the day of each deal, or "". A Trade Date is that day."""
    if "deal_date" in mapping.columns:
        return "deal_date"
    bounds = mapping.columns.get("trade_date", ())
    return "trade_date" if bounds and not bounds[0].source and is_alias(bounds[0].header, "deal_date") else ""


def skip_ended(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    """Go by the status alone, in a table that has no dates of its trades' lives."""
    states = mapping.coded(block, "status", status)
    status.fail(states.equals("defaulted"), Reason(f"its status {_DEFAULTED}", "invalid", "status"))
    status.skip(states.filled & ~states.equals("live"), "the trade has ended", "status")


def _read_lives(terms: RowTerms) -> None:
    """Skip the rows that have ended. Add what credit events and a period need, if the run has either."""
    mapping, curves = terms.mapping, terms.curves or OnCurves()
    since, has_events = curves.since, "events" in mapping.options.market
    if not (since or has_events or "status" in mapping.columns or "unwind_date" in mapping.columns):
        return
    states = terms.read("status")
    unwound = terms.read("unwind_date", ~states.equals("cancelled"))
    days = np.array(since or curves.day or mapping.fallback("trade_date"), "M8[D]")
    days = days if curves.day else np.where(terms.has("trade_date"), by_row(terms["trade_date"]), days)
    # Without its date, a trade that has ended is taken to have ended long ago. A maturity is such a date.
    is_undated = states.equals("ended") & ~unwound.filled
    if since and "unwind_date" in mapping.columns:
        has_matured = by_row(maturity_dates(terms.coded("maturity"))) <= days
        text = "has no unwind_date, but the trade has ended; give it, or the status matured or cancelled"
        terms.fail(is_undated & ~has_matured, "unwind_date", text, "missing")
    is_over = is_undated | states.equals("cancelled") | (states.equals("matured") & (not since))
    terms.status.skip(is_over | (by_row(unwound) <= days), "the trade has ended", "status")
    if not has_events and "status" in mapping.columns:
        terms.fail(states.equals("defaulted"), "status", f"{_DEFAULTED}; list it in --events")
    name = deal_field(mapping)
    if name != "trade_date" or not (since or is_deal_date(mapping.column(name))):
        name = "deal_date"
    terms["dealt"] = mapping.coded(terms.block, name, terms.status if since else None, fill=False)
    terms.update(unwind_date=unwound, has_defaulted=states.equals("defaulted").astype(float))


def _skip_matured(terms: RowTerms) -> None:
    mapping = terms.mapping
    if mapping.schema.reads_results:  # their figure for a matured trade must not pass as checked
        return
    is_dated_by_row = "trade_date" in mapping.columns and not terms.valuation_day
    if is_dated_by_row and (mapping.vendor or is_deal_date(mapping.column("trade_date"))):
        return  # on the day of its own deal a trade cannot have matured, so pricing fails it
    ends, today = maturity_dates(terms.coded("maturity")), terms.coded("trade_date")
    if terms.curves and terms.curves.since:
        today = Coded.constant(today.size, terms.curves.since, "M8[D]")
    if any(np.asarray(ends.levels) <= np.fmax.reduce(today.levels, initial=np.datetime64("1900-01-01"))):
        terms.status.skip(by_row(ends) <= by_row(today), "its maturity has passed", "maturity")


def name_another_product(descriptions: Iterable[str], product: str = "cds") -> list[bool]:
    """Tell which descriptions have the words for some other product."""
    listed = OTHER_PRODUCTS + OTHER_BONDS * (product == "bond")
    others = [words for words in listed if PRODUCTS.get(spelling_key(words)) != product]
    exactly = re.compile(f"(?:^| )(?:{'|'.join(others)})(?: |$)").search
    # Each trade may have its own description, and splitting one into words is slow. So look for the letters first.
    roughly = re.compile("|".join(max(words.split(), key=len) for words in others)).search
    return [bool(roughly(folded(text)) and exactly(" ".join(words_of(text)))) for text in descriptions]


def _refuse_other_products(terms: RowTerms, product: str) -> None:
    """Fail the rows that any column shows to be something else than a product. One may name its underlying CDS."""
    mapping, block = terms.mapping, terms.block
    says = f"says that the row is no plain {'CDS' if product == 'cds' else product}"
    for bound in mapping.aliases("product"):
        words = mapping.coded(block, bound, terms.status if bound in mapping.columns["product"] else None)
        for word in set(words.levels) - {"", product, "" if product == "bond" else "cds"}:
            rows = words.equals(word) & ~(terms.has("fixed_recovery") & (word == "fixed recovery cds"))
            cells = mapping.cells(block, bound).take(np.flatnonzero(rows)).distinct()
            reasons = [bound.reason(f"{says}: it is {quoted(cell)}") for cell in cells.levels]
            terms.status.fail_each(rows, Coded(cells.codes, reasons))
    if "description" in mapping.columns:
        texts = terms.read("description")
        rows = texts.where(name_another_product(texts.levels, product))
        terms.fail(rows, "description", f"{says}; if it is one, pass --column description=")
    for name in (*STRIKES, "attach", "detach"):
        other = "option" if name in STRIKES else "tranche"
        if name in mapping.columns and other != product:
            values = mapping.numbers(block, name, faults := RowStatus(len(block)), fill=False)
            rows = filled(values) & ~np.isin(values, (0, 1, 100) if name == "detach" else 0)
            rows |= ~faults.ok & ~mapping.coded(block, "product").filled  # such as a strike of ATM
            terms.fail(rows, name, f"{says}; to price it as such, give it the product {other!r}")
    # A bond or an option is bought or sold itself. Bought protection or long credit could mean either.
    for bound in mapping.columns.get("side", ()) if product in HELD_LONG else ():
        cells, header = mapping.cells(block, bound).distinct(), "" if bound.source else bound.header
        phrases = (" ".join(words_of(f"{header} {as_text(cell)}")) for cell in cells.levels)
        rows = cells.where([bool(_OF_PROTECTION.search(phrase)) for phrase in phrases])
        text = "is about protection, but this product is bought or sold itself; write buy or sell, and pass"
        terms.fail(rows, "side", f"{text} {mapping.choosing('side', bound.position)}", "ambiguous")


# Quotes and payments.


def _read_quotes(terms: RowTerms, names: Sequence[str]) -> None:
    """Set each row's `quoted_as` and `quote`. `names` are the fields that may quote a row, best first."""
    mapping, status, size = terms.mapping, terms.status, len(terms.block)
    faults = {name: RowStatus(size) for name in names}
    values = {name: mapping.numbers(terms.block, name, faults[name], fill=False) for name in names}
    given = {name: filled(values[name]) | ~faults[name].ok for name in names}
    unquoted = ~np.logical_or.reduce([given[name] for name in names if name in QUOTES])
    for name in mapping.fill.keys() & names:
        values[name] = np.where(unquoted, mapping.fill[name], values[name])
        given[name] |= unquoted
    # An amount that is only compared, as in a check, is no quote.
    compared = [name for name in AMOUNT_QUOTES if mapping.has(name) and name not in names]
    terms["quoted_as"] = terms.read("quoted_as").map(lambda name: "" if name in compared else name)
    # Exports write 0 for an empty cell. Beside another kind of quote, a spread or a sum of 0 is therefore none.
    upfronts = [np.abs(values[name]) > 0 for name in ("points_upfront", "price") if name in names]
    gives_way = {"spread_bp": np.logical_or.reduce(upfronts), **dict.fromkeys(AMOUNT_QUOTES, len(names) > 1)}
    for name in names:
        terms.fill("quoted_as", name, given[name] & ~(gives_way.get(name, False) & (values[name] == 0)))
    text = "the row has no quote: no spread_bp, points_upfront or price"
    status.fail(~terms.has("quoted_as"), Reason(text, "missing", "spread_bp"))
    for name in sorted(set(terms.coded("quoted_as").levels) - {""}):
        rows = terms.coded("quoted_as").equals(name)
        lacking = rows & ~given[name] if name in names else rows
        status.fail(lacking, Reason(f"quoted_as is {name}, but the row has no {name}", "missing", name))
        if name in names and rows.any():
            status.absorb(faults[name], rows)
            terms["quote"] = merged(rows, _checked(terms, name, values[name], rows), terms["quote"])


def _checked(terms: RowTerms, name: str, quotes: Floats, rows: Bools) -> Floats:
    """Fail those of some rows whose quote is in doubt, and return the quotes with their signs."""
    mapping = terms.mapping
    if name == "spread_bp":
        header = mapping.column(name).header if name in mapping.columns else ""
        terms.status.fail(rows & (quotes == 0), Reason("a spread of 0 is no quote", "invalid", name, header))
        return quotes
    if name == "price":
        _check_prices(terms, np.where(rows, quotes, np.nan))
        return quotes
    if name in AMOUNT_QUOTES and name in mapping.columns:
        written = _currencies_of_payments(terms, name, rows)
        if not mapping.is_named(name) and mapping.column(name).header != name:
            # A tiny sum may be points, and a round one the notional.
            sizes = np.where(rows & (quotes != 0), np.abs(quotes), np.nan)
            most_points = 1000 if np.nanmax(sizes, initial=0) < 1000 else 100
            is_tiny = (sizes < np.minimum(most_points, 1e-4 * terms.numbers("notional"))) & ~written.filled
            terms.fail(is_tiny, name, mapping.may_be("points_upfront", name), "ambiguous")
            is_round = (sizes % _ROUND_LOT == 0) & ("notional" in mapping.defaults)
            terms.fail(is_round, name, mapping.may_be("notional", name), "ambiguous")
    return _signed(terms, name, quotes, rows)


def _most_accrued(terms: RowTerms) -> Floats:
    """In points."""
    return terms.numbers("coupon_bp") / 100 * _LONGEST_PERIOD


def _check_prices(terms: RowTerms, prices: Floats) -> None:
    """An index's price may be its spread in the wrong column."""
    mapping, indices = terms.mapping, terms.coded("index")
    presets = [index and index.preset for index in map(read_index_name, indices.levels)]
    if any(bound.source and bound.source.unsigned for bound in mapping.columns.get("cash_amount", ())):
        # An index that we do not know is reported now by price and now by spread, so its payment must agree.
        with np.errstate(all="ignore"):
            size = terms.numbers("notional") * terms.numbers("factor")
            paid = 100 * mapping.numbers(terms.block, "cash_amount") / size
        differs = np.abs(paid - np.abs(100 - prices)) > _most_accrued(terms) + 0.1  # for rounding
        rows = indices.filled & indices.where([not each for each in presets]) & (paid > 0) & differs
        terms.fail(rows, "cash_amount", "contradicts the price, perhaps a spread", "contradiction", "price")
    if "price" in mapping.columns and not mapping.is_named("price") and not mapping.has("quoted_as"):
        is_tight = [bool(its and its.quoted_as == "spread_bp" and its.coupon_bp == 100) for its in presets]
        text = f"is too low for an index that trades on spread, so it {mapping.may_be('spread_bp', 'price')}"
        terms.fail(indices.where(is_tight) & (prices < _LOWEST_PRICE), "price", text, "ambiguous")


def _currencies_of_payments(terms: RowTerms, name: str, rows: Bools) -> Coded[str]:
    """Fail those of some rows that pay a sum in another currency than the trade's. Return what its cells say."""
    written = terms.mapping.written_currency(terms.block, name)
    stated = [terms.read("payment_currency", rows)] if terms.mapping.has("payment_currency") else []
    for said in (written, *stated):
        refuse_other_currency(name, said.only(rows), terms.coded("currency"), terms.status)
    return written


def _signed(terms: RowTerms, name: str, amounts: Floats, rows: Bools) -> Floats:
    """Hold a payment to the column that says who pays. Only the user's word lets that change a sign."""
    mapping, sides = terms.mapping, terms.numbers("side")
    if _DIRECTION not in mapping.columns:
        return amounts
    bound, payers = mapping.column(_DIRECTION), terms.read(_DIRECTION, rows & (amounts != 0))
    buyer = -sides if {"receiver", "payee", "recipient"}.intersection(words_of(bound.header)) else sides
    said = [payers.equals(word) for word in ("pay", "receive", "buyer", "seller")]
    # An amount is what the holder pays, and points are what the buyer pays.
    signs = np.select(said, [1, -1, buyer, -buyer], np.nan) * (sides if name == "points_upfront" else 1)
    if mapping.is_named(_DIRECTION):
        return np.where(np.isnan(signs), amounts, signs * np.abs(amounts))
    margin = _most_accrued(terms) if name == "points_upfront" else 0  # which can turn a small payment round
    advice = f"to follow it, pass {mapping.choosing(_DIRECTION, bound.position)}; else --column {_DIRECTION}="
    is_wrong = rows & (amounts * signs < -margin)
    terms.fail(is_wrong, _DIRECTION, f"contradicts the sign of the {name}; {advice}", "contradiction", name)
    return amounts


def _read_payments(terms: RowTerms, since: np.datetime64) -> None:
    """Add what was paid at each deal and unwind. An unusable amount is NaN, and fails only a row that needs it."""
    for name, day in zip(PAID, ("dealt", "unwind_date"), strict=True):
        terms[name] = terms.mapping.numbers(terms.block, name)
        if name in terms.mapping.columns:
            rows = terms.has(name) & (by_row(terms[day]) > since)
            _currencies_of_payments(terms, name, rows)
            if name == "upfront_paid":
                terms[name] = _signed(terms, name, terms.numbers(name), rows)
