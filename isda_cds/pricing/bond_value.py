"""Risky bonds, on the same protection leg as the swaps."""

from typing import TYPE_CHECKING, Generic, overload

import numpy as np

from isda_cds._inputs.arrays import common_shape, shaped
from isda_cds._inputs.choices import exactly_one
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, RECOVERY, SPREAD, Range, read_numbers
from isda_cds._types import Amount, Floats, Number, NumberOrMany, One, Real, Record
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.hazards import Hazards, par_spread_bp
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.bond import Bond, read_bond
from isda_cds.pricing.bond_payments import Payments
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.trades import checked_trades

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import OneOrMany
    from isda_cds.pricing.bond import AnyBond

_PRICE = Range(0, 1e6, "it is in percent of par, such as 98.5")
# A long bond's price can fall below its recovery and rise again, so the search takes the first crossing.
_TRIAL_HAZARDS = np.append(0, np.geomspace(1e-3, 1e3, 43))


class BondValue(Record, Generic[Amount]):
    """Prices in percent of par. The dirty price is the clean price plus the accrued coupon."""

    clean_price: Amount
    dirty_price: Amount
    accrued: Amount


class BondQuote(Record, Generic[Amount]):
    """A bond's price, and the flat hazard rate and CDS par spread that go with it."""

    clean_price: Amount
    dirty_price: Amount
    accrued: Amount
    hazard_rate: Amount  # a fraction a year
    spread_bp: Amount  # of a standard CDS to the bond's maturity, on that hazard rate
    basis_bp: Amount | None  # the CDS-cash basis: the CDS spread less spread_bp; None if no CDS was given


@overload
def value_bond(
    bond: Bond[One], rates: RateCurve, credit: CreditCurve[One], *, recovery: Number | None = ...
) -> "BondValue[float]": ...
@overload
def value_bond(
    bond: "AnyBond", rates: RateCurve, credit: "OneOrMany", *, recovery: NumberOrMany | None = ...
) -> "BondValue[Floats]": ...
def value_bond(
    bond: "AnyBond", rates: RateCurve, credit: "OneOrMany", *, recovery: NumberOrMany | None = None
) -> "BondValue[Real]":
    """Price a bond on credit curves. On default it pays the curve's recovery, or `recovery`, times par."""
    terms = read_bond(bond)
    discounting, curves = read_market(rates, credit)
    check_names(terms.check_labels({"recovery": recovery}), "the curves are", curves.names)
    recoveries = curves._recovery if recovery is None else read_numbers("recovery", recovery, RECOVERY)
    shape = common_shape(
        {"bond": np.empty(terms.shape, bool), "credit": curves._hazards.name, "recovery": recoveries}
    )
    report(None, curves._hazards.beyond_survival("maturity", terms.maturity, curves._hazards.name))
    payments = Payments(terms, discounting)
    dirty = payments.dirty_price(curves._hazards, recoveries)
    return BondValue(*(shaped(shape, each) for each in (dirty - payments.accrued, dirty, payments.accrued)))


@overload
def quote_bond(
    bond: Bond[One],
    rates: RateCurve,
    *,
    clean_price: Number | None = ...,
    dirty_price: Number | None = ...,
    recovery: Number = ...,
    cds_spread_bp: Number | None = ...,
) -> "BondQuote[float]": ...
@overload
def quote_bond(bond: "AnyBond", rates: RateCurve, **given: NumberOrMany | None) -> "BondQuote[Floats]": ...
def quote_bond(  # type: ignore[misc]
    bond: "AnyBond",
    rates: RateCurve,
    *,
    clean_price: NumberOrMany | None = None,
    dirty_price: NumberOrMany | None = None,
    recovery: NumberOrMany = DEFAULT_RECOVERY,
    cds_spread_bp: NumberOrMany | None = None,
) -> "BondQuote[Real]":
    """Find the flat hazard rate and the spread that a bond's price implies, and the CDS-cash basis.

    A long bond with a low coupon may be worth less than its recovery even with no risk. Default then helps
    its holder, and a price above the riskless one implies a high hazard rate. Lower the recovery for it.

    Args:
        clean_price, dirty_price: one of them, in percent of par.
        recovery: of par, as a fraction.
        cds_spread_bp: the CDS par spread, such as `credit.par_spread_bp(bond.maturity)`.
    """
    terms, discounting = read_bond(bond), read_rate_curve(rates)
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    terms.check_labels({field: price, "recovery": recovery, "cds_spread_bp": cds_spread_bp})
    given, recoveries = read_numbers(field, price, _PRICE), read_numbers("recovery", recovery, RECOVERY)
    cds = None if cds_spread_bp is None else read_numbers("cds_spread_bp", cds_spread_bp, SPREAD)
    shape = common_shape(
        {"bond": np.empty(terms.shape, bool), field: given, "recovery": recoveries, "cds_spread_bp": cds}
    )
    payments = Payments(terms, discounting)
    dirty = np.broadcast_to(given + payments.accrued if field == "clean_price" else given, shape)

    def excess(hazard: Real) -> Floats:
        return np.asarray(payments.dirty_price(Hazards.flat(discounting._day, hazard), recoveries) - dirty)

    trials = np.array([excess(hazard) for hazard in _TRIAL_HAZARDS])
    trials[0] = np.where(np.abs(trials[0]) < 1e-11, 0, trials[0])  # the riskless price, up to rounding
    crossed = np.sign(trials[1:]) != np.sign(trials[0])
    reach = given, given + trials.min(axis=0), given + trials.max(axis=0)
    report(None, Fault(field, ~crossed.any(axis=0), _unreachable, reach, NoSolutionError))
    first = crossed.argmax(axis=0)
    hazard = np.where(trials[0] == 0, 0, find_roots(excess, _TRIAL_HAZARDS[first], _TRIAL_HAZARDS[first + 1]))

    swap = checked_trades(Contract(to_dates(terms.maturity), 0), discounting)
    implied = Hazards.flat(discounting._day, hazard)
    spread_bp = par_spread_bp(implied.legs(swap.groups, swap.group, implied.name), recoveries)
    return BondQuote(
        clean_price=shaped(shape, dirty - payments.accrued),
        dirty_price=shaped(shape, dirty),
        accrued=shaped(shape, payments.accrued),
        hazard_rate=shaped(shape, hazard),
        spread_bp=shaped(shape, spread_bp),
        basis_bp=None if cds is None else shaped(shape, cds - spread_bp),
    )


def _unreachable(price: float, low: float, high: float) -> str:
    return f"is {shown(price)}, which no hazard rate gives; the reachable range is {low:.4f} to {high:.4f}"
