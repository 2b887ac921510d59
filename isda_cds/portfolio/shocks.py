"""Which trades of a book each row of a table of scenarios reaches, and so each trade's shocks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Cell, Floats, Indices, Ints
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.errors import InputError
from isda_cds.loaders.cells import parse_argument
from isda_cds.loaders.scenarios import Scenarios
from isda_cds.loaders.text import as_text
from isda_cds.portfolio.labels import Label, find_label, look_alike, tidy, values_of
from isda_cds.portfolio.valued_book import ValuedBook
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.words import counted, shortened

_IN_WORDS = {  # in the order in which they apply, each with what its figure is multiplied by
    "spread_factor": ("spreads times {:g}", 1),
    "spread_shift_bp": ("spreads {:+g} bp", 1),
    "rate_shift_bp": ("rates {:+g} bp", 1),
    "recovery_shift": ("recovery {:+g} points", 100),
}
_MOST_SCENARIOS, _MOST_ROWS = 20, 5  # that are put into words
_WILDCARDS = ("*", "all", "any")
_ANY, _NO_TRADE = -1, -2  # the code of a row's cell that is empty, or that no trade has


class _Filter(NamedTuple):
    """A column that narrows rows. A row and a trade whose cells mean the same have the same code."""

    heading: str
    cells: Coded[Cell]
    of_row: Indices
    of_trade: Indices


class _Selection(NamedTuple):
    """The rows that fill the same filters. A row reaches the trades that have its key."""

    rows: Bools
    row_keys: Ints
    trade_keys: Ints
    size: int  # the number of keys


class BookShocks:
    """Where several rows of a scenario reach one trade, their factors multiply and their shifts add."""

    def __init__(self, scenarios: Scenarios, book: ValuedBook) -> None:
        self._scenarios, self._book = scenarios, book
        self._scenario, self.labels = np.asarray(scenarios.scenario.codes), list(scenarios.scenario.levels)
        self._filters = [self._filter(heading, cells) for heading, cells in scenarios.narrowing.items()]
        self._selections = list(self._find_selections())
        self._warn()

    @property
    def is_narrowed(self) -> bool:
        return any((each.of_row != _ANY).any() for each in self._filters)

    def by_trade(self, scenario: int) -> dict[str, Floats]:
        """Return each shock of a scenario, for each trade."""
        shocks = {name: np.full(len(self._book), neutral) for name, (neutral, _) in SHOCKS.items()}
        for selection in self._selections:
            rows = np.flatnonzero(selection.rows & (self._scenario == scenario))
            for name, (neutral, _) in SHOCKS.items() if len(rows) else ():
                combine = np.multiply if name == "spread_factor" else np.add
                by_key = np.full(selection.size, neutral)
                combine.at(by_key, selection.row_keys[rows], self._scenarios.shocks[name][rows])
                shocks[name] = combine(shocks[name], by_key[selection.trade_keys])
        return shocks

    def in_words(self) -> list[str]:
        """Say what each scenario is, for a reader who lacks the table."""
        lines = []
        for scenario, label in enumerate(self.labels[:_MOST_SCENARIOS]):
            rows = np.flatnonzero(self._scenario == scenario).tolist()
            parts = shortened(list(map(self._row_in_words, rows[:_MOST_ROWS])), len(rows), "row")
            lines.append(f"scenario {label[:100]!r}: {'; '.join(parts)}")
        return shortened(lines, len(self.labels), "scenario")

    def _filter(self, heading: str, column: Coded[Cell]) -> _Filter:
        book, label = self._book, find_label(self._book, heading)
        if label is None:  # it may be a misspelt shock
            raise InputError(
                f"{self._scenarios.source}: column {heading[:60]!r} is none of {', '.join(SHOCKS)} and comment, "
                f"nor a column of {book.name} ({book.mapping.listing()})",
                code="unknown_column",
                column=heading,
            )
        cells, trades = tidy(column), values_of(book, label)
        known: dict[object, int] = {}
        codes = list(range(len(trades.levels)))
        if label.field != "name":
            codes = [known.setdefault(self._meaning(label, each), len(known)) for each in trades.levels]

        def code(cell: Cell) -> int:
            if cell is None:
                return _ANY
            found = (
                self._entity(as_text(cell))
                if label.field == "name"
                else known.get(self._meaning(label, cell))
            )
            if found is not None:
                return found
            # ALL may be a ticker, so it is a wildcard only if no trade has it.
            return _ANY if as_text(cell).casefold() in _WILDCARDS else _NO_TRADE

        of_row = np.array(list(map(code, cells.levels)), np.intp)[cells.codes]
        return _Filter(heading, cells, of_row, np.array(codes, np.intp)[trades.codes])

    def _meaning(self, label: Label, cell: Cell) -> object:
        """Return a key that is equal for cells that mean the same, such as Sold and sell."""
        if cell is None:
            return None
        if label.field == "index" and (index := standard_terms(as_text(cell), is_index=True).index):
            return index.preset.name, index.series
        mapping = self._book.mapping
        field = mapping.schema.fields.get(label.field)
        if field and field.kind in ("side", "date", "maturity", "tenor", "word"):
            with suppress(InputError):
                return parse_argument(label.field, cell, field, mapping.style)
        return as_text(cell).casefold()

    def _entity(self, name: str) -> int | None:
        entities = self._book.entities
        found = entities.find(name)
        if len(found) > 1:
            first, other = (entities.labels[each][:60] for each in found[:2])
            self._book.notes.warn(
                f"{self._scenarios.source}: {name[:60]!r} fits {len(found):,} names, and is taken for {first!r} "
                f"alone, not {other!r}; give each its own row, or narrow by a column that they share"
            )
        return found[0] if found else None

    def _find_selections(self) -> Iterator[_Selection]:
        trades, rows = len(self._book), len(self._scenario)
        is_filled = np.array([each.of_row != _ANY for each in self._filters], bool).reshape(-1, rows).T
        for pattern in dict.fromkeys(map(tuple, is_filled.tolist())):
            keys = np.zeros(trades + rows, np.int32)
            for each in compress(self._filters, pattern):
                codes = np.append(each.of_trade, each.of_row) - _NO_TRADE
                keys = first_rows(keys * (codes.max() + 1) + codes)[0]
            its_rows = np.all(is_filled == np.array(pattern, bool), axis=1)
            yield _Selection(its_rows, keys[trades:], keys[:trades], int(keys.max()) + 1)

    def _warn(self) -> None:
        scenarios, notes, is_trade = self._scenarios, self._book.notes, ~self._book.status.skipped
        is_idle = np.zeros(len(self._scenario), bool)
        for selection in self._selections:
            is_idle |= selection.rows & ~np.isin(selection.row_keys, selection.trade_keys[is_trade])
        for row in np.flatnonzero(is_idle & is_trade.any())[:1]:
            notes.warn(
                f"{scenarios.source}: no trade fits {counted(int(is_idle.sum()), 'row')}, such as row "
                f"{scenarios.rows[row]} of {self.labels[self._scenario[row]][:60]!r}, for {self._narrowed_to(row)}; "
                "check the spelling, or leave a cell empty for all trades"
            )
        if pair := look_alike(self.labels):
            notes.warn(f"{scenarios.source}: the scenarios {pair}")
        columns = [self._scenario, *(each.of_row for each in self._filters), *scenarios.shocks.values()]
        rows, counts = np.unique(np.column_stack(columns)[~is_idle], axis=0, return_counts=True)
        for scenario in rows[counts > 1, 0][:1]:
            label = self.labels[int(scenario)]
            notes.warn(f"{scenarios.source}: {label[:60]!r} has the same row twice, and both are applied")

    def _narrowed_to(self, row: int) -> str:
        """Return "Sector Banks and Rating BB", or "" for a row that reaches every trade."""
        return " and ".join(
            f"{heading} {as_text(cells.levels[np.asarray(cells.codes)[row]])[:60]}"
            for heading, cells, of_row, _ in self._filters
            if of_row[row] != _ANY
        )

    def _row_in_words(self, row: int) -> str:
        shocks = [
            words.format(size * scale)
            for name, (words, scale) in _IN_WORDS.items()
            if (size := self._scenarios.shocks[name][row]) != SHOCKS[name][0]
        ]
        whom = self._narrowed_to(row)
        return (f"for {whom}, " if whom else "") + (", ".join(shocks) or "no shock")
