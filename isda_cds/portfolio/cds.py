"""The pricer of credit default swaps, on their own quotes or on their names' curves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.native import encode
from isda_cds._types import Dates, Floats, Indices, Ints, Many, Real
from isda_cds.conventions.fields import BOOK_QUOTES
from isda_cds.curves.credit_quotes import CreditQuotes, Shock
from isda_cds.curves.rate_curve import Curves
from isda_cds.curves.rate_history import DailyRates
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.holdings import Holdings
from isda_cds.portfolio.pricer import CurveMoves, Ladder, MarketShock, Pricer, Revaluation, Revaluer
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import by_rate_tenor

if TYPE_CHECKING:
    from isda_cds.pricing.valuation import Valuation


def price_cds(holdings: Holdings, rows: Indices) -> Iterator[Cds]:
    """Make one call for each currency on curves, or for each kind of quote, whatever the days and currencies."""
    positions, pricing = holdings.positions, holdings.market.pricing
    if holdings.market.marks is not None:
        for curves in holdings.build_curves(rows).each_currency():
            valued = curves.value(positions.take(curves.rows).contract(), pricing.threads)
            yield MarkedCds(holdings, curves.rows, curves, valued._rates, valued)
        return
    quoted_as = positions.coded("quoted_as")
    for kind in (kind for kind in BOOK_QUOTES if kind in quoted_as.levels):
        is_kind = quoted_as.equals(kind)
        if len(some := rows if is_kind.all() else rows[is_kind[rows]]):
            trades = positions if len(some) == len(positions) else positions.take(some)
            given = {name: trades.argument(name) for name in ("recovery", "trade_date", "currency")}
            given |= {kind: trades.argument("quote"), "max_age_days": pricing.max_age_days}
            result = quote(trades.contract(), pricing.rates, errors="nan", threads=pricing.threads, **given)
            resolved = result._request.trades
            rates = Coded(resolved.per_row(resolved.groups.curve), resolved.curves)
            yield Cds(holdings, some, None, rates, result)


class Cds(Pricer[Figures[Many]]):
    """Unless it has curves, each trade is on the flat hazard rate of its own quote."""

    def _figure(self, name: str) -> Real | Dates | None:
        result = self.result
        if name == "net_notional":
            return result._out(result._size)
        if name == "at_risk":  # the final price does not matter before the start, or if the recovery is fixed
            fixed, size = result.contract._fixed_recovery, result._out(result._size)
            has_started = result._request.trades.per_row(result._dates.covered)
            return size * has_started * (fixed is None or np.isnan(fixed))
        return getattr(result, name) if hasattr(type(result), name) else None

    def _risk(self, name: str) -> Real:
        return self._risks[name]

    @cached_property
    def _risks(self) -> dict[str, Real]:
        """The kernel finds all four in one pass."""
        return dict(self.result.risk().to_dict())

    def _change_under(self, shock: Shock) -> Floats:
        return (self.result._points_under(shock) - self.result.points_upfront) * self.result._size / 100


class MarkedCds(Cds):
    """Each trade is on its name's curve. These are most of a large book, so they have quicker ladders and scenarios."""

    curves: CurveGroup
    result: Valuation[Many]

    def spread_ladder(self) -> Ladder:
        return self.curves.by_tenor(self.result.risk().spread_dv01_buckets)

    def rate_ladder(self) -> Ladder:
        return by_rate_tenor(self.rates, self.result.risk().ir_dv01_buckets)

    def revaluer(self, move: Indices) -> Revaluer:
        return self._on_shared_legs(move)[0]

    def netted(self, move: Indices, weight: Floats) -> tuple[Revaluer, Indices, Floats]:
        revalue, line = self._on_shared_legs(move, weight)
        return revalue, line, np.ones(line.max() + 1)

    def _on_shared_legs(self, move: Indices, weight: Floats | None = None) -> tuple[Revaluer, Indices]:
        """A trade's value is linear in its two legs, which trades with the same curve, move and dates share.

        Returns a revaluer and each trade's pair of legs. With `weight`, it gives the weighted sum for each pair.
        """
        from isda_cds.pricing.valuation import Pairs

        result, trades, threads = self.result, self.result._request.trades, self.result._request.threads
        moves, size = CurveMoves(self.curves, move, threads), result._out(result._size)
        pairs = Pairs.among(moves.case, trades.group, trades.groups)
        terms = [size * (1 - result._paid_recovery), size * result.coupon_bp * 1e-4, result.principal]
        if weight is not None:
            terms = [np.bincount(pairs.of_row, np.nan_to_num(each * weight)).astype(float) for each in terms]

        def revalue(shock: MarketShock) -> Revaluation:
            quotes, groups, group = moves.quotes(len(shock.defaulted)), trades.groups, pairs.group
            if shock.rate_shift_bp.any():
                shift, shifts_bp = encode(shock.rate_shift_bp.take(moves.move, 1))
                shifted = trades.under_shifts(shifts_bp)
                quotes, groups = _on_shifted_rates(quotes, shifted.curves, shift), shifted.groups
                group = shift.take(pairs.name, 1) * trades.groups.size + group
            moved, (losses, coupons, principal) = moves(shock, quotes), terms
            name = moved.name.take(pairs.name, 1)
            protection, annuity = moved.hazards.legs(groups, group, name, threads)
            np.copyto(annuity, np.nan, where=moved.hazards.beyond_survival("", pairs.maturity, name).rows)
            if weight is None:
                protection, annuity = protection.take(pairs.of_row, 1), annuity.take(pairs.of_row, 1)
            if shock.recovery_shift.any():
                losses = size * (1 - result.contract._paid_recovery(moved.recovery.take(moves.case, 1)))
            change = self._with_defaults(protection * losses - annuity * coupons - principal, shock, move)
            return Revaluation(change, moved.floored.take(moves.case, 1))

        return revalue, pairs.of_row


def _on_shifted_rates(quotes: CreditQuotes, curves: Curves, shift: Ints) -> CreditQuotes:
    """`curves` are a panel's rates under one shift after another, and `shift` says which each quote takes."""
    own = DailyRates.of(quotes.rates)
    level = (shift.ravel() * len(own.levels) + own.codes).astype(np.int32)
    count = len(curves) // len(own.levels)
    rates = DailyRates(level, curves, np.tile(own._day, count), np.tile(own.currency, count))
    terms = replace(quotes.terms, days=np.tile(quotes.terms.days, (count, 1)), written=None)
    return replace(quotes, rates=rates, terms=terms)
