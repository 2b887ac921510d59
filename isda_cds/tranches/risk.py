"""Changes in the principal of a tranche or a basket under moves of its members and its correlations."""

import numpy as np

from isda_cds._frozen import Facade, Shaped, lazy, number_figure, read_only
from isda_cds._inputs.faults import Fault, report
from isda_cds._kernel.pools import MAX_CORRELATION
from isda_cds._types import Bools, Floats, Real, Size
from isda_cds.curves.hazards import points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.report.display import Displayed, Lines, Screen, Table, cell, excerpt
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.legs import Paths
from isda_cds.tranches.payoffs import MemberPaths, Payoff
from isda_cds.tranches.pool import Widened
from isda_cds.tranches.priced import PricedPool

_CORRELATION_STEP = 0.01
LABELS = {
    "spread_dv01": ("Spread DV01", ",.2f"),
    "delta": ("Delta", ".4f"),
    "correlation_risk": ("Correlation risk (1%)", ",.2f"),
}


class PoolRisks:
    """Each is NaN where a member's curve has no solution after the move."""

    def __init__(self, priced: "PricedPool[Payoff]", index_coupon_bp: Real | None = None) -> None:
        self.priced, self.market = priced, priced._market
        self.index_coupon_bp = priced._coupon_bp if index_coupon_bp is None else index_coupon_bp

    def spread_dv01(self) -> Real:
        return self._amount(self._points_wider)

    def delta(self) -> Real:
        """A matured contract has no risk on either side of the ratio, and needs no hedge."""
        index = self._index_points_wider()
        with np.errstate(all="ignore"):
            return self.priced._out(np.where(index == 0, 0.0, self._points_wider / index))

    def correlation_risk(self) -> Real:
        priced = self.priced
        correlation = priced._payoff.correlation
        has_room = correlation.max(axis=0) + _CORRELATION_STEP <= MAX_CORRELATION + 1e-12
        direction = np.where(has_room, 1.0, -1.0)
        moved = np.clip(correlation + direction * _CORRELATION_STEP, 0, MAX_CORRELATION)
        change = priced._points_at(priced._payoff.at(moved), self.market.copula) - priced._points
        return self._amount(change * priced._per_row(direction))

    def member_spread_dv01(self) -> Floats:
        change = self._member_points(self._member_paths.change)
        return self._member_amounts(np.where(self.unsolved, np.nan, change))

    def member_jump_to_default(self) -> Floats:
        priced, paths = self.priced, self._member_paths
        after = 100 * priced._per_row(paths.payment) + self._member_points(paths.defaulted)
        covered = np.asarray(priced._request.trades.per_row(priced._dates.covered))
        return self._member_amounts((after - np.asarray(priced._points)[..., None]) * covered[..., None])

    @lazy
    def unsolved(self) -> Bools:
        """For each row and member, whether its wider curve stops short of the maturity."""
        priced = self.priced
        return priced._per_row(np.isnan(self._wider_log_survival)[priced._place[:, -1]])

    @lazy
    def _curves(self) -> Widened:
        return self.market.pool.widened(self.market.call.threads)

    @lazy
    def _wider_log_survival(self) -> Floats:
        pool, days = self.market.pool, self.market.grid.days
        before, after = (pool.log_survival(days, hazards) for hazards in self._curves)
        return pool.log_survival(days) + (after - before)

    @lazy
    def _wider(self) -> Copula:
        return Copula.from_log_survival(np.nan_to_num(self._wider_log_survival), self.market.call.threads)

    @lazy
    def _points_wider(self) -> Floats:
        priced = self.priced
        change = priced._points_at(priced._payoff, self._wider) - priced._points
        return np.where(self.unsolved.any(axis=-1), np.nan, change)

    def _index_points_wider(self) -> Floats:
        """The same for the members as an index, whose upfront is the sum of theirs."""
        pool, deals = self.market.pool, self.market.call.trades
        before, after = (hazards.legs_of_all(deals.groups) for hazards in self._curves)
        protection = deals.per_row(pool.losses @ (after.protection - before.protection))
        annuity = deals.per_row(pool.shares @ (after.annuity - before.annuity))
        return np.asarray(100 * protection - self.index_coupon_bp / 100 * annuity)

    @lazy
    def _member_paths(self) -> MemberPaths:
        return self.priced._payoff.member_paths(self.market.copula, self._wider, self.priced._place)

    def _member_points(self, paths: Paths) -> Floats:
        return points_upfront(self.priced._legs_of(paths), 0, np.asarray(self.priced._coupon_bp)[..., None])

    def _amount(self, points: Floats) -> Real:
        return self.priced._out(points * (self.priced._size / 100) + 0.0)

    def _member_amounts(self, points: Floats) -> Floats:
        per_point = np.asarray(self.priced._out(self.priced._size / 100))[..., None]
        amounts: Floats = self.market.pool.for_all_given(points) * per_point + 0.0
        return read_only(amounts)


class TrancheRisk(Facade[PoolRisks], Displayed, Shaped[Size]):
    """The risks of tranches or baskets: changes in the holder's principal, with the correlations held.

    Fields named `member_` have the members on their last axis, with 0 for those that have no weight.
    """

    @number_figure
    def spread_dv01(self) -> Real:
        """For every quote of every member one basis point wider, with the curves solved again."""
        self._check_solved("spread_dv01")
        return self._inner.spread_dv01()

    @number_figure
    def delta(self) -> Real:
        """The spread DV01 over that of the members as an index, each per unit outstanding; the same for both sides."""
        self._check_solved("delta")
        return self._inner.delta()

    @number_figure
    def correlation_risk(self) -> Real:
        """For correlations 0.01 higher at both strikes; if that passes 0.99, minus the change for 0.01 lower."""
        return self._inner.correlation_risk()

    @lazy
    def member_spread_dv01(self) -> Floats:
        """For that member's quotes alone one basis point wider."""
        self._check_solved("member_spread_dv01")
        return self._inner.member_spread_dv01()

    @lazy
    def member_jump_to_default(self) -> Floats:
        """The holder's gain if that member defaulted now: the payment, and the change in principal. No accrued."""
        return self._inner.member_jump_to_default()

    def to_dict(self) -> dict[str, Real]:
        """Return by name the risks that have one value for each row."""
        return {name: getattr(self, name) for name in LABELS}

    def _check_solved(self, field: str) -> None:
        risks = self._inner
        if risks.priced._request.raises and risks.unsolved.any():
            member = risks.market.pool.label(int(np.argwhere(risks.unsolved)[0, -1]))
            report(None, Fault(field, risks.unsolved.any(axis=-1), _no_curve, (member,), NoSolutionError))

    def _display(self) -> Screen | Table:
        risks, title = self._inner, "Change in principal"
        if shape := risks.priced._request.shape:
            return excerpt(
                title, shape, {name: (getattr(risks, name)(), form) for name, (_, form) in LABELS.items()}
            )
        return Screen(title, {"Risk": risk_lines(risks)})


def risk_lines(risks: PoolRisks) -> Lines:
    return [(label, cell(getattr(risks, name)(), form)) for name, (label, form) in LABELS.items()]


def _no_curve(member: str) -> str:
    return (
        f"cannot be worked out: one basis point wider, no hazard rate fits a quote of {member}; "
        "leave out its longest pillars, or pass errors='nan'"
    )
