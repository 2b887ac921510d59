"""A book's profit and loss between two days of a panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded, distinct_keys
from isda_cds._inputs.status import OK, SKIPPED, RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Date, Floats, Frame, Indices, NegativeHazard, PathLike
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import POSITION_KEYWORDS, ReadOptions, read_keywords
from isda_cds.loaders.positions import PAID, Positions
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import Pricing, as_reasons
from isda_cds.portfolio.grouping import FAILED, STATUS, find_labels, group_status, group_trades, read_by
from isda_cds.portfolio.lives import DEFAULT, WHY_UNKNOWN, Lives
from isda_cds.portfolio.market import Market, read_day, read_market, read_period
from isda_cds.portfolio.pnl_split import PARTS, split_pnl
from isda_cds.portfolio.valuation import PricedPositions, ValuedBook
from isda_cds.pricing.contract import Contract
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.frames import TableSource, extended, names_beside, new_table
from isda_cds.tables.table import Cells

# Here `start` is the first day. A trade's own start can only come from its column.
_KEYWORDS = {name: None for name in POSITION_KEYWORDS if name != "start"}
ALL_PARTS = (*PARTS, "new_trades", "unwinds", "defaults", "other_move", "fx_move")


class BookPnl(ValuedBook):
    """A book on the first day of a period, with each trade's gain to the last.

    Attributes:
        status: a trade that was not held in the period is skipped.
        gains: the total, and then its parts, in `reporting_currency`. A book that can have no others has PARTS.
    """

    def __init__(
        self,
        book: TableSource,
        market: Market,
        end: np.datetime64,
        options: ReadOptions,
        by: Sequence[str] | None,
        progress: Progress,
    ) -> None:
        self._end = end
        super().__init__(book, market, options, progress, known=by or ())
        self._warn_of_marks()

    def _value(self, positions: Positions, market: Market) -> None:
        self._lives = lives = Lives(positions, market, self.mapping, self._end)
        super()._value(_at_start_prices(lives.positions), market)
        opening, self.rates_used = self.status, self.rates_used  # while the status is the first day's
        status = self.status = lives.status
        status.skip(lives.dealt > lives.end, "it was dealt after the period", "deal_date")
        status.skip(lives.has_ended(lives.start), "it had ended by the start of the period")
        is_new = lives.dealt > lives.start
        self._fail_single_prices(~is_new & ~lives.has_ended(lives.end))
        status.absorb(opening, ~is_new)
        first_value = np.where(is_new, 0, _values(self))

        gains = self._gains(market, is_new, first_value)
        if market.fx is not None:
            first_rate, self.fx_rate = (
                self.fx_rate,
                self._exchange_rates(Coded.constant(len(self), lives.end, "M8[D]")),
            )
            gains = {name: values * self.fx_rate for name, values in gains.items()}
            gains["fx_move"] = np.where(is_new, 0, first_value * (self.fx_rate - first_rate))
        gains = {"total": np.sum(list(gains.values()), axis=0), **gains}
        names = ALL_PARTS if self._has_other_parts(market) else PARTS
        self.gains = {name: np.where(status.ok, gains[name], np.nan) + 0.0 for name in names}
        if not lives.has_deal_dates:
            self.warn_of_later_trades()

    def _fail_single_prices(self, is_held: Bools) -> None:
        """A price is of one day, so it cannot value a trade that is held on both."""
        lives, positions = self._lives, self._lives.positions
        if lives.is_bond.any():
            has_one = np.isnan(positions.numbers("quote")) != np.isnan(positions.numbers("start_price"))
            text = (
                "the bond has a price for only one of the two days; give its start_price and price, "
                "or pass --column price= to mark it on its name's curve"
            )
            self.status.fail(is_held & lives.is_bond & has_one, Reason(text, "missing", "start_price"))
        if lives.is_option.any():
            has_premium = lives.is_option & ~positions.coded("premium_as").equals("volatility")
            text = "the option's premium is for only one of the two days; give its volatility"
            self.status.fail(is_held & has_premium, Reason(text, "missing", "volatility"))

    def _gains(self, market: Market, is_new: Bools, first_value: Floats) -> dict[str, Floats]:
        """Return the parts in each trade's own currency.

        The share of a trade that defaults in the period goes to `defaults`. The rest of a CDS that was held
        throughout is split by cause, and the rest of any other trade goes to one part.
        """
        lives, status, is_swap = self._lives, self.status, self.product.equals("cds")
        first_share, last_share = lives.share(np.fmax(lives.dealt - 1, lives.start)), lives.share(lives.end)
        kept = np.divide(last_share, first_share, out=np.zeros(len(self)), where=first_share != 0)
        is_unwound, is_open = lives.unwound <= lives.end, ~lives.has_ended(lives.end) & (kept != 0)
        is_held = ~is_new & ~is_unwound
        is_split = is_held & is_swap & is_open
        last_value = self._last_values(market, np.flatnonzero(is_open & ~is_split & status.ok))

        rows = np.flatnonzero(status.ok & ~(is_split & (kept == 1)))
        payments = lives.payments(rows, self.currency, when_settled=False)
        payments = payments.take(lives.is_within(payments.counted_on))
        unknown = payments.take(np.flatnonzero(np.isnan(payments.amount)))
        status.fail_each(unknown.trade, Coded(unknown.cause.astype(np.int32), WHY_UNKNOWN))
        by_trade = partial(np.bincount, payments.trade, minlength=len(self))
        total = last_value - first_value + by_trade(payments.amount)

        cost = np.where(is_new, self.positions.numbers("upfront_paid"), first_value)
        coupons = by_trade(payments.in_full) * last_share  # on what is left at the end
        is_of_notional = (payments.in_full != 0) | (payments.cause == DEFAULT)
        defaults = by_trade(payments.amount * is_of_notional) - coupons - cost * (1 - kept)
        defaults = np.where(kept == 1, 0, defaults)
        gains = dict(zip(PARTS[1:], self._split(market, is_split)[1:] * kept, strict=True))
        if (has_matured := is_held & is_swap & ~is_open).any():
            figures = self.figures(["principal", "accrued"])
            gains["carry"][has_matured] = (coupons - figures["accrued"] * kept)[has_matured]
            gains["roll_down"][has_matured] = -(figures["principal"] * kept)[has_matured]
        rest = np.where(kept == 0, 0, total - defaults)
        return gains | {
            "new_trades": np.where(is_new & ~is_unwound, rest, 0),
            "unwinds": np.where(is_unwound, rest, 0),
            "defaults": np.where(kept == 0, total, defaults),
            "other_move": np.where(is_held & ~is_swap, rest, 0),
            "fx_move": np.zeros(len(self)),
        }

    def _last_values(self, market: Market, rows: Indices) -> Floats:
        """Price some trades on the last day, and return 0 for the others."""
        values, end = np.zeros(len(self)), self._lives.end
        if len(rows):
            closing = PricedPositions(self._lives.positions.take(rows), replace(market, day=end, fx=None))
            values[rows] = _values(closing)
            status = closing.status  # one that is skipped has no value either, so it fails too
            reasons = [
                Reason(f"on {end}: {each}", "invalid" if each.code == SKIPPED else each.code, each.field)
                for each in status.reasons[1:]
            ]
            self.status.fail_each(rows, Coded(status.codes, [OK, *reasons]))
            # A new trade that names no currency may have had no curve to take it from.
            codes = np.zeros(len(self), np.int32)
            codes[rows] = np.asarray(closing.currency.codes) + 1
            self.currency = self.currency.otherwise(
                Coded(codes, np.array(["", *closing.currency.levels], object))
            )
        return values

    def _split(self, market: Market, is_split: Bools) -> Floats:
        """Return PARTS for some trades on their first day's notional, and 0 for the others."""
        assert market.marks is not None
        marks, rows = market.marks, np.flatnonzero(is_split & self.status.ok)
        # The parts are linear in the notional, so trades with the same curve and terms are split once.
        case, first = self._alike(rows)
        status, earlier = RowStatus(len(first)), self.curve[first]
        later = self._later_curves(marks, earlier, status)

        def contracts(some: Indices) -> Contract:
            return self.positions.take(first[some]).contract().replace(notional=1, side="buy", factor=1)

        currency, recovery = self.currency.take(first), self.recovery[first]
        for_one, rates_used = split_pnl(
            contracts, marks, earlier, later, market.pricing, status, currency=currency, recovery=recovery
        )
        self.rates_used = rates_used or self.rates_used
        self.status.fail_each(rows, status.column().take(case))
        is_gap = np.isnan(marks.quotes)
        self._on_other_tenors = first[status.ok & (is_gap[earlier] != is_gap[later]).any(axis=1)]
        parts = np.zeros((len(PARTS), len(self)))
        parts[:, rows] = for_one[:, case] * self.signed_notional()[rows]
        return parts

    def _alike(self, rows: Indices) -> tuple[Indices, Indices]:
        """Return the case of each of some trades, and each case's first trade."""
        terms = [self.positions.fields[name] for name in ("maturity", "coupon_bp", *RARE_TERMS)]
        key, count = self.curve[rows], int(self.curve.max(initial=0)) + 1
        for column in (self.currency, self.recovery, *terms):
            values = np.asarray(column.codes if isinstance(column, Coded) else column)
            if values.strides != (0,):  # else every row has one value
                codes, distinct = first_rows(values[rows])
                used, key = distinct_keys(key * len(distinct) + codes, count * len(distinct))
                count = len(used)
        case, first = first_rows(key)
        return case.astype(np.intp), rows[first]

    def _later_curves(self, marks: Marks, earlier: Indices, status: RowStatus) -> Indices:
        """Return the rows of the marks that some curves have on the last day. A trade with no usable one fails."""
        start, end = self._lives.start, self._lives.end
        later = marks.history.on(earlier, end)
        text = f"{marks.source} has its curve on {start}, but not on {end}"
        status.fail(later == NO_ROW, Reason(text, "no_curve", "trade_date"))
        rows = np.flatnonzero(status.ok & ~marks.history.status.ok[later])
        of_curves = marks.history.status.take(later[rows]).array()
        status.fail_each(rows, as_reasons(of_curves, "no_curve", prefix=f"its curve is unusable on {end}: "))
        return later

    def _has_other_parts(self, market: Market) -> bool:
        """Go by what the book and the run have, so that the columns are the same for every period."""
        dates = (
            bound.header
            for name in ("deal_date", "trade_date")
            for bound in self.mapping.columns.get(name, ())
        )
        return bool(
            market.events
            or market.fx
            or set(self.product.levels) != {"cds"}
            or any(name in self.mapping.columns for name in ("unwind_date", *PAID))
            or any("deal" in header.lower() for header in dates)
        )

    def _warn_of_several_days(self) -> None:
        """A period always has two."""

    def _warn_of_marks(self) -> None:
        if len(rows := self._on_other_tenors):
            self.notes.warn(
                f"a tenor is quoted on only one of the two days, which shows in the spread move, for {self.names(rows)}"
            )

    def by_trade(self) -> dict[str, Cells]:
        """Return the columns to put beside the book's own."""
        columns: dict[str, Cells] = {} if "currency" in self.mapping.columns else {"currency": self.currency}
        if self.market.base_currency:
            columns["base_currency"] = self.reporting_currency
        columns |= {**self.gains, FAILED: self.status.failed.astype(np.int64), STATUS: self.status.column()}
        return dict(zip(names_beside(self.table.header, list(columns)), columns.values(), strict=True))

    def by_group(self, by: Sequence[str]) -> dict[str, Cells]:
        groups, status = group_trades(self, find_labels(self, by, ("trades", *self.gains))), self.status
        return {
            **groups.labels,
            "trades": groups.count(status.ok),
            **groups.sums(self.gains, status.ok),
            FAILED: groups.count(status.failed),
            STATUS: group_status(groups.describe(status.failed, partial(self.left_out, status))),
        }


def _at_start_prices(positions: Positions) -> Positions:
    """Return the positions with each bond that has a `start_price` quoted at it."""
    if "start_price" not in positions.fields:
        return positions
    price = positions.numbers("start_price")
    quote = np.where(np.isnan(price), positions.numbers("quote"), price)
    return replace(positions, fields={**positions.fields, "quote": quote})


def _values(priced: PricedPositions) -> Floats:
    """Return the cash amount of each CDS, and the market value of any other product."""
    is_swap = priced.product.equals("cds")
    figures = priced.figures(["cash_amount"] if is_swap.all() else ["cash_amount", "market_value"])
    return np.where(is_swap, figures["cash_amount"], figures.get("market_value", np.nan))


def hold_book(
    book: TableSource,
    curves: TableSource,
    days: Mapping[str, Date],
    pricing: Pricing,
    options: ReadOptions,
    by: Sequence[str] | None,
    progress: Progress,
) -> BookPnl:
    """Value a book on two days. `days` has the first and the last, each under the name that the user knows."""
    dates = read_period(days, options)
    dealt = options.fill.get("trade_date")
    if dealt is not None and read_day("trade_date", dealt, options) > dates[0].astype(object):
        text = f"trade_date is the day of every deal here, so it cannot be after {dates[0]}; leave it out"
        raise InputError(f"{text}, since {' and '.join(days)} give the valuation dates", field="trade_date")
    if curves is None:
        text = "curves is missing; profit and loss needs a panel of spreads with both days"
        raise InputError(text, code="missing", field="curves")
    reading_curves, reading_book = stages(progress, 1, 2)
    market = read_market(curves, pricing, options, reading_curves)
    assert market.marks is not None
    start, end = (
        market.marks.require_day(name, day.astype(object)) for name, day in zip(days, dates, strict=True)
    )
    options.notes.note(f"the gains are those from the close of {start} to that of {end}")
    return BookPnl(book, replace(market, day=start, since=start), end, options, by, reading_book)


@with_keywords(_KEYWORDS)
def book_pnl(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource,
    start: Date,
    end: Date,
    by: str | Sequence[str] | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    **keywords: Any,
) -> Frame:
    """Return a book's gain after one day of a panel and up to another, without financing.

    `total` is the change in value plus what was paid and received, and is the sum of the other figures. A CDS
    that is held throughout has the `carry`, `roll_down`, `spread_move` and `rates_move` of `profit_and_loss`.
    With deal dates, unwinds, `events`, other products or a `base_currency`, the result also has `new_trades`,
    `unwinds`, `defaults`, `other_move` and `fx_move`. A trade that is dealt in the period needs its
    `upfront_paid`, and one that is unwound its `unwind_paid`. One that lacks an amount or a value is counted
    in `failed`, is in no figure, and has its reason in `status`. One that was not held is skipped.

    Args:
        curves: spreads by name, day and tenor.
        start, end: two of its days. The rates must have both.
        by: columns of the book, for a row for each currency and group; `[]` gives each currency's total.
            By default the figures are added to the book's own rows.
        book, rates, keywords: as for `price_book`. The result is a table of the book's kind.
    """
    options, headings = read_keywords("book_pnl", keywords, _KEYWORDS), read_by(by)
    with one_run(book, rates, curves):
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        pnl = hold_book(book, curves, {"start": start, "end": end}, pricing, options, headings, silent)
    table = (
        extended(pnl.table, pnl.by_trade()) if headings is None else new_table(book, pnl.by_group(headings))
    )
    options.notes.emit()
    return table
