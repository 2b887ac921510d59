"""A book's profit and loss between two days of a panel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import with_keywords
from isda_cds._types import Bools, Date, Floats, Frame, Indices, NegativeHazard, PathLike
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.options import POSITION_KEYWORDS, ReadOptions, table_call
from isda_cds.loaders.positions import PAID, Positions
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.cash_flows import DEFAULT, WHY_UNKNOWN, Lives, Period
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import find_labels, group_status, group_trades, read_by
from isda_cds.portfolio.market import Market, read_day, read_market, read_period
from isda_cds.portfolio.panels import UNEVEN_TENORS, fail_with, split_on_marks
from isda_cds.portfolio.pricer import number_rows
from isda_cds.portfolio.valuation import PricedPositions, ValuedBook
from isda_cds.pricing.pnl import CAUSES
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.frames import TableSource, extended, names_beside, new_table
from isda_cds.tables.table import Cells


class BookPnl(ValuedBook):
    """A book on the first day of a period, with each trade's gain to the last.

    Attributes:
        status: a trade that was not held in the period is skipped.
        gains: the total, and then its parts, in `reporting_currency`.
    """

    def __init__(
        self,
        book: TableSource,
        curves: TableSource,
        days: Period,
        pricing: Pricing,
        options: ReadOptions,
        by: Sequence[str],
        progress: Progress,
    ) -> None:
        start, self._end = period = read_period(days, options)
        if read_day("trade_date", options.fill.get("trade_date", start), options) > start.astype(object):
            text = f"trade_date does not apply: {' and '.join(days)} give the valuation dates"
            raise InputError(text, field="trade_date")
        on_curves, on_book = stages(progress, 1, 2)
        market = read_market(curves, pricing, options, on_curves)
        if market.marks is None:
            raise InputError("curves is missing; give spreads for both days", code="missing", field="curves")
        self._marks = market.marks
        for name, day in zip(days, period, strict=True):
            self._marks.require_day(name, day.astype(object))
        options.notes.note(f"the gains are those from the close of {start} to that of {self._end}")
        super().__init__(book, replace(market, day=start, since=start), options, on_book, by)

    def _value(self, positions: Positions, market: Market) -> None:
        if events := market.events:  # a default counts on the day of its event, which comes to the same sum
            market = replace(market, events=replace(events, settlement_date=events.event_date))
        self._lives = lives = Lives(positions, market, self.mapping, self._end)
        fields = dict(lives.positions.fields)
        if lives.is_bond.any():  # a bond's own quote is that of the last day
            price, quote = map(lives.positions.numbers, ("start_price", "quote"))
            fields["quote"] = np.where(np.isnan(price), quote, price)
        super()._value(replace(lives.positions, fields=fields), market)
        opening, self.status = self.status, lives.status
        self.status.skip(lives.dealt > lives.end, "it was dealt after the period", "deal_date")
        self.status.skip(lives.has_ended(lives.start), "it had ended by the start of the period")
        is_new = lives.dealt > lives.start
        self._fail_single_prices(~is_new & ~lives.has_ended(lives.end))
        self.status.absorb(opening, ~is_new)
        first_value = np.where(is_new, 0, _values(self))
        gains = self._gains(market, is_new, first_value)
        first_rate, last_day = self.fx_rate, Coded.constant(len(self), lives.end, "M8[D]")
        self.fx_rate = self._exchange_rates(last_day)
        gains = {name: values * self.fx_rate for name, values in gains.items()}
        gains["fx_move"] = np.where(is_new, 0, first_value * (self.fx_rate - first_rate))
        gains = {"total": np.sum(list(gains.values()), axis=0), **gains}
        # The columns go by what the book and the run have, so that they are the same for every period.
        has_lives = not self.mapping.columns.keys().isdisjoint(("unwind_date", *PAID))
        has_more = has_lives or market.events or market.fx or set(self.product.levels) != {"cds"}
        names = gains if has_more else ("total", *CAUSES)
        self.gains = {name: np.where(self.status.ok, gains[name], np.nan) + 0.0 for name in names}
        if not lives.has_deal_dates:
            self.warn_of_later_trades()

    def _fail_single_prices(self, is_held: Bools) -> None:
        """A price is of one day, so it cannot value a trade that is held on both."""
        lives, positions = self._lives, self._lives.positions
        if lives.is_bond.any():
            has_one = np.isnan(positions.numbers("quote")) != np.isnan(positions.numbers("start_price"))
            text = "the bond has a price for only one of the two days; give its start_price and price, or "
            text += "pass --column price= to mark it on its name's curve"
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
        first_share, last_share = (
            lives.share(np.fmax(lives.dealt - np.timedelta64(1, "D"), lives.start)),
            lives.share(lives.end),
        )
        kept = np.divide(last_share, first_share, out=np.zeros(len(self)), where=first_share != 0)
        is_unwound, is_open = lives.unwound <= lives.end, ~lives.has_ended(lives.end) & (kept != 0)
        is_held = ~is_new & ~is_unwound
        is_split = is_held & is_swap & is_open
        last_value = np.zeros(len(self))
        if len(rows := np.flatnonzero(is_open & ~is_split & status.ok)):
            closing = PricedPositions(lives.positions.take(rows), replace(market, day=lives.end, fx=None))
            last_value[rows] = _values(closing)
            fail_with(status, rows, closing.status, "on {}", np.full(len(rows), lives.end))

        paid = lives.payments(~(is_split & (kept == 1)), self.currency)
        paid = paid.take(lives.is_within(paid.counted_on))
        unknown = paid.take(np.isnan(paid.amount))
        status.fail_each(unknown.trade, Coded(unknown.cause.astype(np.int32), WHY_UNKNOWN))
        by_trade = partial(np.bincount, paid.trade, minlength=len(self))
        total = last_value - first_value + by_trade(paid.amount)

        cost = np.where(is_new, self.positions.numbers("upfront_paid"), first_value)
        coupons = by_trade(paid.in_full) * last_share  # on what is left at the end
        on_notional = by_trade(paid.amount * ((paid.in_full != 0) | (paid.cause == DEFAULT)))
        defaults = np.select([kept == 1, kept == 0], [0, total], on_notional - coupons - cost * (1 - kept))
        gains = dict(zip(CAUSES, self._split(np.flatnonzero(is_split & status.ok)) * kept, strict=True))
        if (has_matured := is_held & is_swap & ~is_open).any():
            figures = self.figures(["principal", "accrued"])
            gains["carry"][has_matured] = (coupons - figures["accrued"] * kept)[has_matured]
            gains["roll_down"][has_matured] = -(figures["principal"] * kept)[has_matured]
        return gains | {
            "new_trades": np.where(is_new & ~is_unwound, total - defaults, 0),
            "unwinds": np.where(is_unwound, total - defaults, 0),
            "defaults": defaults,
            "other_move": np.where(is_held & ~is_swap, total - defaults, 0),
        }

    def _split(self, rows: Indices) -> Floats:
        """Return CAUSES for some trades on their first day's notional, and 0 for the others."""
        marks, status, parts = self._marks, self.status, np.zeros((len(CAUSES), len(self)))
        later = np.append(marks.history.on(np.arange(len(marks)), self._end), NO_ROW)[self.curve]
        text = f"{marks.source} has its curve on {self._lives.start}, but not on {self._end}"
        status.fail(rows[later[rows] == NO_ROW], Reason(text, "no_curve", "trade_date"))
        unusable = marks.history.status.take(later[rows])
        fail_with(status, rows, unusable, "its curve is unusable on {}", np.full(len(rows), self._end))
        if not len(rows := rows[status.ok[rows]]):
            return parts
        # The parts are linear in the notional, so trades with the same curve and terms are split once.
        terms = [self.positions.fields[name] for name in ("maturity", "coupon_bp", *RARE_TERMS)]
        case, first = number_rows(self.curve, self.currency, self.recovery, *terms, rows=rows)
        pair, first = number_rows(self.curve, self.currency, self.recovery, rows=(cases := rows[first]))
        first = cases[first]
        both, twice = marks.take(np.append(self.curve[first], later[first])), np.tile(first, 2)
        both = replace(both, recovery=np.where(np.isnan(both.recovery), self.recovery[twice], both.recovery))
        contract = self.positions.take(cases).contract().replace(notional=1, side="buy", factor=1)
        pairs, currency = np.arange(len(both)).reshape(2, -1), self.currency.take(twice)
        for_one, failures = split_on_marks(
            contract, pair.astype(np.intp), both, pairs, currency, self.market.pricing
        )
        status.fail_each(rows, failures.column().take(case.astype(np.intp)))
        parts[:, rows] = for_one[:, case] * self.signed_notional()[rows]
        is_uneven = np.not_equal(*np.isnan(both.quotes[pairs])).any(axis=1)
        if len(uneven := cases[failures.ok & is_uneven[pair]]):
            self.notes.warn(f"{UNEVEN_TENORS}, for {self.names(uneven)}")
        return parts

    def by_trade(self) -> dict[str, Cells]:
        """Return the columns to put beside the book's own."""
        columns: dict[str, Cells] = {} if "currency" in self.mapping.columns else {"currency": self.currency}
        if self.market.base_currency:
            columns["base_currency"] = self.reporting_currency
        columns |= {**self.gains, "failed": self.status.failed.astype(int), "status": self.status.column()}
        return dict(zip(names_beside(self.table.header, list(columns)), columns.values(), strict=True))

    def by_group(self, by: Sequence[str]) -> dict[str, Cells]:
        groups, status = group_trades(self, find_labels(self, by, ("trades", *self.gains))), self.status
        return {
            **groups.labels,
            "trades": groups.count(status.ok),
            **groups.sums(self.gains, status.ok),
            "failed": groups.count(status.failed),
            "status": group_status(groups.describe(status.failed, partial(self.left_out, status))),
        }


def _values(priced: PricedPositions) -> Floats:
    """Return the cash amount of each CDS, and the market value of any other product."""
    figures = priced.figures(["cash_amount", "market_value"])
    return np.where(priced.product.equals("cds"), figures["cash_amount"], figures["market_value"])


@with_keywords(POSITION_KEYWORDS)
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
    With upfronts, unwinds, `events`, other products or a `base_currency`, the result also has `new_trades`,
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
    with table_call(book_pnl, keywords, book, rates, curves) as options:
        pricing, headings = Pricing(as_history(rates, options), negative_hazard, max_age_days), read_by(by)
        pnl = BookPnl(book, curves, {"start": start, "end": end}, pricing, options, headings or (), silent)
        if headings is None:
            return extended(pnl.table, pnl.by_trade())
        return new_table(book, pnl.by_group(headings))
