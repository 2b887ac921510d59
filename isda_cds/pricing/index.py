"""An index from its members: its intrinsic value, and the basis to its traded quote."""

from typing import Generic, overload

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.arrays import plain
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._types import Amount, Floats, Many, Number, NumberOrMany, One, Real, Record, Size, TruthOrMany
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.members import read_weights, value_members
from isda_cds.pricing.quote import Quote, quote
from isda_cds.pricing.valuation import Valuation


class Basis(Record, Generic[Amount]):
    """The traded index less its intrinsic value, in points upfront and in basis points of spread."""

    points: Amount
    spread_bp: Amount


class Intrinsic(Quote[Size]):
    """The quote of an index at the sum of its members' upfronts. `intrinsic` makes it.

    Fields named `member_` have the members on their last axis, with 0 for those that have defaulted.
    """

    _rates: RateCurve
    _shares: Floats
    _living: Valuation[Many]

    def __init__(
        self, index: "Contract[Size]", rates: RateCurve, shares: Floats, living: Valuation[Many]
    ) -> None:
        points = plain(living.points_upfront @ shares[shares > 0])
        quoted = quote(index, rates, points_upfront=points, model=living.model)
        self.__dict__.update(vars(quoted), _rates=rates, _shares=shares, _living=living)

    def _weighted(self, of_living: Floats) -> Floats:
        """Spread a figure of the living members over all members, each times its share."""
        alive = self._shares > 0
        result = np.zeros(self.shape + alive.shape)
        result[..., alive] = of_living * self._shares[alive]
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
        return self._out(self._weighted(self._living.par_spread_bp).sum(axis=-1))

    @number_figure
    def duration_weighted_spread_bp(self) -> Real:
        """The members' par spreads averaged by weight times risky annuity."""
        living = self._living
        premium = self._weighted(living.par_spread_bp * living.risky_annuity).sum(axis=-1)
        return self._out(premium / self._weighted(living.risky_annuity).sum(axis=-1))

    @lazy
    def member_spread_dv01(self) -> Floats:
        """The change in the index's principal when one member's quotes widen by a basis point."""
        return self._amounts(self._living.risk().spread_dv01)

    @lazy
    def member_spread_dv01_share(self) -> Floats:
        """Each member's fraction of the sum of `member_spread_dv01`."""
        each = self._weighted(self._living.risk().spread_dv01)
        shares: Floats = each / each.sum(axis=-1, keepdims=True)
        return read_only(shares)

    @lazy
    def member_jump_to_default(self) -> Floats:
        """The holder's gain if that member defaulted now."""
        return self._amounts(self._living.default_exposure)

    @overload
    def basis(
        self: "Intrinsic[One]",
        *,
        spread_bp: Number | None = ...,
        points_upfront: Number | None = ...,
        price: Number | None = ...,
    ) -> "Basis[float]": ...
    @overload
    def basis(
        self,
        *,
        spread_bp: NumberOrMany | None = ...,
        points_upfront: NumberOrMany | None = ...,
        price: NumberOrMany | None = ...,
    ) -> "Basis[Floats]": ...
    def basis(
        self,
        *,
        spread_bp: NumberOrMany | None = None,
        points_upfront: NumberOrMany | None = None,
        price: NumberOrMany | None = None,
    ) -> "Basis[Real]":
        """Return a traded quote less the intrinsic one. It is positive when the index trades wider."""
        traded = quote(
            self.contract,
            self._rates,
            spread_bp=spread_bp,
            points_upfront=points_upfront,
            price=price,
            model=self.model,
        )
        if spread_bp is not None:
            warn_of_fractions("spread_bp", traded.spread_bp)
        return Basis(traded.points_upfront - self._points, traded.spread_bp - self._spread_bp)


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
    shares = read_weights(index, members, weights, defaulted)
    return Intrinsic(index, rates, shares, value_members(index, rates, members, shares, model))
