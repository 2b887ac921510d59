"""Trades priced on credit curves. `Valuation` is their public face."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._types import Bools, Floats, Real, Whole
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Bump, CreditQuotes, DistinctQuotes, Shock
from isda_cds.curves.hazards import Hazards, Legs, par_spread_bp, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.pairs import Market, Pairs
from isda_cds.pricing.priced import Call, Priced, Row


class Valued(Priced):
    def __init__(
        self, call: Call, rates: RateCurve, credit: CreditCurve, fixed_recovery: Real | None
    ) -> None:
        self.call, self.rates, self.credit = call, rates, credit
        self._recovery_is_fixed = fixed_recovery is not None
        deals, hazards = call.deals, credit._hazards
        recovery = credit._recovery if fixed_recovery is None else fixed_recovery
        coupon_bp = deals.terms.coupon_bp
        if call.faults:
            recovery, coupon_bp = self.out(recovery), None if coupon_bp is None else self.out(coupon_bp)
        self.recovery = recovery
        self.legs = hazards.legs(deals.groups, deals.group, hazards.name, call.threads)
        self.spread_bp = par_spread_bp(self.legs, self.paid_recovery)
        if coupon_bp is None:
            coupon_bp = np.where(deals.per_row(self.dates.periods) > 0, self.spread_bp, 0.0)
        self.coupon_bp = coupon_bp
        self.points = points_upfront(self.legs, self.paid_recovery, coupon_bp)

    @lazy
    def quotes(self) -> CreditQuotes:
        return self.credit._quotes_on(self.rates)

    def hazard_rate(self) -> Real:
        deals = self.call.deals
        return self.log_survival(deals.maturity) * 365 / np.minimum(deals.trade_day - deals.maturity, -1)

    def annuity(self) -> Real:
        return self.legs.annuity

    def protection(self) -> Real:
        return (1 - self.paid_recovery) * self.legs.protection

    def log_survival(self, days: Whole, row: Row | None = None) -> Real:
        hazards = self.credit._hazards
        name = hazards.name if row is None else np.broadcast_to(hazards.name, self.call.shape)[row]
        return hazards.log_survival(np.maximum(days, hazards.trade_day), name)

    def points_under(self, shock: Shock) -> Real:
        return self.revalued(shock)[0]

    def revalued(self, shock: Shock) -> tuple[Floats, Bools]:
        """Return the points upfront after a move of the market, and for each curve whether it was floored."""
        points, floored = self._solved_again(shock)
        return points if self.credit._quotes is not None else points + self._left_out, floored

    def changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """One pillar or rate that moves alone leaves the shorter trades as they are, so those are not valued."""
        if any(bump.up.only is None for bump in bumps):
            return super().changes(bumps)
        pairs, threads = self._pairs, self.call.threads
        # A row's change in points is that in its two legs, each times a weight.
        per_protection = 100 * (1 - self.paid_recovery) * self.size
        per_annuity = self.coupon_bp / 100 * self.size
        changes: list[Real] = []
        for bump in bumps:
            after = self._market_under(bump.up)
            before = self._unmoved if bump.down is None else self._market_under(bump.down)
            first = pairs.first_reached(after, before)
            new = pairs.legs(after, threads, first)
            if bump.down is None:
                old = Legs(*(leg[first:] for leg in self._unmoved_legs))
            else:
                old = pairs.legs(before, threads, first)
            protection = pairs.for_rows((new.protection - old.protection) * bump.weight, first)
            annuity = pairs.for_rows((new.annuity - old.annuity) * bump.weight, first)
            changes.append(protection * per_protection - annuity * per_annuity + 0.0)
        return changes

    def hazards_under(self, shock: Shock) -> Hazards:
        hazards = self._market_under(shock).hazards
        return hazards._replace(rates=hazards.rates[self._distinct.of_name]) if self.credit.shape else hazards

    @lazy
    def _distinct(self) -> DistinctQuotes:
        """A book's curves are often picked from a few names, so that each stands many times."""
        return self.quotes.distinct()

    @lazy
    def _pairs(self) -> Pairs:
        return Pairs.among(self._distinct.of_name, self.call.deals.group, self.call.deals.groups)

    @lazy
    def _unmoved(self) -> Market:
        return self._market_under(Shock())

    @lazy
    def _unmoved_legs(self) -> Legs:
        return self._pairs.legs(self._unmoved, self.call.threads)

    @lazy
    def _left_out(self) -> Real:
        """Par spreads may not give back a curve that came from elsewhere. That gap is no risk."""
        return self.points - self._solved_again(Shock())[0]

    def _market_under(self, shock: Shock) -> Market:
        """Its curves are the distinct ones."""
        rates, quotes = self.rates._shifted(shock.rate_bp, shock.only), self._distinct.quotes
        # Other rates than those it was solved on, as in another currency, leave the curve alone.
        if shock.rate_bp and quotes.rates._nodes == self.rates._nodes:
            shifted = (
                rates if quotes.rates is self.rates else quotes.rates._shifted(shock.rate_bp, shock.only)
            )
            quotes = replace(quotes, rates=shifted)
        on_curve = shock._replace(rate_bp=0, only=None) if shock.rate_bp else shock
        hazards, floored = quotes.moved_curves(on_curve, self.call.threads)
        return Market(rates, hazards, self.call.deals.on_curves([rates]).groups, floored)

    def _solved_again(self, shock: Shock) -> tuple[Floats, Bools]:
        deals, market, name = self.call.deals, self._market_under(shock), self._distinct.of_name
        legs = market.hazards.legs(market.groups, deals.group, name, self.call.threads)
        recovery = self.recovery if self._recovery_is_fixed else shock.recoveries(self.recovery)
        paid = deals.terms.paid_recovery(recovery)
        points = np.array(np.broadcast_to(points_upfront(legs, paid, self.coupon_bp), self.call.shape))
        if shock.only is None:  # one pillar moved alone is a derivative, and no market
            np.copyto(
                points, np.nan, where=market.hazards.beyond_survival("maturity", deals.maturity, name).rows
            )
        return points, np.asarray(market.floored[name] if self.credit.shape else market.floored)
