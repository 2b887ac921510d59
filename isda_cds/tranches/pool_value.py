"""What tranches and baskets share: their value on a pool, and their risks with the correlations held."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.status import Fault
from isda_cds._inputs.values import COUPON, read_number
from isda_cds._kernel.native import encode
from isda_cds._kernel.products import MAX_CORRELATION
from isda_cds._types import Bools, Floats, Indices, Number, Real, Size, Whole
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards, Legs, par_spread_bp, points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.figures import Amounts, amount_lines, contract_label, deal_lines, rates_line
from isda_cds.pricing.risk import Risks
from isda_cds.report.display import Lines, Screen, cell
from isda_cds.report.frames import Rows
from isda_cds.tranches.copula import Copula, Layers, NthDefaults, Paths
from isda_cds.tranches.tranche import PoolMarket

_CORRELATION_STEP = 0.01


class PoolValue(Amounts[Size]):
    """What tranches and baskets have in common. Points and legs are per unit of outstanding notional."""

    _market: PoolMarket
    _row: Indices  # each row's position among the distinct rows, which the next four fields have
    _group: Indices
    _place: Indices
    _payoff: Layers | NthDefaults
    _paths: Paths
    _legs: Legs

    def _distinct_rows(self, market: PoolMarket, columns: list[Real], harmless: list[float]) -> Floats:
        """Return the columns' distinct rows, so that trades that differ only in size or coupon are priced once.

        Failed rows may hold any number, so they are priced on `harmless` values.
        """
        self.__dict__.update(_market=market, _request=market.request, _dates=market.dates)
        table = np.empty((*self.shape, len(columns) + 1))
        for at, column in enumerate([market.request.trades.group, *columns]):
            table[..., at] = column
        if self._faults:
            table[self._failed, 1:] = harmless
        row, distinct = encode(table.view(f"V{8 * table.shape[-1]}")[..., 0])
        found: Floats = distinct.view(np.float64).reshape(-1, table.shape[-1]).T
        group = found[0].astype(np.intp)
        self.__dict__.update(_row=row, _group=group, _place=market.grid.place[group])
        return found[1:]

    def _price_payoff(self, payoff: Layers | NthDefaults) -> None:
        paths = payoff.paths(self._market.copula, self._place)
        legs = Legs(*self._market.grid.legs(self._group, paths)[:, self._row])
        coupon_bp = self.contract._coupon_bp
        if coupon_bp is None:  # struck at par
            has_periods = self._request.trades.per_row(self._dates.periods) > 0
            coupon_bp = np.where(has_periods, par_spread_bp(legs, 0), 0.0)
        self.__dict__.update(_payoff=payoff, _paths=paths, _legs=legs, _coupon_bp=self._out(coupon_bp))
        self.__dict__["_points"] = points_upfront(legs, 0, self._coupon_bp)

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points."""
        return self._out(par_spread_bp(self._legs, 0))

    @number_figure
    def expected_loss(self) -> Real:
        """Up to the maturity, undiscounted, as a fraction of the notional that is outstanding today."""
        return self._out(self._paths[0, self._row, -1])

    def risk(self, index_coupon_bp: Number | None = None) -> TrancheRisk[Size]:
        """Return the risks. Delta is to an index at `index_coupon_bp`, or if left out at the contract's coupon."""
        if index_coupon_bp is None:
            return TrancheRisk(self)
        return TrancheRisk(self, read_number("index_coupon_bp", index_coupon_bp, COUPON))

    def _annuity(self) -> Real:
        return self._legs.annuity

    def _protection(self) -> Real:
        return self._legs.protection

    def _points_on(self, paths: Paths) -> Floats:
        """Return the points upfront on other paths, with the members along a last axis if the paths have them."""
        legs = Legs(*self._market.grid.legs(self._group, paths)[:, self._row])
        coupon_bp = np.asarray(self._coupon_bp)
        return points_upfront(legs, 0, coupon_bp[..., None] if paths.ndim > 3 else coupon_bp)

    def _market_for(self, rows: Rows) -> PoolMarket:
        return self._market.pool.market(rows(self.contract), rows.shape, rows(self._faults))

    def _screen(self: PoolValue[Any], what: str, own: Lines, risk: TrancheRisk, note: str = "") -> Screen:
        pool = self._market.pool
        market = [
            ("Trade date", cell(self.trade_date)),
            rates_line(pool.rates),
            ("Members", f"{len(pool.shares):,}"),
            *own,
            ("Par spread (bp)", cell(self.par_spread_bp, ".4f")),
            ("Expected loss", cell(self.expected_loss, ".4%")),
        ]
        risks = [*risk._lines(), ("Risky annuity", cell(self.risky_annuity, ".6f"))]
        sections = {"Deal": deal_lines(self), "Market": market, "Result": amount_lines(self), "Risk": risks}
        title = f"{contract_label(self._request.trades)} {what}, one-factor Gaussian copula"
        return Screen(title.strip(), sections, f"{note} {pool.rates.caveat}".strip())


class TrancheRisk(Risks[Size]):
    """The risks of tranches or baskets: changes in the holder's principal, with the correlations held.

    Fields named `member_` have the members on their last axis, with 0 for those that have no weight.
    """

    _LABELS: ClassVar = {
        "spread_dv01": ("Spread DV01", ",.2f"),
        "delta": ("Delta", ".4f"),
        "correlation_risk": ("Correlation risk (1%)", ",.2f"),
    }

    _priced: PoolValue[Any]
    _index_coupon_bp: Real | None

    def __init__(self, priced: PoolValue[Any], index_coupon_bp: Real | None = None) -> None:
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
        if self._may_raise and priced._request.raises and unsolved.any():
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
