"""Risky bonds, on the same protection leg as the swaps."""

from typing import Any, NamedTuple

import numpy as np

from isda_cds._frozen import Frozen
from isda_cds._inputs.arrays import Shape, common_shape, shaped, shared_index
from isda_cds._inputs.choices import exactly_one, instance
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, RECOVERY, SPREAD, Range, read_count, read_numbers
from isda_cds._kernel.columns import add_months, year_fractions
from isda_cds.conventions.currencies import read_day_count
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Hazards, par_spread_bp
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.value import value

_COUPON = Range(0, 0.5, "a bond's coupon is a fraction a year, from 0 to 0.5", True)
_PRICE = Range(0, 1e6, "it is in percent of par, such as 98.5")
# A long bond's price can fall below its recovery and rise again, so the search takes the first crossing.
_TRIAL_HAZARDS = np.append(0, np.geomspace(1e-3, 1e3, 43))


class Bond(Frozen):
    """A fixed-coupon or zero-coupon bond that repays 100. It settles on the trade date of its rates.

    Args:
        maturity: a date. Coupon dates run back from it and are not moved for holidays.
        coupon: a fraction a year, such as 0.0572; 0 for a zero-coupon bond. This and `maturity` may be arrays.
        frequency: coupons a year: 1, 2, 3, 4, 6 or 12.
        day_count: "30/360", "ACT/360", "ACT/365F" or "ACT/ACT" (ISDA).
    """

    maturity: Any
    coupon: Any
    frequency: int
    day_count: str
    shape: Shape
    _days: Any
    _series_index: tuple[str, Any] | None

    def __init__(
        self, maturity: Any, coupon: Any = 0.0, frequency: int = 2, day_count: str = "30/360"
    ) -> None:
        days, coupons = read_days("maturity", maturity), read_numbers("coupon", coupon, _COUPON)
        if 12 % (per_year := read_count("frequency", frequency, 1, 12)):
            raise InputError(f"frequency is {per_year}; use 1, 2, 3, 4, 6 or 12 coupons a year")
        self.__dict__.update(
            maturity=to_dates(days),
            coupon=coupons,
            frequency=per_year,
            day_count=read_day_count("day_count", day_count),
            shape=common_shape({"maturity": days, "coupon": coupons}),
            _days=days,
            _series_index=shared_index({"maturity": maturity, "coupon": coupon}),
        )

    def __repr__(self) -> str:
        if self.shape:
            return f"<Bond of shape {self.shape}>"
        return f"Bond('{self.maturity}', {self.coupon:g}, frequency={self.frequency}, day_count={self.day_count!r})"


class BondValue(NamedTuple):
    """Prices in percent of par. The dirty price is the clean price plus the accrued coupon."""

    clean_price: Any
    dirty_price: Any
    accrued: Any


class BondQuote(NamedTuple):
    """A bond's price, and the flat hazard rate and CDS par spread that go with it."""

    clean_price: Any
    dirty_price: Any
    accrued: Any
    hazard_rate: Any  # a fraction a year
    spread_bp: Any  # of a standard CDS to the bond's maturity, on that hazard rate
    basis_bp: Any  # the CDS-cash basis: the CDS spread less spread_bp; None if no CDS was given


class _Payments:
    """A bond's remaining payments on one day's rates, along a last axis that is padded with zeros."""

    def __init__(self, bond: Bond, rates: RateCurve) -> None:
        # Textbook dates have no settlement lag, so their protection leg is the bond's recovery leg.
        riskless = CreditCurve.flat(rates.trade_date, 0)
        self._deals = value(Contract(bond.maturity, 0, convention=TEXTBOOK), rates, riskless)._deals
        today, months = rates._day, 12 // bond.frequency
        count = int(np.max(bond._days, initial=today) - today) // (28 * months) + 2
        dates = add_months(np.asarray(bond._days)[..., None], -months * np.arange(count))
        start, end, due = dates[..., 1:], dates[..., :-1], dates[..., :-1] > today
        coupon = 100 * np.asarray(bond.coupon)[..., None]
        self._days = np.maximum(end, today)
        amounts = coupon * year_fractions(bond.day_count, start, self._days) + 100 * (
            np.arange(count - 1) == 0
        )
        self._values = np.where(due, amounts * np.exp(rates._log_discount(self._days)), 0)
        self.accrued = np.where(
            due & (start <= today), coupon * year_fractions(bond.day_count, start, today), 0
        ).sum(-1)

    def dirty_price(self, hazards: Hazards, recovery: Any) -> Any:
        survival = np.exp(hazards.log_survival(self._days, hazards.name[..., None]))
        protection, _ = hazards.legs(self._deals.groups, self._deals.group, hazards.name)
        return (self._values * survival).sum(axis=-1) + 100 * recovery * protection


def value_bond(bond: Bond, rates: RateCurve, credit: CreditCurve, *, recovery: Any = None) -> BondValue:
    """Price a bond on credit curves. On default it pays the curve's recovery, or `recovery`, times par."""
    instance("bond", bond, Bond, "a Bond")
    instance("credit", credit, CreditCurve, "a CreditCurve; see bootstrap")
    instance("rates", rates, RateCurve, "a RateCurve")
    credit._rates_to_use(rates)
    check_names(shared_index({"recovery": recovery}, bond._series_index), "the curves are", credit.names)
    recoveries = credit.recovery if recovery is None else read_numbers("recovery", recovery, RECOVERY)
    shape = common_shape(
        {"bond": np.empty(bond.shape, bool), "credit": credit._hazards.name, "recovery": recoveries}
    )
    payments = _Payments(bond, rates)
    dirty = payments.dirty_price(credit._hazards, recoveries)
    return BondValue._make(shaped(shape, dirty - payments.accrued, dirty, payments.accrued))


def quote_bond(
    bond: Bond,
    rates: RateCurve,
    *,
    clean_price: Any = None,
    dirty_price: Any = None,
    recovery: Any = DEFAULT_RECOVERY,
    cds_spread_bp: Any = None,
) -> BondQuote:
    """Find the flat hazard rate and the spread that a bond's price implies, and the CDS-cash basis.

    A long bond with a low coupon may be worth less than its recovery even with no risk. Default then helps
    its holder, and a price above the riskless one implies a high hazard rate. Lower the recovery for it.

    Args:
        clean_price, dirty_price: one of them, in percent of par.
        recovery: of par, as a fraction.
        cds_spread_bp: the CDS par spread, such as `credit.par_spread_bp(bond.maturity)`.
    """
    instance("bond", bond, Bond, "a Bond")
    instance("rates", rates, RateCurve, "a RateCurve")
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    shared_index({field: price, "recovery": recovery, "cds_spread_bp": cds_spread_bp}, bond._series_index)
    given, recoveries = read_numbers(field, price, _PRICE), read_numbers("recovery", recovery, RECOVERY)
    cds = None if cds_spread_bp is None else read_numbers("cds_spread_bp", cds_spread_bp, SPREAD)
    shape = common_shape(
        {"bond": np.empty(bond.shape, bool), field: given, "recovery": recoveries, "cds_spread_bp": cds}
    )
    payments = _Payments(bond, rates)
    dirty = np.broadcast_to(given + payments.accrued * (field == "clean_price"), shape)

    def excess(hazard: Any) -> Any:
        return payments.dirty_price(Hazards.flat(rates._day, hazard), recoveries) - dirty

    trials = np.array([excess(hazard) for hazard in _TRIAL_HAZARDS])
    trials[0] = np.where(np.abs(trials[0]) < 1e-11, 0, trials[0])  # the riskless price, up to rounding
    crossed = np.sign(trials[1:]) != np.sign(trials[0])
    reach = given, given + trials.min(axis=0), given + trials.max(axis=0)
    report(None, Fault(field, ~crossed.any(axis=0), _unreachable, reach, NoSolutionError))
    first = crossed.argmax(axis=0)
    hazard = np.where(trials[0] == 0, 0, find_roots(excess, _TRIAL_HAZARDS[first], _TRIAL_HAZARDS[first + 1]))

    swap = value(Contract(bond.maturity, 0), rates, CreditCurve.flat(rates.trade_date, 0))._deals
    implied = Hazards.flat(rates._day, hazard)
    spread_bp = par_spread_bp(*implied.legs(swap.groups, swap.group, implied.name), recoveries)
    figures = shaped(shape, dirty - payments.accrued, dirty, payments.accrued, hazard, spread_bp)
    return BondQuote._make([*figures, None if cds is None else shaped(shape, cds - spread_bp)[0]])


def _unreachable(price: float, low: float, high: float) -> str:
    return f"is {shown(price)}, which no hazard rate gives; the reachable range is {low:.4f} to {high:.4f}"
