"""One credit curve from the prices of an issuer's bonds."""

import functools
import math

import numpy as np

from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.status import raise_first, shown
from isda_cds._inputs.values import (
    DEFAULT_RECOVERY,
    RECOVERY,
    exactly_one,
    instance,
    read_number,
    read_numbers,
)
from isda_cds._kernel.bonds import Bonds
from isda_cds._limits import MAX_CURVE_DATES
from isda_cds._types import Floats, Number, NumberOrMany, One, Real
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.nodes import node_order
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.bond import Bond
from isda_cds.pricing.bond_value import PRICE, trial_hazards

_TRIALS = 400
_ROUNDING = 1e-9  # in percent of par; a price this near to that of a hazard rate of 0 gets 0


def bootstrap_bonds(
    rates: RateCurve,
    bonds: Bond,
    *,
    clean_price: NumberOrMany | None = None,
    dirty_price: NumberOrMany | None = None,
    recovery: Number = DEFAULT_RECOVERY,
) -> CreditCurve[One]:
    """Build the credit curve that reprices an issuer's bonds, with a node at each maturity.

    The hazard rate is flat between maturities. Where two rates give a bond's price, the lower is taken.

    Args:
        bonds: one `Bond` with a list of maturities, in any order, and no maturity twice.
        clean_price, dirty_price: one of them, for each bond, in percent of par.
        recovery: the fraction of par that a default pays.

    Raises:
        NoSolutionError: after the shorter bonds, no hazard rate gives a bond's price.
    """
    read_rate_curve(rates)
    instance("bonds", bonds, Bond, "one Bond with a list of maturities, such as Bond(maturities, coupons)")
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    labelled = bonds._check_labels({field: price})
    prices, paid = (
        np.atleast_1d(read_numbers(field, price, PRICE)),
        read_number("recovery", recovery, RECOVERY),
    )
    if prices.ndim > 1 or not prices.size or prices.shape != (bonds.shape or (1,)):
        raise InputError(
            f"bonds has shape {bonds.shape} and {field} has {prices.shape}; give one issuer's bonds as a list, "
            "and a price for each",
            field=field,
        )
    faults = [*bonds._faults]
    bonds._check_dates(rates._day, faults)
    raise_first(faults)
    days, coupons = (np.broadcast_to(each, prices.shape) for each in (bonds._maturity, bonds._coupon))
    order = node_order("maturity", days, rates._day, MAX_CURVE_DATES)
    ends, solved, trials = days[order].astype(np.int32), np.empty(0), trial_hazards(_TRIALS)
    for at in order.tolist():
        bond = bonds._on(rates, paid)._replace(maturity=int(days[at]), coupon=float(coupons[at]))
        earlier = Hazards(rates._day, ends[: len(solved)], solved)
        excess = functools.partial(_excess, bond, earlier, prices[at], field == "dirty_price")
        # A long bond's price may fall and then rise again, so bracket the first crossing.
        gaps = excess(trials)
        first = int(np.argmax(np.sign(gaps) != np.sign(gaps[0])))
        if abs(gaps[0]) < _ROUNDING:
            solved = np.append(solved, 0)
        elif first:
            solved = np.append(solved, find_roots(excess, trials[first - 1], trials[first]))
        else:
            label = "" if labelled is None else f"{labelled.labels[at]}, "
            which = f"{field}[{at}] ({label}the {100 * coupons[at]:g}% bond of {to_date(days[at])})"
            raise NoSolutionError(f"{which} {_out_of_reach(prices[at], gaps, len(solved))}", field=field)
    curve = CreditCurve.from_hazard_rates(rates.trade_date, to_dates(ends), solved, recovery=paid)
    return curve._with(_rates=rates)


def _excess(bond: Bonds, earlier: Hazards, price: float, is_dirty: bool, trials: Real) -> Floats:
    """Return how far the bond's price is above `price`, for each trial rate after the earlier maturities."""
    table = np.empty((np.size(trials), len(earlier.rates) + 1))
    table[:, :-1], table[:, -1] = earlier.rates, trials
    curves = earlier._replace(rates=table)
    clean, accrued = bond.prices(curves.name.shape, curves.nodes(), curves.name)
    return np.reshape((clean + accrued if is_dirty else clean) - price, np.shape(trials))


def _out_of_reach(price: float, gaps: Floats, shorter_bonds: int) -> str:
    """The bound is rounded towards the valid side, so that it works when typed back."""
    if gaps[0] < 0:
        bound = f"highest that works is {math.floor((price + gaps.max()) * 1e6) / 1e6:.6f}"
    else:
        bound = f"lowest that works is {math.ceil((price + gaps.min()) * 1e6) / 1e6:.6f}"
    after = " after the shorter bonds" if shorter_bonds else ""
    return f"is {shown(price)}, which no hazard rate gives{after}; the {bound}"
