"""An index from its members: intrinsic value, basis, and the scaling that closes the basis."""

from typing import Any, NamedTuple

import numpy as np

from isda_cds._frozen import lazy, read_only
from isda_cds._inputs.arrays import as_array, shared_index
from isda_cds._inputs.choices import exactly_one, instance
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.numbers import Range, read_numbers
from isda_cds._kernel.native import Floats
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.hazards import points_upfront as _points
from isda_cds.curves.nodes import plain
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import Quote, quote
from isda_cds.pricing.value import Valuation, value

_WEIGHT = Range(0, 1, "a weight is a fraction from 0 to 1", True)
_WEIGHT_TOLERANCE = 1e-6
_FACTOR_ROUNDING = 1e-4
_MAX_SCALE = 1e4


class Basis(NamedTuple):
    """The traded index less its intrinsic value, in points upfront and in basis points of spread."""

    points: Any
    spread_bp: Any


class BasisScale(NamedTuple):
    """The power of the members' survival that reprices each index contract, and the curves so scaled."""

    epsilon: Any
    curves: CreditCurve


class Intrinsic(Quote):
    """The quote of an index at the sum of its members' upfronts. `intrinsic` makes it.

    Fields named `member_` have the members on their last axis, with 0 for those that have defaulted.

    Attributes:
        member_weights: each member's share of the notional in force.
    """

    member_weights: Floats
    _members: Valuation  # the living ones, on a notional of 1

    @lazy
    def average_spread_bp(self) -> Any:
        """The members' par spreads averaged by weight alone, which overstates the intrinsic spread."""
        return self._out(self._weighted(self._members.par_spread_bp).sum(axis=-1))

    @lazy
    def duration_weighted_spread_bp(self) -> Any:
        """The members' par spreads averaged by weight times risky annuity."""
        durations = self._weighted(self._members.risky_annuity)
        return self._out(
            self._weighted(self._members.par_spread_bp * self._members.risky_annuity).sum(axis=-1)
            / durations.sum(axis=-1)
        )

    @lazy
    def member_spread_dv01(self) -> Any:
        """The change in the index's principal when one member's quotes widen by a basis point."""
        return self._amounts(self._members.risk().spread_dv01)

    @lazy
    def member_spread_dv01_share(self) -> Any:
        """Each member's fraction of the sum of `member_spread_dv01`."""
        each = self._weighted(self._members.risk().spread_dv01)
        return read_only(each / each.sum(axis=-1, keepdims=True))

    @lazy
    def member_jump_to_default(self) -> Any:
        """The holder's gain if that member defaulted now."""
        return self._amounts(self._members.default_exposure)

    def basis(self, *, spread_bp: Any = None, points_upfront: Any = None, price: Any = None) -> Basis:
        """Return a traded quote less the intrinsic one. It is positive when the index trades wider."""
        rates = self._members._rates
        traded = quote(
            self.contract,
            rates,
            spread_bp=spread_bp,
            points_upfront=points_upfront,
            price=price,
            model=self.model,
        )
        return Basis(traded.points_upfront - self.points_upfront, traded.spread_bp - self.spread_bp)

    def _weighted(self, of_living: Any) -> Any:
        living = self.member_weights > 0
        result = np.zeros(self.shape + living.shape)
        result[..., living] = of_living * self.member_weights[living]
        return result

    def _amounts(self, per_unit: Any) -> Any:
        return read_only(self._weighted(per_unit) * np.asarray(self._size)[..., None])


def intrinsic(
    index: Contract,
    rates: RateCurve,
    members: CreditCurve,
    weights: Any = None,
    *,
    defaulted: Any = None,
    model: Model | None = None,
) -> Intrinsic:
    """Value an index as its members, each on its own curve and recovery, at the index's coupon and maturity.

    Args:
        members: one curve for each name.
        weights: fractions that add up to 1 or to the index's factor; equal if left out.
        defaulted: true for the members to leave out. A weight of 0 does the same.
        model: if left out, the one that the curves were bootstrapped with.
    """
    shares = _read_weights(index, members, weights, defaulted)
    living = _value_members(index, rates, members, shares, model)
    points = plain(living.points_upfront @ shares[shares > 0])
    result = Intrinsic.__new__(Intrinsic)
    result.__dict__.update(quote(index, rates, points_upfront=points, model=living.model).__dict__)
    result.__dict__.update(member_weights=read_only(shares), _members=living)
    return result


def basis_scale(
    index: Contract,
    rates: RateCurve,
    members: CreditCurve,
    weights: Any = None,
    *,
    spread_bp: Any = None,
    points_upfront: Any = None,
    price: Any = None,
    defaulted: Any = None,
    model: Model | None = None,
) -> BasisScale:
    """Find the factor on all members' hazard rates at which the intrinsic value is the traded quote.

    With several tenors and a quote for each, there is one factor for each, in the same order. It applies
    from the maturity before up to its own, and the last one from there on. The rest is as in `intrinsic`.
    """
    quoted = {"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price}
    field, _ = exactly_one(quoted)
    shares = _read_weights(index, members, weights, defaulted)
    living = _value_members(index, rates, members, shares, model)
    traded = quote(index, rates, model=living.model, **quoted)
    maturities = np.ravel(np.broadcast_to(traded._maturity, traded.shape))
    if len(traded.shape) > 1 or not 0 < len(np.unique(maturities)) == len(maturities):
        raise InputError(
            f"index and {field} have shape {traded.shape}; give one quote for each of some different tenors"
        )
    order = np.argsort(maturities)
    cut = members._hazards.cut_at(maturities[order][:-1])
    stretch = order[np.append(np.searchsorted(maturities[order][:-1], cut.ends), len(order) - 1)]
    epsilon = np.ones(len(order))
    alive = np.flatnonzero(shares)

    def scaled() -> Hazards:
        return cut._replace(rates=cut.rates * epsilon[stretch])

    for at in order:
        group, coupon_bp, target = (
            np.broadcast_to(each, maturities.shape)[at]
            for each in (traded._deals.group, traded._coupon_bp, traded._points)
        )

        def excess(
            trial: Any, at: Any = at, group: Any = group, coupon_bp: Any = coupon_bp, target: Any = target
        ) -> Any:
            epsilon[at] = trial
            legs = scaled().legs(traded._deals.groups, group, alive)
            return _points(*legs, members.recovery[alive], coupon_bp) @ shares[alive] - target

        high = next((trial for trial in 2.0 ** np.arange(1, 14) if excess(trial) > 0), _MAX_SCALE)
        found = find_roots(excess, 0, high)
        if np.isnan(found):
            low, high = (target + excess(end) for end in (0, _MAX_SCALE))
            raise NoSolutionError(
                f"{field} for {to_date(maturities[at])} means {target:.6f} points upfront, which no scale gives; "
                f"the members reach from {low:.6f} to {high:.6f} points"
            )
        epsilon[at] = found
    days = np.union1d(members._days, maturities).astype(np.int32)
    curves = members._with(scaled(), days, members.recovery)
    return BasisScale(plain(read_only(epsilon.reshape(traded.shape))), curves)


def _value_members(
    index: Contract, rates: RateCurve, members: CreditCurve, shares: Floats, model: Model | None
) -> Valuation:
    """Value the index's terms on each living member, along a new last axis."""
    terms = value(index, rates, CreditCurve.flat(members.trade_date, 0))
    for at in np.flatnonzero((shares > 0) & (members.status != "ok"))[:1]:
        raise InputError(
            f"members[{at}] has no curve: {members.status[at]}. If it has defaulted, pass defaulted="
        )
    if index.coupon_bp is None:
        raise InputError("coupon_bp is missing; an index has a fixed coupon")
    maturity, coupon_bp, start = (
        np.asarray(each)[..., None] for each in (terms.maturity, index.coupon_bp, index.start)
    )
    contract = Contract(maturity, coupon_bp, 1, start=start, convention=index.convention)
    return value(contract, rates, members[shares > 0], model=model)


def _read_weights(index: Contract, members: CreditCurve, weights: Any, defaulted: Any) -> Floats:
    """Return each member's share of the notional in force."""
    instance("index", index, Contract, "a Contract; see index_contract")
    instance("members", members, CreditCurve, "a CreditCurve with one curve for each name; see bootstrap")
    if not members.shape or not len(members):
        raise InputError(f"members has shape {members.shape}; bootstrap a table of (names, tenors)")
    check_names(shared_index({"weights": weights, "defaulted": defaulted}), "the members are", members.names)
    given = (
        np.ones(len(members)) / len(members) if weights is None else read_numbers("weights", weights, _WEIGHT)
    )
    gone = np.zeros(len(members), bool) if defaulted is None else as_array("defaulted", defaulted)
    for field, column in (("weights", given), ("defaulted", gone)):
        if np.shape(column) != members.shape:
            raise InputError(
                f"{field} has shape {np.shape(column)}; give one for each of the {len(members)} members"
            )
    if not all(isinstance(each, bool) for each in gone.tolist()):
        raise InputError("defaulted must hold True or False for each member")
    living = np.where(gone, 0, given)
    left = living.sum()
    if abs(given.sum() - 1) > _WEIGHT_TOLERANCE and not np.all(
        np.abs(left - index.factor) <= _WEIGHT_TOLERANCE
    ):
        raise InputError(
            f"weights add up to {given.sum():.8g}; they must add up to 1, or to the index's factor"
        )
    if not left:
        raise InputError("defaulted leaves no member with any weight")
    # A lower factor is no contradiction: the table may leave out members that defaulted earlier.
    if (factor := np.max(index.factor, initial=0)) > left + _FACTOR_ROUNDING:
        raise InputError(
            f"factor is {factor:.8g}, but members have defaulted; by these weights it is {left:.8g}"
        )
    return np.asarray(living / left)
