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
    AMOUNT_QUOTES,
    BOOK_QUOTES as BOOK_QUOTES,
    QUOTES,
    RARE_TERMS,
    STRIKES,
    Field,
)
from isda_cds.conventions.indices import read_index_name
from isda_cds.conventions.vocabularies import OTHER_BONDS, OTHER_PRODUCTS, PRODUCTS, spelling_key
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS, LABELS, book_schema, is_deal_date
from isda_cds.loaders.cells import Terms, Values, as_text, by_row, constant, filled, merged, words_of
from isda_cds.loaders.headers import is_alias
from isda_cds.loaders.identity import IDENTITY_FIELDS, Identity, identities
from isda_cds.loaders.mapping import ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.row_terms import OnCurves, TermReader, maturity_dates, refuse_other_currency, starts
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.totals import NonTrades
from isda_cds.pricing.contract import Contract
from isda_cds.report.progress import Progress
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

_DIRECTION = "payment_direction"
_ROUND_LOT = 100_000
_LONGEST_PERIOD = 0.26  # of a standard contract, in years


class QuoteReader:
    """Reads the quotes of one block, whose terms are known."""

    def __init__(self, mapping: ColumnMapping, block: Block, terms: Terms, status: RowStatus) -> None:
        self._mapping, self._block, self._terms, self._status = mapping, block, terms, status

    def read(self, names: Sequence[str]) -> Terms:
        """Return each row's `quoted_as` and `quote`. `names` are the fields that may quote a row, best first."""
        mapping, block, status, size = self._mapping, self._block, self._status, len(self._block)
        names = [name for name in names if mapping.has(name)]
        faults = {name: RowStatus(size) for name in names}
        values = {name: mapping.numbers(block, name, faults[name], fill=False) for name in names}
        given = {name: ~np.isnan(values[name]) | ~faults[name].ok for name in names}
        unquoted = ~_any(size, [given[name] for name in names if name in QUOTES])
        for name in filter(mapping.fill.__contains__, names):
            values[name] = np.where(unquoted, mapping.fill[name], values[name])
            given[name] = given[name] | unquoted

        # An amount that is only compared, as in a check, is no quote.
        compared = [name for name in AMOUNT_QUOTES if mapping.has(name) and name not in names]
        quoted_as = mapping.coded(block, "quoted_as", status).map(
            lambda name: "" if name in compared else name
        )
        for name in names:
            is_quote = given[name] & ~_stands_for_empty(name, values)
            quoted_as = quoted_as.otherwise(Coded.constant(size, name).only(is_quote))
        text = "the row has no quote: no spread_bp, points_upfront or price"
        status.fail(~quoted_as.filled, Reason(text, "missing", "spread_bp"))

        quote = constant(size, "bp")
        for name in sorted(set(quoted_as.levels) - {""}):
            rows = quoted_as.equals(name)
            lacking = rows & ~given[name] if name in names else rows
            status.fail(lacking, Reason(f"quoted_as is {name}, but the row has no {name}", "missing", name))
            if name in names and rows.any():
                status.absorb(faults[name], rows)
                quote = merged(rows, self._checked(name, values[name], rows), quote)
        return Terms(quoted_as=quoted_as, quote=quote)

    def _checked(self, name: str, quotes: Floats, rows: Bools) -> Floats:
        """Fail the rows whose quote is in doubt, and return the quotes with their signs."""
        columns = self._mapping.columns
        if name == "spread_bp":
            header = columns[name][0].header if name in columns else ""
            reason = Reason("the spread is 0, which is no quote", "invalid", name, header)
            self._status.fail(rows & (quotes == 0), reason)
        elif name == "price":
            self._check_prices(np.where(rows, quotes, np.nan))
        elif name in AMOUNT_QUOTES and name in columns:
            self._check_amounts(name, np.where(rows, np.abs(quotes), np.nan), rows)
        if name in ("points_upfront", *AMOUNT_QUOTES) and _DIRECTION in columns:
            return self._signed(name, quotes, rows)
        return quotes

    def _accrued_limit(self) -> Floats:
        """Return the most that a row can have accrued, in points."""
        return self._terms.numbers("coupon_bp") / 100 * _LONGEST_PERIOD

    def _check_prices(self, prices: Floats) -> None:
        """An index's price may be its spread in the wrong column."""
        mapping, terms, status = self._mapping, self._terms, self._status
        if any(bound.source and bound.source.unsigned for bound in mapping.columns.get("cash_amount", ())):
            # An index that we do not know is reported now by price and now by spread, so its payment must agree.
            indices = terms.coded("index")
            is_unknown = indices.where([bool(name) and not read_index_name(name) for name in indices.levels])
            with np.errstate(all="ignore"):
                size = terms.numbers("notional") * terms.numbers("factor")
                paid = 100 * mapping.numbers(self._block, "cash_amount") / size
            differs = np.abs(paid - np.abs(100 - prices)) > self._accrued_limit() + 0.1  # for rounding
            text = "contradicts the price, which may be a spread"
            reason = mapping.reason("cash_amount", text, "contradiction", "price")
            status.fail(is_unknown & (paid > 0) & differs, reason)
        if "price" in mapping.columns and not mapping.is_named("price") and not mapping.has("quoted_as"):
            text = (
                "is too low for an index that trades on spread; if it is the spread, pass "
                f"{mapping.choosing('spread_bp', mapping.column('price').position)}, else --quoted-as price"
            )
            status.fail(prices < terms.numbers("lowest_price"), mapping.reason("price", text, "ambiguous"))

    def _check_amounts(self, name: str, sizes: Floats, rows: Bools) -> None:
        """A sum of money must be in the trade's currency. A tiny one may be points, and a round one the notional."""
        mapping, status, bound = self._mapping, self._status, self._mapping.column(name)
        written = mapping.written_currency(self._block, name)
        for said in (written, mapping.coded(self._block, "payment_currency", status, where=rows)):
            refuse_other_currency(name, said.only(rows), self._terms.coded("currency"), status)
        if any(map(mapping.has, QUOTES)) and not mapping.has("quoted_as"):
            mapping.options.notes.note(f"rows with no spread, points or price are quoted by {bound.label}")
        if mapping.is_named(name) or bound.header == name:
            return
        most_points = 1000 if np.nanmax(sizes, initial=0) < 1000 else 100
        is_tiny = (sizes < np.minimum(most_points, 1e-4 * self._terms.numbers("notional"))) & ~written.filled
        is_round = (sizes % _ROUND_LOT == 0) & ("notional" in mapping.defaults)
        for other, doubted in (("points_upfront", is_tiny), ("notional", is_round)):
            if_so, if_not = (mapping.choosing(each, bound.position) for each in (other, name))
            text = f"may be the {other}. If so, pass {if_so}; if not, pass {if_not}"
            status.fail(doubted & (sizes > 0), mapping.reason(name, text, "ambiguous"))

    def _signed(self, name: str, quotes: Floats, rows: Bools) -> Floats:
        """Hold a payment to the column that says who pays. Only the user's word lets that change a sign."""
        mapping, sides = self._mapping, self._terms.numbers("side")
        bound = mapping.column(_DIRECTION)
        payers = mapping.coded(self._block, _DIRECTION, self._status, where=rows & (quotes != 0))
        buyer = -sides if {"receiver", "payee", "recipient"}.intersection(words_of(bound.header)) else sides
        said = [payers.equals(word) for word in ("pay", "receive", "buyer", "seller")]
        holder_pays = np.select(said, [1, -1, buyer, -buyer], np.nan)
        # Points are what the buyer pays, and an amount is what the holder pays.
        signs = holder_pays * sides if name == "points_upfront" else holder_pays
        if mapping.is_named(_DIRECTION):
            return np.where(np.isnan(signs), quotes, signs * np.abs(quotes))
        # The accrued can turn the direction of a small payment.
        margin = self._accrued_limit() if name == "points_upfront" else 0
        text = (
            f"contradicts the sign of the {name}; pass {mapping.choosing(_DIRECTION, bound.position)} "
            f"to take the sign from it, or --column {_DIRECTION}= to ignore it"
        )
        reason = mapping.reason(_DIRECTION, text, "contradiction", name)
        self._status.fail(rows & (quotes * signs < -margin), reason)
        return quotes


def _any(size: int, masks: Sequence[Bools]) -> Bools:
    return np.asarray(np.logical_or.reduce([np.zeros(size, bool), *masks]))


def _stands_for_empty(name: str, quotes: Mapping[str, Floats]) -> Bools:
    """Exports write 0 for an empty cell. Beside another kind of quote, a spread or a sum of 0 is therefore none."""
    size = len(quotes[name])
    if len(quotes) == 1 or name not in ("spread_bp", *AMOUNT_QUOTES):
        return np.zeros(size, bool)
    is_zero: Bools = quotes[name] == 0
    if name in AMOUNT_QUOTES:
        return is_zero
    return is_zero & _any(size, [np.abs(quotes[other]) > 0 for other in quotes if other in QUOTES])


PAID = ("upfront_paid", "unwind_paid")
_ENDED = ("ended", "matured", "cancelled")
_DEFAULTED = "says that the name has defaulted, so the trade is settled and not priced"


def deal_field(mapping: ColumnMapping) -> str:
    """Return the field whose column has the day of each deal, or "". A Trade Date is that day."""
    if "deal_date" in mapping.columns:
        return "deal_date"
    bounds = mapping.columns.get("trade_date", ())
    return "trade_date" if bounds and not bounds[0].source and is_alias(bounds[0].header, "deal_date") else ""


def skip_ended(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    """Go by the status alone, in a table that has no dates of its trades' lives."""
    states = mapping.coded(block, "status", status)
    status.skip(states.where([each in _ENDED for each in states.levels]), "the trade has ended", "status")
    status.fail(states.equals("defaulted"), Reason(f"its status {_DEFAULTED}", "invalid", "status"))


def read_life(
    mapping: ColumnMapping, block: Block, own: Terms, status: RowStatus, curves: OnCurves | None
) -> Terms:
    """Skip the rows that have ended. Return what credit events and a period need, if the run has either."""
    since, has_events = curves and curves.since, "events" in mapping.options.market
    if not (since or has_events or "status" in mapping.columns or "unwind_date" in mapping.columns):
        return Terms()
    states = mapping.coded(block, "status", status)
    unwound = mapping.coded(block, "unwind_date", status, where=~states.equals("cancelled"))
    day = since or (curves and curves.day) or mapping.fallback("trade_date")
    days = by_row(own.coded("trade_date")) if not (curves and curves.day) else np.datetime64("NaT")
    days = np.where(np.isnat(days), np.array(day, "M8[D]"), days)

    # Without its date, a trade that has ended is taken to have ended long ago. A maturity is such a date.
    is_undated = states.equals("ended") & ~unwound.filled
    if since and "unwind_date" in mapping.columns:
        text = "the trade has ended, but has no unwind_date; give it, or the status matured or cancelled"
        has_matured = by_row(maturity_dates(own.coded("maturity"))) <= days
        status.fail(is_undated & ~has_matured, Reason(text, "missing", "unwind_date"))
    is_over = is_undated | states.equals("cancelled") | (states.equals("matured") & (not since))
    status.skip(is_over | (by_row(unwound) <= days), "the trade has ended", "status")
    if not has_events and "status" in mapping.columns:
        status.fail(
            states.equals("defaulted"), mapping.reason("status", f"{_DEFAULTED}; list it in --events")
        )

    field = deal_field(mapping)
    is_valuation = field == "trade_date" and not (since or is_deal_date(mapping.column(field)))
    dealt = mapping.coded(
        block, field if field and not is_valuation else "deal_date", status if since else None, fill=False
    )
    return Terms(dealt=dealt, unwind_date=unwound, has_defaulted=states.equals("defaulted").astype(float))


def read_amounts(
    mapping: ColumnMapping, block: Block, terms: Terms, status: RowStatus, since: np.datetime64
) -> Terms:
    """Return what was paid at each deal and unwind. An unusable amount is NaN, and fails only a row that needs it."""
    amounts = Terms({name: mapping.numbers(block, name) for name in PAID})
    for name, day in zip(PAID, ("dealt", "unwind_date"), strict=True):
        if name in mapping.columns:
            rows = amounts.has(name) & (by_row(terms.coded(day)) > since)
            paid_in = mapping.written_currency(block, name)
            if "payment_currency" in mapping.columns:
                paid_in = paid_in.otherwise(mapping.coded(block, "payment_currency", status, where=rows))
            refuse_other_currency(name, paid_in.only(rows), terms.coded("currency"), status)
            if name == "upfront_paid" and "payment_direction" in mapping.columns:
                amounts[name] = QuoteReader(mapping, block, terms, status)._signed(
                    name, amounts.numbers(name), rows
                )
    return amounts


# The fields that show a row to be of a product, each with the values that do not.
_SIGNS = {
    **dict.fromkeys(STRIKES, ("option", [0])),
    "attach": ("tranche", [0]),
    "detach": ("tranche", [0, 1, 100]),
}
_OF_PROTECTION = {
    "protection",
    "prot",
    "bp",
    "sp",
    "credit",
    "risk",
    "fixed",
    "pay",
    "payer",
    "receive",
    "receiver",
    "rec",
}


def names_another_product(description: str, product: str = "cds") -> bool:
    text, words = f" {' '.join(words_of(description))} ", OTHER_PRODUCTS + OTHER_BONDS * (product == "bond")
    return any(f" {word} " in text for word in words if PRODUCTS.get(spelling_key(word)) != product)


def refuse_other_products(
    mapping: ColumnMapping, block: Block, own: Terms, status: RowStatus, product: str
) -> None:
    """Fail the rows that any column shows to be something else than a product. One may name its underlying CDS."""
    read, kind = mapping.columns.get("product", ()), f"no plain {'CDS' if product == 'cds' else product}"
    for bound in (*read, *mapping.rivals.get("product", ())):
        words = mapping.coded(block, bound, status if bound in read else None)
        for word in set(words.levels) - {"", product, *(() if product == "bond" else ["cds"])}:
            rows = words.equals(word)
            if word == "fixed recovery cds":
                rows &= ~own.has("fixed_recovery")
            text = f"{bound.label} says that the row is {kind}: {word}"
            status.fail(rows, Reason(text, "invalid", "product", bound.header))
    if "description" in mapping.columns:
        texts = mapping.coded(block, "description")
        rows = texts.where([names_another_product(text, product) for text in texts.levels])
        text = f"says that the row is {kind}; if it is one, pass --column description="
        status.fail(rows, mapping.reason("description", text))
    for name, (other, neutral) in _SIGNS.items():
        if name in mapping.columns and other != product:
            values = mapping.numbers(block, name, faults := RowStatus(len(block)), fill=False)
            rows = ~(np.isnan(values) | np.isin(values, neutral))
            rows |= ~faults.ok & ~mapping.coded(block, "product").filled  # such as a strike of ATM
            text = f"says that the row is {kind}; to price it as such, give it the product {other!r}"
            status.fail(rows, mapping.reason(name, text))


def refuse_sides_of_protection(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    """A bond or an option is bought or sold itself. Bought protection or long credit could mean either."""
    for bound in mapping.columns.get("side", ()):
        cells = mapping.cells(block, bound).distinct()
        texts = (f"{'' if bound.source else bound.header} {as_text(cell)}" for cell in cells.levels)
        rows = cells.where([not _OF_PROTECTION.isdisjoint(words_of(text)) for text in texts])
        text = "is about protection, but this product is bought or sold itself; write buy or sell"
        status.fail(
            rows,
            mapping.reason(
                "side", f"{text}, and pass {mapping.choosing('side', bound.position)}", "ambiguous"
            ),
        )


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
    adapt: Callable[[Schema, ColumnMapping], Schema] | None = None,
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
