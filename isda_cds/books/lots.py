"""A book's trades that were priced together, on one day's rates in one currency, and repricing them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Floats, Indices, Ints, Many
from isda_cds.books.curve_quotes import CurveQuotes, maturities
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.fields.dates import parse_tenor
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.valuation import Valuation

# The rungs of the spread ladder of a book that has no curves to give it tenors.
USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
ROUNDING = 1e-12  # a shift that takes a recovery to 0 may leave it a hair below
Ladder = dict[str, Floats]  # by tenor: a figure for each trade


class Moves(NamedTuple):
    """For each of some trades, how its spreads and its recovery move. The factor comes first."""

    spread_factor: Floats
    spread_shift_bp: Floats
    recovery_shift: Floats


@dataclass(frozen=True)
class Lot(ABC):
    rows: Indices  # of the book
    rates: RateCurve
    result: Figures[Many]

    @abstractmethod
    def spread_ladder(self) -> Ladder: ...

    @abstractmethod
    def lowest_spread_bp(self) -> Floats:
        """Return for each trade the lowest of the spreads that it is valued on."""

    @abstractmethod
    def _rate_buckets(self) -> list[Floats]: ...

    @abstractmethod
    def _points_under(self, trades: Indices, moves: Moves, rate_shift_bp: float) -> tuple[Floats, Bools]: ...

    def rate_ladder(self) -> Ladder:
        """Its rungs are the tenors of the rates' quotes, or the dates of a curve that has none."""
        rates = self.rates
        tenors = [parse_tenor(tenor) for _, tenor, _ in rates.quotes] or list(map(str, rates.dates))
        buckets = self._rate_buckets()
        if not rates.quotes and rates._description.startswith("flat"):
            return {"flat": np.sum(buckets, axis=0)}
        return dict(zip(tenors, buckets, strict=True))

    def changes(self, trades: Indices, moves: Moves, rate_shift_bp: float) -> tuple[Floats, Bools]:
        """Return some trades' changes in principal, NaN with no solution, and whether their curves were floored."""
        priced, shape = self.result, self.rows.shape
        points, floored = self._points_under(trades, moves, rate_shift_bp)
        change = points - self.result.points_upfront[trades]
        change[self.result.recovery[trades] + moves.recovery_shift < -ROUNDING] = np.nan
        return np.asarray(change * np.broadcast_to(priced._size, shape)[trades] / 100), floored


@dataclass(frozen=True)
class QuotedLot(Lot):
    """Each trade is on the flat curve of its own quote."""

    def spread_ladder(self) -> Ladder:
        """A trade's whole DV01 lies at its maturity, so it is shared between the tenors on either side."""
        rungs = maturities(USUAL_TENORS, self.rates.trade_date).astype(np.float64)
        days, dv01 = self.result.maturity.astype(np.float64), self.result.risk().spread_dv01
        shares = (np.interp(days, rungs, one_rung) for one_rung in np.eye(len(rungs)))
        return {tenor: dv01 * share for tenor, share in zip(USUAL_TENORS, shares, strict=True)}

    def lowest_spread_bp(self) -> Floats:
        return np.broadcast_to(self.result._spread_bp, self.rows.shape)

    def _rate_buckets(self) -> list[Floats]:
        def principal(shift_bp: float, only: int) -> Floats:
            points = self.result._points_under(Shock(rate_bp=shift_bp, only=only))
            return np.asarray(points * (self.result._size / 100))

        return [(principal(1, at) - principal(-1, at)) / 2 for at in range(len(self.rates.dates))]

    def _points_under(self, trades: Indices, moves: Moves, rate_shift_bp: float) -> tuple[Floats, Bools]:
        factor, shift, recovery = np.ones(len(self.rows)), *np.zeros((2, len(self.rows)))
        factor[trades], shift[trades], recovery[trades] = moves
        points = self.result._points_under(Shock(shift, factor, rate_shift_bp, recovery))
        return np.asarray(points)[trades], np.zeros(len(trades), bool)


@dataclass(frozen=True)
class MarkedLot(Lot):
    """Each trade is on its name's curve."""

    result: Valuation[Many]
    quotes: CurveQuotes  # of each different curve
    sources: Indices  # for each of those, its row in the table of spreads
    credit: CreditCurve[Many]  # those curves
    curve: Ints  # each trade's, among them

    def pillar_tenors(self) -> Indices:
        """Return for each of the curves' pillars the position of a tenor that is quoted and ends there."""
        ends = maturities(self.quotes.tenors, self.rates.trade_date)
        is_quoted = np.any(~np.isnan(self.quotes.quotes), axis=0)
        return np.asarray(np.argmax((ends == self.credit.dates[:, None]) & is_quoted, axis=1))

    def spread_ladder(self) -> Ladder:
        tenors = (self.quotes.tenors[at] for at in self.pillar_tenors())
        return dict(zip(tenors, self.result.risk().spread_dv01_buckets.T, strict=True))

    def lowest_spread_bp(self) -> Floats:
        spread_bp = self.credit._quotes_on(self.rates).spread_bp
        return np.asarray(np.fmin.reduce(spread_bp, axis=1)[self.curve])

    def _rate_buckets(self) -> list[Floats]:
        return list(self.result.risk().ir_dv01_buckets.T)

    def _points_under(self, trades: Indices, moves: Moves, rate_shift_bp: float) -> tuple[Floats, Bools]:
        """Trades on one curve may move differently, so each pair of a curve and a move is solved."""
        priced, shape = self.result, self.rows.shape
        table = np.column_stack([self.curve[trades], *moves])
        name, first = first_rows(table.view(f"V{table.shape[1] * table.itemsize}")[:, 0])
        factor, shift, recovery = (each[first] for each in moves)
        quotes = self.credit._quotes_on(self.rates).pick(self.curve[trades[first]].astype(np.intp))
        shock = Shock(shift[:, None], factor[:, None], rate_shift_bp, recovery, is_scenario=True)
        hazards, floored = quotes.moved_curves(shock, priced._request.threads)

        deals = priced._request.trades.shifted(rate_shift_bp)
        group, maturity = (np.broadcast_to(each, shape)[trades] for each in (deals.group, deals.maturity))
        legs = hazards.legs(deals.groups, group, name, priced._request.threads)
        recoveries = self.result.recovery.copy()
        recoveries[trades] += moves.recovery_shift
        paid = np.asarray(deals.contract._paid_recovery(recoveries))[trades]
        points = points_upfront(legs, paid, self.result.coupon_bp[trades])
        return np.where(hazards.beyond_survival("maturity", maturity, name).rows, np.nan, points), floored[
            name
        ]
