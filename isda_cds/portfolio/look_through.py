"""Looking through index trades to the names that they hold, for risks and for scenarios."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._types import Bools, Cell, Floats, Indices, Ints
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.loaders.cells import Values
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.members import Members, look_through
from isda_cds.loaders.options import Notes
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.constituents import member_curves
from isda_cds.portfolio.grouping import (
    CURRENCY,
    Groups,
    Label,
    tidy,
    values_of,
)
from isda_cds.portfolio.member_shocks import ShockedIndex
from isda_cds.portfolio.pricer import CELLS_AT_ONCE, MarketShock, PricedTrades
from isda_cds.portfolio.valuation import PricedPositions, ValuedBook
from isda_cds.report.display import counted
from isda_cds.tables.table import concatenate

_OF_A_NAME = (*NAMES, "tier", "doc_clause", "index")  # with its currency, these find a curve
_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)
_NO_POOL = -1


def number_rows(columns: Sequence[NDArray[Any]], size: int) -> tuple[Ints, Indices]:
    """Give the same number to rows that are alike in every column, and return the first row with each."""
    numbers, first = np.zeros(size, np.int32), np.arange(min(size, 1))
    for column in columns:
        numbers, first = first_rows(numbers + 1j * column)
    return numbers, first


class Lines(NamedTuple):
    """What is added up: the book's rows, and after them any members' shares of index trades."""

    labels: dict[str, Coded[Cell]]
    sums: dict[str, Floats]
    jump_to_default: Floats  # NaN for a line that has none
    entity: Indices
    link: Indices | None = None  # of the members' lines: the book's link that each stands for, or NO_ROW


class _OwnCurves:
    """Pairs of an index trade and a member. A CDS's is priced as one unit of it, bought on the member's curve.

    Attributes:
        is_priced: the pairs of a CDS whose member has a curve that gives these figures.
        recovery: that of the member's curve. Failing that, the one of the book's own trades on that curve, so that
            they net, or else the index's.
    """

    def __init__(self, book: ValuedBook, members: Members, trades: Indices, rows: Indices) -> None:
        self.is_priced: Bools = np.zeros(len(trades), bool)
        self.recovery = book.recovery[trades]
        self._figures: dict[str, Floats] = {}
        self._parts: list[PricedTrades] = []
        self._pairs = pairs = np.flatnonzero(book.product.take(trades).equals("cds"))
        if (marks := book.market.marks) is None or not len(trades):
            return
        curve, status = _find_curves(book, members, trades, rows)
        recovery = book.curve_recovery[curve]
        self.recovery = np.where(np.isnan(recovery), self.recovery, recovery)
        if not len(pairs):
            return

        one = np.ones(len(pairs))
        fields: dict[str, Values] = {name: marks.column(name, curve[pairs]) for name in _OF_A_NAME}
        fields |= {"notional": one, "side": one, "factor": one, "series": np.nan * one}
        fields |= {"currency": book.currency.take(trades[pairs]), "recovery": self.recovery[pairs]}
        indices = book.positions.take(trades[pairs])
        positions = Positions({**indices.fields, **fields}, status.take(pairs), indices.rows)
        priced = PricedPositions(positions, book.market)
        self._figures, self._parts = priced.figures(["spread_dv01", "default_exposure"]), priced.parts
        status = priced.with_missing_risks(self._figures)
        self.is_priced[pairs] = status.ok
        _tell_of_missing_curves(members, rows[pairs], status, book.notes)

    def figure(self, name: str) -> Floats:
        """Return the default exposure, the spread DV01 or one of its buckets."""
        values = np.zeros(len(self.is_priced))
        values[self._pairs] = (self._figures if name in self._figures else self._ladder).get(name, 0)
        return values

    @cached_property
    def _ladder(self) -> dict[str, Floats]:
        ladder: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self._pairs)))
        for part in self._parts:
            for tenor, values in part.spread_ladder().items():
                ladder[f"spread_dv01_{tenor}"][part.rows] = values
        return ladder


def _find_curves(
    book: ValuedBook, members: Members, trades: Indices, rows: Indices
) -> tuple[Indices, RowStatus]:
    """Return the curve of each of some rows of the members, on the day and in the currency of its trade."""
    curve, status = np.full(len(trades), NO_ROW), RowStatus(len(trades))
    markets = combinations(book.trade_date.take(trades), book.currency.take(trades))
    for code, (day, currency) in enumerate(markets.levels):
        pairs = np.flatnonzero(np.asarray(markets.codes) == code)
        distinct, of_pair = np.unique(rows[pairs], return_inverse=True)
        found = member_curves(book.market, members, distinct, currency, np.datetime64(day, "D"))
        curve[pairs] = found.curve[of_pair]
        status.fail_each(pairs, found.status.take(of_pair).column())
    return curve, status


def _tell_of_missing_curves(members: Members, rows: Indices, status: RowStatus, notes: Notes) -> None:
    """A name that the marks lack is a note, and one that they have but that cannot be used is a warning."""
    is_absent = status.column().where(
        [(each.code, each.field) == ("no_curve", "name") for each in status.reasons]
    )
    if len(lacking := np.flatnonzero(status.failed)) and not is_absent.all():
        example = lacking[np.argmin(is_absent[lacking])]
        (notes.note if is_absent[example] else notes.warn)(
            f"an index's risk is shared by weight for {counted(len(np.unique(rows[lacking])), 'member')} "
            f"without a usable curve, such as {members.marks.label(rows[example])!r}: {status[example]}"
        )


class _OwnLinks:
    """Pairs of an option or a tranche and a member, with what the trade's pricer says of that member.

    Attributes:
        link: each pair's position among the book's links, if the member has one of its own, and else NO_ROW.
        figures: the default exposure, and the spread DV01 of those links, in the currency of the report.
    """

    def __init__(
        self, book: ValuedBook, trades: Indices, rows: Indices, weight: Floats, recovery: Floats
    ) -> None:
        self.link: Indices = np.full(len(trades), NO_ROW)
        jump_to_default, spread_dv01 = np.zeros((2, len(trades)))
        start, is_other = 0, ~book.product.take(trades).equals("cds")
        for part in book.parts if is_other.any() else ():
            if len(pairs := np.flatnonzero(is_other & np.isin(trades, part.rows))):
                own, of_index = (_find_links(part, trades[pairs], each) for each in (rows[pairs], NO_ROW))
                is_own = own != NO_ROW
                mine, others = pairs[is_own], pairs[~is_own]
                if len(mine):
                    jump_to_default[mine] = part.jump_to_default(own[is_own], 1, recovery[mine])
                    spread_dv01[mine] = part.link_spread_dv01()[own[is_own]]
                    self.link[mine] = start + own[is_own]
                if len(others):
                    members = rows[others], weight[others], recovery[others]
                    jump_to_default[others] = _each_default(book, part, of_index[~is_own], *members)
            start += len(part.links.trade)
        fx_rate = book.fx_rate[trades]
        self.figures = {"default_exposure": jump_to_default * fx_rate, "spread_dv01": spread_dv01 * fx_rate}


def _each_default(
    book: ValuedBook, part: PricedTrades, link: Indices, rows: Indices, weight: Floats, recovery: Floats
) -> Floats:
    """Return the gain on the default of each member of some links' indices, as a scenario of that default has it.

    The arguments have all the members of one link, and then those of the next. Scenario n defaults every index's nth.
    """
    of_pair, first = first_rows(link)
    scenario, trades = np.arange(len(link)) - first[of_pair], part.rows[part.links.trade[link[first]]]
    terms = [
        rows[first],
        book.curve[trades],
        book.recovery[trades],
        book.positions.numbers("coupon_bp")[trades],
    ]
    pool, examples = number_rows(terms, len(first))
    marks, shape = book.market.marks, (scenario.max() + 1, len(examples) + 1)  # the last move is no shock
    shift_bp = np.zeros((*shape, 1 if marks is None else len(marks.tenors)))
    defaulted, final_price = np.zeros((2, *shape))
    for number, example in enumerate(examples):
        pairs = np.flatnonzero(of_pair == example)
        index = ShockedIndex(
            book, trades[example], rows[pairs], weight[pairs], np.zeros(len(pairs) + 1, np.intp)
        )
        place = scenario[pairs], number
        shift_bp[place], defaulted[place], final_price[place] = (
            index.shifts_on_default(),
            weight[pairs],
            recovery[pairs],
        )
    move = np.full(len(part.links.trade), len(examples))
    move[link[first]] = pool
    revalue, step = part.revaluer(move), max(1, CELLS_AT_ONCE // len(move))
    changes = [
        revalue(MarketShock(1.0, shift_bp[some], 0.0, defaulted[some], final_price[some])).change
        for some in (slice(start, start + step) for start in range(0, shape[0], step))
    ]
    return np.asarray(np.concatenate(changes)[scenario, part.links.trade[link]])


def _find_links(part: PricedTrades, trades: Indices, members: Indices | int) -> Indices:
    """Return the link from each of some rows of the book to a row of the members, or NO_ROW."""
    keys = (part.rows[part.links.trade].astype(np.int64) << 32) + part.links.member
    wanted, order = (trades.astype(np.int64) << 32) + members, np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, NO_ROW)


class LookThrough:
    """The members of a book's indices.

    Attributes:
        is_shared: the index trades whose members are known.
    """

    def __init__(self, book: ValuedBook, members: Members) -> None:
        self._book, self._members = book, members
        self._through = look_through(members, book.identity, book.entities, book.status.ok, book.notes)
        self.is_shared: Bools = (self._through.index_of_trade >= 0) & book.status.ok
        self._trades = trades = np.flatnonzero(self.is_shared)
        # CDS that differ only in their size are one contract, which is priced once on each member.
        self._is_cds = book.product.equals("cds")
        terms: list[Any] = [book.positions.fields[name] for name in ("maturity", "coupon_bp", *RARE_TERMS)]
        terms += [book.trade_date, book.currency, book.recovery, self._through.index_of_trade]
        terms += [np.where(self._is_cds, -1, np.arange(len(book)))]
        coded = [
            each.take(trades) if isinstance(each, Coded) else Coded(*encode(each[trades])) for each in terms
        ]
        self._contract, first = first_rows(np.asarray(combinations(*coded).codes))
        of_contract, member = self._members_of(trades[first])
        self._starts = np.searchsorted(of_contract, np.arange(len(first)))
        self._pairs = trades[first][of_contract], self._through.rows[member], self._through.weight[member]
        self._own = _OwnCurves(book, members, *self._pairs[:2])

    @cached_property
    def _links(self) -> _OwnLinks:
        return _OwnLinks(self._book, *self._pairs, self._own.recovery)

    def without_jump(self) -> Indices:
        """Return the trades that have no solution on some member's default."""
        return self._pairs[0][np.isnan(self._links.figures["default_exposure"])]

    def _members_of(self, trades: Indices) -> tuple[Indices, Indices]:
        """Return every pair of one of these trades and a living member of its index, as positions in each."""
        starts, index = self._through.starts, self._through.index_of_trade[trades]
        return ranges(starts[index], np.diff(starts)[index])

    def assumed(self) -> list[str]:
        if not len(self._trades):
            return []
        whose = f"the spread risk and the jump to default of {counted(len(self._trades), 'index trade')}"
        if self._own.is_priced.any():
            return [f"{whose} are those of the members on their own curves; the index's row keeps the rest"]
        return [f"{whose} are shared among the members by weight, at the index's recovery and mark"]

    def share(self, lines: Lines, by: Sequence[Label], of_links: Mapping[str, Floats]) -> Lines:
        """Move spread risk and jump to default from index trades to their members. The rest stays.

        A CDS's member has its weight of the same contract on its own curve. The pricer gives a tranche's member its
        figures, and an option's its jump to default. Otherwise a member has its weight of the trade's.
        `of_links` has the ladder and the hedges of each of the book's links.
        """
        through, trades = self._through, self._trades
        # Trades in one group and on one contract are pooled, and each pool has a line for each member.
        # Options need only be on one index, since nothing but their jumps to default is their own.
        starts, is_other = self._starts[self._contract], ~self._is_cds[trades]
        is_option = is_other & (np.maximum.reduceat(self._links.link, self._starts) == NO_ROW)[self._contract]
        contract = np.where(is_option, -1 - through.index_of_trade[trades], self._contract)
        pool, first = first_rows(Groups(lines.labels, self.is_shared).of_line[trades] + 1j * contract)
        of_pool, member = self._members_of(trades[first])
        first_line = np.searchsorted(of_pool, np.arange(len(first)))
        own = (starts[first] - first_line)[of_pool] + np.arange(len(member))
        is_cds, weight, link = ~is_other[first][of_pool], through.weight[member], self._links.link[own]
        size = np.where(is_other, 1, lines.sums["net_notional"][trades])
        pool_size = np.where(is_cds, np.bincount(pool, size)[of_pool], 1)

        trade, line = ranges(first_line[pool[is_other]], np.bincount(of_pool)[pool[is_other]])
        pair = line + (starts - first_line[pool])[is_other][trade]
        of_pricers = {
            "default_exposure": np.bincount(line, self._links.figures["default_exposure"][pair], len(member)),
            "spread_dv01": self._links.figures["spread_dv01"][own],
        }

        def shared(name: str, values: Floats) -> Floats:
            is_known = np.where(
                is_cds, self._own.is_priced[own], (link != NO_ROW) | (name == "default_exposure")
            )
            of_others = of_pricers[name] if name in of_pricers else of_links[name][link]
            if name.startswith(("spread_dv01", "default_exposure")):
                each = np.where(
                    is_known, np.where(is_cds, self._own.figure(name)[own] * weight, of_others), 0
                )
            else:  # the hedges of a CDS or an option are on its index
                each, is_known = np.where(link == NO_ROW, 0, of_others), np.ones(len(link), bool)
            by_weight = np.bincount(pool, values[trades])[of_pool] * weight
            shares = np.where(is_known, pool_size * each, by_weight)
            left = values.copy()
            kept = np.bincount(of_pool, weight * is_known) / np.bincount(of_pool, weight)
            left[trades] = values[trades] * kept[pool] - size * np.bincount(of_pool, each)[pool]
            return np.append(left + 0.0, shares)

        jump_to_default = shared("default_exposure", lines.jump_to_default)
        jump_to_default[trades] = np.nan
        sums = {
            name: shared(name, values)
            if name in ("spread_dv01", *of_links)
            else np.pad(values, (0, len(member)))
            for name, values in lines.sums.items()
        }
        labels = {
            label.heading: self._member_labels(
                label, lines.labels[label.heading], trades[first][of_pool], member
            )
            for label in (CURRENCY, *by)
        }
        entity = np.append(lines.entity, through.entity[member])
        return Lines(labels, sums, jump_to_default, entity, link)

    def _member_labels(
        self, label: Label, of_trades: Coded[Cell], trade: Indices, member: Indices
    ) -> Coded[Cell]:
        """Extend a label to the members' lines. Each takes its member's own value, or else its index trade's."""
        entities, entity = self._book.entities, self._through.entity[member]
        if label.field == "name":
            return Coded(np.append(of_trades.codes, entity), of_trades.levels)
        own = self._members.column(label.field or label.heading) if label.field in ("", *NAMES) else None
        if own is not None:
            return tidy(concatenate([of_trades, own.take(self._through.rows[member])]))
        codes, levels = np.asarray(of_trades.codes)[trade], list(of_trades.levels)
        if label.field in NAMES:  # the index's ticker would not do for a member, so its name stands in
            codes, levels = len(levels) + entity, levels + list(entities.labels)
        if label.field in NAMES or _ABOUT_A_NAME.search(label.heading):
            in_book = np.full(len(entities.labels), -1, np.intp)
            in_book[entities.of_trade] = of_trades.codes
            codes = np.where(in_book[entity] >= 0, in_book[entity], codes)
        return tidy(Coded(np.append(of_trades.codes, codes), levels))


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
