"""A table of scenarios, and the shocks that each of them gives each trade of a book."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.books.grouping import Label, find_label, kept_apart, tidy, values_of
from isda_cds.books.side_table import SideTable, read_side_table
from isda_cds.books.valued_book import ValuedBook
from isda_cds.conventions.index_names import read_index_name
from isda_cds.errors import InputError
from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.dates import parse_maturity
from isda_cds.fields.headers import Field, Names, key_of
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.sides import parse_side
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.words import counted, shortened
from isda_cds.tables import pandas_frames
from isda_cds.tables.column import Distinct
from isda_cds.tables.frames import frame_library
from isda_cds.tables.results import TableSource
from isda_cds.tables.values import blanks, distinct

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
_IN_WORDS = {  # in the order in which they apply, each with what its figure is multiplied by
    "spread_factor": ("spreads times {:g}", 1),
    "spread_shift_bp": ("spreads {:+g} bp", 1),
    "rate_shift_bp": ("rates {:+g} bp", 1),
    "recovery_shift": ("recovery {:+g} points", 100),
}
_MOST_SCENARIOS, _MOST_ROWS = 20, 5  # that are put into words
_EVERY = ("*", "all", "any")
_DATED = ("trade_date", "maturity", "tenor", "start")
_ANY, _NONE = -1, -2  # a row's value under a label, if it has none or one that no trade has


class _Narrowing(NamedTuple):
    """A column that narrows rows. A row and a trade whose cells mean the same have the same number."""

    heading: str
    cells: Distinct
    of_row: Indices
    of_trade: Indices


class _Reach(NamedTuple):
    """Whom the rows that are narrowed by the same columns reach. Trades with equal values there are a class."""

    rows: Bools
    of_row: Indices  # a class, which may have no trade
    of_trade: Indices
    size: int


def _spelling(label: Label, date_order: str | None) -> Callable[[Cell], str]:
    """Return a function that writes alike the cells that mean the same under a label."""

    def spell(cell: Cell) -> str:
        with contextlib.suppress(CellError):
            if label.field == "side":
                return "buy" if parse_side(cell) > 0 else "sell"
            if label.field in _DATED:
                return parse_maturity(cell, order=date_order)
        index = read_index_name(as_text(cell)) if label.field == "index" else None
        return f"{index.preset.name} {index.series}" if index else as_text(cell).casefold()

    return spell


def _with_index(source: TableSource) -> TableSource:
    """In pandas, the labels are often an index without a name."""
    if frame_library(source) is not pandas_frames or source.index.names != [None]:
        return source
    matches = (Names(_FIELDS).match(str(header)) for header in source.columns)
    has_labels = any(match and match.field == "scenario" for match in matches)
    return (
        source.rename_axis("scenario")
        if source.index.inferred_type == "string" and not has_labels
        else source
    )


class ScenarioTable:
    """Where several rows of a scenario reach one trade, their factors multiply and their shifts add."""

    def __init__(self, source: TableSource, book: ValuedBook, options: ReadOptions) -> None:
        self._book = book
        self._table = table = read_side_table(_with_index(source), _FIELDS, options, "scenarios")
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
        labels, self._of_row = distinct(table.fields["scenario"])
        self.labels = list(map(str, labels))
        self._shocks: dict[str, Floats] = {}
        for name, (neutral, allowed) in SHOCKS.items():
            values = self._shocks[name] = np.where(np.isnan(table.fields[name]), neutral, table.fields[name])
            outside = (values < allowed.low) | (values > allowed.high)
            if outside.any():
                table.refuse(outside, f"{name} {allowed.explain(values[outside][0])}")
        self._narrowing = [self._narrow(label, at) for at, label in _labels(table, book).items()]
        self._reaches = list(self._find_reaches())
        self._warn()

    def _narrow(self, label: Label, position: int) -> _Narrowing:
        wanted, of_row = cells = tidy(self._table.cells(position))
        values, of_trade = values_of(self._book, label)
        if label.field == "name":
            numbers = [None if each is None else self._entity(as_text(each)) for each in wanted]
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
        return _Narrowing(label.heading, cells, np.array(codes, np.intp)[of_row], of_trade)

    def _entity(self, name: str) -> int | None:
        entities = self._book.entities
        found = entities.find(name)
        if len(found) > 1:
            first, other = (entities.labels[each][:60] for each in found[:2])
            self._book.positions.columns.warnings.append(
                f"{self._table.name}: {name[:60]!r} fits {len(found):,} names, and is taken for {first!r} alone, "
                f"not {other!r}; give each its own row, or narrow by a column that they share"
            )
        return found[0] if found else None

    def _find_reaches(self) -> Iterator[_Reach]:
        size, rows, narrowing = len(self._book.positions), len(self._table), self._narrowing
        filled = np.array([each.of_row != _ANY for each in narrowing], bool).reshape(len(narrowing), rows).T
        for pattern in {*map(tuple, filled.tolist())}:
            classes = np.zeros(size + rows, np.intp)
            for is_used, column in zip(pattern, narrowing, strict=True):
                if is_used:
                    codes = np.append(column.of_trade, column.of_row) - _NONE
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
                f"{self.labels[self._of_row[first]][:60]!r}, for {self._narrowed_to(first)}; "
                "check the spelling, or leave a cell empty for all trades"
            )
        is_blank = np.all([np.isnan(table.fields[name]) for name in SHOCKS], axis=0)
        for row in table.rows[is_blank][:1]:
            warnings.append(f"{table.name}, row {row}: it has no shock; write a shift of 0 if that is meant")
        if twins := kept_apart(self.labels):
            warnings.append(f"{table.name}: the scenarios {twins}")
        shocks = np.column_stack([self._of_row, *self._shocks.values()]).tolist()
        counts = Counter((*targets[row], *shocks[row]) for row in np.flatnonzero(~idle).tolist())
        for key in [key for key, count in counts.items() if count > 1][:1]:
            label = self.labels[int(key[2])]
            warnings.append(f"{table.name}: {label[:60]!r} has the same row twice, and both are applied")

    def moves(self, scenario: int) -> Mapping[str, Floats]:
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

    @property
    def is_narrowed(self) -> bool:
        return any((each.of_row != _ANY).any() for each in self._narrowing)

    def _narrowed_to(self, row: int) -> str:
        """Return "Sector Banks and Rating BB", or "" for a row that reaches every trade."""
        return " and ".join(
            f"{heading} {as_text(cells.values[cells.codes[row]])[:60]}"
            for heading, cells, of_row, _ in self._narrowing
            if of_row[row] != _ANY
        )

    def _row_in_words(self, row: int) -> str:
        shocks = [
            words.format(self._shocks[name][row] * scale)
            for name, (words, scale) in _IN_WORDS.items()
            if self._shocks[name][row] != SHOCKS[name][0]
        ]
        whom = self._narrowed_to(row)
        return (f"for {whom}, " if whom else "") + (", ".join(shocks) or "no shock")

    def in_words(self) -> list[str]:
        """Say what each scenario is, for a reader who lacks the table."""
        lines = []
        for scenario, label in enumerate(self.labels[:_MOST_SCENARIOS]):
            rows = np.flatnonzero(self._of_row == scenario).tolist()
            parts = shortened(list(map(self._row_in_words, rows[:_MOST_ROWS])), len(rows), "row")
            lines.append(f"scenario {label[:100]!r}: {'; '.join(parts)}")
        return shortened(lines, len(self.labels), "scenario")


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


def _labels(table: SideTable, book: ValuedBook) -> dict[int, Label]:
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
