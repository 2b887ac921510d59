"""A book's risk as one page, for a head of desk."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isda_cds.loaders.text import as_text
from isda_cds.portfolio.exposures import RATE_BUCKET, SPREAD_BUCKET
from isda_cds.portfolio.grouping import FAILED
from isda_cds.portfolio.labels import NAME
from isda_cds.portfolio.risk_report import RiskReport, Row, rows_of
from isda_cds.portfolio.value_at_risk import ValueAtRisk, tail_size
from isda_cds.report import charts
from isda_cds.report.page import render
from isda_cds.report.words import counted, sentence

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
