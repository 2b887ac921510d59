"""Trades priced on credit curves. `Valuation` is their public face."""

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._types import Floats, Real, Whole
from isda_cds.curves.credit import Credit
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.discounting import Discounting
from isda_cds.curves.hazards import Hazards, par_spread_bp, points_upfront
from isda_cds.curves.shock import Shock
from isda_cds.pricing.priced import Call, Priced, Row


class Valued(Priced):
    def __init__(self, call: Call, rates: Discounting, credit: Credit, fixed_recovery: Real | None) -> None:
        self.call, self.rates, self.credit = call, rates, credit
        self._recovery_is_fixed = fixed_recovery is not None
        deals, hazards = call.deals, credit.hazards
        recovery = credit.recovery if fixed_recovery is None else fixed_recovery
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
        return self.credit.quotes_on(self.rates)

    def hazard_rate(self) -> Real:
        deals = self.call.deals
        return self.log_survival(deals.maturity) * 365 / np.minimum(deals.trade_day - deals.maturity, -1)

    def annuity(self) -> Real:
        return self.legs.annuity

    def protection(self) -> Real:
        return (1 - self.paid_recovery) * self.legs.protection

    def log_survival(self, days: Whole, row: Row | None = None) -> Real:
        hazards = self.credit.hazards
        name = hazards.name if row is None else np.broadcast_to(hazards.name, self.call.shape)[row]
        return hazards.log_survival(np.maximum(days, hazards.trade_day), name)

    def points_under(self, shock: Shock) -> Real:
        points = self._solved_again(shock)
        return points if self.credit.quotes is not None else points + self._left_out

    def hazards_under(self, shock: Shock) -> Hazards:
        # Other rates than those it was solved on, as in another currency, leave the curve alone.
        own_rates = self.quotes.rates.nodes == self.rates.nodes
        on_curve = shock if own_rates or not shock.rate_bp else shock._replace(rate_bp=0, only=None)
        return self.quotes.solve_after(on_curve, self.call.threads)

    @lazy
    def _left_out(self) -> Real:
        """Par spreads may not give back a curve that came from elsewhere. That gap is no risk."""
        return self.points - self._solved_again(Shock())

    def _solved_again(self, shock: Shock) -> Floats:
        deals, threads = self.call.deals.shifted(shock.rate_bp, shock.only), self.call.threads
        hazards = self.hazards_under(shock)
        legs = hazards.legs(deals.groups, deals.group, hazards.name, threads)
        recovery = self.recovery if self._recovery_is_fixed else shock.recoveries(self.recovery)
        paid = deals.terms.paid_recovery(recovery)
        points = np.array(np.broadcast_to(points_upfront(legs, paid, self.coupon_bp), self.call.shape))
        if shock.only is None:  # one pillar moved alone is a derivative, and no market
            unsound = hazards.beyond_survival("maturity", deals.maturity, hazards.name).rows
            np.copyto(points, np.nan, where=unsound)
        return points
