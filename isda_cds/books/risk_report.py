"""What a run of a book's risk found, and what it left out and assumed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from isda_cds._types import Cell
from isda_cds.books.exposures import Exposures
from isda_cds.books.grouping import FAILED, STATUS
from isda_cds.books.scenario_table import ScenarioTable
from isda_cds.books.value_at_risk import ValueAtRisk
from isda_cds.books.valued_book import ValuedBook, rates_in_words
from isda_cds.report.words import clipped, counted
from isda_cds.tables.cells import cell_text
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Cells

_MOST_LISTED = 10


class Row(dict[str, Cell]):
    """A row of one of our own tables, in which each column holds one type."""

    def text(self, name: str) -> str:
        return cell_text(self[name])

    def figure(self, name: str) -> float:
        value = self[name]
        assert isinstance(value, (float, int))
        return value

    def count(self, name: str) -> int:
        return int(self.figure(name))


def rows_of(table: Mapping[str, Cells], currency: str = "") -> list[Row]:
    """Return a table's rows, or those of one currency."""
    columns = [as_column(cells).tolist() for cells in table.values()]
    rows = [Row(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]
    return [row for row in rows if currency in ("", row["currency"])]


@dataclass(frozen=True)
class RiskReport:
    book: ValuedBook
    exposures: Exposures
    scenario_table: ScenarioTable | None
    scenarios: Mapping[str, Cells] | None  # their totals
    values_at_risk: Sequence[ValueAtRisk]

    @cached_property
    def totals(self) -> dict[str, Cells]:
        return self.exposures.table([])

    @property
    def is_complete(self) -> bool:
        """Whether every trade is in every figure."""
        in_scenarios = self.scenarios is not None and np.any(np.asarray(self.scenarios[FAILED]))
        in_history = any(each.unsolved.any() for each in self.values_at_risk)
        in_risks = self.exposures.problems.failed.any() or self.exposures.unsolved.bad.any()
        return not (in_risks or in_scenarios or in_history)

    def left_out(self) -> list[str]:
        lines = self.book.positions.failures(self.exposures.problems)
        if len(rows := np.flatnonzero(self.exposures.unsolved.bad)):
            lines.append(f"A total is empty: {self.exposures.lacking(rows)}")
        failed_anyway = Counter(each or None for each in self.book.currency[self.book.problems.failed])
        unsolved = [
            row for row in rows_of(self.scenarios or {}) if row.count(FAILED) > failed_anyway[row["currency"]]
        ]
        for row in unsolved[:_MOST_LISTED]:
            its_own = row.text(STATUS).partition("; leaves out")[0]  # those that failed anyway are told above
            lines.append(clipped(f"{row['scenario']} ({row['currency']}) {its_own}"))
        if len(unsolved) > _MOST_LISTED:
            lines.append(f"So do {counted(len(unsolved) - _MOST_LISTED, 'more scenario')}; see their status.")
        return lines

    def assumed(self) -> list[str]:
        spreads = self.book.spreads
        marks = "each trade is valued on its own quote"
        if spreads is not None:
            marks = f"trades are marked on the curves of {Path(spreads.columns.table.name).name}"
        lines = [marks, *rates_in_words(self.book.rates_used), *self.exposures.assumed()]
        if self.scenario_table is not None:
            lines += self.scenario_table.in_words()
            lines += [
                f"{row['scenario']} ({row['currency']}) floors a negative hazard rate at zero in "
                f"{counted(row.count('floored'), 'curve')}"
                for row in rows_of(self.scenarios or {})
                if row.count("floored")
            ]
            if self.scenario_table.is_narrowed and self.book.entities.is_index.any():
                lines.append("a shock to a name or its sector does not reach an index that holds the name")
        return lines
