"""A book's risks, trade by trade, and their sums for any grouping."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from isda_cds._types import Bools, Floats, Indices
from isda_cds.books.entities import UNNAMED
from isda_cds.books.grouping import STATUS, Groups, Label, book_values
from isda_cds.books.look_through import Members
from isda_cds.books.lots import USUAL_TENORS, Ladder
from isda_cds.books.positions import copy_of
from isda_cds.books.ranges import ranges
from isda_cds.books.spread_rows import NAMES
from isda_cds.books.valued_book import ValuedBook
from isda_cds.conventions.model import read_period
from isda_cds.fields.cells import Problems
from isda_cds.fields.headers import key_of
from isda_cds.pricing.risk import RISKS
from isda_cds.report.progress import Progress
from isda_cds.report.words import counted
from isda_cds.tables.column import Coded, Distinct
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, unique

SUMS = ("net_notional", "gross_notional", "market_value", *RISKS)
FIGURES = ("trades", *SUMS, "jump_to_default", "worst_name")
SPREAD_RUNG, RATE_RUNG = "spread_dv01_", "ir_dv01_"
_VALUES = ("market_value", "default_exposure")
_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region")


class _Shares(NamedTuple):
    """The members' parts of a book's index trades. Those in one group and on one index are pooled first."""

    trades: Indices  # that are looked through
    pool: Indices  # of each of those
    of_pool: Indices  # for each share
    member: Indices
    example: Indices  # for each share, a trade of its pool


def _length(tenor: str) -> tuple[float, str]:
    """Order a ladder's rungs: tenors by their length, then dates."""
    if not tenor[:-1].isdigit():
        return np.inf, tenor
    months, days = read_period("tenor", tenor)
    return months * 30.4375 + days, tenor


class Exposures:
    """A risk that has no solution is NaN in its trade and in the sums that hold it. The trade stays in the others."""

    def __init__(
        self, book: ValuedBook, members: Members | None, progress: Progress, *, buckets: bool
    ) -> None:
        self._book, self._members = book, members
        self.problems = problems = copy_of(book.problems)
        size = len(book.positions)
        figures = {name: np.full(size, np.nan) for name in (*_VALUES, *RISKS)}
        spread_tenors = book.spreads.tenors if book.spreads else USUAL_TENORS
        spread_ladder: Ladder = {tenor: np.zeros(size) for tenor in spread_tenors if buckets}
        rate_ladder: Ladder = {}
        for done, lot in enumerate(book.lots):
            progress(done / len(book.lots))
            of_lot: dict[str, Any] = {
                name: getattr(lot.result, name) for name in _VALUES
            } | lot.result.risk().to_dict()
            self._add(figures, of_lot, lot.rows)
            if buckets:
                self._add(spread_ladder, lot.spread_ladder(), lot.rows)
                self._add(rate_ladder, lot.rate_ladder(), lot.rows)
        trades = book.positions.trades
        with np.errstate(over="ignore", invalid="ignore"):  # in rows that have failed
            net = trades.side * trades.notional * trades.factor
        self._sums: dict[str, Floats] = {"net_notional": net, "gross_notional": abs(net)}
        self._sums |= {name: figures[name] for name in SUMS[2:]}
        self._ladders = {SPREAD_RUNG + tenor: values for tenor, values in spread_ladder.items()}
        self._ladders |= {RATE_RUNG + tenor: rate_ladder[tenor] for tenor in sorted(rate_ladder, key=_length)}
        self._on_default: Floats = figures["default_exposure"]
        self.unsolved = Problems(size)  # the priced trades that lack a risk
        for name, values in (self._sums | self._ladders).items():
            reason = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
            self.unsolved.add(np.isnan(values) & ~problems.bad, reason)
        self._tell()

    def _add(self, ladder: Ladder, of_lot: Ladder, rows: Indices) -> None:
        for tenor, values in of_lot.items():
            ladder.setdefault(tenor, np.zeros(len(self.problems.bad)))[rows] = values

    def lacking(self, rows: Indices) -> str:
        """Say which risk the first of some unsolved trades lacks."""
        first = self._book.positions.reason(self.unsolved, rows[0])
        return f"a risk is missing in {counted(len(rows), 'trade')}{', such as' if len(rows) > 1 else ':'} {first}"

    @property
    def columns(self) -> list[str]:
        return [*FIGURES, *self._ladders]

    @property
    def _whole_indices(self) -> Bools:
        """The trades on an index that is not looked through."""
        is_index = self._book.entities.is_index
        return is_index if self._members is None else is_index & (self._members.index_of_trade < 0)

    def _tell(self) -> None:
        columns, entities, good = self._book.positions.columns, self._book.entities, ~self.problems.bad
        columns.warnings += entities.look_alikes()
        if count := int(np.sum(self._whole_indices & good)):
            columns.notes.append(
                f"the jump to default leaves out {counted(count, 'index trade')}, since an index's members do "
                "not default together (--members looks through it)"
            )
        for row in np.flatnonzero(entities.may_be_single & good)[:1]:
            columns.warnings.append(
                f"rows such as that of {entities.labels[entities.of_trade[row]][:60]!r} name an index, so they "
                "are index trades, with no jump to default of their own; if not, pass --column index="
            )
        if count := int(np.sum((entities.of_trade == UNNAMED) & ~entities.is_index & good)):
            columns.warnings.append(
                f"for the jump to default, a trade without a name is a name of its own; the book has {count:,}"
            )

    def assumed(self) -> list[str]:
        lines = []
        if self._members is not None and (count := int(np.sum(self._members.index_of_trade >= 0))):
            lines.append(
                f"the spread risk and the jump to default of {counted(count, 'index trade')} are shared "
                "among the members by weight, at the index's recovery and mark, not the member's own"
            )
        if self._ladders and self._book.spreads is None:
            lines.append(
                "the spread ladder shares each trade's DV01 between the tenors on either side of its maturity"
            )
        return lines

    def table(self, by: Sequence[Label]) -> dict[str, Cells]:
        """Return a row for each currency and group. Its lines are the book's rows, then the members' shares."""
        book, size = self._book, len(self.problems.bad)
        values, is_trade = book_values(book, by), ~self.problems.bad
        figures = self._sums | self._ladders
        figures["jump_to_default"] = np.where(self._whole_indices, np.nan, self._on_default)
        # Nothing says that two trades without a name default together.
        names, entity = book.entities.labels, book.entities.of_trade
        defaulter = np.where(entity == UNNAMED, len(names) + np.arange(size), entity)
        is_good, is_shown = is_trade, ~self.problems.skipped
        if self._members is not None:
            shares = self._shares(self._members, Groups(values, np.arange(size)))
            for label in (Label("currency", "currency", None), *by):
                values[label.heading] = self._with_members(
                    self._members, shares, label, values[label.heading]
                )
            figures = {
                name: self._shared(self._members, shares, name, each) for name, each in figures.items()
            }
            defaulter = np.append(defaulter, self._members.entity[shares.member])
            added = np.ones(len(shares.member), bool)
            is_trade, is_good, is_shown = (
                np.append(is_trade, ~added),
                np.append(is_good, added),
                np.append(is_shown, added),
            )

        groups = Groups(values, np.flatnonzero(is_shown))
        on_default = np.where(is_good, figures.pop("jump_to_default"), np.nan)
        worst, worst_defaulter = _worst(groups, on_default, defaulter)
        found, codes = unique(worst_defaulter)
        rows = book.positions.rows
        worst_names = [
            names[at] if at < len(names) else f"row {rows[at - len(names)]}" for at in found.tolist()
        ]
        columns: dict[str, Cells] = {"trades": groups.count(is_trade), **groups.sums(figures, is_good)}
        columns |= {
            "jump_to_default": worst,
            "worst_name": Coded([name or None for name in worst_names], codes),
        }
        failures = groups.failures(book, self.problems)
        lacking = groups.describe(np.pad(self.unsolved.bad, (0, len(is_good) - size)), self.lacking)
        status = np.asarray(failures[STATUS], object)
        both = np.where(status == "ok", lacking, status + "; " + lacking)
        failures[STATUS] = np.where(lacking == "", status, both)
        return {**groups.labels, **{name: columns[name] for name in self.columns}, **failures}

    def _shares(self, members: Members, groups: Groups) -> _Shares:
        trades = np.flatnonzero((members.index_of_trade >= 0) & ~self.problems.bad)
        keys = groups.of_line[trades] * len(members.starts) + members.index_of_trade[trades]
        _, first, pool = np.unique(keys, return_index=True, return_inverse=True)
        index = members.index_of_trade[trades[first]]
        of_pool, member = ranges(members.starts[index], np.diff(members.starts)[index])
        return _Shares(trades, pool, of_pool, member, trades[first][of_pool])

    def _shared(self, members: Members, shares: _Shares, name: str, values: Floats) -> Floats:
        """Move spread risk and jump to default from index trades to their members. The rest stays."""
        if name not in ("spread_dv01", "jump_to_default") and not name.startswith(SPREAD_RUNG):
            return np.append(values, np.zeros(len(shares.member)))
        pooled = np.bincount(shares.pool, values[shares.trades])
        lines = np.append(values, pooled[shares.of_pool] * members.weight[shares.member])
        lines[shares.trades] = np.nan if name == "jump_to_default" else 0
        return lines

    def _with_members(self, members: Members, shares: _Shares, label: Label, of_trades: Distinct) -> Distinct:
        """A share has its member's own value under a label, if there is one, and else its index trade's."""
        entities = self._book.entities
        if label.field == "name":
            return Distinct(of_trades.values, np.append(of_trades.codes, members.entity[shares.member]))
        own = members.values(label)
        codes = of_trades.codes[shares.example]
        if own is not None:
            codes = len(of_trades.values) + own.codes[shares.member]
        elif label.field in NAMES or _ABOUT_A_NAME.search(key_of(label.heading)):
            in_book = np.full(len(entities.labels), -1, np.intp)
            in_book[entities.of_trade] = of_trades.codes
            entity = members.entity[shares.member]
            if label.field in NAMES:  # the index's ticker would not do for a member, so its name stands in
                own, codes = Distinct(entities.labels, entity), len(of_trades.values) + entity
            codes = np.where(in_book[entity] >= 0, in_book[entity], codes)
        values, merged = distinct([*of_trades.values, *(own.values if own else ())])
        return Distinct(values, merged[np.append(of_trades.codes, codes)])


def _worst(groups: Groups, on_default: Floats, defaulter: Indices) -> tuple[Floats, Indices]:
    """Return each group's lowest gain on the default of one name, and that name; NaN and UNNAMED if it has none."""
    counts = ~np.isnan(on_default[groups.lines])
    lines, span = groups.lines[counts], int(defaulter.max(initial=0)) + 1
    keys, pair = np.unique(groups.of_line[counts] * span + defaulter[lines], return_inverse=True)
    gains = np.bincount(pair, on_default[lines], len(keys))
    order = np.lexsort((gains, keys // span))
    found, first = np.unique(keys[order] // span, return_index=True)
    worst, names = np.full(groups.size, np.nan), np.full(groups.size, UNNAMED, np.intp)
    worst[found], names[found] = gains[order[first]], keys[order[first]] % span
    return worst, names
