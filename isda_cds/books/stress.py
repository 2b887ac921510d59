"""A book revalued in full under each scenario of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from isda_cds._types import Bools, Floats, Indices
from isda_cds.books.grouping import FAILED, STATUS, Groups, Label, left_out, named
from isda_cds.books.lots import ROUNDING, Moves
from isda_cds.books.scenario_table import ScenarioTable
from isda_cds.books.valued_book import ValuedBook
from isda_cds.errors import InputError
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.progress import Progress
from isda_cds.report.words import counted
from isda_cds.tables.column import Coded
from isda_cds.tables.table import Cells
from isda_cds.tables.values import joined

FIGURES = ("scenario", "change", "floored")
_CAUSES = (
    "no curve fits the moved market",
    "a spread falls below 0, which spread_factor avoids",
    "a recovery falls below 0",
    "a recovery reaches 1",
)


def _changes(book: ValuedBook, moves: Mapping[str, Floats]) -> tuple[Floats, Bools]:
    """Return each trade's change in principal, or NaN if it has no solution, and whether its curve was floored."""
    is_moved = np.any([moves[name] != neutral for name, (neutral, _) in SHOCKS.items()], axis=0)
    changes, floored = np.zeros(len(is_moved)), np.zeros(len(is_moved), bool)
    for lot in book.lots:
        moved = is_moved[lot.rows] & ~book.problems.bad[lot.rows]
        rate_shifts = moves["rate_shift_bp"][lot.rows]
        for rate_shift_bp in np.unique(rate_shifts[moved]).tolist():
            trades = np.flatnonzero(moved & (rate_shifts == rate_shift_bp))
            rows = lot.rows[trades]
            try:
                changes[rows], floored[rows] = lot.changes(trades, _of_rows(moves, rows), rate_shift_bp)
            except InputError:  # no discount factors fit the shifted rates
                changes[rows] = np.nan
    return changes, floored & ~np.isnan(changes)


def _count_curves(book: ValuedBook, groups: Groups, trades: Bools) -> Indices:
    """Return for each group the number of different curves that some trades are on."""
    chosen = trades[groups.lines]
    pairs = np.unique(np.column_stack([groups.of_line[chosen], book.curve[groups.lines[chosen]]]), axis=0)
    return np.bincount(pairs[:, 0], minlength=groups.size)


def _of_rows(moves: Mapping[str, Floats], rows: Indices) -> Moves:
    return Moves(*(moves[name][rows] for name in Moves._fields))


def _causes(book: ValuedBook, moves: Mapping[str, Floats]) -> Indices:
    """Return for each trade which of _CAUSES it has, should it have no solution."""
    causes = np.zeros(len(book.positions), np.intp)
    for lot in book.lots:
        factor, shift_bp, recovery_shift = _of_rows(moves, lot.rows)
        spread_bp, recovery = lot.lowest_spread_bp() * factor + shift_bp, lot.result.recovery + recovery_shift
        causes[lot.rows] = np.select([spread_bp < 0, recovery < -ROUNDING, recovery >= 1], [1, 2, 3])
    return causes


def _unsolved(book: ValuedBook, causes: Indices, rows: Indices) -> str:
    why = "; ".join(_CAUSES[cause] for cause in np.unique(causes[rows]))
    return f"leaves out {counted(len(rows), 'trade')} with no solution ({why}), on {named(book, rows)}"


def revalued(
    book: ValuedBook, scenarios: ScenarioTable, groupings: Sequence[Sequence[Label]], progress: Progress
) -> list[dict[str, Cells]]:
    """Return for each grouping a table with a row for each scenario, currency and group."""
    every = [Groups.of_book(book, by) for by in groupings]
    failures = [each.describe(book.problems.failed, partial(left_out, book, book.problems)) for each in every]
    parts: list[list[dict[str, Cells]]] = [[] for _ in every]
    for scenario, label in enumerate(scenarios.labels):
        progress(scenario / len(scenarios.labels))
        moves = scenarios.moves(scenario)
        changes, floored = _changes(book, moves)
        lost = np.isnan(changes)
        causes = _causes(book, moves) if lost.any() else np.zeros(0, np.intp)
        for groups, failed, its_parts in zip(every, failures, parts, strict=True):
            unsolved = groups.describe(lost, partial(_unsolved, book, causes))
            status = ["; ".join(filter(None, pair)) or "ok" for pair in zip(unsolved, failed, strict=True)]
            its_parts.append(
                {
                    "scenario": Coded([label], np.zeros(groups.size, np.intp)),
                    **groups.labels,
                    **groups.sums({"change": changes}, ~lost & ~book.problems.bad),
                    "floored": _count_curves(book, groups, floored),
                    FAILED: groups.count(lost | book.problems.failed),
                    STATUS: np.array(status, object),
                }
            )
    return [{name: joined([part[name] for part in each]) for name in each[0]} for each in parts]
