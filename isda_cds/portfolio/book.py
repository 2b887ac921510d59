"""A table of trades with each one's figures added, a block at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import with_keywords
from isda_cds._types import Array, Floats, Frame, NegativeHazard, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, table_call
from isda_cds.loaders.positions import Book
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.market import Market, open_positions, read_market
from isda_cds.portfolio.valuation import PricedPositions
from isda_cds.pricing.risk import RISKS
from isda_cds.report.display import first_failures, reasons_listed
from isda_cds.report.progress import silent
from isda_cds.tables.frames import TableSource, extended, names_beside
from isda_cds.tables.table import Block, Cells, concatenate

if TYPE_CHECKING:
    from typing_extensions import Unpack

_VALUES = ("points_upfront", "price", "principal", "accrued", "accrued_days", "cash_amount", "market_value")
_FIRST = (*_VALUES, *RISKS, "default_exposure", "default_probability")
_LAST = ("risky_annuity", "pv01", "recovery", "maturity", "accrual_start", "settlement_date", "rates_date")
_QUOTED_FIGURES = ("spread_bp", *_FIRST, "hazard_rate", *_LAST)
_MARKED_FIGURES = ("par_spread_bp", *_FIRST, "protection_leg", "premium_leg", *_LAST, "trade_date")
_OWN_FIGURES = {"option": ("volatility", "vega"), "tranche": ("correlation_risk",)}
_MOST_EXAMPLES = 3
_TOTALS = ("principal", "accrued", "cash_amount", "market_value", "spread_dv01", "ir_dv01")


class BookTotals:
    """What the blocks of a book add up to so far."""

    def __init__(self) -> None:
        self.rows = 0
        self.examples: dict[str, str] = {}  # the first reasons for failure, each with a row that has it
        self._sums: dict[str, Floats] = {}  # by currency: the count of trades, then _TOTALS
        self._left_out: Counter[str] = Counter()

    def add(self, priced: PricedPositions, figures: Mapping[str, Floats], status: RowStatus) -> None:
        """`status` is the trades' own, with their missing risks added."""
        is_priced, currencies = priced.status.ok, priced.reporting_currency
        summands = [is_priced, *(priced.summand(name, figures[name]) for name in _TOTALS)]
        for currency in set(currencies.levels):
            if (rows := is_priced & currencies.equals(currency)).any():
                sums = np.array([(each if rows.all() else each[rows]).sum() for each in summands])
                self._sums[currency] = self._sums.get(currency, 0) + sums
        self.rows += len(priced)
        if not status.ok.all():
            self._left_out["were skipped, as totals, remarks or ended trades"] += status.skipped.sum()
            self._left_out["failed and are not in the totals; see their status"] += priced.status.failed.sum()
            self._left_out["lack a risk, but are in every other total"] += int(np.sum(is_priced & ~status.ok))
            for row in first_failures(status)[: _MOST_EXAMPLES - len(self.examples)]:
                self.examples.setdefault(status[row], priced.row(row))

    def table(self) -> dict[str, Cells]:
        currencies = sorted(self._sums)
        trades, *sums = np.reshape([self._sums[each] for each in currencies], (-1, 1 + len(_TOTALS))).T
        return {"currency": currencies, "trades": trades.astype(int), **dict(zip(_TOTALS, sums, strict=True))}

    def left_out(self) -> list[str]:
        counts = self._left_out.items()
        lines = [f"{count:,} of {self.rows:,} rows {what}." for what, count in counts if count]
        lines += reasons_listed((place, reason) for reason, place in self.examples.items())
        return lines if self.rows else ["The book has no trades."]


def priced_blocks(
    book: Book, market: Market, totals: BookTotals | None = None
) -> Iterator[tuple[Block, dict[str, Cells]]]:
    """Price a book as it is read, so that memory does not grow with it. Yield each block and its added columns."""
    names = list(_QUOTED_FIGURES if market.marks is None else _MARKED_FIGURES)
    names += [name for each in book.books for name in _OWN_FIGURES.get(each.product, ())]
    for block, positions in book:
        priced = PricedPositions(positions, market)
        book.mapping.options.notes.warn(*priced.doubts)
        figures, is_priced = priced.figures(names), priced.status.ok
        status = priced.with_missing_risks({name: figures[name] for name in RISKS})
        if totals is not None:
            totals.add(priced, figures, status)
        added: dict[str, Cells] = {name: _writable(values) for name, values in figures.items()}
        if market.marks is None:
            added = {"quoted_as": positions.coded("quoted_as"), **added}
        else:
            added["currency"] = priced.currency.only(is_priced)
        if market.base_currency:
            added["base_currency"] = priced.reporting_currency.only(is_priced)
            added["fx_rate"] = np.where(is_priced, priced.fx_rate, np.nan)
            added |= {f"{name}_base": figures[name] * priced.fx_rate for name in _TOTALS}
        header = names_beside(book.mapping.table.header, [*added, "status"])
        yield block, dict(zip(header, [*added.values(), status.column()], strict=True))


def _writable(values: Array) -> Array:
    """Return a figure as an array that the user may write to. Its result is dropped, so few need a copy."""
    if values.dtype.kind == "i":  # a count of days, which is NaN in other blocks
        return values.astype(float)
    if values.flags.c_contiguous:
        with suppress(ValueError):  # it is a view of an array that is locked too
            values.flags.writeable = True
    return values if values.flags.writeable else values.copy()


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
        market = read_market(curves, pricing, options)
        with open_positions(book, market, options, silent) as opened:
            blocks = [added for _, added in priced_blocks(opened, market)]
            columns = {name: concatenate([added.pop(name) for added in blocks]) for name in list(blocks[0])}
            return extended(opened.mapping.table, columns)
