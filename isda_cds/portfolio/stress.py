"""A book revalued in full under each scenario of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Floats, Indices
from isda_cds.errors import InputError
from isda_cds.portfolio.grouping import FAILED, STATUS, Groups, group_status
from isda_cds.portfolio.labels import Label, group_trades
from isda_cds.portfolio.pricer import NO_SOLUTION, MarketShock, Revaluation
from isda_cds.portfolio.shocks import BookShocks
from isda_cds.portfolio.valued_book import ValuedBook
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.progress import Progress
from isda_cds.report.words import counted
from isda_cds.tables.columns import Cells, concatenate

FIGURES = ("scenario", "change", "floored")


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
                    **groups.sums({"change": change}, book.status.ok & ~is_lost),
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
        for rate_shift_bp in np.unique(rate_shifts[moved]).tolist():
            trades = np.flatnonzero(moved & (rate_shifts == rate_shift_bp))
            rows = part.rows[trades]
            factor, shift_bp, recovery_shift = (shocks[name][rows] for name in MarketShock._fields[:3])
            try:
                shock = MarketShock(factor, shift_bp, recovery_shift, rate_shift_bp)
                change[rows], cause[rows], floored[rows] = part.revalue(trades, shock)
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
