"""The pricer of credit default swaps, on their own quotes or on their names' curves."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Array, Bools, Floats, Indices, Many
from isda_cds.conventions.fields import BOOK_QUOTES
from isda_cds.curves.credit_quotes import CreditQuotes, Shock
from isda_cds.curves.hazards import points_upfront
from isda_cds.loaders.marks import maturities
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import CurveGroup, Pricing, build_curves
from isda_cds.portfolio.market import Holdings
from isda_cds.portfolio.pricer import (
    USUAL_TENORS,
    Ladder,
    MarkedTrades,
    MarketShock,
    NetRevaluation,
    PricedTrades,
    Revaluation,
)
from isda_cds.pricing.buckets import by_name, by_rate_tenor, most_nodes
from isda_cds.pricing.quote import Quote, quote
from isda_cds.pricing.risk import RISKS

if TYPE_CHECKING:
    from isda_cds.pricing.figures import Figures
    from isda_cds.pricing.valuation import Valuation

_ROUNDING = 1e-12  # a shift that takes a recovery to 0 may leave it just below


def price_cds(holdings: Holdings) -> Iterator[PricedTrades]:
    """Price the trades that have not failed, in as few calls as possible."""
    return _on_quotes(holdings) if holdings.market.marks is None else _on_curves(holdings)


def _on_quotes(holdings: Holdings) -> Iterator[QuotedCds]:
    """Make one call for each kind of quote, whatever the days and currencies."""
    positions, pricing = holdings.positions, holdings.market.pricing
    quoted_as = positions.coded("quoted_as")
    for kind in (kind for kind in BOOK_QUOTES if kind in quoted_as.levels):
        if len(rows := np.flatnonzero(quoted_as.equals(kind) & holdings.status.ok)):
            trades = positions if len(rows) == len(positions) else positions.take(rows)
            result = _quote(trades, kind, pricing)
            _record_failures(holdings.status, rows, result)
            yield QuotedCds(rows, result)


def _quote(trades: Positions, kind: str, pricing: Pricing) -> Quote[Many]:
    given: dict[str, Any] = {name: trades.argument(name) for name in ("recovery", "trade_date", "currency")}
    given |= {kind: trades.argument("quote"), "max_age_days": pricing.max_age_days}
    return quote(trades.contract(), pricing.rates, errors="nan", threads=pricing.threads, **given)


def _on_curves(holdings: Holdings) -> Iterator[MarkedCds]:
    from isda_cds.pricing.valuation import value  # a book on its own quotes does without

    market, status = holdings.market, holdings.status
    assert market.marks is not None
    panel = build_curves(
        market.marks,
        holdings.curve,
        market.pricing,
        status,
        trade_date=np.asarray(holdings.trade_date.expand()),
        currency=holdings.currency,
        recovery=holdings.recovery,
    )
    for curves in panel.each_currency():
        contracts, credit = holdings.positions.take(curves.rows).contract(), curves.credit._pick(curves.curve)
        result = value(
            contracts, cast(Any, credit._rates), credit, errors="nan", threads=market.pricing.threads
        )
        _record_failures(status, curves.rows, result)
        yield MarkedCds(curves.rows, result, curves, market.pricing.threads)


def _record_failures(status: RowStatus, rows: Indices, result: Figures[Many]) -> None:
    status.record(rows, result._request.faults)


@dataclass(frozen=True, eq=False)
class _Cds(PricedTrades):
    rows: Indices
    result: Figures[Many]

    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        found = self.result.risk().to_dict() if set(RISKS).intersection(names) else {}
        if "net_notional" in names:
            found["net_notional"] = self.result._out(self.result._size)
        return {
            name: np.asarray(found[name] if name in found else getattr(self.result, name)) for name in names
        }

    def _revaluation(
        self, trades: Indices, shock: MarketShock, points: Floats, lowest_spread_bp: Floats, floored: Bools
    ) -> Revaluation:
        """`points` are the points upfront on the shocked market, and `lowest_spread_bp` is from before the shock."""
        size = np.broadcast_to(self.result._size, self.rows.shape)[trades]
        change = (points - self.result.points_upfront[trades]) * size / 100
        recovery = self.result.recovery[trades] + shock.recovery_shift
        change[recovery < -_ROUNDING] = np.nan
        spread_bp = lowest_spread_bp * shock.spread_factor + shock.spread_shift_bp
        cause = np.select([spread_bp < 0, recovery < -_ROUNDING, recovery >= 1], [1, 2, 3])
        return Revaluation(change, cause, floored)


@dataclass(frozen=True, eq=False)
class QuotedCds(_Cds):
    """Each trade is on the flat hazard rate of its own quote."""

    def spread_ladder(self) -> Ladder:
        """A trade's whole DV01 lies at its maturity, so it is shared between the tenors on either side."""
        ends = maturities(USUAL_TENORS, self.result.trade_date).view(np.int64).T
        days, dv01 = self.result.maturity.view(np.int64), self.result.risk().spread_dv01
        # The share of the DV01 that lies beyond each tenor. A trade that has failed has none.
        beyond = np.clip((days - ends[:-1]) / np.maximum(np.diff(ends, axis=0), 1), 0, 1)
        shares = -np.diff(beyond, axis=0, prepend=1, append=0)
        return dict(zip(USUAL_TENORS, np.where(self.result._failed, 0, dv01 * shares + 0.0), strict=True))

    def rate_ladder(self) -> Ladder:
        priced, trades = self.result, self.result._request.trades
        buckets = [
            (
                priced._points_under(Shock(rate_bp=1, only=at))
                - priced._points_under(Shock(rate_bp=-1, only=at))
            )
            * (priced._size / 200)
            for at in range(most_nodes(trades.curves))
        ]
        rates = Coded(trades.per_row(trades.groups.curve), trades.curves)
        return by_rate_tenor(
            rates, np.where(np.asarray(priced._failed)[..., None], 0, np.stack(buckets, axis=-1))
        )

    def revalue(self, trades: Indices, shock: MarketShock) -> Revaluation:
        factor, shift_bp, recovery_shift = np.ones(len(self.rows)), *np.zeros((2, len(self.rows)))
        factor[trades], shift_bp[trades], recovery_shift[trades] = shock[:3]
        points = self.result._points_under(Shock(shift_bp, factor, shock.rate_shift_bp, recovery_shift))
        spread_bp, floored = self.result.spread_bp[trades], np.zeros(len(trades), bool)
        return self._revaluation(trades, shock, np.asarray(points)[trades], spread_bp, floored)


@dataclass(frozen=True, eq=False)
class MarkedCds(_Cds, MarkedTrades):
    """Each trade is on its name's curve."""

    result: Valuation[Many]
    curves: CurveGroup
    threads: int

    def spread_ladder(self) -> Ladder:
        tenors = self.curves.pillar_tenors()[self.curves.curve]
        return by_name(self.curves.marks.tenors, tenors, self.result.risk().spread_dv01_buckets)

    def rate_ladder(self) -> Ladder:
        return by_rate_tenor(self.result._rates, self.result.risk().ir_dv01_buckets)

    def revalue(self, trades: Indices, shock: MarketShock) -> Revaluation:
        """Trades on one curve may be shocked differently, so each pair of a curve and a shock is solved."""
        curve, quotes = self.curves.curve[trades], self._quotes()
        cases = np.column_stack([curve, *shock[:3]])
        name, first = first_rows(cases.view(f"V{cases.shape[1] * cases.itemsize}")[:, 0])
        factor, shift_bp, recovery_shift = (each[first] for each in shock[:3])
        move = Shock(
            shift_bp[:, None], factor[:, None], shock.rate_shift_bp, recovery_shift, is_scenario=True
        )
        hazards, floored = quotes.pick(curve[first].astype(np.intp)).moved_curves(move, self.threads)

        resolved = self.result._request.trades.shifted(shock.rate_shift_bp)
        group, maturity = (
            np.broadcast_to(each, self.rows.shape)[trades] for each in (resolved.group, resolved.maturity)
        )
        recovery = self.result.recovery.copy()
        recovery[trades] += shock.recovery_shift
        points = points_upfront(
            hazards.legs(resolved.groups, group, name, self.threads),
            np.asarray(resolved.contract._paid_recovery(recovery))[trades],
            self.result.coupon_bp[trades],
        )
        np.copyto(points, np.nan, where=hazards.beyond_survival("maturity", maturity, name).rows)
        lowest_spread_bp = np.fmin.reduce(quotes.spread_bp, axis=1)[curve]
        return self._revaluation(trades, shock, points, lowest_spread_bp, floored[name])

    def netted(self, trades: Indices) -> Callable[[Floats], NetRevaluation]:
        """A trade's value is linear in its two legs, so trades with the same curve and dates are valued as one."""
        from isda_cds.pricing.pairs import Pairs

        priced, quotes, tenors = self.result, self._quotes(), self.curves.pillar_tenors()
        groups = priced._request.trades.groups
        group, size, recovery, coupon_bp = (
            np.broadcast_to(each, self.rows.shape)[trades]
            for each in (priced._request.trades.group, priced._size, priced._paid_recovery, priced._coupon_bp)
        )
        pairs = Pairs.among(self.curves.curve[trades], group, groups)
        losses = np.bincount(pairs.of_row, size * (1 - recovery))
        coupons = np.bincount(pairs.of_row, size * coupon_bp * 1e-4)

        def principals(factors: Floats) -> tuple[Floats, Bools]:
            shock = Shock(spread_factor=np.take_along_axis(factors, tenors, axis=1), is_scenario=True)
            hazards, floored = quotes.moved_curves(shock, self.threads)
            legs = hazards.legs(groups, pairs.group, pairs.name, self.threads)
            amounts = legs.protection * losses - legs.annuity * coupons
            np.copyto(
                amounts, np.nan, where=hazards.beyond_survival("maturity", pairs.maturity, pairs.name).rows
            )
            return amounts, floored

        today = principals(np.ones(self.curves.marks.quotes.shape))[0]

        def revalue(factors: Floats) -> NetRevaluation:
            amounts, floored = principals(factors)
            changes = amounts - today
            if not np.isnan(total := changes.sum()):
                return NetRevaluation(total, trades[:0], floored)
            return NetRevaluation(
                np.nansum(changes), self.rows[trades[np.isnan(changes)[pairs.of_row]]], floored
            )

        return revalue

    def _quotes(self) -> CreditQuotes:
        return self.curves.credit._quotes_on(self.curves.rates)
