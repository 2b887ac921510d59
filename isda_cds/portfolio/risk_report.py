"""A book's exposures, scenarios and value at risk from one valuation, and as one table."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from isda_cds._types import Cell
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.scenarios import read_scenarios
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.exposures import RATE_BUCKET, SPREAD_BUCKET, Exposures
from isda_cds.portfolio.grouping import FAILED, STATUS, Label, find_labels, group_status, usual_labels
from isda_cds.portfolio.market import rates_in_words
from isda_cds.portfolio.scenarios import FIGURES as SCENARIO_FIGURES, scenario_tables
from isda_cds.portfolio.shocks import BookShocks
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.portfolio.value_at_risk import ValueAtRisk, values_at_risk
from isda_cds.report.display import clipped, counted
from isda_cds.report.progress import Progress, stages
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Cells, as_column, cell_text, concatenate

LOSSES = ("value_at_risk", "expected_shortfall")
_LEVEL, _TOTAL = "level", "TOTAL"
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
    columns = [as_column(cells).cells() for cells in table.values()]
    rows = [Row(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]
    return [row for row in rows if currency in ("", row["currency"])]


@dataclass(frozen=True)
class RiskReport:
    """What `risk_report` found. The tables and the list of what was not asked for are empty."""

    book: ValuedBook
    by: Sequence[Label]
    exposures: Exposures
    shocks: BookShocks | None
    scenario_totals: dict[str, Cells]
    scenario_groups: dict[str, Cells]
    values_at_risk: Sequence[ValueAtRisk] | None

    @cached_property
    def groups(self) -> dict[str, Cells]:
        return self.exposures.table(self.by) if self.by else {}

    @cached_property
    def totals(self) -> dict[str, Cells]:
        """A row for each currency, with its value at risk if that was asked for."""
        totals = self.exposures.table([])
        if self.values_at_risk is None:
            return totals
        by_currency: dict[Cell, ValueAtRisk] = {each.currency: each for each in self.values_at_risk}
        results = [by_currency.get(currency) for currency in as_column(totals["currency"])]
        totals |= {name: np.array([getattr(each, name, np.nan) for each in results]) for name in LOSSES}
        remarks = [each._left_out() if each else "" for each in results]
        return totals | {STATUS: group_status(np.asarray(totals[STATUS]), np.array(remarks, object))}

    @property
    def is_complete(self) -> bool:
        """Whether every trade is in every figure."""
        return all(
            row[STATUS] == "ok" for table in (self.totals, self.scenario_totals) for row in rows_of(table)
        )

    def table(self, *, buckets: bool) -> dict[str, Cells]:
        """Return all the tables as one, so that any format holds them. `level` says which each row is from."""
        parts = {"group": self.groups, "total": self.totals}
        parts |= {"scenario group": self.scenario_groups, "scenario total": self.scenario_totals}
        parts = {level: table for level, table in parts.items() if table}
        labels = ["currency", *(label.heading for label in self.by)]
        names = dict.fromkeys(name for table in parts.values() for name in table)
        ladders = [
            name for name in names if name.startswith((SPREAD_BUCKET, RATE_BUCKET)) and name not in labels
        ]
        figures = [name for name in names if name not in (*labels, *ladders, FAILED, STATUS)]

        def cells(name: str, level: str) -> Cells:
            fillers = {**dict.fromkeys(labels[1:2], _TOTAL), _LEVEL: level}
            return parts[level].get(name, [fillers.get(name)] * len(as_column(parts[level][STATUS])))

        header = [*labels, *figures, *(ladders if buckets else ()), FAILED, STATUS, _LEVEL]
        return {name: concatenate([cells(name, level) for level in parts]) for name in header}

    def left_out(self) -> list[str]:
        lines = self.book.failures(self.book.status)
        if len(rows := np.flatnonzero(self.exposures.lacks_risk)):
            lines.append(f"A total is empty: {self.exposures.missing_risk(rows)}")
        failed_anyway = {row["currency"]: row.count(FAILED) for row in rows_of(self.totals)}
        unsolved = [
            row for row in rows_of(self.scenario_totals) if row.count(FAILED) > failed_anyway[row["currency"]]
        ]
        for row in unsolved[:_MOST_LISTED]:
            # The trades that failed anyway are listed above.
            its_own = re.split("; leaves out|; no trade fits", row.text(STATUS))[0]
            lines.append(clipped(f"{row['scenario']} ({row['currency']}) {its_own}"))
        if len(unsolved) > _MOST_LISTED:
            lines.append(f"So do {counted(len(unsolved) - _MOST_LISTED, 'more scenario')}; see their status.")
        if self.shocks is not None:
            idle = zip(self.shocks.labels, self.shocks.remarks, strict=True)
            lines += [clipped(f"{label}: {remark}") for label, remark in idle if remark][:_MOST_LISTED]
        return lines + [
            f"In {each.currency}, {remark}"
            for each in self.values_at_risk or ()
            if (remark := each._left_out())
        ]

    def assumed(self) -> list[str]:
        marks = self.book.market.marks
        source = "each trade is valued on its own quote"
        if marks is not None:
            tables = " and ".join(Path(each).name for each in marks.source.split(" + "))
            source = f"trades are marked on the curves of {tables}"
        lines = [source, *rates_in_words(self.book.rates_used), *self.exposures.assumed()]
        if self.shocks is not None:
            lines += self.shocks.in_words()
            lines += [
                f"{row['scenario']} ({row['currency']}) floors a negative hazard rate at zero in "
                f"{counted(row.count('floored'), 'curve')}"
                for row in rows_of(self.scenario_totals)
                if row.count("floored")
            ]
            if self.shocks.is_narrowed and self.book.entities.is_index.any():
                lines.append(
                    "a shock to a name or its sector reaches an index only if --members lists it there"
                )
        return lines


def risk_report(
    book: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    progress: Progress,
    *,
    curves: TableSource,
    scenarios: TableSource,
    by: Sequence[str] | None,
    buckets: bool,
    hedge_coupon_bp: float | None = None,
    confidence: float | None,
) -> RiskReport:
    """Do what `book_risk` and `book_scenarios` do, and `historical_var` for each currency if given a confidence."""
    weights = 2, 1, scenarios is not None, 3 * (confidence is not None)
    on_reading, on_risks, on_scenarios, on_history = stages(progress, *weights)
    table = None if scenarios is None else read_scenarios(scenarios, options)
    known = [*(by or ()), *(table.narrowing if table else ())]
    valued = value_book(book, curves, pricing, options, on_reading, known=known)
    shocks = None if table is None else BookShocks(table, valued)
    exposures = Exposures(valued, on_risks, buckets=buckets, hedge_coupon_bp=hedge_coupon_bp)
    taken = [*exposures.columns, *SCENARIO_FIGURES, *LOSSES, _LEVEL]
    labels = usual_labels(valued) if by is None else find_labels(valued, by, taken)
    scenario_totals: dict[str, Cells] = {}
    scenario_groups: dict[str, Cells] = {}
    if shocks is not None and by and labels:
        scenario_totals, scenario_groups = scenario_tables(valued, shocks, [[], labels], on_scenarios)
    elif shocks is not None:
        (scenario_totals,) = scenario_tables(valued, shocks, [[]], on_scenarios)
    losses = None if confidence is None else values_at_risk(valued, confidence, on_history)
    return RiskReport(valued, labels, exposures, shocks, scenario_totals, scenario_groups, losses)
