"""Contracts valued on credit curves."""

from typing import Any

import numpy as np

from isda_cds._frozen import lazy, read_only
from isda_cds._inputs.arrays import report_levels, shared_index
from isda_cds._inputs.choices import choice, instance
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.numbers import RECOVERY, read_count, read_numbers
from isda_cds._limits import MAX_THREADS
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.hazards import par_spread_bp, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.shock import Shock
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import make_deals
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.risk import Risk


class Valuation(Figures):
    """Contracts priced on credit curves: the figures of a quote, and both legs. `value` makes it."""

    _FIELDS = (*Figures._FIELDS, "par_spread_bp", "protection_leg", "premium_leg")
    _rates: RateCurve
    _credit: CreditCurve
    _protection: Any
    _recovery_is_fixed: bool

    @property
    def par_spread_bp(self) -> Any:
        """The coupon at which the principal would be zero, in basis points; for a forward start, the forward spread."""
        return self.spread_bp

    @lazy
    def protection_leg(self) -> Any:
        """The value of the payment on default; positive for a buyer."""
        return self._out((1 - self._recovery) * self._protection * self._size)

    @lazy
    def premium_leg(self) -> Any:
        """The value of the coupons without accrued; positive for a buyer. Principal is protection less this."""
        return self._out(self.pv01 * self._coupon_bp)

    @lazy
    def hazard_rate(self) -> Any:
        """The average hazard rate up to the maturity, a fraction a year on days / 365."""
        return self._out(
            self._log_survival(self._maturity) * 365 / np.minimum(self._trade_day - self._maturity, -1)
        )

    def risk(self, style: str = "cdsw") -> "CurveRisk":
        """Return the changes in principal when the curve's quotes move and it is solved again."""
        return CurveRisk(self, style)

    @lazy
    def _quotes(self) -> CreditQuotes:
        return self._credit._quotes_on(self._rates)

    def _log_survival(self, days: Any, row: tuple[int, ...] | None = None) -> Any:
        hazards = self._credit._hazards
        name = hazards.name if row is None else np.broadcast_to(hazards.name, self.shape)[row]
        return hazards.log_survival(np.maximum(days, hazards.trade_day), name)

    def _points_under(self, shock: Shock) -> Any:
        points = self._solved_again(shock)
        return points if self._credit._quotes is not None else points + self._left_out

    @lazy
    def _left_out(self) -> Any:
        """Par spreads may not give back a curve that came from elsewhere. That gap is no risk."""
        return self._points - self._solved_again(Shock())

    def _solved_again(self, shock: Shock) -> Any:
        deals = self._deals
        if shock.rate_bp:
            deals = deals.on_curves([self._rates._shifted(shock.rate_bp, shock.only)])
        # Other rates than those it was solved on, as in another currency, leave the curve alone.
        own_rates = self._quotes.rates._nodes == self._rates._nodes
        on_curve = shock if own_rates or not shock.rate_bp else shock._replace(rate_bp=0, only=None)
        hazards = self._quotes.solve_after(on_curve, self._threads)
        legs = hazards.legs(deals.groups, deals.group, hazards.name, self._threads)
        recovery = self._recovery if self._recovery_is_fixed else shock.recoveries(self._recovery)
        return np.array(np.broadcast_to(points_upfront(*legs, recovery, self._coupon_bp), self.shape))


class CurveRisk(Risk):
    """The risks of a quote, with all of a curve's quotes moved together, and one at a time in buckets."""

    _base: Valuation

    _CANNOT = (
        "after the bump, no hazard rate fits one of the curve's quotes, as happens where few survive to a pillar. "
        "Leave out the longest pillars"
    )

    @lazy
    def spread_bucket_dates(self) -> Any:
        """The curve's `dates`; or if it has no quotes and more than 50 dates, some of them, evenly spaced."""
        return to_dates(self._base._quotes.days)

    @lazy
    def spread_dv01_buckets(self) -> Any:
        """For each pillar's spread one basis point wider. The last axis follows `spread_bucket_dates`."""
        pillars = range(len(self._base._quotes.days))
        return self._stack(
            "spread_dv01_buckets", [self._change(Shock(spread_bp=1, only=at)) for at in pillars]
        )

    @lazy
    def ir_dv01_buckets(self) -> Any:
        """For each rate one basis point higher. The last axis follows the rates' `quotes`, or their `dates`."""
        rates = self._base._rates
        positions = range(len(rates.quotes or rates.dates))
        changes = [self._change(Shock(rate_bp=1, only=at), Shock(rate_bp=-1, only=at)) for at in positions]
        return self._stack("ir_dv01_buckets", changes)

    @property
    def jump_to_default(self) -> Any:
        """The gain on a default now; the valuation's `default_exposure`."""
        return self._base.default_exposure

    def _stack(self, field: str, changes: list[Any]) -> Any:
        return read_only(np.stack([self._amount(field, change) for change in changes], axis=-1))


def value(
    contract: Contract,
    rates: RateCurve,
    credit: CreditCurve,
    *,
    recovery: Any = None,
    model: Model | None = None,
    errors: str = "raise",
    threads: int = 1,
) -> Valuation:
    """Value contracts on credit curves. The contract's shape broadcasts with the curves'.

    So n contracts on n curves pair off, and contracts of shape (k, 1) on n curves give (k, n).

    Args:
        recovery: a fixed recovery for the payment on default. If left out, each curve's own is used,
            not the one that the contract assumes for quoting.
        model: if left out, the one that the curve was bootstrapped with.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
        threads: how many share a large call. The result is the same to the last bit.
    """
    instance("contract", contract, Contract, "a Contract")
    instance("credit", credit, CreditCurve, "a CreditCurve; see bootstrap")
    instance("rates", rates, RateCurve, f"the RateCurve of {credit.trade_date}")
    credit._rates_to_use(rates)
    raises = choice("errors", errors, ("raise", "nan")) == "raise"
    count = read_count("threads", threads, 1, MAX_THREADS)
    check_names(shared_index({"recovery": recovery}, contract._series_index), "the curves are", credit.names)
    faults: list[Fault] = list(contract._faults)
    recoveries = credit.recovery if recovery is None else read_numbers("recovery", recovery, RECOVERY, faults)
    hazards = credit._hazards
    columns = {"credit": hazards.name, "recovery": recoveries}
    deals, shape = make_deals(
        contract, rates, credit._model if model is None else read_model(model), columns, faults
    )
    deals.report_dates(faults)
    if credit._problems is not None:
        reasons = [reason and f"has no curve: {reason}" for reason in np.ravel(credit._problems)]
        report_levels("credit", hazards.name, reasons, faults)
    if faults and raises:
        raise faults[0].as_error()

    result = Valuation.__new__(Valuation)
    state = result.__dict__
    state.update(shape=shape, _deals=deals, _faults=tuple(faults), _raises=raises, _threads=count)
    coupon_bp = contract.coupon_bp
    if faults:
        recoveries, coupon_bp = result._out(recoveries), None if coupon_bp is None else result._out(coupon_bp)
    protection, annuity = hazards.legs(deals.groups, deals.group, hazards.name, count)
    spread_bp = par_spread_bp(protection, annuity, recoveries)
    coupon_bp = spread_bp if coupon_bp is None else coupon_bp
    state.update(
        _rates=rates,
        _credit=credit,
        _recovery=recoveries,
        _recovery_is_fixed=recovery is not None,
        _coupon_bp=coupon_bp,
        _protection=protection,
        _annuity=annuity,
        _spread_bp=spread_bp,
        _points=points_upfront(protection, annuity, recoveries, coupon_bp),
    )
    return result
