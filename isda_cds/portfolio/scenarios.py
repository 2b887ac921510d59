"""A book revalued in full under each scenario of a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.choices import read_switch
from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Cell, Floats, Frame, Indices, Ints, NegativeHazard, PathLike
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.cells import parse_argument
from isda_cds.loaders.options import (
    BOOK_KEYWORDS,
    BookKeywords,
    read_keywords,
)
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.scenarios import Scenarios, read_scenarios
from isda_cds.loaders.text import as_text
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import (
    FAILED,
    STATUS,
    Groups,
    Label,
    find_label,
    find_labels,
    group_status,
    group_trades,
    look_alike,
    read_by,
    tidy,
    values_of,
)
from isda_cds.portfolio.pricer import NO_SOLUTION, MarketShock, Revaluation
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.report.words import counted, shortened
from isda_cds.tables.columns import Cells, concatenate
from isda_cds.tables.results import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_IN_WORDS = {  # in the order in which they apply, each with what its figure is multiplied by
    "spread_factor": ("spreads times {:g}", 1),
    "spread_shift_bp": ("spreads {:+g} bp", 1),
    "rate_shift_bp": ("rates {:+g} bp", 1),
    "recovery_shift": ("recovery {:+g} points", 100),
}
_MOST_SCENARIOS, _MOST_ROWS = 20, 5  # that are put into words
_WILDCARDS = ("*", "all", "any")
_ANY, _NO_TRADE = -1, -2  # the code of a row's cell that is empty, or that no trade has
FIGURES = ("scenario", "change", "floored")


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
                f"nor a column of {book.name} ({book.mapping.listing()}). If it is a shock, name it as in "
                '--column "scenarios.spread_shift_bp=HEADER"; if not, pass --ignore HEADER',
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


def scenario_tables(
    book: ValuedBook, shocks: BookShocks, groupings: Sequence[Sequence[Label]], progress: Progress
) -> list[dict[str, Cells]]:
    """Return for each grouping a table with a row for each scenario, currency and group."""
    every, failed = [group_trades(book, by) for by in groupings], book.status.failed
    failures = [groups.describe(failed, partial(book.left_out, book.status)) for groups in every]
    tables: list[list[dict[str, Cells]]] = [[] for _ in every]
    for scenario, label in enumerate(shocks.labels):
        progress(scenario / len(shocks.labels))
        change, cause, floored = _revalue(book, shocks.by_trade(scenario))
        is_lost = np.isnan(change)
        for groups, its_failures, parts in zip(every, failures, tables, strict=True):
            unsolved = groups.describe(is_lost, partial(_unsolved, book, cause))
            parts.append(
                {
                    "scenario": Coded(np.zeros(groups.size, np.int32), [label]),
                    **groups.labels,
                    **groups.sums({"change": change * book.fx_rate}, book.status.ok & ~is_lost),
                    "floored": _count_curves(book, groups, np.flatnonzero(floored & ~is_lost)),
                    FAILED: groups.count(failed | is_lost),
                    STATUS: group_status(unsolved, its_failures),
                }
            )
    return [{name: concatenate([part[name] for part in parts]) for name in parts[0]} for parts in tables]


def _revalue(book: ValuedBook, shocks: Mapping[str, Floats]) -> Revaluation:
    """Revalue the trades that a scenario reaches. The others do not change."""
    is_moved = (
        np.any([shocks[name] != neutral for name, (neutral, _) in SHOCKS.items()], axis=0) & book.status.ok
    )
    change, cause, floored = np.zeros(len(book)), np.zeros(len(book), np.intp), np.zeros(len(book), bool)
    for part in book.parts:
        moved, rate_shifts = is_moved[part.rows], shocks["rate_shift_bp"][part.rows]
        moves = np.column_stack([shocks[name][part.rows] for name in MarketShock._fields[:3]])
        move, first = first_rows(moves.view("V24")[:, 0])
        factor, shift_bp, recovery_shift = moves[first].T
        for rate_shift_bp in np.unique(rate_shifts[moved]).tolist():
            trades = np.flatnonzero(moved & (rate_shifts == rate_shift_bp))
            rows = part.rows[trades]
            try:
                shock = MarketShock(factor[:, None], shift_bp[:, None], recovery_shift, 0, 0, rate_shift_bp)
                found = part.revaluer(move[part.links.trade].astype(np.intp))(shock)
                change[rows], cause[rows] = found.change[0, trades], found.cause[0, trades]
                floored[rows] = np.bincount(part.links.trade, found.floored[0])[trades] > 0
            except InputError:  # no discount factors fit the shifted rates
                change[rows] = np.nan
    return Revaluation(change, cause, floored)


def _count_curves(book: ValuedBook, groups: Groups, rows: Indices) -> Indices:
    """Return for each group the number of different curves that some trades are on."""
    pairs = np.unique(np.column_stack([groups.of_line[rows], book.curve[rows]]), axis=0)
    return np.bincount(pairs[:, 0], minlength=groups.size)


def _unsolved(book: ValuedBook, cause: Indices, rows: Indices) -> str:
    causes = "; ".join(NO_SOLUTION[each] for each in np.unique(cause[rows]))
    return f"leaves out {counted(len(rows), 'trade')} with no solution ({causes}), on {book.names(rows)}"


@with_keywords(BOOK_KEYWORDS)
def book_scenarios(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    scenarios: TableSource,
    *,
    curves: TableSource = None,
    by: str | Sequence[str] | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: bool = False,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Revalue a book in full under each scenario of a table, and return a row for each scenario and currency.

    The columns are `scenario`, `currency`, those of `by`, `change` (in principal), `floored`, `failed` and
    `status`. `floored` counts the moved curves that needed a negative hazard rate and got 0, as they do unless
    `negative_hazard` is "allow".
    Trades that have no solution in a scenario, or could not be priced at all, are not in its `change`:
    `failed` counts them, and `status` names them.

    Args:
        scenarios: a `scenario` label, any of `spread_shift_bp`, `spread_factor`, `rate_shift_bp` and
            `recovery_shift`, and any columns of the book, which narrow a row to the trades that match.
            Rows with one label make one scenario: factors multiply, and then shifts add.
        by: columns of the book, for a row for each group.
        progress: draw a bar on standard error.
        book, rates, curves, keywords: as for `book_risk`.
    """
    options, headings = read_keywords("book_scenarios", keywords, BOOK_KEYWORDS), read_by(by) or []
    with (
        one_run(book, rates, scenarios, curves),
        progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True) as show,
    ):
        reading, revaluing = stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        listed = read_scenarios(scenarios, options)
        valued = value_book(book, curves, pricing, options, reading, known=[*headings, *listed.narrowing])
        labels = find_labels(valued, headings, FIGURES)
        (table,) = scenario_tables(valued, BookShocks(listed, valued), [labels], revaluing)
    options.notes.emit()
    return new_table(book, table)
