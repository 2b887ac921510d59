"""The risks of tranches and baskets, and tranches on moved markets. Correlations are held throughout."""

from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.status import Fault
from isda_cds._kernel.products import MAX_CORRELATION
from isda_cds._types import Bools, Floats, Real, Size, Whole
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards, Legs, points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.risk import Risks
from isda_cds.tranches.copula import Copula, Grid, Paths
from isda_cds.tranches.tranche import NOTHING

if TYPE_CHECKING:
    from isda_cds.tranches.value import PoolValue, TrancheValue

_CORRELATION_STEP = 0.01


class TrancheRisk(Risks[Size]):
    """The risks of tranches or baskets: changes in the holder's principal, with the correlations held.

    Fields named `member_` have the members on their last axis, with 0 for those that have no weight.
    """

    _LABELS: ClassVar = {
        "spread_dv01": ("Spread DV01", ",.2f"),
        "delta": ("Delta", ".4f"),
        "correlation_risk": ("Correlation risk (1%)", ",.2f"),
    }

    _priced: "PoolValue[Any]"
    _index_coupon_bp: Real | None

    def __init__(self, priced: "PoolValue[Any]", index_coupon_bp: Real | None = None) -> None:
        self.__dict__.update(_priced=priced, _index_coupon_bp=index_coupon_bp)

    @number_figure
    def spread_dv01(self) -> Real:
        """For every quote of every member one basis point wider, with the curves solved again."""
        return self._priced._out(self._points_wider("spread_dv01") * self._priced._size / 100 + 0.0)

    @number_figure
    def delta(self) -> Real:
        """The spread DV01 over that of the members as an index, each per unit outstanding; the same for both sides."""
        priced, pool, trades = self._priced, self._priced._market.pool, self._priced._request.trades
        before, after = (hazards.legs_of_all(trades.groups) for hazards in self._curves)
        protection = np.take(pool.losses @ (after.protection - before.protection), trades.group)
        annuity = np.take(pool.shares @ (after.annuity - before.annuity), trades.group)
        coupon_bp = priced._coupon_bp if self._index_coupon_bp is None else self._index_coupon_bp
        of_index = points_upfront(Legs(protection, annuity), 0, coupon_bp)
        with np.errstate(all="ignore"):  # for a matured contract the ratio is 0 / 0, and the delta is 0
            return priced._out(np.where(of_index == 0, 0.0, self._points_wider("delta") / of_index))

    @number_figure
    def correlation_risk(self) -> Real:
        """For correlations 0.01 higher at both strikes; if that passes 0.99, minus the change for 0.01 lower."""
        priced, payoff = self._priced, self._priced._payoff
        has_room = payoff.correlation.max(axis=0) + _CORRELATION_STEP <= MAX_CORRELATION + 1e-12
        direction = np.where(has_room, 1.0, -1.0)
        moved = np.clip(payoff.correlation + direction * _CORRELATION_STEP, 0, MAX_CORRELATION)
        paths = payoff._replace(correlation=moved).paths(priced._market.copula, priced._place)
        change = (priced._points_on(paths) - priced._points) * direction[priced._row]
        return priced._out(change * priced._size / 100 + 0.0)

    @lazy
    def member_spread_dv01(self) -> Floats:
        """For that member's quotes alone one basis point wider."""
        change, _, _ = self._member_paths
        unsolved = self._unsolved("member_spread_dv01")
        return self._member_amounts(np.where(unsolved, np.nan, self._priced._points_on(change)))

    @lazy
    def member_jump_to_default(self) -> Floats:
        """The holder's gain if that member defaulted now: the payment, and the change in principal. No accrued."""
        priced, (_, remaining, payment) = self._priced, self._member_paths
        after = 100 * payment[priced._row] + priced._points_on(remaining)
        covered = priced._request.trades.per_row(priced._dates.covered)
        return self._member_amounts((after - _column(priced._points)) * _column(covered))

    @lazy
    def _curves(self) -> tuple[Hazards, Hazards]:
        """The members' curves before and after a bump of one basis point.

        A curve without quotes is bumped through its par spreads. Solve both sides, so the refit error cancels.
        """
        pool = self._priced._market.pool
        credit, quotes = pool.credit, pool.credit._quotes_on(pool.rates)
        before = credit._hazards if credit._quotes else quotes.moved_curves(Shock(), pool.threads).hazards
        return before, quotes.moved_curves(Shock(spread_bp=1), pool.threads).hazards

    @lazy
    def _wider_log_survival(self) -> Floats:
        pool, days = self._priced._market.pool, self._priced._market.grid.days
        before, after = (pool.log_survival(days, hazards) for hazards in self._curves)
        return pool.log_survival(days) + (after - before)

    @lazy
    def _wider(self) -> Copula:
        return self._priced._market.copula.on(0 - np.expm1(np.nan_to_num(self._wider_log_survival)))

    @lazy
    def _wider_paths(self) -> Paths:
        return self._priced._payoff.paths(self._wider, self._priced._place)

    @lazy
    def _member_paths(self) -> tuple[Paths, Paths, Floats]:
        priced = self._priced
        return priced._payoff.member_paths(priced._market.copula, self._wider, priced._place)

    def _unsolved(self, field: str) -> Bools:
        """Return for each row and member whether the bumped curve has no solution by the maturity, or raise."""
        priced = self._priced
        unsolved: Bools = np.isnan(self._wider_log_survival)[priced._place[:, -1]][priced._row]
        if priced._request.raises and unsolved.any():
            why = (
                "cannot be computed: one basis point wider, no hazard rate fits a quote of {}; "
                "leave out its longest pillars, or pass errors='nan'"
            )
            member = priced._market.pool.label(np.argwhere(unsolved)[0, -1])
            raise Fault(field, unsolved.any(axis=-1), why, (member,), NoSolutionError).as_error()
        return unsolved

    def _points_wider(self, field: str) -> Floats:
        change = self._priced._points_on(self._wider_paths) - self._priced._points
        return np.where(self._unsolved(field).any(axis=-1), np.nan, change)

    def _member_amounts(self, points: Floats) -> Floats:
        priced, has_weight = self._priced, self._priced._market.pool.has_weight
        of_all = np.zeros((*points.shape[:-1], len(has_weight)))
        of_all[..., has_weight] = points
        return read_only(of_all * _column(priced._out(priced._size / 100)) + 0.0)


def _column(values: Real | Whole) -> Floats:
    return np.asarray(values, float)[..., None]


def changes_on(
    priced: "TrancheValue[Any]", grid: Grid, log_survival: Floats, recovery: Floats, final_price: Floats
) -> Floats:
    """Return the change in principal, with any payment, by tranche and market. It is NaN where a curve is unusable.

    Args:
        grid: the legs' weights on the markets' rates.
        log_survival: a table of (markets, the grid's days, members). All share one pass of the copula.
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
        pool = priced._market.pool._replace(shares=shares[lives] / surviving, recovery=recovery[lives])
        layers = pool.layers(moved[:, is_left] / surviving, priced._payoff.correlation[:, is_left])
        # Each market's days follow those of the market before.
        stacked = log_survival[..., lives].reshape(-1, len(pool.shares))
        place = priced._place[is_left, :, None] + len(grid.days) * np.arange(len(log_survival))
        copula = Copula(0 - np.expm1(np.nan_to_num(stacked)), base.units.among(lives), base.threads)
        paths = layers.paths(copula, place.reshape(len(place), -1)).reshape(2, *place.shape)
        is_sound = np.isfinite(stacked.sum(axis=1))[place].all(axis=1)
        factor = ((moved[1] - moved[0]) / (detach - attach))[is_left, None]
        legs[:, is_left] = np.where(is_sound, factor * grid.legs(priced._group[is_left], paths), np.nan)
    points = points_upfront(Legs(*legs[:, priced._row]), 0, _column(priced._coupon_bp))
    points += _column(100 * payment[priced._row] - priced._points)
    return points * _column(priced._out(priced._size / 100))


def member_changes(risk: "TrancheRisk[Any]", shifts: Floats) -> Floats:
    """Return each member's part of the change in principal for small bumps, by tranche, bump and member.

    `shifts` move the log of survival, by bump, day and member. The parts add up to the change for all members.
    """
    priced = cast("TrancheValue[Any]", risk._priced)
    _, pool, _, grid, copula = priced._market
    bumped, is_felt = pool.log_survival(grid.days) + shifts, np.any(shifts != 0, axis=(1, 2))
    whole = np.zeros((*priced.shape, len(shifts)))
    if is_felt.any():
        no_default = np.full(len(pool.shares), np.nan)
        whole[..., is_felt] = changes_on(priced, grid, bumped[is_felt], pool.recovery, no_default)
    # On each day, a member's effect is all but linear in its probability of default.
    wider, rises = risk._wider.probability - copula.probability, -np.expm1(bumped) - copula.probability
    ratios = np.divide(rises, wider, out=np.zeros(shifts.shape), where=(wider != 0) & (shifts != 0))
    alone = [priced._points_on(risk._member_paths[0] * each) for each in ratios[:, priced._place]]
    return adding_up(risk._member_amounts(np.array(alone)).swapaxes(0, -2), whole)


def adding_up(parts: Floats, whole: Floats) -> Floats:
    """Members that move together change a tranche by a little more or less than their sum. Share that out by size."""
    total = np.abs(parts).sum(axis=-1, keepdims=True)
    weights = np.divide(np.abs(parts), total, out=np.zeros(parts.shape), where=total > 0)
    return np.asarray(parts + weights * _column(whole - parts.sum(axis=-1)))
