"""The pricer of credit default swaps, on their own quotes or on their names' curves."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.pricing import convert
from isda_cds._types import Array, Floats, Indices, Many, Real
from isda_cds.conventions.fields import BOOK_QUOTES
from isda_cds.curves.credit_quotes import Shock
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import CurveGroup, Pricing
from isda_cds.portfolio.market import Holdings
from isda_cds.portfolio.pricer import (
    USUAL_TENORS,
    CurveMoves,
    Ladder,
    Links,
    MarketShock,
    MovedMarket,
    Netted,
    PricedTrades,
    Revaluation,
    Revaluer,
    ShiftedRates,
    by_pillar,
    causes,
    flat_ladder,
    flat_shock,
    tenor_shares,
)
from isda_cds.pricing.quote import Quote, quote
from isda_cds.pricing.risk import RISKS, by_rate_tenor, most_nodes

if TYPE_CHECKING:
    from isda_cds.pricing.figures import Figures
    from isda_cds.pricing.valuation import Valuation


def price_cds(holdings: Holdings, rows: Indices) -> Iterator[PricedTrades]:
    """Price some trades in as few calls as possible."""
    return _on_quotes(holdings, rows) if holdings.market.marks is None else _on_curves(holdings, rows)


def _on_quotes(holdings: Holdings, swaps: Indices) -> Iterator[QuotedCds]:
    """Make one call for each kind of quote, whatever the days and currencies."""
    positions, pricing = holdings.positions, holdings.market.pricing
    quoted_as = positions.coded("quoted_as")
    for kind in (kind for kind in BOOK_QUOTES if kind in quoted_as.levels):
        is_kind = quoted_as.equals(kind)
        if len(rows := swaps if is_kind.all() else swaps[is_kind[swaps]]):
            trades = positions if len(rows) == len(positions) else positions.take(rows)
            result = _quote(trades, kind, pricing)
            holdings.status.record(rows, result._faults)
            yield QuotedCds(rows, Links.on_own_quotes(len(rows)), None, result)


def _quote(trades: Positions, kind: str, pricing: Pricing) -> Quote[Many]:
    given: dict[str, Any] = {name: trades.argument(name) for name in ("recovery", "trade_date", "currency")}
    given |= {kind: trades.argument("quote"), "max_age_days": pricing.max_age_days}
    return quote(trades.contract(), pricing.rates, errors="nan", threads=pricing.threads, **given)


def _on_curves(holdings: Holdings, rows: Indices) -> Iterator[MarkedCds]:
    from isda_cds.pricing.valuation import value  # a book on its own quotes does without

    for curves in holdings.build_curves(rows).each_currency():
        contracts, credit = holdings.positions.take(curves.rows).contract(), curves.credit._pick(curves.curve)
        result = value(
            contracts, cast(Any, credit._rates), credit, errors="nan", threads=holdings.market.pricing.threads
        )
        holdings.status.record(curves.rows, result._faults)
        yield MarkedCds(curves.rows, Links.one_each(holdings.curve[curves.rows]), curves, result)


@dataclass(frozen=True, eq=False)
class _Cds(PricedTrades):
    result: Figures[Many]

    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        result = self.result
        found = result.risk().to_dict() if set(RISKS).intersection(names) else {}
        if "net_notional" in names:
            found["net_notional"] = result._out(result._size)
        return {
            name: np.asarray(found[name] if name in found else getattr(result, name))
            for name in names
            if name in found or hasattr(type(result), name)
        }

    def jump_to_default(self, links: Indices, share: Real = 1.0, recovery: Real | None = None) -> Floats:
        gain = self.result.default_exposure[links]
        if recovery is not None:
            gain = gain + (self.result.recovery[links] - recovery) * self._recovered_notional()[links]
        return share * gain

    def _recovered_notional(self) -> Floats:
        """Return what a default pays less for a recovery higher by 1. It is 0 if that is fixed, or before the start."""
        result = self.result
        fixed, is_covered = (
            result.contract._fixed_recovery,
            result._request.trades.per_row(result._dates.covered),
        )
        return np.asarray(result._out(result._size * is_covered * (fixed is None or np.isnan(fixed))))


@dataclass(frozen=True, eq=False)
class QuotedCds(_Cds):
    """Each trade is on the flat hazard rate of its own quote."""

    result: Quote[Many]

    def spread_ladder(self) -> Ladder:
        ladder = flat_ladder(USUAL_TENORS, self.result.risk().spread_dv01, self._tenor_shares())
        return {tenor: np.where(self.result._failed, 0, each) for tenor, each in ladder.items()}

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

    def revaluer(self, move: Indices) -> Revaluer:
        result, trades, shares = self.result, self.result._request.trades, cache(self._tenor_shares)

        def revalue(shock: MarketShock) -> Revaluation:
            moved = flat_shock(shock.of(move), shares)
            spread_bp, recovery = moved.spreads(result._spread_bp), moved.recoveries(result._recovery)
            groups, group = ShiftedRates(shock.rate_shift_bp).groups(trades, trades.group)
            terms = np.shape(spread_bp), True, spread_bp, result._coupon_bp, recovery, result._request.threads
            points = convert(groups, group, *terms, ("converted",), trades.contract._fixed_recovery).converted
            change = (points - result.points_upfront) * result._size / 100
            cause = causes(np.less(moved.spreads(result.spread_bp), 0), result.recovery + moved.recovery)
            change = self._with_defaults(np.where(cause > 0, np.nan, change), shock, move)
            return Revaluation(change, cause, np.zeros(change.shape, bool))

        return revalue

    def _tenor_shares(self) -> Floats:
        return tenor_shares(USUAL_TENORS, self.result.trade_date, self.result.maturity)


@dataclass(frozen=True, eq=False)
class MarkedCds(_Cds):
    """Each trade is on its name's curve."""

    curves: CurveGroup
    result: Valuation[Many]

    def spread_ladder(self) -> Ladder:
        return by_pillar(self.curves, self.result.risk().spread_dv01_buckets)

    def rate_ladder(self) -> Ladder:
        return by_rate_tenor(self.result._rates, self.result.risk().ir_dv01_buckets)

    def revaluer(self, move: Indices) -> Revaluer:
        result, legs = self.result, _SharedLegs(self, move)

        def revalue(shock: MarketShock) -> Revaluation:
            (market, protection, annuity), losses = legs(shock), legs.losses
            if np.any(shock.recovery_shift):
                recovery = result.contract._paid_recovery(market.recovery[:, legs.moves.case])
                losses = result._out(result._size) * (1 - recovery)
            change = protection.take(legs.pair, 1) * losses - annuity.take(legs.pair, 1) * legs.coupons
            return legs.moves.revaluation(market, self._with_defaults(change - result.principal, shock, move))

        return revalue

    def netted(self, move: Indices, weight: Floats) -> Netted:
        legs = _SharedLegs(self, move)
        losses, coupons, principal = (
            np.bincount(legs.pair, np.where(weight != 0, weight * each, 0))
            for each in (legs.losses, legs.coupons, self.result.principal)
        )

        def revalue(shock: MarketShock) -> Revaluation:
            market, change, premium = legs(shock)
            change *= losses  # in place, which is quicker on a large book
            premium *= coupons
            change -= premium
            change -= principal
            return legs.moves.revaluation(market, change)

        return Netted(revalue, legs.pair, np.ones(len(losses)))


class _SharedLegs:
    """A trade's value is linear in its two legs, which trades with the same curve, move and dates share.

    Attributes:
        pair: each trade's position among the legs.
        losses, coupons: what its protection leg and its annuity are multiplied by.
    """

    def __init__(self, swaps: MarkedCds, move: Indices) -> None:
        from isda_cds.pricing.valuation import Pairs

        result, size = swaps.result, swaps.result._out(swaps.result._size)
        self._trades, self._threads = result._request.trades, result._request.threads
        self.moves = CurveMoves(swaps.curves, swaps.curves.curve, move, self._threads)
        self._pairs = Pairs.among(self.moves.case, self._trades.group, self._trades.groups)
        self.pair = self._pairs.of_row
        self.losses, self.coupons = size * (1 - result._paid_recovery), size * result.coupon_bp * 1e-4

    def __call__(self, shock: MarketShock) -> tuple[MovedMarket, Floats, Floats]:
        """Return the shocked curves, and the protection leg and the annuity by scenario and pair."""
        market, pairs = self.moves(shock), self._pairs
        name, groups = market.name.take(pairs.name, 1), market.rates.groups(self._trades, pairs.group)
        protection, annuity = market.hazards.legs(*groups, name, self._threads)
        if np.any(is_unsound := market.hazards.beyond_survival("", pairs.maturity, name).rows):
            annuity[is_unsound] = np.nan
        return market, protection, annuity
