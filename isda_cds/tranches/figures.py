"""The figures and the risks that tranches and baskets have in common."""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.status import Fault, failed_rows, report
from isda_cds._inputs.values import COUPON, read_number
from isda_cds._kernel.columns import encode
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.memory import Scalar
from isda_cds._kernel.pools import MAX_CORRELATION
from isda_cds._types import (
    Bools,
    Floats,
    Indices,
    Ints,
    Number,
    Real,
    Size,
)
from isda_cds.curves.hazards import Legs, par_spread_bp, points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.figures import Amounts
from isda_cds.pricing.risk import Risks
from isda_cds.pricing.trades import PricingRequest
from isda_cds.report.frames import Rows
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.payoffs import MemberPaths, Paths, Payoff
from isda_cds.tranches.pool import PoolMarket, Settings, Widened, open_market

Kind = TypeVar("Kind", bound=Payoff, covariant=True)
_ARBITRAGE = 1e-6
_CORRELATION_STEP = 0.01
LABELS = {
    "spread_dv01": ("Spread DV01", ",.2f"),
    "delta": ("Delta", ".4f"),
    "correlation_risk": ("Correlation risk (1%)", ",.2f"),
}


class DistinctRows(NamedTuple):
    """Rows that differ only in their coupon, notional or side are priced once."""

    of_row: Ints  # in the call's shape
    group: Indices
    columns: Floats  # (columns, distinct rows)


def distinct_rows(
    request: PricingRequest, columns: Sequence[Real], harmless: Sequence[float]
) -> DistinctRows:
    """Find the distinct rows. Failed rows may hold any number, so they are priced on `harmless` values."""
    table = np.empty((*request.shape, len(columns) + 1))
    for at, column in enumerate((request.trades.group, *columns)):
        table[..., at] = column
    if request.faults:
        table[failed_rows(request.faults, request.shape), 1:] = harmless
    width = table.shape[-1]
    codes, rows = encode(table.view(f"V{8 * width}")[..., 0])
    found = rows.view(np.float64).reshape(-1, width).T
    return DistinctRows(codes, found[0].astype(np.intp), found[1:])


class PoolValue(Amounts[Size], Generic[Kind, Size]):
    """What tranches and baskets have in common. Points and legs are per unit of outstanding notional."""

    _market: PoolMarket
    _rows: DistinctRows
    _payoff: Kind
    _outstanding: Real
    _paths: Paths
    _legs: Legs
    _spread_bp: Real

    def __init__(self, market: PoolMarket, rows: DistinctRows, payoff: Kind, outstanding: Real) -> None:
        fields = self.__dict__
        fields.update(_market=market, _request=market.request, _rows=rows, _payoff=payoff)
        fields["_outstanding"] = self._out(outstanding) if self._request.faults else outstanding
        fields["_paths"] = payoff.paths(market.copula, self._place)
        fields["_legs"] = self._legs_of(self._paths)
        fields["_spread_bp"] = par_spread_bp(self._legs, 0)
        coupon_bp = self._request.trades.contract._coupon_bp
        if coupon_bp is None:
            coupon_bp = np.where(self._request.trades.per_row(self._dates.periods) > 0, self._spread_bp, 0.0)
        fields["_coupon_bp"] = self._out(coupon_bp) if self._request.faults else coupon_bp
        fields["_points"] = points_upfront(self._legs, 0, self._coupon_bp)

    @lazy
    def _place(self) -> Indices:
        return self._market.grid.place[self._rows.group]

    @lazy
    def _dates(self) -> GroupDates:
        return self._market.dates

    @lazy
    def _size(self) -> Real:
        contract = self._request.trades.contract
        return contract._side * self._out(contract._notional) * self._outstanding

    def _market_for(self, rows: Rows) -> PoolMarket:
        """Return the market that prices only some rows."""
        request = self._request
        settings = Settings(self.model, "raise" if request.raises else "nan", request.threads)
        return open_market(rows(self.contract), self._market.pool, rows.shape, rows(request.faults), settings)

    def _annuity(self) -> Real:
        return self._legs.annuity

    def _protection(self) -> Real:
        return self._legs.protection

    def _per_row(self, of_distinct: NDArray[Scalar]) -> NDArray[Scalar]:
        return np.asarray(of_distinct[self._rows.of_row])

    def _legs_of(self, paths: Paths) -> Legs:
        """Return the legs in the call's shape, with the members along a last axis if the paths have them."""
        return Legs(*map(self._per_row, self._market.grid.legs(self._rows.group, paths)))

    def _points_at(self, payoff: Payoff, copula: Copula) -> Floats:
        return points_upfront(self._legs_of(payoff.paths(copula, self._place)), 0, self._coupon_bp)

    def _expected_loss(self) -> Floats:
        return self._per_row(self._paths.lost[:, -1])

    def _arbitrage(self) -> Bools:
        """Whether the expected loss ever falls, from 0 on the trade date, or passes the whole notional."""
        lost = self._paths.lost
        impossible = (np.maximum.accumulate(lost, axis=1) - lost > _ARBITRAGE) | (lost > 1 + _ARBITRAGE)
        return np.where(self._failed, False, impossible.any(axis=1).take(self._rows.of_row))

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points."""
        return self._out(self._spread_bp)

    @number_figure
    def expected_loss(self) -> Real:
        """Up to the maturity, undiscounted, as a fraction of the notional that is outstanding today."""
        return self._out(self._expected_loss())

    def risk(self, index_coupon_bp: Number | None = None) -> "TrancheRisk[Size]":
        """Return the risks. Delta is to an index at `index_coupon_bp`, or if left out at the contract's coupon."""
        coupon_bp = (
            None if index_coupon_bp is None else read_number("index_coupon_bp", index_coupon_bp, COUPON)
        )
        return TrancheRisk(self, coupon_bp)


class TrancheRisk(Risks[Size]):
    """The risks of tranches or baskets: changes in the holder's principal, with the correlations held.

    Fields named `member_` have the members on their last axis, with 0 for those that have no weight.
    """

    _LABELS = LABELS
    _priced: "PoolValue[Payoff, Any]"
    _market: PoolMarket
    _index_coupon_bp: Real

    def __init__(self, priced: "PoolValue[Payoff, Any]", index_coupon_bp: Real | None = None) -> None:
        coupon_bp = priced._coupon_bp if index_coupon_bp is None else index_coupon_bp
        self.__dict__.update(_priced=priced, _market=priced._market, _index_coupon_bp=coupon_bp)

    @number_figure
    def spread_dv01(self) -> Real:
        """For every quote of every member one basis point wider, with the curves solved again."""
        self._check_solved("spread_dv01")
        return self._spread_dv01()

    @number_figure
    def delta(self) -> Real:
        """The spread DV01 over that of the members as an index, each per unit outstanding; the same for both sides."""
        self._check_solved("delta")
        return self._delta()

    @number_figure
    def correlation_risk(self) -> Real:
        """For correlations 0.01 higher at both strikes; if that passes 0.99, minus the change for 0.01 lower."""
        return self._correlation_risk()

    @lazy
    def member_spread_dv01(self) -> Floats:
        """For that member's quotes alone one basis point wider."""
        self._check_solved("member_spread_dv01")
        return self._member_spread_dv01()

    @lazy
    def member_jump_to_default(self) -> Floats:
        """The holder's gain if that member defaulted now: the payment, and the change in principal. No accrued."""
        return self._member_jump_to_default()

    def _take(self, rows: Rows) -> "TrancheRisk":
        return TrancheRisk(rows(self._priced), rows(self._index_coupon_bp))

    def _check_solved(self, field: str) -> None:
        if self._priced._request.raises and self._unsolved.any():
            member = self._market.pool.label(int(np.argwhere(self._unsolved)[0, -1]))
            report(None, Fault(field, self._unsolved.any(axis=-1), _no_curve, (member,), NoSolutionError))

    def _figure(self, name: str) -> Real:
        return cast(Real, getattr(self, f"_{name}")())

    # Unlike the public figures, the methods below give NaN where a bumped curve has no solution.

    def _spread_dv01(self) -> Real:
        return self._amount(self._points_wider)

    def _delta(self) -> Real:
        # For a matured contract the ratio is 0 / 0, and the delta is 0.
        index = self._index_points_wider()
        with np.errstate(all="ignore"):
            return self._priced._out(np.where(index == 0, 0.0, self._points_wider / index))

    def _correlation_risk(self) -> Real:
        priced = self._priced
        correlation = priced._payoff.correlation
        has_room = correlation.max(axis=0) + _CORRELATION_STEP <= MAX_CORRELATION + 1e-12
        direction = np.where(has_room, 1.0, -1.0)
        moved = np.clip(correlation + direction * _CORRELATION_STEP, 0, MAX_CORRELATION)
        change = priced._points_at(priced._payoff.at(moved), self._market.copula) - priced._points
        return self._amount(change * priced._per_row(direction))

    def _member_spread_dv01(self) -> Floats:
        change = self._member_points(self._member_paths.change)
        return self._member_amounts(np.where(self._unsolved, np.nan, change))

    def _member_jump_to_default(self) -> Floats:
        priced, paths = self._priced, self._member_paths
        after = 100 * priced._per_row(paths.payment) + self._member_points(paths.defaulted)
        covered = np.asarray(priced._request.trades.per_row(priced._dates.covered))
        return self._member_amounts((after - np.asarray(priced._points)[..., None]) * covered[..., None])

    @lazy
    def _unsolved(self) -> Bools:
        """For each row and member, whether the bumped curve has no solution up to the maturity."""
        priced = self._priced
        return priced._per_row(np.isnan(self._wider_log_survival)[priced._place[:, -1]])

    @lazy
    def _curves(self) -> Widened:
        return self._market.pool.widened(self._market.request.threads)

    @lazy
    def _wider_log_survival(self) -> Floats:
        pool, days = self._market.pool, self._market.grid.days
        before, after = (pool.log_survival(days, hazards) for hazards in self._curves)
        return pool.log_survival(days) + (after - before)

    @lazy
    def _wider(self) -> Copula:
        return self._market.copula.with_probability(0 - np.expm1(np.nan_to_num(self._wider_log_survival)))

    @lazy
    def _points_wider(self) -> Floats:
        priced = self._priced
        change = priced._points_at(priced._payoff, self._wider) - priced._points
        return np.where(self._unsolved.any(axis=-1), np.nan, change)

    def _index_points_wider(self) -> Floats:
        """Return the change in the index's points upfront, the weighted sum of the members', for the same bump."""
        pool, trades = self._market.pool, self._market.request.trades
        before, after = (hazards.legs_of_all(trades.groups) for hazards in self._curves)
        protection = trades.per_row(pool.losses @ (after.protection - before.protection))
        annuity = trades.per_row(pool.shares @ (after.annuity - before.annuity))
        return np.asarray(100 * protection - self._index_coupon_bp / 100 * annuity)

    @lazy
    def _member_paths(self) -> MemberPaths:
        return self._priced._payoff.member_paths(self._market.copula, self._wider, self._priced._place)

    def _member_points(self, paths: Paths) -> Floats:
        return points_upfront(self._priced._legs_of(paths), 0, np.asarray(self._priced._coupon_bp)[..., None])

    def _amount(self, points: Floats) -> Real:
        return self._priced._out(points * (self._priced._size / 100) + 0.0)

    def _member_amounts(self, points: Floats) -> Floats:
        per_point = np.asarray(self._priced._out(self._priced._size / 100))[..., None]
        amounts: Floats = self._market.pool.for_all_given(points) * per_point + 0.0
        return read_only(amounts)


def _no_curve(member: str) -> str:
    return (
        f"cannot be computed: one basis point wider, no hazard rate fits a quote of {member}; "
        "leave out its longest pillars, or pass errors='nan'"
    )
