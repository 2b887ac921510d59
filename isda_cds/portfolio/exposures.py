"""A book's risks, trade by trade, and their sums for any grouping, with indices looked through."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.conventions.model import read_period
from isda_cds.loaders.entities import UNNAMED
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.members import Members, look_through
from isda_cds.portfolio.grouping import FAILED, STATUS, Groups, group_status
from isda_cds.portfolio.labels import CURRENCY, Label, group_labels, tidy
from isda_cds.portfolio.pricer import USUAL_TENORS
from isda_cds.portfolio.valued_book import ValuedBook
from isda_cds.pricing.risk import RISKS
from isda_cds.report.progress import Progress, stages
from isda_cds.report.words import counted
from isda_cds.tables.columns import Cells, concatenate

SUMS = ("net_notional", "gross_notional", "market_value", *RISKS)
FIGURES = ("trades", *SUMS, "jump_to_default", "worst_name")
SPREAD_BUCKET, RATE_BUCKET = "spread_dv01_", "ir_dv01_"
_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)


class _Lines(NamedTuple):
    """What is added up: the book's rows, and after them any members' shares of index trades."""

    labels: dict[str, Coded[Cell]]
    sums: dict[str, Floats]
    jump_to_default: Floats  # NaN for a line that has none
    entity: Indices


class Exposures:
    """A risk that has no solution is NaN in its trade and in the sums that hold it. The trade stays in the others.

    Attributes:
        columns: the figures of `table`, in order.
        lacks_risk: the trades that were priced, but have such a risk.
    """

    def __init__(
        self, book: ValuedBook, members: Members | None, progress: Progress, *, buckets: bool
    ) -> None:
        self._book, self._members = book, members
        on_risks, on_ladders = stages(progress, 1, 4 * buckets)
        figures = book.figures(["net_notional", *SUMS[2:], "default_exposure"], on_risks)
        self._sums = {"net_notional": figures["net_notional"], "gross_notional": abs(figures["net_notional"])}
        self._sums |= {name: figures[name] for name in SUMS[2:]}
        self._sums |= _ladders(book, on_ladders) if buckets else {}
        self.columns = [*FIGURES, *list(self._sums)[len(SUMS) :]]
        self._status = book.with_missing_risks(self._sums)
        self.lacks_risk: Bools = book.status.ok & ~self._status.ok

        self._is_shared = np.zeros(len(book), bool)
        if members is not None:
            self._through = look_through(members, book.identity, book.entities, book.status.ok, book.notes)
            self._is_shared = (self._through.index_of_trade >= 0) & book.status.ok
        self._is_whole_index = book.entities.is_index & book.status.ok & ~self._is_shared
        self._on_default = np.where(self._is_whole_index, np.nan, figures["default_exposure"])
        self._warn()

    def missing_risk(self, rows: Indices) -> str:
        return f"a risk is missing in {counted(len(rows), 'trade')}{self._book.example(self._status, rows)}"

    def assumed(self) -> list[str]:
        lines = []
        if count := int(self._is_shared.sum()):
            lines.append(
                f"the spread risk and the jump to default of {counted(count, 'index trade')} are shared "
                "among the members by weight, at the index's recovery and mark, not the member's own"
            )
        if len(self._sums) > len(SUMS) and self._book.market.marks is None:
            lines.append(
                "the spread ladder shares each trade's DV01 between the tenors on either side of its maturity"
            )
        return lines

    def table(self, by: Sequence[Label]) -> dict[str, Cells]:
        """Return a row for each currency and group."""
        book, status = self._book, self._book.status
        # Nothing says that two trades without a name default together, so each is an entity of its own.
        entity = book.entities.of_trade
        entity = np.where(entity == UNNAMED, len(book.entities.labels) + np.arange(len(book)), entity)
        lines = _Lines(group_labels(book, by), self._sums, self._on_default, entity)
        if self._is_shared.any():
            lines = self._with_members(lines, by)
        shares = np.ones(len(lines.entity) - len(book), bool)
        groups = Groups(lines.labels, np.append(~status.skipped, shares))
        columns: dict[str, Cells] = {"trades": groups.count(status.ok)}
        columns |= groups.sums(lines.sums, np.append(status.ok, shares))
        columns["jump_to_default"], worst = _worst(groups, lines)
        columns["worst_name"] = self._names(worst)
        failures = groups.describe(status.failed, partial(book.left_out, status))
        return {
            **groups.labels,
            **{name: columns[name] for name in self.columns},
            FAILED: groups.count(status.failed),
            STATUS: group_status(failures, groups.describe(self.lacks_risk, self.missing_risk)),
        }

    def _names(self, entities: Indices) -> Coded[Cell]:
        labels, rows = self._book.entities.labels, self._book.positions.rows
        codes, first = first_rows(entities)
        names = [
            labels[at] if at < len(labels) else f"row {rows[at - len(labels)]}" for at in entities[first]
        ]
        return Coded(codes, [name or None for name in names])

    def _with_members(self, lines: _Lines, by: Sequence[Label]) -> _Lines:
        """Move spread risk and jump to default from index trades to their members. The rest stays."""
        through, trades = self._through, np.flatnonzero(self._is_shared)
        # Trades in one group and on one index are pooled, and each pool has a line for each member.
        group = Groups(lines.labels, self._is_shared).of_line[trades]
        pool, first = first_rows(group * len(through.starts) + through.index_of_trade[trades])
        index = through.index_of_trade[trades[first]]
        of_pool, member = ranges(through.starts[index], np.diff(through.starts)[index])

        def shared(values: Floats, left: float) -> Floats:
            shares = np.bincount(pool, values[trades])[of_pool] * through.weight[member]
            return np.append(np.where(self._is_shared, left, values), shares)

        sums = {
            name: shared(values, 0) if name.startswith("spread_dv01") else np.pad(values, (0, len(member)))
            for name, values in lines.sums.items()
        }
        labels = {
            label.heading: self._member_labels(
                label, lines.labels[label.heading], trades[first][of_pool], member
            )
            for label in (CURRENCY, *by)
        }
        entity = np.append(lines.entity, through.entity[member])
        return _Lines(labels, sums, shared(lines.jump_to_default, np.nan), entity)

    def _member_labels(
        self, label: Label, of_trades: Coded[Cell], trade: Indices, member: Indices
    ) -> Coded[Cell]:
        """Extend a label to the members' lines. Each takes its member's own value, or else its index trade's."""
        assert self._members is not None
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

    def _warn(self) -> None:
        entities, notes, is_priced = self._book.entities, self._book.notes, self._book.status.ok
        for warning in entities.look_alikes():
            notes.warn(warning)
        if count := int(self._is_whole_index.sum()):
            notes.note(
                f"the jump to default leaves out {counted(count, 'index trade')}, since an index's members do "
                "not default together (--members looks through it)"
            )
        for row in np.flatnonzero(entities.may_be_single & is_priced)[:1]:
            notes.warn(
                f"rows such as that of {entities.labels[entities.of_trade[row]][:60]!r} name an index, so they "
                "are index trades, with no jump to default of their own; if not, pass --column index="
            )
        if count := int(np.sum((entities.of_trade == UNNAMED) & ~entities.is_index & is_priced)):
            notes.warn(
                f"for the jump to default, a trade without a name is a name of its own; the book has {count:,}"
            )


def _ladders(book: ValuedBook, progress: Progress) -> dict[str, Floats]:
    """Return each trade's spread and rate buckets, by the names of their columns."""
    marks = book.market.marks
    spreads = {tenor: np.zeros(len(book)) for tenor in (USUAL_TENORS if marks is None else marks.tenors)}
    rates: dict[str, Floats] = {}
    for done, part in enumerate(book.parts):
        progress(done / len(book.parts))
        for ladder, of_part in ((spreads, part.spread_ladder()), (rates, part.rate_ladder())):
            for tenor, values in of_part.items():
                ladder.setdefault(tenor, np.zeros(len(book)))[part.rows] = values
    columns = {SPREAD_BUCKET + tenor: values for tenor, values in spreads.items()}
    return columns | {RATE_BUCKET + tenor: rates[tenor] for tenor in sorted(rates, key=_length)}


def _length(tenor: str) -> tuple[float, str]:
    """Order a ladder's buckets: tenors by their length, then dates."""
    if not tenor[:-1].isdigit():
        return np.inf, tenor
    months, days = read_period("tenor", tenor)
    return months * 30.4375 + days, tenor


def _worst(groups: Groups, lines: _Lines) -> tuple[Floats, Indices]:
    """Return each group's lowest gain on the default of one entity, and that entity; NaN and UNNAMED for none."""
    exposed = np.flatnonzero(~np.isnan(lines.jump_to_default))
    group, entity = groups.of_line[exposed], lines.entity[exposed]
    pair, first = first_rows(group * (entity.max(initial=0) + 1) + entity)
    gains = np.bincount(pair, lines.jump_to_default[exposed])
    order = np.lexsort((entity[first], gains, group[first]))
    found, lowest = np.unique(group[first][order], return_index=True)
    worst, entities = np.full(groups.size, np.nan), np.full(groups.size, UNNAMED, np.intp)
    worst[found], entities[found] = gains[order[lowest]], entity[first][order[lowest]]
    return worst, entities
