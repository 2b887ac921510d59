"""A book: a table of trades as typed positions, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, joined
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Floats, Indices
from isda_cds.conventions.fields import BOOK_QUOTES as BOOK_QUOTES, QUOTES, RARE_TERMS, Field
from isda_cds.conventions.vocabularies import DOLLAR, OTHER_PRODUCTS, YES_OR_NO, spelling_key
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.binding import Binding
from isda_cds.loaders.book_schema import BOOK_FIELDS, LABELS, OnCurves as OnCurves, book_schema, is_deal_date
from isda_cds.loaders.cells import Values, by_row, constant, filled, merged
from isda_cds.loaders.headers import Aliases, words_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.row_quotes import read_quotes, refuse_other_currency
from isda_cds.loaders.row_schedules import maturity_dates, starts
from isda_cds.loaders.row_terms import (
    Terms,
    are_tenors,
    currencies_in_names,
    implied_terms,
    indices_of,
    lost_members,
    rolled,
    term_of,
)
from isda_cds.loaders.schema import Schema
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.text import as_text, has_no_value
from isda_cds.loaders.totals import NonTrades
from isda_cds.pricing.contract import Contract
from isda_cds.report.progress import Progress
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block

_NEEDED = ("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery")
_FROM_CURVES = ("trade_date", "currency", "recovery")  # a trade that is marked on a curve may lack these
_CURRENT_NOTIONAL = Aliases({"current_notional": BOOK_FIELDS["current_notional"]})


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

    def contract(self) -> Contract:
        rare = [name for name in RARE_TERMS if filled(self.fields[name]).any()]
        names = ("maturity", "coupon_bp", "notional", "side", "factor", *rare)
        return Contract(**{name: self.argument(name) for name in names})

    @staticmethod
    def joined(parts: Sequence[Positions]) -> Positions:
        if len(parts) == 1:
            return parts[0]
        fields: dict[str, Values] = {
            name: joined([part.coded(name) for part in parts])
            if isinstance(values, Coded)
            else np.concatenate([part.numbers(name) for part in parts])
            for name, values in parts[0].fields.items()
        }
        status = RowStatus.joined([part.status for part in parts])
        return Positions(fields, status, np.concatenate([part.rows for part in parts]))


class Book:
    """Iterates over its blocks, each with its positions, any number of times."""

    def __init__(self, mapping: ColumnMapping, curves: OnCurves | None, figures: Mapping[str, Field]) -> None:
        self.mapping, self.curves = mapping, curves
        unsigned = {bound.field for bound in mapping.bounds() if bound.source and bound.source.unsigned}
        # An amount that is only compared is no quote, and nor is one that cannot be told from its opposite.
        self._quotes = [name for name in BOOK_QUOTES if name in QUOTES or name not in {*figures, *unsigned}]
        self._notional = (
            "current_notional"
            if mapping.has("current_notional") and not mapping.has("notional")
            else "notional"
        )
        notionals = mapping.columns.get(self._notional, ())
        self._is_after_factor = any(_CURRENT_NOTIONAL.match(bound.header) for bound in notionals)
        self._is_after_factor |= self._notional == "current_notional"
        self._signs_agree = self._do_signs_agree()

    def __iter__(self) -> Iterator[tuple[Block, Positions]]:
        return self._blocks(with_labels=self.curves is not None)

    def whole(self, progress: Progress | None = None) -> tuple[list[Block], Positions]:
        """Return all blocks, and all positions with their labels."""
        pairs = []
        for block, positions in self._blocks(with_labels=True):
            pairs.append((block, positions))
            if progress:
                progress(block.progress)
        return [block for block, _ in pairs], Positions.joined([positions for _, positions in pairs])

    def _blocks(self, with_labels: bool) -> Iterator[tuple[Block, Positions]]:
        non_trades = NonTrades(self.mapping)
        for block in self.mapping.table.blocks():
            status = self.mapping.status(block)
            trades = self._read(block, non_trades, status)
            trades |= {name: self.mapping.read(block, name) for name in LABELS if with_labels}
            yield block, Positions(trades, status, block.rows)

    def _do_signs_agree(self) -> bool:
        """Tell whether the notionals' signs follow the sides, under one convention for the whole book."""
        mapping = self.mapping
        if self._notional not in mapping.signed or "side" not in mapping.columns:
            return True
        products: set[float] = set()
        for block in mapping.blocks():
            signs = np.sign(mapping.numbers(block, self._notional)) * mapping.numbers(
                block, "side", fill=False
            )
            products |= {sign for sign in (1.0, -1.0) if (signs == sign).any()}
        return len(products) < 2

    def _read(self, block: Block, non_trades: NonTrades, status: RowStatus) -> dict[str, Any]:
        mapping, size = self.mapping, len(block)
        faults = RowStatus(size)  # of the cells that every trade needs
        own: dict[str, Any] = {
            name: mapping.read(block, name, faults, fill=False)
            for name in ("currency", "maturity", "side", "coupon_bp", "factor")
        }
        own["notional"] = mapping.read(block, self._notional, faults, fill=False)
        own["maturity"] = own["maturity"].otherwise(
            mapping.coded(block, "tenor", faults, where=~own["maturity"].filled, fill=False)
        )
        is_marked_on_one_day = self._valuation_day() is not None
        dated = are_tenors(own["maturity"]) | ~own["maturity"].filled if is_marked_on_one_day else None
        own["trade_date"] = mapping.read(block, "trade_date", faults, where=dated, fill=False)
        has_curves_recovery = self.curves is not None and "recovery" in self.curves.has
        own["recovery"] = mapping.read(block, "recovery", None if has_curves_recovery else faults, fill=False)

        bound = {"maturity" if name == "tenor" else name for name in mapping.columns}
        lacking = [~filled(own[name]) for name in ("maturity", "side") if name in bound]
        lacking = lacking or [~filled(own[name]) for name in ("coupon_bp",) if name in bound]
        is_bare = np.logical_or.reduce(lacking) if lacking else None
        non_trades.skip(block, status, own["notional"], is_bare, own["side"])
        _screen(mapping, block, status)
        status.absorb(faults)

        trades = self._with_implied_terms(block, own, status)
        if not mapping.schema.reads_results:  # their figure for a matured trade must not pass as checked
            self._skip_matured(trades, status)
        for name in _NEEDED:
            if self.curves is None or name not in _FROM_CURVES:
                text = f"the row has no {name}; fill it in or pass {flag(name)}"
                status.fail(~filled(trades[name]), Reason(text, "missing", name))
        trades["start"] = starts(mapping, block, trades, status)
        trades["quoted_as"], trades["quote"] = Coded.constant(size), constant(size, "bp")
        if self.curves is None:
            trades["quoted_as"], trades["quote"] = read_quotes(mapping, block, self._quotes, trades, status)
        lowest_price = trades.pop("lowest_price")
        if "price" in mapping.columns and not mapping.is_named("price") and not mapping.has("quoted_as"):
            text = (
                "the price is too low for an index that trades on spread; if it is the spread, pass "
                f"{mapping.choosing('spread_bp', mapping.columns['price'][0].position)}, else --quoted-as price"
            )
            too_low = trades["quoted_as"].equals("price") & (trades["quote"] < lowest_price)
            status.fail(too_low, Reason(text, "ambiguous", "price"))
        return trades

    def _valuation_day(self) -> Any:
        """On curves, one day may be the valuation date of every row."""
        if self.curves is None:
            return None
        return self.mapping.fill.get("trade_date") if self.curves.day is None else self.curves.day

    def _with_implied_terms(self, block: Block, own: dict[str, Any], status: RowStatus) -> dict[str, Any]:
        """Fill what the rows leave empty: from an index column, the flags, the name, and then the defaults."""
        mapping, size = self.mapping, len(block)

        def fill(values: Any, *others: Any) -> Any:
            for other in others:
                values = merged(filled(values), values, other)
            return values

        def flagged(name: str) -> Any:
            return constant(size, BOOK_FIELDS[name].kind, mapping.fill.get(name))

        def fallback(name: str) -> Any:
            return constant(size, BOOK_FIELDS[name].kind, mapping.fallback(name))

        trades = {name: _read_rare(mapping, block, name, status) for name in RARE_TERMS}
        maturity = fill(own["maturity"], flagged("maturity"), fallback("tenor"))
        by_tenor, day = are_tenors(maturity), self._valuation_day()
        trades["deal_date"] = fill(
            mapping.read(block, "deal_date", status, where=by_tenor),
            own["trade_date"],
            fallback("trade_date"),
        )
        trades["trade_date"] = (
            fill(own["trade_date"], fallback("trade_date")) if day is None else constant(size, "date", day)
        )

        written = mapping.written_currency(block, self._notional)
        own["currency"] = fill(own["currency"], written.map(lambda code: "" if code == DOLLAR else code))
        indices = trades["index"] = indices_of(mapping, block)
        trades["series"] = mapping.read(block, "series", status, where=indices.filled)
        days = fill(trades["deal_date"], trades["trade_date"])
        terms = implied_terms(
            mapping, block, indices, maturity, days, fill(own["currency"], flagged("currency"))
        )
        in_column = indices.filled & mapping.coded(block, "index").filled
        for name in ("coupon_bp", "currency", "recovery"):
            implied, empty = term_of(terms, name), constant(size, BOOK_FIELDS[name].kind)
            trades[name] = fill(own[name], merged(in_column, implied, empty), flagged(name))
            if name == "recovery":
                trades["standard_recovery"] = fill(implied, constant(size, "fraction", DEFAULT_RECOVERY))
                if "recovery" in mapping.defaults:
                    status.fail_each(np.arange(size), term_of(terms, "no_recovery"))
                    trades[name] = (
                        trades[name] if self.curves else fill(trades[name], implied, fallback(name))
                    )
            elif name == "coupon_bp" or not mapping.has(name):
                trades[name] = fill(trades[name], implied)
        trades["coupon_bp"] = fill(trades["coupon_bp"], fallback("coupon_bp"))
        if "currency" in mapping.defaults and mapping.defaults["currency"].by_row:
            trades["currency"] = fill(trades["currency"], currencies_in_names(mapping, block))
        trades["currency"] = fill(trades["currency"], fallback("currency"))
        if not mapping.options.setting("notional_unit"):
            refuse_other_currency("notional", written, trades["currency"], status)
        trades["calendar"] = fill(trades["calendar"], term_of(terms, "calendar"))
        trades["lowest_price"] = term_of(terms, "lowest_price")

        maturity = fill(term_of(terms, "maturity"), maturity)
        is_dealt_earlier = self.curves is not None or mapping.has("deal_date")
        trades["maturity"] = rolled(maturity, trades["deal_date"]) if is_dealt_earlier else maturity
        if indices.filled.any():
            self._check_indices(block, own, trades, terms, by_tenor, status)
        trades["side"], trades["notional"] = self._sides_and_notionals(
            own, fill(own["side"], flagged("side")), status
        )
        trades["notional"] = fill(trades["notional"], fallback("notional"))
        trades["factor"] = self._factors(
            block, trades["notional"], fill(own["factor"], flagged("factor")), status
        )
        return trades

    def _check_indices(
        self,
        block: Block,
        own: Mapping[str, Any],
        trades: Mapping[str, Any],
        terms: Coded[Terms],
        by_tenor: Bools,
        status: RowStatus,
    ) -> None:
        mapping = self.mapping

        def refuse(reason: str, rows: Bools) -> None:
            status.fail_each(rows, term_of(terms, reason).take(rows))

        # A row that has its own terms loses nothing if its index is only a label.
        has_recovery = filled(own["recovery"]) | (
            "recovery" not in mapping.defaults or mapping.vendor is not None
        )
        complete = filled(trades["coupon_bp"]) & trades["currency"].filled & trades["maturity"].filled
        is_known = filled(term_of(terms, "recovery"))
        refuse("contradiction", np.ones(len(block), bool))
        refuse(
            "no_terms",
            ~(complete & (has_recovery | is_known)) | (by_tenor & (is_known | filled(trades["series"]))),
        )
        refuse("no_coupon", ~filled(trades["coupon_bp"]))
        if "factor" in (*mapping.fill, *mapping.without) or self._is_after_factor:
            return
        lacks_factor = trades["index"].filled & filled(own["notional"]) & ~filled(own["factor"])
        refuse("no_factor", lacks_factor)
        for name, intact in (("index_version", ("1", "v1")), ("index_defaults", ("0",))):
            counts = mapping.coded(block, name)
            rows = counts.where(
                [not has_no_value(text) and text.lower() not in intact for text in counts.levels]
            )
            if name in mapping.columns:
                status.fail(
                    rows & lacks_factor, lost_members(f"by {mapping.columns[name][0].label}, the index has")
                )

    def _sides_and_notionals(
        self, own: Mapping[str, Any], sides: Floats, status: RowStatus
    ) -> tuple[Floats, Floats]:
        """A signed notional agrees with the side's column, or takes its meaning from `long_means`."""
        mapping, notionals = self.mapping, own["notional"]
        if "side" in mapping.defaults and mapping.style.long_means and self._notional in mapping.columns:
            sides = np.where(notionals < 0, -1.0, 1.0) * (
                1 if mapping.style.long_means == "protection" else -1
            )
        elif "side" in mapping.defaults:
            sides = np.ones(len(notionals))
        if self._notional not in mapping.signed:
            return sides, notionals
        if not self._signs_agree or "side" in mapping.fill:
            text = "the notional is negative, but the book's signs do not follow its sides; give it without a sign"
            rows = (notionals < 0) & (np.isnan(own["side"]) | (not self._signs_agree))
            status.fail(
                rows, Reason(text, "contradiction", "notional", mapping.columns[self._notional][0].header)
            )
        return sides, np.abs(notionals)

    def _factors(self, block: Block, notionals: Floats, factors: Floats, status: RowStatus) -> Floats:
        """A current notional is already after the factor. Beside a notional, it must agree with the two."""
        mapping, ones = self.mapping, constant(len(block), "fraction", 1.0)
        factors = np.asarray(merged(filled(factors), factors, ones))
        if self._is_after_factor and not mapping.is_named("factor"):
            return np.ones(len(block))
        if "current_notional" in mapping.columns and not mapping.is_named("notional"):
            bound, current = (
                mapping.columns["current_notional"][0],
                np.abs(mapping.numbers(block, "current_notional")),
            )
            agrees = np.isclose(current, notionals * factors, rtol=1e-4) | np.isclose(
                current, notionals, rtol=1e-6
            )
            text = (
                f"{bound.label} is not the notional times the factor. If it is what is left, pass "
                f"{mapping.choosing('notional', bound.position)} --column factor=; else --column current_notional="
            )
            status.fail(~agrees & filled(current), Reason(text, "contradiction", "notional", bound.header))
        return factors

    def _skip_matured(self, trades: Mapping[str, Any], status: RowStatus) -> None:
        """On the day of its own deal a trade cannot have matured, so there pricing fails it."""
        dates = self.mapping.columns.get("trade_date", ())
        if self._valuation_day() is not None or not (
            dates and (is_deal_date(dates[0]) or self.mapping.vendor)
        ):
            ends, today = maturity_dates(trades["maturity"]), trades["trade_date"]
            if any(
                np.asarray(ends.levels) <= np.fmax.reduce(today.levels, initial=np.datetime64("1900-01-01"))
            ):
                status.skip(by_row(ends) <= by_row(today), "its maturity has passed", "maturity")


def _read_rare(mapping: ColumnMapping, block: Block, name: str, status: RowStatus) -> Any:
    needed = None
    if name == "fixed_recovery" and name in mapping.columns:  # where No means that there is none
        cells = mapping.cells(block, mapping.columns[name][0]).distinct()
        needed = cells.where([YES_OR_NO.get(spelling_key(as_text(cell))) != "no" for cell in cells.levels])
    return mapping.read(block, name, status, where=needed)


def _screen(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    """Skip the trades that have ended, and fail the rows that are no plain CDS."""

    def fail(rows: Bools, name: str, why: str, header: str = "") -> None:
        header = header or mapping.columns[name][0].header
        status.fail(rows, Reason(f"by column {header!r}, {why}", "invalid", name, header))

    if "status" in mapping.columns:
        states = mapping.coded(block, "status", status)
        status.skip(
            states.equals("ended"), "the trade has ended", "status", mapping.columns["status"][0].header
        )
        fail(
            states.equals("defaulted"),
            "status",
            "the name has defaulted, so the trade is settled and not priced",
        )
    is_run = mapping.schema.kind == "options"  # whose rows are options on the trades
    has_fixed_recovery = filled(mapping.read(block, "fixed_recovery"))
    for bound in (*mapping.columns.get("product", ()), *mapping.rivals.get("product", ())):
        products = mapping.coded(block, bound, status if bound in mapping.columns["product"] else None)
        for product in set(products.levels) - {"", "cds", "option" if is_run else ""}:
            rows = products.equals(product) & ~(has_fixed_recovery & (product == "fixed recovery cds"))
            fail(rows, "product", f"the row is no plain CDS: {product}", bound.header)
    if "description" in mapping.columns:
        others = set(OTHER_PRODUCTS) - ({"option", "swaption"} if is_run else set())
        texts = mapping.coded(block, "description").map(lambda text: f" {' '.join(words_of(text))} ")
        rows = texts.where([any(f" {word} " in text for word in others) for text in texts.levels])
        fail(rows, "description", "the row is no plain CDS; if it is one, pass --column description=")
    if "strike" in mapping.columns and not is_run:
        texts = mapping.coded(block, "strike")
        rows = texts.where([not has_no_value(text) and bool(text.strip("0.,")) for text in texts.levels])
        fail(rows, "strike", "the row is an option, not a plain CDS")
    for name, whole in (("attach", (0,)), ("detach", (0, 1, 100))):
        if name in mapping.columns:
            points = mapping.numbers(block, name, status)
            fail(filled(points) & ~np.isin(points, whole), name, "the row is a tranche, not a plain CDS")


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
    progress: Progress | None = None,
) -> Iterator[Book]:
    """Open a file or a frame of trades and settle how it is written, or raise an InputError with every question.

    Args:
        rates: their only day or currency serves a book that has none.
        curves: given if the trades are marked on curves, and so need no quotes.
        figures: further fields to look for. An amount among them quotes no row.
        kind: of the schema; "options" for a run of options on the trades.
        adapt: changes the schema, given a first binding of the columns.
    """
    figures = figures or {}
    with open_table(source, Schema(kind, BOOK_FIELDS | dict(figures)), options) as table:
        schema, found = book_schema(table, options, rates, curves, figures, kind)
        yield Book(
            settle(table, adapt(schema, found) if adapt else schema, options, progress), curves, figures
        )
