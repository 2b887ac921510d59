"""Trades priced on the flat hazard rates that their quotes imply. `Quote` is their public face."""

import math
from collections.abc import Sequence

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.faults import Fault, failed_rows
from isda_cds._kernel import pricing
from isda_cds._types import Real, Truth, Whole
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.quote_bounds import Scale, out_of_bounds
from isda_cds.pricing.priced import Call, Priced, Row

_EVERYTHING = ("converted", "hazard", "annuity")
# Up to here, keeping the hazard rates and annuities is cheaper than the risk of solving twice.
_KEEP_ALL_ROWS = 1000
AMOUNTS = ("cash_amount", "principal")


def amount_scale(field: str, priced: Priced) -> Scale:
    """Say how an amount of money follows from the points. With no notional, it does not."""
    per_point = np.where(priced.size == 0, np.nan, priced.size / 100)[()]
    return Scale(per_point, priced.accrued if field == "cash_amount" else 0.0)


class Quoted(Priced):
    _scale: Scale | None = None

    def __init__(self, call: Call, field: str, given: Real, recovery: Real) -> None:
        """Convert quotes of the kind that `field` names. Rows with no solution join the faults, or raise."""
        coupon_bp = call.deals.terms.coupon_bp
        coupon_bp = given if coupon_bp is None else coupon_bp
        amount = given
        if call.faults:
            # Nothing infinite or absurd goes on into the arithmetic.
            failed = failed_rows(call.faults, call.shape)
            amount, coupon_bp, recovery = (
                np.where(failed, np.nan, each)[()] for each in (amount, coupon_bp, recovery)
            )
        self.call, self.coupon_bp, self.recovery = call, coupon_bp, recovery
        self._field, self._given = field, given
        if field == "price":
            amount = 100 - amount
        elif field in AMOUNTS:
            self._scale = amount_scale(field, self)
            amount = (amount - self._scale.at_par) / self._scale.per_point
        self._amount = amount

        keep_all = math.prod(call.shape) <= _KEEP_ALL_ROWS
        solved = self._solve(_EVERYTHING if keep_all else ("converted",))
        if field == "spread_bp":
            self.spread_bp, self.points = amount, solved.converted
        else:
            self.spread_bp, self.points = solved.converted, amount
        if keep_all:
            self._hazard, self._annuity = solved.hazard, solved.annuity
        if solved.dates:
            self.dates = solved.dates
        if solved.any_failed:
            self.call = call._replace(faults=self._faults_behind(np.isnan(solved.converted)))

    def price(self) -> Real:
        return self._given if self._field == "price" else 100 - self.points

    def hazard_rate(self) -> Real:
        return self._hazard

    def annuity(self) -> Real:
        return self._annuity

    def protection(self) -> Real:
        # At the quoted spread, the premium balances the protection under the market's recovery.
        return self.spread_bp * 1e-4 * self._annuity * ((1 - self.paid_recovery) / (1 - self.recovery))

    def log_survival(self, days: Whole, row: Row | None = None) -> Real:
        hazard, trade_day = self._hazard, self.call.deals.trade_day
        if row is not None:
            hazard, trade_day = (np.broadcast_to(each, self.call.shape)[row] for each in (hazard, trade_day))
        return hazard * ((trade_day - days) / 365)

    def points_under(self, shock: Shock) -> Real:
        """A shock's arrays, if it has any, run along an axis in front of the call's."""
        deals = self.call.deals.shifted(shock.rate_bp)
        spread_bp, recovery = shock.spreads(self.spread_bp), shock.recoveries(self.recovery)
        shape = self.call.shape
        if type(spread_bp) is not float or type(recovery) is not float:
            shape = np.broadcast_shapes(shape, np.shape(spread_bp), np.shape(recovery))
        terms = shape, True, spread_bp, self.coupon_bp, recovery, self.call.threads
        return pricing.convert(
            deals.groups, deals.group, *terms, fixed_recovery=deals.terms.fixed_recovery
        ).converted

    def changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """The kernel takes all the differences in one pass over the rows."""
        call = self.call
        if not call.shape:
            return super().changes(bumps)
        shifts_bp = [0.0]  # of the rates, in each market

        def move(shock: Shock) -> pricing.Move:
            if shock.rate_bp not in shifts_bp:
                shifts_bp.append(shock.rate_bp)
            sizes = map(float, (shock.spread_factor, shock.spread_bp, shock.recovery))
            return pricing.Move(shifts_bp.index(shock.rate_bp), *sizes)

        wanted = []
        for bump in bumps:
            discount = self.dates.settlement_discount if bump.discounted else None
            wanted.append(pricing.Change(move(bump.up), move(bump.down or Shock()), bump.weight, discount))
        return list(
            pricing.changes(
                [call.deals.shifted(shift_bp).groups for shift_bp in shifts_bp],
                call.deals.group,
                call.shape,
                wanted,
                spread_bp=self.spread_bp,
                coupon_bp=self.coupon_bp,
                recovery=self.recovery,
                fixed_recovery=call.deals.terms.fixed_recovery,
                points=self.points,
                size=self.size,
                threads=call.threads,
            )
        )

    @lazy
    def _hazard(self) -> Real:
        return self._solve(("hazard",)).hazard

    @lazy
    def _annuity(self) -> Real:
        return self._solve(("annuity",)).annuity

    def _solve(self, wanted: tuple[str, ...]) -> pricing.Conversion:
        call = self.call
        return pricing.convert(
            call.deals.groups,
            call.deals.group,
            call.shape,
            self._field == "spread_bp",
            self._amount,
            self.coupon_bp,
            self.recovery,
            call.threads,
            wanted,
            call.deals.terms.fixed_recovery,
        )

    def _faults_behind(self, failed: Truth) -> list[Fault]:
        deals, faults = self.call.deals, list(self.call.faults)
        deals.report_dates(faults)
        unexplained = failed & ~failed_rows(faults, self.call.shape)
        if np.any(unexplained):
            terms = deals.groups, deals.group, self.coupon_bp, self.recovery, deals.terms.fixed_recovery
            faults.append(out_of_bounds(self._field, self._given, unexplained, *terms, self._scale))
        if self.call.raises:
            raise faults[0].as_error()
        return faults
