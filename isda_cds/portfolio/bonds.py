"""The pricer of bonds: on the flat curve that a price implies, or else on the name's curve."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np

from isda_cds._inputs.coded import combinations
from isda_cds._types import Array, Bools, Floats, Indices, Real
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.marks import NO_ROW
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.market import Holdings
from isda_cds.portfolio.pricer import (
    USUAL_TENORS,
    CurveMoves,
    Ladder,
    Links,
    MarketShock,
    PricedTrades,
    Revaluation,
    Revaluer,
    by_pillar,
    causes,
    each_rate_shift,
    flat_ladder,
    flat_shock,
    rate_buckets,
    tenor_shares,
)
from isda_cds.pricing.bond import Bond, BondQuote, BondValue, quote_bond, value_bond
from isda_cds.pricing.risk import RISKS


def price_bonds(holdings: Holdings, rows: Indices) -> Iterator[PricedTrades]:
    """Make one call for each day, currency and kind of schedule."""
    positions, status, marks = holdings.positions, holdings.status, holdings.market.marks
    prices, size = positions.numbers("quote"), holdings.signed_notional()
    has_price = ~np.isnan(prices[rows])
    for of_day, rates in holdings.each_day(rows[has_price]):
        for is_alike, bonds in _alike(holdings, of_day):
            some = of_day[is_alike]
            result = quote_bond(
                bonds, rates, clean_price=prices[some], recovery=holdings.recovery[some], errors="nan"
            )
            status.record(some, result._faults)
            # The bond's spread moves with the tenors that its name's curve quotes, if it has one.
            curve, tenors = holdings.curve[some], USUAL_TENORS if marks is None else marks.tenors
            is_quoted = np.ones((len(some), len(tenors)), bool)
            if marks is not None:
                is_quoted[curve != NO_ROW] = ~np.isnan(marks.quotes[curve[curve != NO_ROW]])
            yield QuotedBonds(some, Links.one_each(curve), None, result, size[some], tenors, is_quoted)
    if marks is None:
        text = "the bond has no price; give one, or its name's curve with --curves"
        status.fail(rows[~has_price], Reason(text, "missing", "price"))
    elif not has_price.all():
        for group in holdings.build_curves(rows[~has_price]).each_day():
            for is_alike, bonds in _alike(holdings, group.rows):
                curves = group._replace(rows=group.rows[is_alike], curve=group.curve[is_alike])
                rates, links = cast(RateCurve, curves.rates), Links.one_each(holdings.curve[curves.rows])
                valued: Any = value_bond(bonds, rates, curves.credit[curves.curve], errors="nan")
                status.record(curves.rows, valued._faults)
                threads = holdings.market.pricing.threads
                yield MarkedBonds(curves.rows, links, curves, valued, size[curves.rows], threads)


def _alike(holdings: Holdings, rows: Indices) -> Iterator[tuple[Bools, Bond]]:
    """Yield those of some rows that share a frequency and a day count, with their terms."""
    positions = holdings.positions
    kinds = combinations(*(positions.coded(name).take(rows).compact() for name in ("frequency", "day_count")))
    for code, (frequency, day_count) in enumerate(kinds.levels):
        is_alike = np.asarray(kinds.codes == code)
        maturity = by_row(positions.coded("maturity").take(rows[is_alike]).compact().map(str, "M8[D]"))
        yield (
            is_alike,
            Bond(maturity, positions.numbers("coupon_bp")[rows[is_alike]] / 1e4, frequency, day_count),
        )


@dataclass(frozen=True, eq=False)
class _Bonds(PricedTrades):
    result: BondQuote[Floats] | BondValue[Floats]
    size: Floats  # the face amount, negative for a short position

    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        result, rates = self.result, self.result._rates
        prices: dict[str, Real] = {"principal": result.clean_price, "accrued": result.accrued}
        prices |= dict.fromkeys(("cash_amount", "market_value"), result.dirty_price)
        prices |= result.risk().to_dict() if set(RISKS).intersection(names) else {}
        found: dict[str, Any] = {name: price * self.size / 100 + 0.0 for name, price in prices.items()}
        found["net_notional"] = result._out(-self.size)  # a long bond counts as sold protection
        found["default_exposure"] = self.jump_to_default(self.links.trade)
        found |= {"price": result.clean_price, "recovery": result._out(result._recovery)}
        if isinstance(result, BondQuote):
            found |= dict.fromkeys(("spread_bp", "par_spread_bp"), result.spread_bp)
            found["hazard_rate"] = result.hazard_rate
        days = {
            "maturity": result._bond.maturity,
            "trade_date": rates.trade_date,
            "rates_date": rates.rates_date,
        }
        return self._chosen(names, found, days, result._failed)

    def rate_ladder(self) -> Ladder:
        result = self.result
        last_day = np.fmax.reduce(result._bond.maturity)
        if self.curves is not None:
            last_day = max(last_day, self.curves.credit.dates[-1])
        return rate_buckets(
            result._rates, last_day, lambda shock: result._change_under(shock) * self.size / 100
        )

    def jump_to_default(self, links: Indices, share: Real = 1.0, recovery: Real | None = None) -> Floats:
        paid = (
            np.broadcast_to(self.result._recovery, self.size.shape)[links] if recovery is None else recovery
        )
        return share * (paid - self.result.dirty_price[links] / 100) * self.size[links]

    def _change(self, prices: Floats, shock: MarketShock, move: Indices) -> Floats:
        change = np.where(self.result._failed, np.nan, prices - self.result._unmoved) * self.size / 100
        return self._with_defaults(change, shock, move)


@dataclass(frozen=True, eq=False)
class QuotedBonds(_Bonds):
    """Each bond is on the flat hazard rate of its own price."""

    result: BondQuote[Floats]
    tenors: Sequence[str]
    is_quoted: Bools  # by bond and tenor

    def spread_ladder(self) -> Ladder:
        return flat_ladder(
            self.tenors, self.result.risk().spread_dv01 * self.size / 100, self._tenor_shares()
        )

    def revaluer(self, move: Indices) -> Revaluer:
        result, shares = self.result, cache(self._tenor_shares)

        def revalue(shock: MarketShock) -> Revaluation:
            moved = flat_shock(shock.of(move), shares)._replace(rate_bp=shock.of_rates().rate_bp)
            hazards = result._hazards_under(moved)
            cause = causes(np.less(moved.spreads(result.spread_bp), 0), result._recovery + moved.recovery)
            prices = np.where(cause > 0, np.nan, result._prices_on(hazards, hazards.name, moved))
            return Revaluation(self._change(prices, shock, move), cause, np.zeros(cause.shape, bool))

        return each_rate_shift(revalue)

    def _tenor_shares(self) -> Floats:
        shares, day = np.zeros(self.is_quoted.shape), self.result._rates.trade_date
        patterns, pattern = np.unique(self.is_quoted, axis=0, return_inverse=True)
        for code, columns in enumerate(map(np.flatnonzero, patterns)):
            rows, tenors = np.flatnonzero(pattern == code), [self.tenors[at] for at in columns.tolist()]
            shares[np.ix_(rows, columns)] = tenor_shares(
                tenors, day, np.asarray(self.result._bond.maturity)[rows]
            )
        return shares


@dataclass(frozen=True, eq=False)
class MarkedBonds(_Bonds):
    """Each bond is on its name's curve."""

    curves: CurveGroup
    result: BondValue[Floats]
    threads: int

    def spread_ladder(self) -> Ladder:
        return by_pillar(self.curves, self.result.risk().spread_dv01_buckets * self.size[:, None] / 100)

    def revaluer(self, move: Indices) -> Revaluer:
        moves = CurveMoves(self.curves, self.curves.curve, move, self.threads)

        def revalue(shock: MarketShock) -> Revaluation:
            market = moves(shock)
            moved = shock.of_rates(shock.of(move).recovery_shift)
            prices = self.result._prices_on(market.hazards, market.name[:, moves.case], moved)
            return moves.revaluation(market, self._change(prices, shock, move))

        return each_rate_shift(revalue)
