"""Looking through index trades to the names that they hold, for risks and for scenarios."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats, Indices, Ints
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.members import LivingMembers
from isda_cds.portfolio.grouping import Label, tidy, values_of
from isda_cds.portfolio.holdings import level_at
from isda_cds.portfolio.pricer import CurveMoves, MarketShock, Pricer, Revaluation, in_blocks, number_rows
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.figures import Priced
from isda_cds.report.display import counted
from isda_cds.tables.table import concatenate

_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)
_NOTHING = 1e-9  # of an index's weight


class HeldIndex:
    """A book's trades in one product on one index, and that index's living members.

    Attributes:
        members: their rows in the table of members. The other arrays follow them.
        curve: a row of the marks, or NO_ROW with the reason in `status`.
        recovery: that of the curve, or of the book's own trades on it, so that they net, or else the index's.
    """

    def __init__(self, book: ValuedBook, trades: Indices, living: LivingMembers) -> None:
        self.book, self.trades, (self.members, self.entity, self.weight) = book, trades, living
        self.curve, self.status = np.full(len(self.members), NO_ROW), RowStatus(len(self.members))
        self.recovery = np.full(len(self.members), book.recovery[trades[0]])
        if (marks := book.market.marks) is not None:
            self.curve, self.status = book.member_curves(trades[0], self.members)
            by_curve, is_marked = np.append(marks.recovery, np.nan), book.status.ok & (book.curve != NO_ROW)
            by_curve[book.curve[is_marked]] = book.recovery[is_marked]
            self.recovery = np.nan_to_num(by_curve[self.curve], nan=self.recovery[0])


def held_indices(book: ValuedBook) -> list[HeldIndex]:
    """Return the priced index trades whose members are known. The members join the book's entities."""
    if (members := book.market.members) is None:
        return []
    listed = members.lists_of(book.identity, book.entities.is_index & book.status.ok, book.notes)
    rows = np.flatnonzero((listed != NO_ROW) & book.status.ok)
    living = {at: members.living(at, book.entities, book.notes) for at in np.unique(listed[rows]).tolist()}
    terms = (book.positions.numbers("coupon_bp"), book.currency, book.trade_date) if book.market.marks else ()
    number, first = number_rows(listed, book.product, book.curve, book.recovery, *terms, rows=rows)
    return [HeldIndex(book, rows[number == at], living[each]) for at, each in enumerate(listed[rows[first]])]


class Lines:
    """What is added up or shocked: a book's trades, and after them the members of its indices.

    The trades of a held index that have the same labels are one pool, which has a line for each member.

    Attributes:
        trade: by line, its row of the book, or for a member the first trade of its pool.
        recovery: by line.
        first_member: by trade, its pool's first line, or NO_ROW.
        pools: for each index, the pool of each of its trades.
        labels: by heading, each line's value.
    """

    def __init__(self, book: ValuedBook, indices: Sequence[HeldIndex], by: Sequence[Label]) -> None:
        self._book, self._indices, self.recovery = book, indices, book.recovery
        of_trades = {label: self._of_trades(label) for label in by}
        self.first_member, self.pools = np.full(len(book), NO_ROW), list[Ints]()
        lines = np.array([np.arange(len(book)), self.first_member, book.entities.of_trade])
        for index in indices:
            pool, first = number_rows(*of_trades.values(), rows=index.trades)
            self.pools.append(pool)
            self.first_member[index.trades] = lines.shape[1] + pool * len(index.members)
            trade = index.trades[first].repeat(len(index.members))
            lines = np.hstack([lines, [trade, *np.tile([index.members, index.entity], len(first))]])
            self.recovery = np.append(self.recovery, np.tile(index.recovery, len(first)))
        self.trade, self._member, self.entity = lines
        self.labels = {label.heading: self._extended(label, each) for label, each in of_trades.items()}

    def of_links(self) -> Indices:
        """Return the line of each of the book's links."""
        trade, _, member = self._book.links
        place = np.zeros(len(self._book.market.members or ()) + 1, np.intp)
        for index in self._indices:
            place[index.members] = np.arange(len(index.members))
        first = self.first_member[trade]
        return np.where((member == NO_ROW) | (first == NO_ROW), trade, first + place[member])

    def _of_trades(self, label: Label) -> Coded[Cell]:
        book, members = self._book, self._book.market.members
        if label.field or label.position is not None or members is None:
            return values_of(book, label)
        # Only the members have this column, so a trade takes its value from its name's row there.
        column = cast(Coded[Cell], members.column(label.heading))
        text = f"{book.name} has no column {label.heading[:60]!r}"
        book.notes.warn(f"{text}, so it narrows scenarios only to the names in {members.marks.source}")
        by_entity = np.full(len(book.entities.labels), len(column.levels), np.int32)
        for index in self._indices:
            by_entity[index.entity] = column.take(index.members).codes
        return tidy(Coded(by_entity[book.entities.of_trade], [*column.levels, None]))

    def _extended(self, label: Label, of_trades: Coded[Cell]) -> Coded[Cell]:
        """Extend a label to the members' lines. Each takes its member's own value, or else its index trade's."""
        book, members, added = self._book, self._book.market.members, slice(len(self._book), None)
        if members is None:
            return of_trades
        if label.field == "name":
            return Coded(self.entity, of_trades.levels)
        own = members.column(label.field or label.heading) if label.field in ("", *NAMES) else None
        if own is not None:
            return tidy(concatenate([of_trades, own.take(self._member[added])]))
        codes, levels = np.asarray(of_trades.codes)[self.trade[added]], list(of_trades.levels)
        if label.field in NAMES:  # the index's ticker would not do for a member, so its name stands in
            codes, levels = len(levels) + self.entity[added], levels + list(book.entities.labels)
        if label.field in NAMES or _ABOUT_A_NAME.search(label.heading):
            in_book = np.full(len(book.entities.labels), -1)
            in_book[book.entities.of_trade] = of_trades.codes
            codes = np.where(in_book[self.entity[added]] >= 0, in_book[self.entity[added]], codes)
        return tidy(Coded(np.append(of_trades.codes, codes), levels))


class MemberRisks:
    """The figures that a held index's members have of their own. For any other, they share the trades' by weight.

    Attributes:
        figures: by name, a table of (contracts, members), for a size of 1.
        contract, size: of each trade.
        is_own: by contract and member, whether `figures` has a value.
    """

    def __init__(self, index: HeldIndex, of_links: Mapping[str, Floats]) -> None:
        """`of_links` has any ladder and hedges of the book's links."""
        book, trades = index.book, index.trades
        self.index, self.figures = index, dict[str, Floats]()
        self.contract, self.size = np.arange(len(trades), dtype=np.int32), book.fx_rate[trades]
        self.is_own = np.ones((len(trades), len(index.members)), bool)
        if level_at(book.product, trades[0]) == "cds":
            if book.market.marks is not None:
                self._price_on_members([name for name in of_links if name.startswith("spread_dv01")])
            return
        for part, links in zip(book.parts, book.by_part(np.arange(len(book.links.trade))), strict=True):
            if (is_held := np.isin(part.rows, trades)).any():
                cells = np.searchsorted(trades, part.rows[is_held])[:, None], np.flatnonzero(index.weight)
                if own := part.member_figures():  # each trade's last link is to its index
                    links, fx_rate = links.reshape(len(part.rows), -1)[:, :-1], book.fx_rate[part.rows, None]
                    own |= {name: each[links] / fx_rate for name, each in of_links.items()}
                else:
                    own = {"default_exposure": self._each_default(part)[:, index.weight > 0]}
                for name, table in own.items():
                    self.figures.setdefault(name, np.zeros(self.is_own.shape))[cells] = table[is_held]

    def shared(self, name: str, values: Floats, pool: Ints) -> tuple[Floats, Floats]:
        """Return what the index's trades keep of their values, and each pool's members' shares."""
        weight = self.index.weight
        if name not in self.figures:
            if name.startswith(("spread_dv01", "default_exposure")):
                return np.zeros(len(pool)), np.outer(np.bincount(pool, values), weight).ravel()
            return values, np.zeros((pool.max() + 1) * len(weight))
        own = np.where(self.is_own, self.figures[name], 0)
        pair, first = number_rows(pool, self.contract)
        size, value = (np.bincount(pair, each)[:, None] for each in (self.size, values))
        shares = np.where(self.is_own[self.contract[first]], size * own[self.contract[first]], value * weight)
        lines = pool[first, None] * len(weight) + np.arange(len(weight))
        kept = (self.is_own @ weight / weight.sum())[self.contract]
        left = values * kept - self.size * own.sum(axis=1)[self.contract]
        return left + 0.0, np.asarray(np.bincount(lines.ravel(), shares.ravel()), float)

    def _price_on_members(self, ladder: Sequence[str]) -> None:
        """A member has its weight of the same contract on its own curve. Each contract is priced once on each."""
        index, book = self.index, self.index.book
        terms = (book.positions.fields[name] for name in ("maturity", *RARE_TERMS))
        self.contract, first = number_rows(*terms, rows=index.trades)
        self.size = self.size * book.signed_notional()[index.trades]
        contract, member = np.divmod(np.arange(len(first) * len(index.members)), len(index.members))
        trades, status = index.trades[first[contract]], index.status.take(member)
        figures = {name: np.zeros(len(member)) for name in ("spread_dv01", "default_exposure", *ladder)}
        panel = book.curves_for(trades, index.curve[member], index.recovery[member], status)
        for curves in panel.each_currency():
            held = book.positions.take(trades[curves.rows]).contract()
            risk = curves.value(held.replace(notional=1, side="buy", factor=1), threads=1).risk()
            status.fail(curves.rows[np.isnan(risk.spread_dv01)], Reason("it has no DV01", "no_solution"))
            figures["spread_dv01"][curves.rows] = risk.spread_dv01
            figures["default_exposure"][curves.rows] = risk.jump_to_default
            for tenor, values in curves.by_tenor(risk.spread_dv01_buckets).items() if ladder else ():
                figures[f"spread_dv01_{tenor}"][curves.rows] = values
        self.figures = {name: each.reshape(len(first), -1) * index.weight for name, each in figures.items()}
        self.is_own = status.ok.reshape(len(first), -1)
        # A name that the marks lack is usual, but not one that they have and that cannot be used.
        is_absent = [(each.code, each.field) == ("no_curve", "name") for each in status.reasons]
        if len(unusable := np.flatnonzero(status.failed & ~status.column().where(is_absent))):
            name = book.entities.labels[index.entity[member[unusable[0]]]]
            text = f"an index's risk is shared by weight for {counted(len(set(member[unusable])), 'member')}"
            book.notes.warn(f"{text} without a usable curve, such as {name!r}: {status[unusable[0]]}")

    def _each_default(self, part: Pricer[Priced]) -> Floats:
        """Return by trade and member the gain in the scenario of that member's default."""
        count, revalue = len(self.index.members), part.revaluer(np.zeros(len(part.rows), np.intp))
        shock = MarketShock.none(count, 1)
        shock.defaulted[:, 0], shock.final_price[:, 0] = self.index.weight, self.index.recovery
        members = IndexShocks(self.index, np.arange(count), np.zeros(count + 1, np.intp))
        shock = shock._replace(spread_shift_bp=members.on_default())
        return np.vstack([revalue(shock.take(some)).change for some in in_blocks(count, len(part.rows))]).T


class IndexShocks:
    """Passes the shocks of some members on to their index.

    At each of its maturities the index gains what those members gain, by weight, so that its basis is held and
    a member that is hedged by its weight changes nothing. A member without a curve takes the index's.
    """

    def __init__(self, index: HeldIndex, members: Indices, moves: Indices) -> None:
        """`members` are positions among the index's. `moves` has the index's own, and then each of theirs."""
        book, trade, marks = index.book, index.trades[0], index.book.market.marks
        self._weight, self._moves, self._solver = index.weight[members], moves, None
        if marks is None or book.curve[trade] == NO_ROW:
            return
        # The index and each member take the index's move, and then each member takes its own.
        curve = np.append(NO_ROW, np.tile(index.curve[members], 2))
        recovery = np.append(book.recovery[trade], np.tile(index.recovery[members], 2))
        curve[curve == NO_ROW] = book.curve[trade]
        built = book.curves_for(np.full(len(curve), trade), curve, recovery, RowStatus(len(curve)))
        move = np.append(np.full(len(members), moves[0]), moves)[built.rows]
        self._solver, self._built = CurveMoves(built, move, book.market.pricing.threads), built.rows
        own = next(built.take(built.rows == 0).each_day())
        self._quotes, tenors = own.quotes(), own.pillar_tenors()[own.curve[0]]
        self._pillars, self._tenors = np.flatnonzero(tenors >= 0).astype(np.int32), tenors[tenors >= 0]
        self._tenor_count, self._is_par = len(marks.tenors), bool(np.all(self._quotes.is_kind("spread_bp")))
        coupon_bp = book.positions.numbers("coupon_bp")[trade]
        self._coupon_bp = coupon_bp if self._is_par else self._quotes.running_bp[0, self._pillars]

    def apply(self, shock: MarketShock, outcome: Revaluation) -> None:
        """Change the index's move in `shock`. `outcome`, by move, takes what has no solution or was floored."""
        move, own, members = self._moves[0], shock.of(self._moves[:1]), shock.of(self._moves[1:])
        is_moved = members.differs_from(own) & (own.defaulted == 0)
        gone = members.defaulted * self._weight * is_moved
        defaulted = gone.sum(axis=1)
        left = _left(defaulted)
        shock.defaulted[:, move] += np.where(np.isinf(left), 1, defaulted)
        shock.final_price[:, move] += np.sum(gone * members.final_price, axis=1) / np.fmax(defaulted, 1e-300)
        if self._solver is None:  # on its own quote, an index takes the mean of its members' shocks
            share = (self._weight - gone) / left[:, None]
            for name in ("spread_factor", "spread_shift_bp", "recovery_shift"):
                excess = getattr(members, name) - getattr(own, name)
                getattr(shock, name)[:, move] += np.einsum("sm,sm...->s...", share, excess)
            return
        for rate_bp in np.unique(own.rate_shift_bp[is_moved.any(axis=1)]).tolist():
            some = np.flatnonzero(is_moved.any(axis=1) & (own.rate_shift_bp[:, 0] == rate_bp))
            points, floored = self._points(shock.take(some), rate_bp)
            before, after = np.split(points[:, 1:], 2, axis=1)
            after[gone[some] > 0] = 0  # a member that defaults takes its value out of the index
            gains = np.sum(self._weight[:, None] * (after - before), axis=1, where=is_moved[some, :, None])
            shifts = self._shifts(points[:, 0], gains, left[some], rate_bp, own.recovery_shift[some, 0])
            shock.spread_shift_bp[some, move] += np.nan_to_num(shifts)
            outcome.change[some[np.isnan(shifts).any(axis=1)], move] = np.nan
            outcome.floored[some, move] = (floored & is_moved[some] & (gone[some] == 0)).any(axis=1)

    def on_default(self) -> Floats:
        """Return the index's `spread_shift_bp` in the scenario of each member's default."""
        if self._solver is None:
            return np.zeros((len(self._weight), 1, 1))
        weight, points = self._weight, self._points(MarketShock.none(1, 1), 0)[0][0]
        gains = -weight[:, None] * points[-len(weight) :]
        shifts = self._shifts(points[:1], gains, _left(weight), 0, np.zeros(len(weight)))
        return np.where(np.isnan(shifts), -np.inf, shifts)[:, None]  # no curve fits a negative spread

    def _points(self, shock: MarketShock, rate_bp: float) -> tuple[Floats, Bools]:
        """Return by scenario and curve the points upfront at the index's maturities, and the members' `floored`."""
        assert self._solver is not None
        moved, case = self._solver(shock), self._solver.case
        shape = len(moved.name), 1 + 2 * len(self._weight)
        points, floored = np.full((*shape, len(self._pillars)), np.nan), np.zeros(shape, bool)
        groups = self._quotes.terms.groups(self._quotes.rates._shifted(rate_bp))
        points[:, self._built] = moved.points(groups, self._pillars, self._coupon_bp)[:, case]
        floored[:, self._built] = moved.floored[:, case]
        return points, floored[:, -len(self._weight) :]

    def _shifts(self, points: Floats, gains: Floats, left: Floats, rate_bp: float, extra: Floats) -> Floats:
        """Return by scenario and tenor the rise in the index's quotes when what is left of it takes some gains.

        `extra` is added to its recovery.
        """
        rates = cast(RateCurve, self._quotes.rates._shifted(rate_bp))
        dates, recovery = to_dates(self._quotes.days[self._pillars]), self._quotes.recovery + extra
        solve = partial(bootstrap, rates, dates, coupon_bp=self._coupon_bp, recovery=recovery, errors="nan")

        def quotes(points: Floats) -> Floats:
            credit = solve(points_upfront=points, negative_hazard="allow")
            spread_bp = credit.par_spread_bp(dates) if self._is_par else credit._quotes_on(rates).spread_bp
            return np.where(np.isnan(points), np.nan, spread_bp)

        points, shifts = np.broadcast_to(points, gains.shape), np.zeros((len(gains), self._tenor_count))
        after = np.where(np.isinf(left)[:, None], points, (points + gains) / left[:, None])
        shifts[:, self._tenors] = quotes(after) - quotes(points)
        return shifts


def _left(defaulted: Floats) -> Floats:
    """Return the share of an index that survives, or infinity if nothing is left to move."""
    return np.where(defaulted < 1 - _NOTHING, 1 - defaulted, np.inf)
