"""A book's exposures, scenarios and value at risk from one valuation, as one table and as a page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isda_cds._types import Cell
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.scenarios import read_scenarios
from isda_cds.loaders.text import as_text
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.exposures import RATE_BUCKET, SPREAD_BUCKET, Exposures
from isda_cds.portfolio.grouping import FAILED, NAME, STATUS, Label, find_labels, group_status, usual_labels
from isda_cds.portfolio.market import rates_in_words
from isda_cds.portfolio.scenarios import FIGURES as SCENARIO_FIGURES, scenario_tables
from isda_cds.portfolio.shocks import BookShocks
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.portfolio.value_at_risk import ValueAtRisk, tail_size, values_at_risk
from isda_cds.report import charts
from isda_cds.report.page import render
from isda_cds.report.progress import Progress, stages
from isda_cds.report.words import clipped, counted, sentence
from isda_cds.tables.cells import cell_text
from isda_cds.tables.columns import Cells, as_column, concatenate
from isda_cds.tables.results import TableSource

LOSSES = ("value_at_risk", "expected_shortfall")
_LEVEL, _TOTAL = "level", "TOTAL"
_MOST_LISTED = 10
_LARGEST, _MOST_GROUPS = 10, 25
_HALF_A_CENT = 0.005
_TOTALS = {
    "net_notional": "Net notional",
    "gross_notional": "Gross notional",
    "market_value": "Market value",
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk",
}
_OF_GROUPS = {
    "net_notional": "Net notional",
    "spread_dv01": "Spread DV01",
    "jump_to_default": "Worst jump to default",
}
_CONVENTIONS = (
    "Bought protection is a positive notional. Currencies are never added together.",
    "Risks are gains to the book: for spreads 1 bp wider (DV01) or 10% wider (CS10), rates 1 bp higher, "
    "and recovery 1 point higher. The ISDA CDS Standard Model prices each move in full.",
    "Jump to default is the gain if one name defaults now: the loss paid, less the principal given up.",
)
_VALUE_AT_RISK = (
    "Value at risk multiplies each name's spreads, tenor by tenor, by their ratio between two "
    "successive days. Rates and recoveries do not move."
)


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
        remarks = [
            f"the value at risk leaves out trades with no solution in {count:,} of its scenarios"
            if each and (count := np.count_nonzero(each.unsolved))
            else ""
            for each in results
        ]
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
            its_own = row.text(STATUS).partition("; leaves out")[0]
            lines.append(clipped(f"{row['scenario']} ({row['currency']}) {its_own}"))
        if len(unsolved) > _MOST_LISTED:
            lines.append(f"So do {counted(len(unsolved) - _MOST_LISTED, 'more scenario')}; see their status.")
        return lines

    def assumed(self) -> list[str]:
        marks = self.book.market.marks
        source = "each trade is valued on its own quote"
        if marks is not None:
            source = f"trades are marked on the curves of {Path(marks.source).name}"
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


class _Currency(NamedTuple):
    """One currency's part of the page."""

    title: str
    totals: list[charts.Figure]
    groups: charts.Amounts | None
    panels: list[charts.Bars | charts.Histogram]


def risk_page(report: RiskReport, inputs: Sequence[str]) -> str:
    """`inputs` are the paths of the files that were read, which the page gives without their folders."""
    book, totals = report.book, rows_of(report.totals)
    caveats = sorted({rates.caveat for rates in book.rates_used} - {""})
    alerts = [*report.left_out(), *book.notes.warnings, *caveats]
    names = report.exposures.table([NAME])
    headings = [label.heading for label in report.by]
    has_groups = any(label.field != "name" for label in report.by)
    groups = report.groups if has_groups else {}
    currencies = [
        _Currency(
            _title(total),
            _totals(total),
            _groups(headings, rows_of(groups, total.text("currency"))),
            _panels(report, total, rows_of(names, total.text("currency"))),
        )
        for total in sorted(totals, key=lambda total: -total.count("trades"))  # the main currency first
        if total.count("trades")
    ]
    methods = [*_CONVENTIONS, *report.assumed(), *book.notes.notes]
    if report.values_at_risk:
        methods.append(_VALUE_AT_RISK)
    return render(
        "risk.html",
        subject=_subject(report, totals),
        alerts=list(map(sentence, _without_folders(alerts, inputs))),
        currencies=currencies,
        methods=list(map(sentence, _without_folders(methods, inputs))),
    )


def _without_folders(lines: list[str], paths: Sequence[str]) -> list[str]:
    """The folders are the sender's own business."""
    for path in sorted((str(Path(each).expanduser()) for each in paths), key=len, reverse=True):
        lines = [line.replace(path, Path(path).name) for line in lines]
    return lines


def _subject(report: RiskReport, totals: Sequence[Row]) -> str:
    source = Path(report.book.name).name
    trades = counted(sum(total.count("trades") for total in totals), "trade")
    subject = trades if source == "-" else f"{source}: {trades}"  # standard input has no name
    days = sorted({rates.trade_date for rates in report.book.rates_used})
    if len(days) > 1:
        return f"{subject}, valued on {days[0]} to {days[-1]}"
    return f"{subject}, valued on {days[0]}" if days else subject


def _title(total: Row) -> str:
    title = f"{total['currency']}: {counted(total.count('trades'), 'trade')}"
    return f"{title}, and {total[FAILED]:,} failed" if total[FAILED] else title


def _totals(total: Row) -> list[charts.Figure]:
    tiles = [charts.Figure(label, total.figure(name)) for name, label in _TOTALS.items()]
    worst = total.figure("jump_to_default")
    tiles.append(charts.Figure("Worst jump to default", worst, total.text("worst_name")))
    return tiles


def _panels(report: RiskReport, total: Row, names: Sequence[Row]) -> list[charts.Bars | charts.Histogram]:
    currency, by_default = total.text("currency"), _largest(names, "jump_to_default")
    worst = charts.Figure(total.text("worst_name"), total.figure("jump_to_default"))
    if worst.value < 0 and min(bar.value for bar in by_default) > worst.value:
        by_default[-1] = worst  # large gains must not push the worst loss off the page
    scenarios = [
        charts.Figure(row.text("scenario"), row.figure("change"), _without(row))
        for row in rows_of(report.scenario_totals, currency)
    ]
    return [
        charts.Bars(
            "Largest spread exposures", f"Gain in {currency} for 1 bp wider", _largest(names, "spread_dv01")
        ),
        charts.Bars("Largest default exposures", f"Gain in {currency} on default", by_default),
        charts.Bars("Scenarios", f"Change in principal, in {currency}", scenarios),
        *(_histogram(each) for each in report.values_at_risk or () if each.currency == currency),
        charts.Bars(
            "Spread ladder", f"Gain in {currency} for 1 bp wider at one tenor", _buckets(total, SPREAD_BUCKET)
        ),
        charts.Bars(
            "Rate ladder", f"Gain in {currency} for 1 bp higher at one tenor", _buckets(total, RATE_BUCKET)
        ),
    ]


def _groups(headings: Sequence[str], groups: Sequence[Row]) -> charts.Amounts | None:
    """List the groups that `--by` asked for, with the most spread risk first."""
    if not groups:
        return None
    largest = sorted(groups, key=lambda row: -abs(np.nan_to_num(row.figure("spread_dv01"))))
    lines = [
        charts.Line(
            " / ".join(as_text(row[each]) if row[each] is not None else "(none)" for each in headings),
            [row.figure(figure) for figure in _OF_GROUPS],
            _without(row),
        )
        for row in largest[:_MOST_GROUPS]
    ]
    caption = f"In {groups[0]['currency']}"
    if len(groups) > len(lines):
        caption += f"; the {len(lines)} of {len(groups):,} groups with the largest spread DV01"
    return charts.Amounts(f"By {' and '.join(headings)}", caption, list(_OF_GROUPS.values()), lines)


def _without(row: Row) -> str:
    return f"without {counted(row.count(FAILED), 'trade')}" if row[FAILED] else ""


def _largest(names: Sequence[Row], figure: str) -> list[charts.Figure]:
    exposed = [row for row in names if abs(row.figure(figure)) > 0]
    bars = [charts.Figure(row.text("name") or "(no name)", row.figure(figure)) for row in exposed]
    return sorted(bars, key=lambda bar: -abs(bar.value))[:_LARGEST]


def _buckets(total: Row, prefix: str) -> list[charts.Figure]:
    return [
        charts.Figure(name.removeprefix(prefix), total.figure(name))
        for name in total
        if name.startswith(prefix) and abs(total.figure(name)) >= _HALF_A_CENT
    ]


def _histogram(result: ValueAtRisk) -> charts.Histogram:
    count, tail = len(result.changes), tail_size(len(result.changes), result.confidence)
    span = f"from {result.dates[0]} to {result.dates[-1]}"
    caption = f"Change in principal, in {result.currency}, on {counted(count, 'day')}\n{span}"
    least, mean = f"least of the {tail:,} worst losses", f"mean of the {tail:,} worst losses"
    if tail == 1:
        least = mean = "the worst loss"
    figures = [
        charts.Figure(f"Value at risk, {100 * result.confidence:g}%", result.value_at_risk, least),
        charts.Figure("Expected shortfall", result.expected_shortfall, mean),
    ]
    return charts.Histogram(
        "Historical value at risk", caption, result.changes, -result.value_at_risk, figures
    )
