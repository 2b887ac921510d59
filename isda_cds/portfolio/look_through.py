"""Looking through index trades to the names that they hold."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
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
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.members import Members, look_through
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

_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)


class Lines(NamedTuple):
    """What is added up: the book's rows, and after them any members' shares of index trades."""

    labels: dict[str, Coded[Cell]]
    sums: dict[str, Floats]
    jump_to_default: Floats  # NaN for a line that has none
    entity: Indices


class _OwnCurves:
    """Pairs of an index trade and a member, each priced as one unit of that contract bought on the member's curve.

    Attributes:
        is_priced: the pairs whose member has a curve that gives these figures.
    """

    def __init__(self, book: ValuedBook, members: Members, trades: Indices, rows: Indices) -> None:
        self.is_priced: Bools = np.zeros(len(trades), bool)
        self._figures: dict[str, Floats] = {}
        self._parts: list[PricedTrades] = []
        if book.market.marks is None or not len(trades):
            return
        curve, status = np.full(len(trades), NO_ROW), RowStatus(len(trades))
        markets = combinations(book.trade_date.take(trades), book.currency.take(trades))
        for code, (day, currency) in enumerate(markets.levels):
            pairs = np.flatnonzero(np.asarray(markets.codes) == code)
            distinct, of_pair = np.unique(rows[pairs], return_inverse=True)
            found = member_curves(book.market, members, distinct, currency, np.datetime64(day, "D"))
            curve[pairs] = found.curve[of_pair]
            status.fail_each(pairs, found.status.take(of_pair).column())
        priced = PricedPositions(_on_members(book, book.market.marks, trades, curve, status), book.market)
        self._figures, self._parts = priced.figures(["spread_dv01", "default_exposure"]), priced.parts
        status = priced.with_missing_risks(self._figures)
        self.is_priced = status.ok
        lacking = np.flatnonzero(status.failed)
        is_absent = status.column().where(
            [each.code == "no_curve" and each.field == "name" for each in status.reasons]
        )
        if len(lacking) and (self.is_priced.any() or not is_absent.all()):
            example = lacking[np.argmin(is_absent[lacking])]
            (book.notes.note if is_absent[example] else book.notes.warn)(
                f"an index's risk is shared by weight for {counted(len(np.unique(rows[lacking])), 'member')} "
                f"without a usable curve, such as {members.marks.label(rows[example])!r}: {status[example]}"
            )

    def figure(self, name: str) -> Floats:
        """Return the default exposure, the spread DV01 or one of its buckets."""
        figures = self._figures if name in self._figures else self._ladder
        return figures.get(name, np.zeros(len(self.is_priced)))

    @cached_property
    def _ladder(self) -> dict[str, Floats]:
        ladder: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.is_priced)))
        for part in self._parts:
            for tenor, values in part.spread_ladder().items():
                ladder[f"spread_dv01_{tenor}"][part.rows] = values
        return ladder


def _on_members(
    book: ValuedBook, marks: Marks, trades: Indices, curve: Indices, status: RowStatus
) -> Positions:
    """Return some trades' contracts on other rows of the marks.

    A curve with no recovery takes that of the book's own trades on it, so that they net, or else the index's.
    """
    in_book = np.full(len(marks), np.nan)
    in_book[book.curve[book.status.ok]] = book.recovery[book.status.ok]
    positions, one = book.positions.take(trades), np.ones(len(trades))
    fields: dict[str, Values] = {
        name: marks.column(name, curve) for name in (*NAMES, "tier", "doc_clause", "index")
    }
    fields |= {"notional": one, "side": one, "factor": one, "series": np.nan * one}
    fields["currency"] = book.currency.take(trades)
    fields["recovery"] = np.where(np.isnan(in_book[curve]), book.recovery[trades], in_book[curve])
    return replace(positions, fields={**positions.fields, **fields}, status=status)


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
        # Trades that differ only in their size are one contract, which is priced once on each member.
        terms: list[Any] = [book.positions.fields[name] for name in ("maturity", "coupon_bp", *RARE_TERMS)]
        terms += [book.trade_date, book.currency, book.recovery, self._through.index_of_trade]
        coded = [
            each.take(trades) if isinstance(each, Coded) else Coded(*encode(each[trades])) for each in terms
        ]
        self._contract, first = first_rows(np.asarray(combinations(*coded).codes))
        of_contract, member = self._members_of(trades[first])
        self._starts = np.searchsorted(of_contract, np.arange(len(first)))
        self._own = _OwnCurves(book, members, trades[first][of_contract], self._through.rows[member])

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

    def share(self, lines: Lines, by: Sequence[Label]) -> Lines:
        """Move spread risk and jump to default from index trades to their members. The rest stays.

        A member with a curve has its weight of the same contract on that curve, and any other its weight of the index.
        """
        through, trades = self._through, self._trades
        # Trades in one group and on one contract are pooled, and each pool has a line for each member.
        group = Groups(lines.labels, self.is_shared).of_line[trades]
        pool, first = first_rows(group * len(self._starts) + self._contract)
        of_pool, member = self._members_of(trades[first])
        own = self._starts[self._contract[first]][of_pool] + np.arange(len(member))
        own -= np.searchsorted(of_pool, of_pool)
        has_curve, weight = self._own.is_priced[own], through.weight[member]
        notional = lines.sums["net_notional"][trades]

        def shared(name: str, values: Floats) -> Floats:
            per_unit = np.where(has_curve, self._own.figure(name)[own] * weight, 0)
            by_weight = np.bincount(pool, values[trades])[of_pool] * weight
            shares = np.where(has_curve, np.bincount(pool, notional)[of_pool] * per_unit, by_weight)
            left = values.copy()
            left[trades] *= np.bincount(of_pool, weight * has_curve)[pool]
            left[trades] -= np.where(
                np.bincount(of_pool, has_curve)[pool], notional * np.bincount(of_pool, per_unit)[pool], 0
            )
            return np.append(left + 0.0, shares)

        jump_to_default = shared("default_exposure", lines.jump_to_default)
        jump_to_default[trades] = np.nan
        sums = {
            name: shared(name, values) if name.startswith("spread_dv01") else np.pad(values, (0, len(member)))
            for name, values in lines.sums.items()
        }
        labels = {
            label.heading: self._member_labels(
                label, lines.labels[label.heading], trades[first][of_pool], member
            )
            for label in (CURRENCY, *by)
        }
        entity = np.append(lines.entity, through.entity[member])
        return Lines(labels, sums, jump_to_default, entity)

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
