"""How shocks to some members of an index, and their defaults, move the index itself."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Floats, Indices
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.hazards import points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.loaders.marks import NO_ROW
from isda_cds.portfolio.constituents import member_curves
from isda_cds.portfolio.curves import CurveGroup, build_curves
from isda_cds.portfolio.pricer import CurveMoves, MarketShock, Revaluation
from isda_cds.portfolio.valuation import ValuedBook

_NOTHING = 1e-9  # of an index's weight


class ShockedIndex:
    """An index, some of whose members are shocked on their own.

    At each of its maturities the index gains what those members gain, by weight, so that its basis is held and
    a member that is hedged by its weight changes nothing. A member without a curve takes the index's.
    """

    def __init__(
        self, book: ValuedBook, trade: int, members: Indices, weight: Floats, moves: Indices
    ) -> None:
        """`members` are rows of the market's members. `moves` has the index's own, and then each member's."""
        self._weight, self._own, self._moves = weight, moves[0], moves[1:]
        self._curves: list[tuple[Indices, CurveMoves]] = []
        market, marks, own_curve = book.market, book.market.marks, book.curve[trade]
        self._tenor_count = 1 if marks is None else len(marks.tenors)
        if marks is None or market.members is None or own_curve == NO_ROW:
            return
        day, currency = (
            each.levels[np.asarray(each.codes)[trade]] for each in (book.trade_date, book.currency)
        )
        curve = member_curves(market, market.members, members, currency, np.datetime64(day, "D")).curve
        curve = np.where(curve == NO_ROW, own_curve, curve)
        recovery = np.where(np.isnan(book.curve_recovery), book.recovery[trade], book.curve_recovery)
        recovery[own_curve] = book.recovery[trade]

        def build(rows: Indices) -> Iterator[CurveGroup]:
            return build_curves(
                marks,
                rows,
                market.pricing,
                RowStatus(len(rows)),
                trade_date=np.full(len(rows), day, "M8[D]"),
                currency=Coded.constant(len(rows), currency),
                recovery=recovery[rows],
            ).each_day()

        # The index and each member take the index's move, and then each member takes its own.
        move = np.append(np.full(len(curve) + 1, self._own), self._moves)
        (index,) = build(np.array([own_curve]))
        for curves in (index, *(each._replace(rows=each.rows + 1) for each in build(np.tile(curve, 2)))):
            solver = CurveMoves(curves, curves.curve, move[curves.rows], market.pricing.threads)
            self._curves.append((curves.rows, solver))
        self._quotes, self._tenors = index.credit._quotes_on(index.rates), index.pillar_tenors()[0]
        self._is_par = bool(np.all(self._quotes.is_kind("spread_bp")))
        self._coupon_bp = (
            book.positions.numbers("coupon_bp")[trade] if self._is_par else marks.coupon_bp[own_curve]
        )

    def apply(self, shock: MarketShock, outcome: Revaluation) -> None:
        """Change the index's move in the tables of `shock`, which must be whole, and note its troubles in `outcome`."""
        factor, shift_bp, recovery_shift, defaulted, final_price = map(np.asarray, shock[:5])
        own, moves = self._own, self._moves
        differs = [each[:, moves] != each[:, [own]] for each in (factor, shift_bp, recovery_shift, defaulted)]
        is_moved = np.any([np.atleast_3d(each).any(axis=2) for each in differs], axis=0)
        scenarios = np.flatnonzero(is_moved.any(axis=1) & (defaulted[:, own] == 0))
        if not len(scenarios):
            return
        some = shock.take(scenarios)
        gone = defaulted[scenarios][:, moves] * self._weight
        left = 1 - gone.sum(axis=1)
        left = np.where(left > _NOTHING, left, np.inf)  # nothing is left to move
        if self._curves:
            shifts, cause, floored = self._quote_shifts(some, is_moved[scenarios], gone, left)
            shift_bp[scenarios[:, None], own, self._tenors] += np.nan_to_num(shifts)
            is_lost = np.isnan(shifts).any(axis=1)
            outcome.change[scenarios[is_lost], own] = np.nan
            outcome.cause[scenarios, own], outcome.floored[scenarios, own] = cause, floored
        else:  # on its own quote, an index takes the mean of its members' shocks
            share = (self._weight - gone) / left[:, None]
            for table in (factor, shift_bp, recovery_shift):
                excess = table[scenarios][:, moves] - table[scenarios][:, [own]]
                table[scenarios, own] += np.einsum("sm,sm...->s...", share, excess)
        defaulted[scenarios, own] = 1 - np.where(np.isinf(left), 0, left)
        recovered = np.sum(gone * final_price[scenarios][:, moves], axis=1)
        final_price[scenarios, own] = recovered / np.maximum(gone.sum(axis=1), 1e-300)

    def shifts_on_default(self) -> Floats:
        """Return (members, tenors): what `apply` adds to the index's quotes if each member alone defaults."""
        shifts = np.zeros((len(self._weight), self._tenor_count))
        if self._curves:
            index, weight = self._quotes, self._weight[:, None]
            points = self._points(index, MarketShock())[0][0]
            of_index, of_members = points[0], points[1 : 1 + len(weight)]
            left = np.where(weight < 1 - _NOTHING, 1 - weight, np.inf)
            targets = np.vstack([of_index, of_index + weight * (of_index - of_members) / left])
            spreads = self._spreads(index, targets, np.broadcast_to(index.recovery, len(targets)))
            shifts[:, self._tenors] = spreads[1:] - spreads[0]
        return shifts

    def _points(self, index: CreditQuotes, shock: MarketShock) -> tuple[Floats, Indices, Bools]:
        """Return by scenario and curve the points upfront at the index's maturities, with `cause` and `floored`."""
        shape = np.shape(shock.of(self._moves).defaulted)[0], 1 + 2 * len(self._weight)
        points = np.full((*shape, len(index.days)), np.nan)
        cause, floored = np.zeros(shape, np.intp), np.zeros(shape, bool)
        for rows, solver in self._curves:
            moved = solver(shock)
            legs = moved.hazards.legs_of_all(index.groups)
            by_curve = points_upfront(legs, moved.recovery.reshape(-1, 1), self._coupon_bp)
            points[:, rows] = by_curve[moved.name[:, solver.case]]
            cause[:, rows], floored[:, rows] = moved.cause[:, solver.case], moved.floored[:, solver.case]
        return points, cause, floored

    def _quote_shifts(
        self, shock: MarketShock, is_moved: Bools, gone: Floats, left: Floats
    ) -> tuple[Floats, Indices, Bools]:
        """Return what the members add to the surviving index's quotes, why that is NaN, and if any was floored."""
        index, count = self._quotes, len(self._weight)
        if shock.rate_shift_bp:
            index = replace(index, rates=index.rates._shifted(shock.of_rates().rate_bp))
        points, cause, floored = self._points(index, shock)
        before, after = np.split(points[:, 1:], 2, axis=1)
        after[gone > 0] = 0  # a member that defaults takes its value out of the index
        gains = np.where(is_moved[..., None], after - before, 0) * self._weight[:, None]
        is_whole = np.isinf(left)[:, None]
        target = np.where(is_whole, points[:, 0], (points[:, 0] + gains.sum(axis=1)) / left[:, None])
        recovery = index.recovery + np.asarray(shock.recovery_shift)[:, self._own]
        shifts = self._spreads(index, target, recovery) - self._spreads(index, points[:, 0], recovery)
        counts = np.zeros(cause.shape, bool)  # the index, and the members that move and live
        counts[:, 0], counts[:, -count:] = True, is_moved & (gone == 0)
        return shifts, (cause * counts).max(axis=1), np.asarray((floored & counts).any(axis=1))

    def _spreads(self, index: CreditQuotes, points: Floats, recovery: Floats) -> Floats:
        """Return the index's quotes that give these points upfront."""
        dates = to_dates(index.days)
        assert isinstance(index.rates, RateCurve)
        credit = bootstrap(
            index.rates,
            dates,
            points_upfront=points,
            coupon_bp=self._coupon_bp,
            recovery=recovery,
            negative_hazard="allow",
            errors="nan",
        )
        spread_bp = credit.par_spread_bp(dates) if self._is_par else credit._quotes_on(index.rates).spread_bp
        return np.where(np.isnan(points), np.nan, spread_bp)
