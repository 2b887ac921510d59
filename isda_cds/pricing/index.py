"""An index from its members: their weights, its intrinsic value, and the basis to its traded quote."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypedDict, overload

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.arrays import as_array, plain, shared_index
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.status import warn_of_fractions
from isda_cds._inputs.values import Range, exactly_one, instance, read_numbers
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY
from isda_cds._types import (
    Amount,
    Floats,
    Ints,
    Many,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Real,
    Record,
    Shape,
    Size,
    TruthOrMany,
)
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve, one_day
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.hazards import Hazards, points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import Quote, quote
from isda_cds.pricing.valuation import Valuation, value
from isda_cds.report.frames import Rows, TupleResult

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Traded(TypedDict, Generic[NumberT], total=False):
        spread_bp: NumberT | None
        points_upfront: NumberT | None
        price: NumberT | None


_MAX_SCALE = 1e4
_MATCHED = 1e-13  # points upfront; the legs' rounding error
WEIGHT = Range(0, 1, "a weight is a fraction from 0 to 1", True)
WEIGHT_TOLERANCE = 1e-6
_FACTOR_ROUNDING = 1e-4


class _Basis(Record, Generic[Amount]):
    points: Amount
    spread_bp: Amount


class Basis(_Basis[Amount], TupleResult):  # type: ignore[misc]
    """The traded index less its intrinsic value, in points upfront and in basis points of spread."""

    _FIELDS = _Basis._fields


class Intrinsic(Quote[Size]):
    """An index priced at the weighted sum of its members' upfronts. `intrinsic` makes it.

    Its `risk` moves every member's quotes and solves their curves again.
    Fields named `member_` have the members on their last axis, with 0 for those that have defaulted.
    """

    _rates: RateCurve
    _members: CreditCurve[Many]
    _shares: Floats
    _constituents: Valuation[Many]

    def __init__(
        self, index: Contract, rates: RateCurve, members: CreditCurve, shares: Floats, model: Model | None
    ) -> None:
        constituents = _value_members(index, rates, members, shares, model)
        points = plain(constituents.points_upfront @ shares[shares > 0])
        self.__dict__.update(vars(quote(index, rates, points_upfront=points, model=constituents.model)))
        self.__dict__.update(_rates=rates, _members=members, _shares=shares, _constituents=constituents)

    def _take(self, rows: Rows) -> "Intrinsic":
        return Intrinsic(rows(self.contract), self._rates, self._members, self._shares, self.model)

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        averages = "average_spread_bp", "duration_weighted_spread_bp"
        return self.shape, super()._table()[1] | {name: getattr(self, name) for name in averages}

    def _points_under(self, shock: Shock) -> Real:
        return np.asarray(self._weighted(np.asarray(self._constituents._points_under(shock))).sum(axis=-1))

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        return Figures._changes(self, bumps)  # a quote's own method would move the index's flat spread

    def _weighted(self, of_constituents: Floats) -> Floats:
        """Multiply each member's figure by its weight, and insert 0 for the members that have defaulted."""
        alive = self._shares > 0
        result = np.zeros(self.shape + alive.shape)
        result[..., alive] = of_constituents * self._shares[alive]
        return result

    def _amounts(self, per_unit: Floats) -> Floats:
        return read_only(self._weighted(per_unit) * np.asarray(self._size, np.float64)[..., None])

    @lazy
    def member_weights(self) -> Floats:
        """Each member's share of the notional in force."""
        return read_only(self._shares)

    @number_figure
    def average_spread_bp(self) -> Real:
        """The members' par spreads averaged by weight alone, which overstates the intrinsic spread."""
        return self._out(self._weighted(self._constituents.par_spread_bp).sum(axis=-1))

    @number_figure
    def duration_weighted_spread_bp(self) -> Real:
        """The members' par spreads averaged by weight times risky annuity."""
        constituents = self._constituents
        premium = self._weighted(constituents.par_spread_bp * constituents.risky_annuity).sum(axis=-1)
        return self._out(premium / self._weighted(constituents.risky_annuity).sum(axis=-1))

    @lazy
    def member_spread_dv01(self) -> Floats:
        """The change in the index's principal when one member's quotes widen by a basis point."""
        return self._amounts(self._constituents.risk().spread_dv01)

    @lazy
    def member_spread_dv01_share(self) -> Floats:
        """Each member's fraction of the sum of `member_spread_dv01`."""
        each = self._weighted(self._constituents.risk().spread_dv01)
        return read_only(np.asarray(each / each.sum(axis=-1, keepdims=True)))

    @lazy
    def member_jump_to_default(self) -> Floats:
        """The holder's gain if that member defaulted now."""
        return self._amounts(self._constituents.default_exposure)

    @overload
    def basis(self: "Intrinsic[One]", **traded: "Unpack[_Traded[Number]]") -> "Basis[float]": ...
    @overload
    def basis(self, **traded: "Unpack[_Traded[NumberOrMany]]") -> "Basis[Floats]": ...
    def basis(
        self,
        *,
        spread_bp: NumberOrMany | None = None,
        points_upfront: NumberOrMany | None = None,
        price: NumberOrMany | None = None,
    ) -> "Basis[Real]":
        """Return a traded quote less the intrinsic one. It is positive when the index trades wider."""
        given: dict[str, Any] = {"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price}
        traded = quote(self.contract, self._rates, model=self.model, **given)
        if spread_bp is not None:
            warn_of_fractions("spread_bp", traded.spread_bp)
        basis = Basis(traded.points_upfront - self._points, traded.spread_bp - self._spread_bp)
        return basis._holding(_picked_labels=traded._labels or self._labels)


def intrinsic(
    index: Contract[Size],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    defaulted: TruthOrMany | None = None,
    model: Model | None = None,
) -> Intrinsic[Size]:
    """Value an index as its members, each on its own curve and recovery, at the index's coupon and maturity.

    Args:
        members: one curve for each name.
        weights: fractions that add up to 1 or to the index's factor; equal if left out.
        defaulted: true for the members to leave out. A weight of 0 does the same.
        model: if left out, the one that the curves were bootstrapped with.
    """
    return Intrinsic(index, rates, members, read_weights(index, members, weights, defaulted), model)


class BasisScale(Record, Generic[Amount]):
    """The factor on the members' hazard rates that reprices each index contract, and the scaled curves."""

    epsilon: Amount
    curves: CreditCurve[Many]


def basis_scale(
    index: Contract,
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
    model = _value_members(index, rates, members, shares, model).model
    traded = quote(index, rates, spread_bp=spread_bp, points_upfront=points_upfront, price=price, model=model)
    if field == "spread_bp":
        warn_of_fractions(field, traded._spread_bp)
    trades, shape = traded._request.trades, traded.shape
    columns = trades.maturity, trades.group, traded._coupon_bp, traded._points
    maturities, groups, coupons_bp, targets = (np.broadcast_to(each, shape).ravel() for each in columns)
    if len(shape) > 1 or not 0 < len(np.unique(maturities)) == len(maturities):
        raise InputError.about("index", f"and {field} have shape {shape}; give one quote for each tenor")
    order, alive = np.argsort(maturities), np.flatnonzero(shares).astype(np.int32)
    cut = members._hazards.cut_at(maturities[order][:-1])
    pool = MemberHazards(cut, alive[None], members.recovery[alive], shares[alive])
    tenors = IndexTenors(trades.groups, groups[order], maturities[order], coupons_bp[order])
    scaled, (found,) = pool.scaled(tenors, targets[None, order])
    if np.isnan(found).any():
        at = int(np.isnan(found).argmax())
        low, high = (pool.points(tenors, np.nan_to_num([found], nan=end), at)[0] for end in (0, _MAX_SCALE))
        asked = f"{field} for {to_date(tenors.maturity[at])} means {targets[order[at]]:.6f} points upfront"
        why = f"which no scale gives; the members give from {low:.6f} to {high:.6f} points"
        raise NoSolutionError(f"{asked}, {why}", field=field)
    epsilon, days = found[np.argsort(order)], np.union1d(members._days, maturities).astype(np.int32)
    return BasisScale(plain(read_only(epsilon.reshape(shape))), members._with_hazards(scaled, days))


class IndexTenors(NamedTuple):
    """An index's quoted contracts, by ascending maturity."""

    groups: Groups
    group: Ints
    maturity: Ints
    coupon_bp: Floats


class MemberHazards(NamedTuple):
    """An index's members in one or more markets. `hazards` holds one market's curves after another's."""

    hazards: Hazards  # with a segment that ends at each of the index's maturities but the last
    name: Ints  # (markets, members that have weight): their positions in `hazards`
    recovery: Floats
    shares: Floats

    def scaled(self, tenors: IndexTenors, points: Floats) -> tuple[Hazards, Floats]:
        """Return the curves that give the index its points, by market and tenor, and the factors that do so.

        Where there is no such factor, it and the hazard rates that it applies to are NaN.
        """
        epsilon = np.ones(points.shape)

        def excess_of(at: int, trial: Real) -> Floats:
            epsilon[:, at] = trial
            excess = self.points(tenors, epsilon, at) - points[:, at]
            return np.where(np.abs(excess) < _MATCHED, 0.0, excess)

        for at in range(len(tenors.maturity)):
            excess, high = functools.partial(excess_of, at), np.full(len(points), 2.0)
            while (is_short := (excess(high) < 0) & (high < _MAX_SCALE)).any():
                high[is_short] = np.minimum(2 * high[is_short], _MAX_SCALE)
            epsilon[:, at] = find_roots(excess, 0, high)
        return self._times(tenors, epsilon), epsilon

    def _times(self, tenors: IndexTenors, epsilon: Floats) -> Hazards:
        """Multiply the hazard rates by a factor for each market and tenor."""
        ends, rates = self.hazards.ends, self.hazards.rates
        tenor = np.searchsorted(tenors.maturity[:-1], np.append(ends, [LAST_DAY]))
        scaled = rates.reshape(len(epsilon), -1, len(tenor)) * epsilon.take(tenor, axis=1)[:, None]
        return self.hazards._replace(rates=scaled.reshape(rates.shape))

    def points(self, tenors: IndexTenors, epsilon: Floats, at: int) -> Floats:
        """Return the intrinsic points upfront of one tenor in each market, at these factors."""
        legs = self._times(tenors, epsilon).legs(tenors.groups, tenors.group[at], self.name)
        return points_of(legs, self.recovery, tenors.coupon_bp[at]) @ self.shares


def check_members(members: CreditCurve) -> None:
    instance("members", members, CreditCurve, "a CreditCurve with one curve for each name; see bootstrap")
    one_day("members", members)
    if not members.shape or not len(members):
        raise InputError(f"members has shape {members.shape}; it must be a list of curves", field="members")


def members_at_recovery(members: CreditCurve, recovery: Real | None) -> CreditCurve:
    """If the curves were given no recovery, solve them at the contracts'. All contracts must have the same one."""
    if recovery is None or not members._default_recovery or not np.size(recovery):
        return members
    if np.ptp(recovery):
        raise InputError.about("recovery", "differs among the contracts; pass recovery= to make the curves")
    return members._at_recovery(float(np.max(recovery)))


def _value_members(
    index: Contract, rates: RateCurve, members: CreditCurve[Many], shares: Floats, model: Model | None
) -> Valuation[Many]:
    """Value the index's terms, on a notional of 1, on each member that has not defaulted, along a new last axis."""
    if index._coupon_bp is None:
        raise InputError("coupon_bp is missing; an index has a fixed coupon", field="coupon_bp")
    maturity = value(index, rates, CreditCurve.flat(to_date(one_day("members", members)), 0)).maturity
    per_row = {name: getattr(index, name) for name in index._arrays} | {"maturity": maturity}
    as_columns: dict[str, Any] = {name: np.asarray(each)[..., None] for name, each in per_row.items()}
    as_columns.update(notional=1, side="buy", factor=1, name=None, red_code=None)
    contract = index.replace(**as_columns)._with(_series_index=None)
    # A member that has no curve at the default recovery may have one at the index's.
    status = members._at_recovery(contract._recovery).status
    if len(failed := np.argwhere((shares > 0) & (status != "ok"))):
        why = f"{status[tuple(failed[0])]}. If it has defaulted, pass defaulted="
        raise InputError(f"members[{failed[0, -1]}] has no curve: {why}", field="members")
    return value(contract, rates, members[shares > 0], model=model)


def read_weights(index: Contract, members: CreditCurve, weights: object, defaulted: object) -> Floats:
    """Return each member's share of the notional in force."""
    instance("index", index, Contract, "a Contract; see index_contract")
    check_members(members)
    check_names(shared_index({"weights": weights, "defaulted": defaulted}), "the members are", members.names)
    count = len(members)
    given = np.full(count, 1 / count) if weights is None else read_numbers("weights", weights, WEIGHT)
    gone = np.zeros(count, bool) if defaulted is None else as_array("defaulted", defaulted)
    if np.shape(given) != members.shape:
        raise InputError(f"weights must have a fraction for each of the {count} members", field="weights")
    if gone.shape != members.shape or not all(isinstance(each, bool) for each in gone.tolist()):
        raise InputError.about("defaulted", f"must be True or False for each of the {count} members")
    remaining = np.where(gone, 0, given)
    total, left = np.sum(given), remaining.sum()
    if abs(total - 1) > WEIGHT_TOLERANCE and not np.all(abs(left - index._factor) <= WEIGHT_TOLERANCE):
        raise InputError(f"weights add up to {total:.8g}, not to 1 or the index's factor", field="weights")
    if not left:
        raise InputError("defaulted leaves no member with any weight", field="defaulted")
    # A lower factor is allowed, because the table may leave out members that defaulted earlier.
    if (factor := np.max(index._factor, initial=0)) > left + _FACTOR_ROUNDING:
        raise InputError.about("factor", f"is {factor:.8g}, but these weights and defaults leave {left:.8g}")
    return np.asarray(remaining / left)
