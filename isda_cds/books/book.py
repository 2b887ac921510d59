"""A table of trades as typed arrays, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from isda_cds._types import Bools
from isda_cds.books.book_columns import (
    account_for,
    book_fields,
    is_factor_settled,
    is_price_certain,
    question_indices_among_names,
)
from isda_cds.books.ended_trades import warn_of_ended_trades
from isda_cds.books.index_counts import may_have_lost_members
from isda_cds.books.index_terms import implied_by_labels, index_terms, series_maturities
from isda_cds.books.other_products import OtherProducts
from isda_cds.books.payments import Payments
from isda_cds.books.quote_kinds import QuoteKinds
from isda_cds.books.row_quotes import read_quotes
from isda_cds.books.schedule_dates import starts
from isda_cds.books.tenor_dates import TenorDates, are_tenors, rolled
from isda_cds.books.trades import RARE_TERMS, Trades as Trades
from isda_cds.books.unseen_terms import UnseenTerms
from isda_cds.fields.cells import Parsed, Problems, combinations
from isda_cds.fields.columns import Columns, header_score, open_table
from isda_cds.fields.headers import AMOUNT_QUOTES, BOOK_FIELDS, BOOK_QUOTES, QUOTES, Field
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.fields.rivals import Rivals
from isda_cds.fields.totals import Signs, Totals
from isda_cds.fields.words import DOLLAR, DOLLARS
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block

_NEEDED = ("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery")
_FROM_CURVES = ("trade_date", "currency", "recovery")  # a trade that is marked on a curve may lack these
# Not the trade date: an Amended Date is the day of an amendment.
_OVERRIDDEN = ("currency", "maturity", "side", "notional", "coupon_bp", "recovery", "factor")
_LABELS = ("name", "ticker", "index", "red_code")


@dataclass(frozen=True)
class Batch:
    """Rows of a book. For a further field, ask `Book.columns` to `read` it, or its `decimals`, in `block`."""

    block: Block  # the cells as they came, and the rows' numbers
    trades: Trades
    problems: Problems


@dataclass(frozen=True)
class _Checks:
    """What the rows are held to in one pass over a book."""

    totals: Totals
    products: OtherProducts
    payments: Payments
    kinds: QuoteKinds
    tenors: TenorDates
    rivals: Rivals
    unseen: UnseenTerms


class Book:
    """Iterates over batches, any number of times, once its columns are settled.

    `quotes` are the fields that may quote a row, best first. Without `quoted`, it is marked on curves.
    """

    def __init__(self, columns: Columns, *, quoted: bool, quotes: Sequence[str] = QUOTES) -> None:
        self.columns = columns
        # An amount without its sign cannot be told from its opposite.
        unsigned = {column.source.field for column in columns.used() if column.source.unsigned}
        self._quotes = [name for name in quotes if quoted and name in columns.fields.keys() - unsigned]
        self._compared = [name for name in AMOUNT_QUOTES if name not in quotes]
        account_for(columns, self._quotes)

    def __iter__(self) -> Iterator[Batch]:
        columns = self.columns
        names = [column.position for name in _LABELS for column in columns.found.get(name, ())]
        totals = Totals(columns.table.header, names)
        checks = _Checks(
            totals,
            OtherProducts(columns),
            Payments(columns, self._quotes),
            QuoteKinds(columns),
            TenorDates(columns),
            Rivals(columns, (*_OVERRIDDEN, *self._quotes)),
            UnseenTerms(columns),
        )
        for block, is_last in columns.blocks():
            yield self._read(block, is_last, checks)

    def _read(self, block: Block, is_last: bool, checks: _Checks) -> Batch:
        columns, size = self.columns, len(block)
        own = {name: columns.read(block, name, fill=False) for name in (*_NEEDED, "factor", *RARE_TERMS)}
        own["maturity"] = own["maturity"].otherwise(columns.read(block, "tenor", fill=False))
        flagged = {name: columns.constant(size, name, columns.fill.get(name)) for name in own}
        flagged["maturity"] = flagged["maturity"].otherwise(
            columns.constant(size, "tenor", columns.fill.get("tenor"))
        )
        flagged["factor"] = flagged["factor"].otherwise(columns.constant(size, "factor", 1.0))
        if "recovery" in columns.defaults:
            flagged["recovery"] = implied_by_labels(columns, block, "recovery").otherwise(flagged["recovery"])
        quotes = read_quotes(columns, block, self._quotes, self._compared)

        problems = Problems(size)
        checks.totals.skip(block, problems, self._signs_of_totals(own, flagged["side"]), is_last)
        columns.problems(block, problems)
        checks.products.refuse(block, own["fixed_recovery"].otherwise(flagged["fixed_recovery"]), problems)
        checks.rivals.refuse(block, problems)
        self._apply_written_currency(block, own, problems)
        deal_date = (
            columns.read(block, "deal_date").otherwise(own["trade_date"]).otherwise(flagged["trade_date"])
        )
        problems.record(deal_date)
        written = own["maturity"].otherwise(flagged["maturity"])
        if columns.has("index"):
            self._apply_index(block, own, flagged, deal_date, quotes, problems)
        else:
            own["maturity"] = series_maturities(columns, block, written, problems).otherwise(own["maturity"])
        fields = {name: parsed.otherwise(flagged[name]) for name, parsed in own.items()}
        for name, parsed in fields.items():
            problems.record(parsed)
            if name in _NEEDED and (self._quotes or name not in _FROM_CURVES) and not parsed.filled.all():
                problems.add(~parsed.given, f"the row has no {name}; fill it in or pass {flag(name)}")
        day = deal_date.otherwise(columns.constant(size, "trade_date", columns.valuation_day))
        checks.tenors.refuse(block, written, fields["maturity"], day, problems)
        if not self._quotes or columns.has("deal_date"):
            fields["maturity"] = rolled(fields["maturity"], deal_date)
        self._check_dollars(block, fields["currency"], problems)
        fields["start"] = starts(columns, block, fields, problems)
        checks.unseen.refuse(block, fields, day, problems)
        problems.record(quotes["quoted_as"])
        problems.record(quotes["quote"])
        checks.kinds.refuse(block, quotes, problems)
        quotes["quote"] = checks.payments.checked(block, fields, quotes, problems)
        if columns.layout:
            read = partial(columns.read, block, fill=False)
            columns.layout.check_bounds(columns.table.header, block, read, problems)
        return Batch(block, Trades(fields | quotes), problems)

    def _signs_of_totals(self, own: Mapping[str, Parsed], usual_side: Parsed) -> Signs:
        """A total has no maturity; in a table without those, no side; and so on."""
        found = {"maturity" if name == "tenor" else name for name in self.columns.found}
        lacking = [
            ~own[name].usable for name in ("maturity", "side", "coupon_bp", "trade_date") if name in found
        ]
        amounts, sides = own["notional"].values, own["side"].otherwise(usual_side).values
        if not lacking:
            return Signs(amounts, sides, None, True)
        # A total is often dated, so a date alone does not clear a row.
        only_dated = found.isdisjoint(("maturity", "side", "coupon_bp"))
        return Signs(amounts, sides, lacking[0], only_dated or np.logical_or.reduce(lacking))

    def _apply_written_currency(self, block: Block, own: dict[str, Parsed], problems: Problems) -> None:
        """Take the currency of "EUR 5MM" or of "Notional (EUR)" for the row's, or hold the two to each other."""
        written = self.columns.written_currency(block, "notional")
        problems.record(written)
        codes = written.only(~written.equals(DOLLAR))
        if codes.filled.any():
            own["currency"] = own["currency"].otherwise(codes)
            differs = codes.given & own["currency"].usable & (codes.values != own["currency"].values)
            self._refuse_currency(differs, codes, own["currency"], problems)

    def _check_dollars(self, block: Block, currency: Parsed, problems: Problems) -> None:
        other = currency.where(currency.filled & ~np.isin(currency.levels, DOLLARS))
        if other.any():
            written = self.columns.written_currency(block, "notional")
            self._refuse_currency(other & written.equals(DOLLAR), written, currency, problems)

    def _refuse_currency(self, rows: Bools, written: Parsed, currency: Parsed, problems: Problems) -> None:
        if rows.any() and not self.columns.options.notional_unit:
            advice = "mend one, or pass --notional-unit if the amount is the trade's own"
            pairs, codes = combinations(written, currency)
            reasons = [
                f"the notional is written in {one}, but the trade is in {other}; {advice}"
                for one, other in pairs
            ]
            problems.add(rows, np.array(reasons, object)[codes])

    def _apply_index(
        self,
        block: Block,
        own: dict[str, Parsed],
        flagged: Mapping[str, Parsed],
        deal_date: Parsed,
        quotes: Mapping[str, Parsed],
        problems: Problems,
    ) -> None:
        """Let each row's index fill what the row leaves empty, ahead of the flags."""
        columns = self.columns
        maturities = own["maturity"].otherwise(flagged["maturity"])
        series = columns.read(block, "series")
        problems.record(series)
        index = columns.read(block, "index")
        preset = index_terms(index, series, maturities, deal_date)

        def refuse(reason: str, rows: Bools) -> None:
            if preset[reason].filled.any():
                problems.add(preset[reason].given & rows, preset[reason].values)

        def has(name: str) -> Bools:
            return own[name].given | (name not in columns.defaults and flagged[name].given)

        # A row that has its own terms loses nothing if its index is only a label.
        complete = has("coupon_bp") & (own["currency"].given | flagged["currency"].given)
        complete &= (has("recovery") | bool(columns.layout)) & maturities.given
        by_tenor = are_tenors(maturities)
        refuse("clash", np.ones(len(block), bool))
        refuse("unknown", ~complete | (by_tenor & series.given))
        refuse("fault", ~complete | by_tenor)
        refuse("no_coupon", ~has("coupon_bp") & ~preset["coupon_bp"].given)
        lacks_factor = own["notional"].given & ~own["factor"].given & (not is_factor_settled(columns))
        refuse("no_factor", lacks_factor)
        for name, applies in (("index_version", series), ("index_defaults", index)):
            if name in columns.found:
                problems.add(
                    lacks_factor & applies.given & may_have_lost_members(name, columns.read(block, name)),
                    f"by {columns.found[name][0].label}, the index may have lost members; "
                    "give its factor in a column factor, or 1 if the notional is what is left",
                )
        if "price" in columns.found and not is_price_certain(columns):
            too_low = quotes["quoted_as"].equals("price") & (
                quotes["quote"].values < preset["lowest_price"].values
            )
            problems.add(
                too_low,
                "the price is too low for an index that trades on spread; "
                "if it is the spread, name its column with --column spread_bp=HEADER, else pass --quoted-as price",
            )
        own["maturity"] = preset["maturity"].otherwise(own["maturity"])
        for name in ("coupon_bp", "currency", "recovery"):
            own[name] = own[name].otherwise(preset[name])


@contextmanager
def open_book(
    source: TableSource,
    options: ReadOptions,
    *,
    figures: Mapping[str, Field] | None = None,
    quoted: bool = True,
    assume: Callable[[Columns], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Book]:
    """Open a file or a data frame of trades and settle how it is written, or raise InputError.

    `figures` are further fields to look for. Without `quoted`, the trades are for marking on credit curves.
    `assume` supplies further defaults, such as the rates' currency, so that all questions come at once.
    """
    every = {**BOOK_FIELDS, **AMOUNT_QUOTES, **(figures or {})}
    with open_table(source, header_score(every, options), options, every) as table:
        known = {**(book_fields(table.header, options) if quoted else BOOK_FIELDS), **(figures or {})}
        quotes = [name for name in BOOK_QUOTES if name in QUOTES or name not in (figures or {})]
        book = Book(Columns(table, known, options), quoted=quoted, quotes=quotes)
        if assume:
            assume(book.columns)
        question_indices_among_names(book.columns)
        book.columns.settle(progress)
        warn_of_ended_trades(book.columns)
        yield book
