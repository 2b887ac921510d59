"""A table of scenarios, and a book revalued in full under each."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.books.grouping import FAILED, STATUS, Groups, Label, find_label, left_out, tidy, values_of
from isda_cds.books.lots import Moves
from isda_cds.books.side_table import SideTable, read_side_table
from isda_cds.books.valued_book import ValuedBook
from isda_cds.errors import InputError
from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.dates import parse_maturity
from isda_cds.fields.headers import Field, key_of
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.sides import parse_side
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.progress import Progress
from isda_cds.report.words import counted
from isda_cds.tables.column import Coded
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Cells
from isda_cds.tables.values import blanks, distinct, joined

FIGURES = ("scenario", "change")
_FIELDS = {
    "scenario": Field("text", "scenario name, scenario label, scenario id > stress, case, label"),
    "spread_shift_bp": Field("bp", "spread shift, spread shock, spread bump"),
    # It takes no unit: 10% could mean a tenth, or a tenth more.
    "spread_factor": Field("count", "spread multiplier, spread multiple"),
    "rate_shift_bp": Field("bp", "rate shift, rates shift, rate shock, rates shock, ir shift"),
    "recovery_shift": Field("fraction", "recovery shock"),
}
_REMARKS = re.compile("(comment|description|note|remark)s?")
_OR_FACTOR = "; for spreads 10% wider, use a spread_factor of 1.1"
_MOST_NAMED = 10
_EVERY = ("*", "all", "any")
_DATED = ("trade_date", "maturity", "tenor", "start")
_ANY, _NONE = -1, -2  # a row's value under a label, if it has none or one that no trade has


class _Reach(NamedTuple):
    """Whom the rows that are narrowed by the same columns reach. Trades with equal values there are a class."""

    rows: Bools
    of_row: Indices  # a class, which may have no trade
    of_trade: Indices
    size: int


def named(book: ValuedBook, rows: Indices) -> str:
    """List the names of some trades, or their rows where they have none."""
    entities = book.entities
    names = dict.fromkeys(
        entities.labels[entities.of_trade[row]][:60] or f"row {book.positions.rows[row]}"
        for row in rows.tolist()
    )
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"{counted(len(names), 'name')}: {', '.join(list(names)[:_MOST_NAMED])}{more}"


def _spelling(label: Label, date_order: str | None) -> Callable[[Cell], str]:
    """Return a function that writes alike the cells that mean the same under a label."""

    def spell(cell: Cell) -> str:
        with contextlib.suppress(CellError):
            if label.field == "side":
                return "buy" if parse_side(cell) > 0 else "sell"
            if label.field in _DATED:
                return parse_maturity(cell, order=date_order)
        return as_text(cell).casefold()

    return spell


class ScenarioTable:
    """Where several rows of a scenario reach one trade, their factors multiply and their shifts add."""

    def __init__(self, source: TableSource, book: ValuedBook, options: ReadOptions) -> None:
        self._book = book
        self._table = table = read_side_table(source, _FIELDS, options, "scenarios")
        columns = table.columns
        book.positions.columns.notes += columns.notes
        book.positions.columns.warnings += columns.warnings
        if not columns.has("scenario") or not any(map(columns.has, SHOCKS)):
            raise InputError(
                f"{table.name} needs the column scenario and any of {', '.join(SHOCKS)}; {columns.listing()}"
            )
        table.refuse(
            table.fields["scenario"] == "", "it has no scenario; repeat the label in each of its rows"
        )
        _check_units(table)
        self.labels, self._of_row = distinct(table.fields["scenario"])
        self._shocks: dict[str, Floats] = {}
        for name, (neutral, allowed) in SHOCKS.items():
            values = self._shocks[name] = np.where(np.isnan(table.fields[name]), neutral, table.fields[name])
            outside = (values < allowed.low) | (values > allowed.high)
            if outside.any():
                table.refuse(outside, f"{name} {allowed.explain(values[outside][0])}")
        narrowing = [self._codes(label, position) for position, label in _narrowing(table, book).items()]
        self._reaches = list(self._find_reaches(narrowing))
        self._warn()

    def _codes(self, label: Label, position: int) -> tuple[Indices, Indices]:
        """Number the values under a label: each row's, and each trade's."""
        wanted, of_row = tidy(self._table.cells(position))
        values, of_trade = values_of(self._book, label)
        if label.field == "name":
            numbers = [None if each is None else self._book.entities.find(as_text(each)) for each in wanted]
        else:
            spell = _spelling(label, self._book.positions.columns.options.date_order)
            spellings, merged = distinct(["" if each is None else spell(each) for each in values])
            known = {text: at for at, text in enumerate(spellings)}
            numbers = [None if each is None else known.get(spell(each)) for each in wanted]
            of_trade = merged[of_trade]
        # ALL may be a ticker, so it means any trade only if no trade has it.
        unmatched = [_ANY if each is None or as_text(each).casefold() in _EVERY else _NONE for each in wanted]
        codes = [
            other if number is None else number for number, other in zip(numbers, unmatched, strict=True)
        ]
        return np.array(codes, np.intp)[of_row], of_trade

    def _find_reaches(self, narrowing: Sequence[tuple[Indices, Indices]]) -> Iterator[_Reach]:
        size, rows = len(self._book.positions), len(self._table)
        filled = np.array([of_row != _ANY for of_row, _ in narrowing], bool).reshape(len(narrowing), rows).T
        for pattern in {*map(tuple, filled.tolist())}:
            classes = np.zeros(size + rows, np.intp)
            for is_used, (of_row, of_trade) in zip(pattern, narrowing, strict=True):
                if is_used:
                    codes = np.append(of_trade, of_row) - _NONE
                    classes = np.unique(classes * (codes.max() + 1) + codes, return_inverse=True)[1]
            its_rows = np.all(filled == np.array(pattern, bool), axis=1)
            yield _Reach(its_rows, classes[size:], classes[:size], int(classes.max()) + 1)

    def _warn(self) -> None:
        table, is_trade = self._table, ~self._book.problems.skipped
        warnings, idle = self._book.positions.columns.warnings, np.zeros(len(table), bool)
        targets: dict[int, tuple[int, int]] = {}  # by row
        for at, reach in enumerate(self._reaches):
            idle |= reach.rows & ~np.isin(reach.of_row, reach.of_trade[is_trade])
            targets |= {row: (at, int(reach.of_row[row])) for row in np.flatnonzero(reach.rows).tolist()}
        if idle.any() and is_trade.any():
            first = int(np.argmax(idle))
            warnings.append(
                f"{table.name}: no trade fits {counted(int(idle.sum()), 'row')}, such as row {table.rows[first]} of "
                f"{self.labels[self._of_row[first]][:60]!r}; check the spelling, or leave a cell empty for all trades"
            )
        is_blank = np.all([np.isnan(table.fields[name]) for name in SHOCKS], axis=0)
        for row in table.rows[is_blank][:1]:
            warnings.append(f"{table.name}, row {row}: it has no shock; write a shift of 0 if that is meant")
        shocks = np.column_stack([self._of_row, *self._shocks.values()]).tolist()
        counts = Counter((*targets[row], *shocks[row]) for row in np.flatnonzero(~idle).tolist())
        for key in [key for key, count in counts.items() if count > 1][:1]:
            label = self.labels[int(key[2])]
            warnings.append(f"{table.name}: {label[:60]!r} has the same row twice, and both are applied")

    def _moves(self, scenario: int) -> Mapping[str, Floats]:
        """Return each shock of a scenario for each trade."""
        size = len(self._book.positions)
        moves = {name: np.full(size, neutral) for name, (neutral, _) in SHOCKS.items()}
        in_scenario = self._of_row == scenario
        for reach in sorted(self._reaches, key=lambda each: int(np.argmax(each.rows))):
            rows = np.flatnonzero(reach.rows & in_scenario)
            for name, (neutral, _) in SHOCKS.items() if len(rows) else ():
                combine, by_class = (
                    np.multiply if name == "spread_factor" else np.add,
                    np.full(reach.size, neutral),
                )
                combine.at(by_class, reach.of_row[rows], self._shocks[name][rows])
                moves[name] = combine(moves[name], by_class[reach.of_trade])
        return moves

    def changes(self, scenario: int) -> Floats:
        """Return each trade's change in principal, or NaN if it has no solution."""
        book, moves = self._book, self._moves(scenario)
        is_moved = np.any([moves[name] != neutral for name, (neutral, _) in SHOCKS.items()], axis=0)
        changes = np.zeros(len(is_moved))
        for lot in book.lots:
            moved, rate_shifts = (
                is_moved[lot.rows] & ~book.problems.bad[lot.rows],
                moves["rate_shift_bp"][lot.rows],
            )
            for rate_shift_bp in np.unique(rate_shifts[moved]).tolist():
                trades = np.flatnonzero(moved & (rate_shifts == rate_shift_bp))
                rows = lot.rows[trades]
                try:
                    changes[rows] = lot.changes(
                        trades, Moves(*(moves[name][rows] for name in Moves._fields)), rate_shift_bp
                    )
                except InputError:  # no discount factors fit the shifted rates
                    changes[rows] = np.nan
        return changes

    def tables(self, groupings: Sequence[Sequence[Label]], progress: Progress) -> list[dict[str, Cells]]:
        """Return for each grouping a table with a row for each scenario, currency and group."""
        book = self._book
        every = [Groups.of_book(book, by) for by in groupings]
        failures = [
            each.describe(book.problems.failed, lambda rows: left_out(book, book.problems, rows))
            for each in every
        ]
        parts: list[list[dict[str, Cells]]] = [[] for _ in every]
        for scenario, label in enumerate(self.labels):
            progress(scenario / len(self.labels))
            changes = self.changes(scenario)
            lost = np.isnan(changes)
            for groups, failed, its_parts in zip(every, failures, parts, strict=True):
                unsolved = groups.describe(lost, self._unsolved)
                status = [
                    "; ".join(filter(None, pair)) or "ok" for pair in zip(unsolved, failed, strict=True)
                ]
                its_parts.append(
                    {
                        "scenario": Coded([label], np.zeros(groups.size, np.intp)),
                        **groups.labels,
                        **groups.sums({"change": changes}, ~lost & ~book.problems.bad),
                        FAILED: groups.count(lost | book.problems.failed),
                        STATUS: np.array(status, object),
                    }
                )
        return [{name: joined([part[name] for part in each]) for name in each[0]} for each in parts]

    def _unsolved(self, rows: Indices) -> str:
        return f"leaves out {counted(len(rows), 'trade')} with no solution, on {named(self._book, rows)}"


def _check_units(table: SideTable) -> None:
    """A shift of 0.01 or of 10% means different things to different people."""
    for name in ("spread_shift_bp", "rate_shift_bp"):
        for column in table.columns.found.get(name, ()):
            unit = "bp" if key_of(column.source.header) == key_of(name) else column.source.unit
            if unit is None or (name == "spread_shift_bp" and unit != "bp"):
                other_way = _OR_FACTOR if name == "spread_shift_bp" else ""
                raise InputError(
                    f"{table.name}: call {column.label} {name} if it is in basis points{other_way}"
                )
            if name == "spread_shift_bp":
                values, codes = distinct(table.cells(column.position))
                in_percent = np.array(
                    [bool(re.search("%|pct|percent", as_text(each).lower())) for each in values]
                )
                table.refuse(in_percent[codes], f"write {name} in basis points{_OR_FACTOR}")


def _narrowing(table: SideTable, book: ValuedBook) -> dict[int, Label]:
    """Return the book's label for each other column. One that it lacks may be a misspelt shock."""
    labels, columns = {}, book.positions.columns
    for position in table.columns.unread():
        header = table.columns.table.header[position]
        if _REMARKS.fullmatch(key_of(header)) or blanks(table.cells(position)).all():
            continue
        label = find_label(columns, header)
        if label is None:
            raise InputError(
                f"{table.name}: column {header[:60]!r} is none of {', '.join(SHOCKS)} and comment, "
                f"nor a column of {columns.table.name} ({columns.listing()})"
            )
        labels[position] = label
    return labels
