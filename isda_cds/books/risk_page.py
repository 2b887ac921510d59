"""A book's risk as one page, for a head of desk."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from isda_cds.books.exposures import RATE_RUNG, SPREAD_RUNG
from isda_cds.books.grouping import FAILED, Label
from isda_cds.books.risk_report import RiskReport, Row, rows_of
from isda_cds.books.value_at_risk import ValueAtRisk, tail_size
from isda_cds.report import charts
from isda_cds.report.page import document, paragraph
from isda_cds.report.words import counted

_LARGEST = 10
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


def risk_page(report: RiskReport, inputs: Sequence[str]) -> str:
    """`inputs` are the paths of the files that were read, which the page gives without their folders."""
    book, totals = report.book, rows_of(report.totals)
    parts = [paragraph(_subject(report, totals), "quiet")]
    caveats = sorted({rates.caveat for rates in book.rates_used} - {""})
    alerts = [*report.left_out(), *book.positions.columns.warnings, *caveats]
    if alerts:
        parts.append(charts.notice("Read this first", _without_folders(alerts, inputs)))
    names = report.exposures.table([Label("name", "name", None)])
    for total in sorted(totals, key=lambda total: -total["trades"]):  # the main currency first
        if total["trades"]:
            parts += _currency(report, total, rows_of(names, total["currency"]))
    methods = [*_CONVENTIONS, *report.assumed(), *book.positions.columns.notes]
    if report.values_at_risk:
        methods.append(_VALUE_AT_RISK)
    parts += [charts.heading("What was assumed"), charts.bullets(_without_folders(methods, inputs))]
    return document("Credit risk", parts, charts.STYLE)


def _without_folders(lines: list[str], paths: Sequence[str]) -> list[str]:
    """The folders are the sender's own business."""
    for path in sorted((str(Path(each).expanduser()) for each in paths), key=len, reverse=True):
        lines = [line.replace(path, Path(path).name) for line in lines]
    return lines


def _subject(report: RiskReport, totals: Sequence[Row]) -> str:
    source = Path(report.book.positions.columns.table.name).name
    subject = f"{source}: {counted(sum(total['trades'] for total in totals), 'trade')}"
    days = sorted({rates.trade_date for rates in report.book.rates_used})
    if len(days) > 1:
        return f"{subject}, valued on {days[0]} to {days[-1]}"
    return f"{subject}, valued on {days[0]}" if days else subject


def _currency(report: RiskReport, total: Row, names: Sequence[Row]) -> list[str]:
    currency = total["currency"]
    title = f"{currency}: {counted(total['trades'], 'trade')}"
    if total[FAILED]:
        title += f", and {total[FAILED]:,} failed"
    tiles = [charts.Tile(label, total[name]) for name, label in _TOTALS.items()]
    tiles.append(charts.Tile("Worst jump to default", total["jump_to_default"], total["worst_name"] or ""))

    by_default = _largest(names, "jump_to_default")
    worst = charts.Bar(total["worst_name"], total["jump_to_default"])
    if worst.value < 0 and min(bar.value for bar in by_default) > worst.value:
        by_default[-1] = worst  # large gains must not push the worst loss off the page
    scenarios = [_scenario(row) for row in rows_of(report.scenarios or {}, currency)]
    panels = [
        charts.bars("Largest spread exposures", "Gain for 1 bp wider", _largest(names, "spread_dv01")),
        charts.bars("Largest default exposures", "Gain on default", by_default),
        charts.bars("Scenarios", "Change in principal", scenarios),
        *(_histogram(each) for each in report.values_at_risk if each.currency == currency),
        charts.bars("Spread ladder", "Gain for 1 bp wider at one tenor", _rungs(total, SPREAD_RUNG)),
        charts.bars("Rate ladder", "Gain for 1 bp higher at one tenor", _rungs(total, RATE_RUNG)),
    ]
    return [charts.heading(title), charts.tiles(tiles), charts.grid(panels)]


def _largest(names: Sequence[Row], figure: str) -> list[charts.Bar]:
    bars = [charts.Bar(row["name"] or "(no name)", row[figure]) for row in names if abs(row[figure]) > 0]
    return sorted(bars, key=lambda bar: -abs(bar.value))[:_LARGEST]


def _scenario(row: Row) -> charts.Bar:
    remark = f"without {counted(row[FAILED], 'trade')}" if row[FAILED] else ""
    return charts.Bar(row["scenario"], row["change"], remark)


def _rungs(total: Row, prefix: str) -> list[charts.Bar]:
    return [
        charts.Bar(name.removeprefix(prefix), value)
        for name, value in total.items()
        if name.startswith(prefix) and abs(value) >= _HALF_A_CENT
    ]


def _histogram(result: ValueAtRisk) -> str:
    count, tail = len(result.changes), tail_size(len(result.changes), result.confidence)
    caption = f"Change in principal on {counted(count, 'day')}, {result.dates[0]} to {result.dates[-1]}"
    least, mean = f"least of the {tail:,} worst losses", f"mean of the {tail:,} worst losses"
    if tail == 1:
        least = mean = "the worst loss"
    figures = [
        charts.Tile(f"Value at risk, {100 * result.confidence:g}%", result.value_at_risk, least),
        charts.Tile("Expected shortfall", result.expected_shortfall, mean),
    ]
    return charts.histogram(
        "Historical value at risk", caption, result.changes, -result.value_at_risk, figures
    )
