"""How shocks to some members of an index, and their defaults, move the index itself."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Cell, Floats, Indices, Ints
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.hazards import points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.portfolio.constituents import member_curves
from isda_cds.portfolio.curves import CurveGroup, build_curves
from isda_cds.portfolio.grouping import Label, tidy, values_of
from isda_cds.portfolio.look_through import LookThrough
from isda_cds.portfolio.pricer import CurveMoves, MarketShock, Revaluation
from isda_cds.portfolio.valuation import ValuedBook

_NO_POOL = -1


def number_rows(columns: Sequence[NDArray[Any]], size: int) -> tuple[Ints, Indices]:
    """Give the same number to rows that are alike in every column, and return the first row with each."""
    numbers, first = np.zeros(size, np.int32), np.arange(min(size, 1))
    for column in columns:
        numbers, first = first_rows(numbers + 1j * column)
    return numbers, first


class IndexMembers:
    """The lines that a scenario can reach: a book's trades, and after them the living members of its indices.

    Index trades that no scenario can tell apart are one pool, which has one line for each member.

    Attributes:
        trade: by line, its row of the book, or for a member the first trade of its pool.
    """

    def __init__(self, book: ValuedBook, labels: Sequence[Label]) -> None:
        """`labels` are the columns by which scenarios are narrowed."""
        self._book, members = book, book.market.members
        self._through = LookThrough(book, members) if members is not None and labels else None
        self._values = {label: self._of_trades(label) for label in labels}
        self._pool = np.full(len(book), _NO_POOL)
        self.trade = np.arange(len(book))
        if self._through is None:
            return
        rows, lists = np.flatnonzero(self._through.is_shared), self._through._through
        terms = [lists.index_of_trade, book.curve, book.recovery, book.positions.numbers("coupon_bp")]
        terms += [np.asarray(each.codes) for each in (book.currency, *self._values.values())]
        self._pool[rows], first = number_rows([each[rows] for each in terms], len(rows))
        self._pool_of_member, self._member = self._through._members_of(rows[first])
        self.trade = np.append(self.trade, rows[first][self._pool_of_member])

    def values(self, label: Label) -> Coded[Cell]:
        """Return each line's value under a label."""
        if self._through is None:
            return self._values[label]
        of_members = self.trade[len(self._book) :]
        return self._through._member_labels(label, self._values[label], of_members, self._member)

    def line(self, trade: Indices, member: Indices) -> Indices:
        """Return the line of each of some links. `member` is a row of the members, or NO_ROW."""
        if self._through is None or (member == NO_ROW).all():
            return trade
        lines = np.full((self._pool.max() + 2, len(self._book.market.members or ()) + 1), NO_ROW)
        rows = self._through._through.rows[self._member]
        lines[self._pool_of_member, rows] = len(self._book) + np.arange(len(rows))
        found = lines[self._pool[trade], member]  # NO_ROW and _NO_POOL pick the spare row and column
        return np.asarray(np.where(found == NO_ROW, trade, found))

    def pools_of(self, is_apart: Bools) -> Indices:
        """Return by line the pool of a trade that has any of these member lines, and _NO_POOL for all others."""
        pools = np.where(np.isin(self._pool, self._pool[self.trade[is_apart]]), self._pool, _NO_POOL)
        return np.pad(pools, (0, len(self.trade) - len(pools)), constant_values=_NO_POOL)

    def indices(self, is_apart: Bools, move: Indices) -> list[ShockedIndex]:
        """Return the pools that have members which are shocked apart from their index."""
        if self._through is None:
            return []
        found, lists = [], self._through._through
        for trade in np.unique(self.trade[is_apart]):
            lines = np.flatnonzero(is_apart & (self.trade == trade))
            member = self._member[lines - len(self._book)]
            moves = np.append(move[trade], move[lines])
            found.append(ShockedIndex(self._book, trade, lists.rows[member], lists.weight[member], moves))
        return found

    def _of_trades(self, label: Label) -> Coded[Cell]:
        book, members = self._book, self._book.market.members
        if label.field or label.position is not None:
            return values_of(book, label)
        # Only the members have this column, so a trade takes its value from its name's row there.
        assert members is not None
        assert self._through is not None
        column, lists = members.column(label.heading), self._through._through
        assert column is not None
        book.notes.warn(
            f"{book.name} has no column {label.heading[:60]!r}, so scenarios that are narrowed by it reach only "
            f"the names that {members.marks.source} lists"
        )
        by_entity = np.full(len(book.entities.labels), len(column.levels), np.int32)
        is_held = lists.weight > 0
        by_entity[lists.entity[is_held]] = np.asarray(column.codes)[lists.rows[is_held]]
        return tidy(Coded(by_entity[book.entities.of_trade], [*column.levels, None]))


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
        if marks is None or market.members is None or own_curve == NO_ROW:
            return
        day, currency = (
            each.levels[np.asarray(each.codes)[trade]] for each in (book.trade_date, book.currency)
        )
        curve = member_curves(market, market.members, members, currency, np.datetime64(day, "D")).curve
        curve, recovery = np.where(curve == NO_ROW, own_curve, curve), _recoveries(book, marks, trade)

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
        left = np.where(left > 1e-9, left, np.inf)  # nothing is left to move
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

    def _quote_shifts(
        self, shock: MarketShock, is_moved: Bools, gone: Floats, left: Floats
    ) -> tuple[Floats, Indices, Bools]:
        """Return what the members add to the surviving index's quotes, why that is NaN, and if any was floored."""
        index, count = self._quotes, len(self._weight)
        if shock.rate_shift_bp:
            index = replace(index, rates=index.rates._shifted(shock.of_rates().rate_bp))
        shape = len(left), 1 + 2 * count
        points = np.full((*shape, len(index.days)), np.nan)
        cause, floored = np.zeros(shape, np.intp), np.zeros(shape, bool)
        for rows, solver in self._curves:
            moved = solver(shock)
            legs = moved.hazards.legs_of_all(index.groups)
            by_curve = points_upfront(legs, moved.recovery.reshape(-1, 1), self._coupon_bp)
            points[:, rows] = by_curve[moved.name[:, solver.case]]
            cause[:, rows], floored[:, rows] = moved.cause[:, solver.case], moved.floored[:, solver.case]
        before, after = np.split(points[:, 1:], 2, axis=1)
        after[gone > 0] = 0  # a member that defaults takes its value out of the index
        gains = np.where(is_moved[..., None], after - before, 0) * self._weight[:, None]
        is_whole = np.isinf(left)[:, None]
        target = np.where(is_whole, points[:, 0], (points[:, 0] + gains.sum(axis=1)) / left[:, None])
        recovery = index.recovery + np.asarray(shock.recovery_shift)[:, self._own]
        shifts = self._spreads(index, target, recovery) - self._spreads(index, points[:, 0], recovery)
        counts = np.zeros(shape, bool)  # the index, and the members that move and live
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


def _recoveries(book: ValuedBook, marks: Marks, index_trade: int) -> Floats:
    """Return each curve's recovery: that of the book's trades on it, or else its own, or else the index's."""
    recovery = np.where(np.isnan(marks.recovery), book.recovery[index_trade], marks.recovery)
    rows = np.append(np.flatnonzero(book.status.ok & (book.curve != NO_ROW)), index_trade)
    recovery[book.curve[rows]] = book.recovery[rows]
    return recovery
