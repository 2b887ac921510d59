"""Looking through index trades to the names that they hold."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._types import Bools, Cell, Floats, Indices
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
)
from isda_cds.portfolio.pricer import PricedTrades
from isda_cds.portfolio.valuation import PricedPositions, ValuedBook
from isda_cds.report.words import counted
from isda_cds.tables.columns import concatenate

_OF_A_NAME = (*NAMES, "tier", "doc_clause", "index")  # with its currency, these find a curve
_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)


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
        recoveries, is_marked = np.append(marks.recovery, np.nan), book.status.ok & (book.curve != NO_ROW)
        recoveries[book.curve[is_marked]] = book.recovery[is_marked]
        self.recovery = np.where(np.isnan(recoveries[curve]), self.recovery, recoveries[curve])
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
                link, is_own = np.where(own == NO_ROW, of_index, own), own != NO_ROW
                share = np.where(is_own, 1, weight[pairs])
                # Most members of an index have the same weight and recovery, and so the same jump.
                case, first = first_rows(first_rows(share + 1j * recovery[pairs])[0] + 1j * link)
                jumps = part.jump_to_default(link[first], share[first], recovery[pairs[first]])
                jump_to_default[pairs] = jumps[case]
                if is_own.any():
                    spread_dv01[pairs[is_own]] = part.link_spread_dv01()[own[is_own]]
                    self.link[pairs[is_own]] = start + own[is_own]
            start += len(part.links.trade)
        fx_rate = book.fx_rate[trades]
        self.figures = {"default_exposure": jump_to_default * fx_rate, "spread_dv01": spread_dv01 * fx_rate}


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
        examples, rows = trades[first][of_contract], self._through.rows[member]
        self._own = _OwnCurves(book, members, examples, rows)
        self._links = _OwnLinks(book, examples, rows, self._through.weight[member], self._own.recovery)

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
