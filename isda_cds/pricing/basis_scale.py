"""Scaling the members' curves until an index's intrinsic value is its traded quote."""

import functools
from typing import TYPE_CHECKING, Generic

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import plain
from isda_cds._inputs.choices import exactly_one
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._types import Amount, Many, NumberOrMany, Real, Record, TruthOrMany
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Hazards, points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.members import members_at_recovery, read_weights, value_members
from isda_cds.pricing.quote import quote

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract

_MAX_SCALE = 1e4


class BasisScale(Record, Generic[Amount]):
    """The power of the members' survival that reprices each index contract, and the curves so scaled."""

    epsilon: Amount
    curves: CreditCurve[Many]


def basis_scale(
    index: "AnyContract",
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    defaulted: TruthOrMany | None = None,
    model: Model | None = None,
) -> "BasisScale[Real]":
    """Find the factor on all members' hazard rates at which the intrinsic value is the traded quote.

    With several tenors and a quote for each, there is one factor for each, in the same order. It applies
    from the maturity before up to its own, and the last one from there on. The rest is as in `intrinsic`.
    """
    field, _ = exactly_one({"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price})
    shares = read_weights(index, members, weights, defaulted)
    members = members_at_recovery(members, index._recovery)
    model = value_members(index, rates, members, shares, model).model
    traded = quote(index, rates, spread_bp=spread_bp, points_upfront=points_upfront, price=price, model=model)
    if field == "spread_bp":
        warn_of_fractions(field, traded._spread_bp)
    deals, shape, credit = traded._request.trades, traded._request.shape, members
    maturities, groups, coupons_bp, targets = (
        np.broadcast_to(each, shape).ravel()
        for each in (deals.maturity, deals.group, traded._coupon_bp, traded._points)
    )
    if len(shape) > 1 or not 0 < len(np.unique(maturities)) == len(maturities):
        raise InputError(
            f"index and {field} have shape {shape}; give one quote for each of some different tenors"
        )
    order = np.argsort(maturities)
    cut = credit._hazards.cut_at(maturities[order][:-1])
    stretch = order[np.append(np.searchsorted(maturities[order][:-1], cut.ends), len(order) - 1)]
    epsilon = np.ones(len(order))
    alive = np.flatnonzero(shares).astype(np.int32)

    def scaled() -> Hazards:
        return cut._replace(rates=cut.rates * epsilon[stretch])

    def excess_of(at: int, trial: Real) -> float:
        epsilon[at] = trial
        legs = scaled().legs(deals.groups, groups[at], alive)
        return float(points_of(legs, members.recovery[alive], coupons_bp[at]) @ shares[alive] - targets[at])

    for at in order.tolist():
        excess = functools.partial(excess_of, at)
        high = next((trial for trial in 2.0 ** np.arange(1, 14) if excess(trial) > 0), _MAX_SCALE)
        found = find_roots(excess, 0, high)
        if np.isnan(found):
            low, high = (targets[at] + excess(end) for end in (0, _MAX_SCALE))
            raise NoSolutionError(
                f"{field} for {to_date(maturities[at])} means {targets[at]:.6f} points upfront, which no scale "
                f"gives; the members reach from {low:.6f} to {high:.6f} points"
            )
        epsilon[at] = found
    days = np.union1d(credit._days, maturities).astype(np.int32)
    return BasisScale(plain(read_only(epsilon.reshape(shape))), credit._with_hazards(scaled(), days))
