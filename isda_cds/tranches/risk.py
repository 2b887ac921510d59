"""Priced tranches on other markets, with their correlations held. Many markets share one pass of the copula."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.status import Fault, report
from isda_cds._kernel.products import MAX_CORRELATION
from isda_cds._types import (
    Bools,
    Floats,
    Real,
    Size,
)
from isda_cds.curves.hazards import Legs, points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.risk import Risks
from isda_cds.report.frames import Rows
from isda_cds.tranches.copula import Copula, Grid, Layers, MemberPaths, Paths, Payoff
from isda_cds.tranches.pool import PoolMarket, Widened
from isda_cds.tranches.tranche import NOTHING

if TYPE_CHECKING:
    from isda_cds.tranches.value import PoolValue, TrancheValue
_CORRELATION_STEP = 0.01
LABELS = {
    "spread_dv01": ("Spread DV01", ",.2f"),
    "delta": ("Delta", ".4f"),
    "correlation_risk": ("Correlation risk (1%)", ",.2f"),
}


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


def changes_on(
    priced: "TrancheValue[Any]", grid: Grid, log_survival: Floats, recovery: Floats, final_price: Floats
) -> Floats:
    """Return the change in principal, with any payment, by tranche and market. It is NaN where a curve is unusable.

    Args:
        grid: the legs' weights on the markets' rates.
        log_survival: a table of (markets, the grid's days, members).
        recovery, final_price: of each member. The final price is NaN unless the member defaults now.
    """
    shares, base, lives = priced._market.pool.shares, priced._market.copula, np.isnan(final_price)
    lost, surviving = shares[~lives] @ (1 - final_price[~lives]), 1 - shares[~lives].sum()
    attach, detach = strikes = priced._payoff.strikes
    payment = (np.clip(lost, attach, detach) - attach) / (detach - attach)
    moved = np.clip(strikes - lost, 0, surviving)
    is_left = moved[1] - moved[0] > NOTHING
    legs = np.zeros((2, len(attach), len(log_survival)))
    if is_left.any():
        shares, recovery, log_survival = shares[lives] / surviving, recovery[lives], log_survival[..., lives]
        correlation = priced._payoff.correlation[:, is_left]
        layers = Layers(
            shares * (1 - recovery), shares * recovery, moved[:, is_left] / surviving, correlation
        )
        probability = 0 - np.expm1(np.nan_to_num(log_survival).reshape(-1, len(shares)))
        copula = Copula(probability, base.units.among(lives), base.threads)
        # Each market's days follow those of the market before.
        place = priced._place[is_left, :, None] + len(grid.days) * np.arange(len(log_survival))
        paths = layers.paths(copula, place.reshape(len(place), -1))
        found = grid.legs(priced._rows.group[is_left], Paths(*(each.reshape(place.shape) for each in paths)))
        is_sound = np.isfinite(log_survival).all(axis=-1).ravel()[place].all(axis=1)
        factor = ((moved[1] - moved[0]) / (detach - attach))[is_left, None]
        legs[:, is_left] = np.where(is_sound, factor * np.array(found), np.nan)
    points = points_upfront(Legs(*map(priced._per_row, legs)), 0, np.asarray(priced._coupon_bp)[..., None])
    points += (100 * priced._per_row(payment) - priced._points)[..., None]
    return np.asarray(points * np.asarray(priced._out(priced._size / 100))[..., None])


def member_changes(risk: "TrancheRisk[Any]", shifts: Floats) -> Floats:
    """Return each member's part of the change in principal for small bumps, by tranche, bump and member.

    `shifts` move the log of survival, by bump, day and member. The parts add up to the change for all members.
    """
    priced, (_, pool, _, grid, copula) = risk._priced, risk._market
    bumped = pool.log_survival(grid.days) + shifts
    is_felt = np.any(shifts != 0, axis=(1, 2))
    whole = np.zeros((*priced.shape, len(shifts)))
    if is_felt.any():
        no_default = np.full(len(pool.shares), np.nan)
        whole[..., is_felt] = changes_on(priced, grid, bumped[is_felt], pool.recovery, no_default)
    # On each day, a member's effect is all but linear in its probability of default.
    wider, rises = risk._wider.probability - copula.probability, -np.expm1(bumped) - copula.probability
    ratios = np.divide(rises, wider, out=np.zeros(shifts.shape), where=(wider != 0) & (shifts != 0))
    lost, left = risk._member_paths.change
    alone = [risk._member_points(Paths(lost * each, left * each)) for each in ratios[:, priced._place]]
    return adding_up(risk._member_amounts(np.array(alone)).swapaxes(0, -2), whole)


def adding_up(parts: Floats, whole: Floats) -> Floats:
    """Members that move together change a tranche by a little more or less than their sum. Share that out by size."""
    sizes = np.abs(parts)
    total = sizes.sum(axis=-1, keepdims=True)
    weights = np.divide(sizes, total, out=np.zeros(parts.shape), where=total > 0)
    return np.asarray(parts + weights * (whole - parts.sum(axis=-1))[..., None])
