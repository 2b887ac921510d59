"""A table of trades with each one's figures added, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._signatures import with_keywords
from isda_cds._types import Array, Floats, Frame, NegativeHazard, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, table_call
from isda_cds.loaders.positions import Book
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.market import MOST_REASONS, Market, first_failures, open_positions, read_market
from isda_cds.portfolio.valuation import PricedPositions
from isda_cds.pricing.risk import RISKS
from isda_cds.report.display import reasons_listed
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.frames import TableSource, extended, names_beside
from isda_cds.tables.table import Block, Cells, concatenate

if TYPE_CHECKING:
    from typing_extensions import Unpack

_AMOUNTS = (
    *("principal", "accrued", "accrued_days", "cash_amount", "market_value"),
    *RISKS,
    *("default_exposure", "default_probability"),
)
_DATES = ("maturity", "accrual_start", "settlement_date", "rates_date")
_QUOTED_FIGURES = (
    *("spread_bp", "points_upfront", "price", *_AMOUNTS),
    *("hazard_rate", "risky_annuity", "pv01", "recovery", *_DATES),
)
_MARKED_FIGURES = (
    *("par_spread_bp", "points_upfront", "price", *_AMOUNTS),
    *("protection_leg", "premium_leg", "risky_annuity", "pv01", "recovery", *_DATES, "trade_date"),
)
_OWN_FIGURES = {"option": ("volatility", "vega"), "tranche": ("correlation_risk",)}
TOTALS = ("principal", "accrued", "cash_amount", "market_value", "spread_dv01", "ir_dv01")
IN_BASE = "_base"  # after the name of each of those, for its amount in the base currency


@dataclass
class BookTotals:
    """What the blocks of a book add up to so far."""

    sums: dict[str, Floats] = field(default_factory=dict)  # by currency: the count of trades, then TOTALS
    rows: int = 0
    skipped: int = 0
    failed: int = 0
    without_risk: int = 0  # priced, but one of their risks has no solution
    examples: dict[str, str] = field(default_factory=dict)  # the first reasons, each with a row that has it

    def add(self, priced: PricedPositions, figures: Mapping[str, Array], status: RowStatus) -> None:
        """`status` is the trades' own, with their missing risks added."""
        is_priced, currencies = priced.status.ok, priced.reporting_currency.levels
        codes = np.where(is_priced, priced.reporting_currency.codes, len(currencies))
        weights = [None, *(priced.summand(name, figures[name]) for name in TOTALS)]
        sums = np.array([np.bincount(codes, each, len(currencies))[: len(currencies)] for each in weights])
        for code in np.flatnonzero(sums[0]).tolist():
            self.sums[currencies[code]] = self.sums.get(currencies[code], 0) + sums[:, code]
        self.rows += len(priced)
        if not status.ok.all():
            self.skipped += int(status.skipped.sum())
            self.failed += int(priced.status.failed.sum())
            self.without_risk += int(np.sum(is_priced & ~status.ok))
            for row in first_failures(status):
                if len(self.examples) < MOST_REASONS:
                    self.examples.setdefault(status[row], priced.row(row))

    def table(self) -> dict[str, Cells]:
        currencies = sorted(self.sums)
        trades, *sums = np.reshape([self.sums[each] for each in currencies], (-1, 1 + len(TOTALS))).T
        return {"currency": currencies, "trades": trades.astype(int), **dict(zip(TOTALS, sums, strict=True))}

    def left_out(self) -> list[str]:
        counts = {
            "are no trades and were skipped": self.skipped,
            "failed and are not in the totals; see their status": self.failed,
            "lack a risk, but are in every other total": self.without_risk,
        }
        if not self.rows:
            return ["The book has no trades."]
        lines = [f"{count:,} of {self.rows:,} rows {what}." for what, count in counts.items() if count]
        return lines + reasons_listed((place, reason) for reason, place in self.examples.items())


class PricedBook:
    """A book that is priced as it is read, so that memory does not grow with its length.

    Attributes:
        added_header: the names of the columns that each block gains.
    """

    def __init__(self, book: Book, market: Market) -> None:
        self._book, self.market, self.mapping = book, market, book.mapping
        self._figures: tuple[str, ...] = _QUOTED_FIGURES if market.marks is None else _MARKED_FIGURES
        self._figures += tuple(name for each in book.books for name in _OWN_FIGURES.get(each.product, ()))
        self._columns = (
            ("quoted_as", *self._figures) if market.marks is None else (*self._figures, "currency")
        )
        if market.base_currency:
            self._columns += ("base_currency", "fx_rate", *(name + IN_BASE for name in TOTALS))
        self.added_header = names_beside(book.mapping.table.header, [*self._columns, "status"])

    def blocks(self, totals: BookTotals | None = None) -> Iterator[tuple[Block, list[Cells]]]:
        """Yield each block with its added columns, and add it to `totals`."""
        for block, positions in self._book:
            priced = PricedPositions(positions, self.market)
            self.mapping.options.notes.warn(*priced.warnings())
            figures = priced.figures(self._figures)
            status = priced.with_missing_risks({name: figures[name] for name in RISKS})
            if totals is not None:
                totals.add(priced, figures, status)
            added: dict[str, Cells] = {name: _writable(values) for name, values in figures.items()}
            if self.market.marks is None:
                added["quoted_as"] = positions.coded("quoted_as")
            else:
                added["currency"] = priced.currency.only(priced.status.ok)
            if self.market.base_currency:
                added["base_currency"] = priced.reporting_currency.only(priced.status.ok)
                added["fx_rate"] = np.where(priced.status.ok, priced.fx_rate, np.nan)
                added |= {name + IN_BASE: figures[name] * priced.fx_rate for name in TOTALS}
            yield block, [*(added[name] for name in self._columns), status.column()]


def _writable(values: Array) -> Array:
    """Return a figure as an array that the user may write to. Its result is dropped, so few need a copy."""
    owner = values if values.base is None else values.base
    if values.dtype.kind == "i":  # a count of days, which is NaN in other blocks
        return values.astype(float)
    if values.flags.c_contiguous and isinstance(owner, np.ndarray) and owner.flags.owndata:
        owner.flags.writeable = values.flags.writeable = True
        return values
    return values.copy()


@contextmanager
def open_priced(
    book: TableSource,
    curves: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    progress: Progress = silent,
) -> Iterator[PricedBook]:
    """Read the curves, if any, and settle how the book is written. `progress` is for that first pass."""
    market = read_market(curves, pricing, options)
    with open_positions(book, market, options, progress) as opened:
        yield PricedBook(opened, market)


@with_keywords(BOOK_KEYWORDS)
def price_book(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Return a table of trades with each one's figures, risks and `status` added.

    `book` is a pandas, Polars or Arrow frame, which comes back as a new frame with the same index, or the
    path of a file, which comes back as a dict of NumPy arrays. `rates` is a RateHistory, a RateCurve or a
    path. With `curves`, a frame or a file of spreads by name and tenor, trades are marked on their
    names' curves instead of their own quotes, and `trade_date` is the valuation date of every row.

    Amounts and risks are in each trade's currency, from its side. A failed row has NaN figures and its
    reason in `status`; a total or another row that is no trade has a status that starts "skipped"; the
    others have "ok". If only one risk has no solution, that risk is NaN and `status` names it.
    With `base_currency`, each row also has its `fx_rate`, `market_value_base`, `spread_dv01_base` and so on.
    An added column whose name the book already has is called `computed_<name>`.

    The other arguments are the flags of `isda-cds book`. Those named after a field, such as `coupon_bp`
    or `side`, fill missing columns and empty cells. `columns` maps a field to its header, or to "" for
    none; `curve_columns` does so for `curves`. `explain_table` shows how the book would be read.

    Raises:
        InputError: the table is unusable, or a column that was not read could hold a field that is about
            to take its default. The message names every open question and the argument that settles it.
    """
    with table_call(price_book, keywords, book, curves, rates) as options:
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        with open_priced(book, curves, pricing, options) as priced:
            columns = map(concatenate, zip(*(added for _, added in priced.blocks()), strict=True))
            return extended(priced.mapping.table, dict(zip(priced.added_header, columns, strict=True)))
