"""Looking through index trades to the names that they hold, for risks and for scenarios."""

from __future__ import annotations

import re
from collections import defaultdict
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
from isda_cds.loaders.members import look_through
from isda_cds.portfolio.cds import MarkedCds
from isda_cds.portfolio.grouping import Label, tidy, values_of
from isda_cds.portfolio.market import level_at
from isda_cds.portfolio.pricer import CurveMoves, MarketShock, Pricer, Revaluation, in_blocks, number_rows
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.report.display import counted
from isda_cds.tables.table import concatenate

_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)
_NOTHING = 1e-9  # of an index's weight


class HeldIndex:
    """A book's trades in one product on one index, and that index's living members.

    Attributes:
        members: their rows in the table of members. The other arrays follow them.
        curve: a row of the marks, or NO_ROW with the reason in `status`.
        recovery: that of the curve. Failing that, the one of the book's own trades on that curve, so that they net,
            or else the index's.
    """

    def __init__(
        self, book: ValuedBook, trades: Indices, members: Indices, weight: Floats, entity: Indices
    ) -> None:
        self.book, self.trades = book, trades
        self.members, self.weight, self.entity = members, weight, entity
        self.curve, self.status = np.full(len(members), NO_ROW), RowStatus(len(members))
        if book.market.marks is not None:
            self.curve, self.status = book.member_curves(trades[0], members)
        self.recovery = np.nan_to_num(book.curve_recovery[self.curve], nan=book.recovery[trades[0]])


def held_indices(book: ValuedBook) -> list[HeldIndex]:
    """Return the priced index trades whose members are known. The members join the book's entities."""
    if book.market.members is None:
        return []
    lists = look_through(book.market.members, book.identity, book.entities, book.status.ok, book.notes)
    rows = np.flatnonzero(lists.index_of_trade >= 0)
    terms = [lists.index_of_trade, np.asarray(book.product.codes), book.curve, book.recovery]
    if book.market.marks is not None:
        terms += [book.positions.numbers("coupon_bp"), book.currency.codes, book.trade_date.codes]
    number, first = number_rows(*(each[rows] for each in terms))
    indices = []
    for at, listed in enumerate(lists.index_of_trade[rows[first]]):
        its = slice(lists.starts[listed], lists.starts[listed + 1])
        indices.append(
            HeldIndex(book, rows[number == at], lists.rows[its], lists.weight[its], lists.entity[its])
        )
    return indices


class Lines:
    """What is added up or shocked: a book's trades, and after them the members of its indices.

    The trades of a held index that have the same labels are one pool, which has a line for each member.

    Attributes:
        trade: by line, its row of the book, or for a member the first trade of its pool.
        first_member: by trade, its pool's first line, or NO_ROW.
        pools: for each index, the pool of each of its trades.
        labels: by heading, each line's value.
    """

    def __init__(self, book: ValuedBook, indices: Sequence[HeldIndex], by: Sequence[Label]) -> None:
        self._book, self._indices = book, indices
        of_trades = [self._of_trades(label) for label in by]
        self.first_member, self.pools = np.full(len(book), NO_ROW), list[Ints]()
        columns = [np.array([np.arange(len(book)), np.full(len(book), NO_ROW), book.entities.of_trade])]
        for index in indices:
            pool, first = number_rows(*(each.take(index.trades).codes for each in of_trades))
            self.pools.append(pool)
            self.first_member[index.trades] = sum(each.shape[1] for each in columns) + pool * len(
                index.members
            )
            of_members = np.tile([index.members, index.entity], len(first))
            columns.append(np.vstack([index.trades[first].repeat(len(index.members)), of_members]))
        self.trade, self._member, self.entity = np.hstack(columns)
        self.labels = {
            label.heading: self._extended(label, each) for label, each in zip(by, of_trades, strict=True)
        }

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
        book.notes.warn(
            f"{book.name} has no column {label.heading[:60]!r}, so scenarios that are narrowed by it reach only "
            f"the names that {members.marks.source} lists"
        )
        by_entity = np.full(len(book.entities.labels), len(column.levels), np.int32)
        for index in self._indices:
            by_entity[index.entity] = column.take(index.members).codes
        return tidy(Coded(by_entity[book.entities.of_trade], [*column.levels, None]))

    def _extended(self, label: Label, of_trades: Coded[Cell]) -> Coded[Cell]:
        """Extend a label to the members' lines. Each takes its member's own value, or else its index trade's."""
        entities, members, added = (
            self._book.entities,
            self._book.market.members,
            slice(len(self._book), None),
        )
        if members is None:
            return of_trades
        if label.field == "name":
            return Coded(self.entity, of_trades.levels)
        own = members.column(label.field or label.heading) if label.field in ("", *NAMES) else None
        if own is not None:
            return tidy(concatenate([of_trades, own.take(self._member[added])]))
        codes, levels = np.asarray(of_trades.codes)[self.trade[added]], list(of_trades.levels)
        if label.field in NAMES:  # the index's ticker would not do for a member, so its name stands in
            codes, levels = len(levels) + self.entity[added], levels + list(entities.labels)
        if label.field in NAMES or _ABOUT_A_NAME.search(label.heading):
            in_book = np.full(len(entities.labels), -1)
            in_book[entities.of_trade] = of_trades.codes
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
        self.contract, self.size = np.arange(len(trades)), book.fx_rate[trades]
        self.is_own = np.ones((len(trades), len(index.members)), bool)
        if level_at(book.product, trades[0]) == "cds":
            if book.market.marks is not None:
                self._price_on_members([name for name in of_links if name.startswith("spread_dv01")])
            return
        self.figures = defaultdict(partial(np.zeros, self.is_own.shape))
        for part, links in zip(book.parts, book.by_part(np.arange(len(book.links.trade))), strict=True):
            if (is_held := np.isin(part.rows, trades)).any():
                rows, members = np.searchsorted(trades, part.rows[is_held]), index.weight > 0
                if own := part.member_figures():  # each trade's last link is to its index
                    links, fx_rate = links.reshape(len(part.rows), -1)[:, :-1], book.fx_rate[part.rows, None]
                    own |= {name: each[links] / fx_rate for name, each in of_links.items()}
                else:
                    own = {"default_exposure": self._each_default(part)[:, members]}
                for name, table in own.items():
                    self.figures[name][np.ix_(rows, members)] = table[is_held]

    def shared(self, name: str, values: Floats, pool: Ints) -> tuple[Floats, Floats]:
        """Return what the index's trades keep of their values, and each pool's members' shares."""
        weight = self.index.weight
        if name not in self.figures:
            if name.startswith(("spread_dv01", "default_exposure")):
                return np.zeros(len(pool)), np.outer(np.bincount(pool, values), weight).ravel()
            return values, np.zeros((pool.max() + 1) * len(weight))
        own, (pair, first) = np.where(self.is_own, self.figures[name], 0), number_rows(pool, self.contract)
        size, value = (np.bincount(pair, each)[:, None] for each in (self.size, values))
        shares = np.where(self.is_own[self.contract[first]], size * own[self.contract[first]], value * weight)
        lines = pool[first, None] * len(weight) + np.arange(len(weight))
        kept = (self.is_own @ weight / weight.sum())[self.contract]
        left = values * kept - self.size * own.sum(axis=1)[self.contract]
        return left + 0.0, np.bincount(lines.ravel(), shares.ravel())

    def _price_on_members(self, ladder: Sequence[str]) -> None:
        """A member has its weight of the same contract on its own curve. Each contract is priced once on each."""
        index, book = self.index, self.index.book
        terms = (book.positions.fields[name] for name in ("maturity", *RARE_TERMS))
        self.contract, first = number_rows(*(getattr(each, "codes", each)[index.trades] for each in terms))
        self.size = self.size * book.signed_notional()[index.trades]
        trades = index.trades[first].repeat(len(index.members))
        member = np.tile(np.arange(len(index.members)), len(first))
        status = index.status.take(member)
        figures = {name: np.zeros(len(member)) for name in ("spread_dv01", "default_exposure", *ladder)}
        for curves in book.curves_for(
            trades, index.curve[member], index.recovery[member], status
        ).each_currency():
            units = (
                book.positions.take(trades[curves.rows]).contract().replace(notional=1, side="buy", factor=1)
            )
            priced = MarkedCds.of(units, curves, book.market.pricing.threads)
            found = priced.figures(["spread_dv01", "default_exposure"])
            status.fail(
                curves.rows[np.isnan(found["spread_dv01"])], Reason("it has no spread DV01", "no_solution")
            )
            if ladder:
                found |= {f"spread_dv01_{tenor}": each for tenor, each in priced.spread_ladder().items()}
            for name, values in found.items():
                figures[name][curves.rows] = values
        self.figures = {name: each.reshape(len(first), -1) * index.weight for name, each in figures.items()}
        self.is_own = status.ok.reshape(len(first), -1)
        # A name that the marks lack is usual, but not one that they have and that cannot be used.
        is_absent = [(each.code, each.field) == ("no_curve", "name") for each in status.reasons]
        if len(unusable := np.flatnonzero(status.failed & ~status.column().where(is_absent))):
            name = book.entities.labels[index.entity[member[unusable[0]]]]
            book.notes.warn(
                f"an index's risk is shared by weight for {counted(len(set(member[unusable])), 'member')} "
                f"without a usable curve, such as {name!r}: {status[unusable[0]]}"
            )

    def _each_default(self, part: Pricer) -> Floats:
        """Return by trade and member the gain in the scenario of that member's default."""
        index, count = self.index, len(self.index.members)
        shock = MarketShock.none(count, 1)._replace(
            spread_shift_bp=IndexShocks(index, np.arange(count), np.zeros(count + 1, np.intp)).on_default(),
            defaulted=index.weight[:, None],
            final_price=index.recovery[:, None],
        )
        revalue = part.revaluer(np.zeros(len(part.rows), np.intp))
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
        curve = np.concatenate([[NO_ROW], index.curve[members], index.curve[members]])
        recovery = np.concatenate([[book.recovery[trade]], index.recovery[members], index.recovery[members]])
        curve[curve == NO_ROW] = book.curve[trade]
        built = book.curves_for(np.full(len(curve), trade), curve, recovery, RowStatus(len(curve)))
        move = np.append(np.full(len(members), moves[0]), moves)[built.rows]
        self._solver, self._built = CurveMoves(built, move, book.market.pricing.threads), built.rows
        own = next(built.take(built.rows == 0).each_day())
        self._quotes = own.credit._quotes_on(own.rates).pick(own.curve.astype(np.intp))
        tenors = own.pillar_tenors()[own.curve[0]]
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
        left = np.where(
            defaulted < 1 - _NOTHING, 1 - defaulted, np.inf
        )  # infinite if nothing is left to move
        shock.defaulted[:, move] += np.where(np.isinf(left), 1, defaulted)
        shock.final_price[:, move] += np.sum(gone * members.final_price, axis=1) / np.maximum(
            defaulted, 1e-300
        )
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
        count, weight = len(self._weight), self._weight
        if self._solver is None:
            return np.zeros((count, 1, 1))
        points = self._points(MarketShock.none(1, 1), 0)[0][0]
        left = np.where(weight < 1 - _NOTHING, 1 - weight, np.inf)
        shifts = self._shifts(points[:1], -weight[:, None] * points[-count:], left, 0, np.zeros(count))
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

    def _shifts(
        self, points: Floats, gains: Floats, left: Floats, rate_bp: float, recovery: Floats
    ) -> Floats:
        """Return by scenario and tenor the rise in the index's quotes when what is left of it takes some gains."""
        rates = cast(RateCurve, self._quotes.rates._shifted(rate_bp))
        dates = to_dates(self._quotes.days[self._pillars])

        def quotes(points: Floats) -> Floats:
            terms = {"coupon_bp": self._coupon_bp, "recovery": self._quotes.recovery + recovery}
            credit = bootstrap(
                rates, dates, points_upfront=points, **terms, negative_hazard="allow", errors="nan"
            )
            spread_bp = credit.par_spread_bp(dates) if self._is_par else credit._quotes_on(rates).spread_bp
            return np.where(np.isnan(points), np.nan, spread_bp)

        points, shifts = np.broadcast_to(points, gains.shape), np.zeros((len(gains), self._tenor_count))
        after = np.where(np.isinf(left)[:, None], points, (points + gains) / left[:, None])
        shifts[:, self._tenors] = quotes(after) - quotes(points)
        return shifts
