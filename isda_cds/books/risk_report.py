"""What a run of a book's risk found, and its page."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from isda_cds._types import Cell
from isda_cds.books.exposures import RATE_RUNG, SPREAD_RUNG, Exposures
from isda_cds.books.grouping import FAILED, STATUS, Label
from isda_cds.books.value_at_risk import ValueAtRisk, tail_size
from isda_cds.books.valued_book import ValuedBook, rates_in_words
from isda_cds.report import charts
from isda_cds.report.page import document, paragraph
from isda_cds.report.words import counted
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Cells

Row = dict[str, Cell]
_LARGEST = 10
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


def _rows(table: Mapping[str, Cells], currency: str | None = "") -> list[Row]:
    """Return a table's rows, or those of one currency."""
    columns = [as_column(cells).tolist() for cells in table.values()]
    rows = [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]
    return [row for row in rows if currency in ("", row["currency"])]


@dataclass(frozen=True)
class RiskReport:
    book: ValuedBook
    exposures: Exposures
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
        return not (self.exposures.problems.failed.any() or in_scenarios or in_history)

    def left_out(self) -> list[str]:
        lines = self.book.positions.failures(self.exposures.problems)
        failed_anyway = Counter(each or None for each in self.book.currency[self.book.problems.failed])
        unsolved = [
            row for row in _rows(self.scenarios or {}) if row[FAILED] > failed_anyway[row["currency"]]
        ]
        lines += [f"{row['scenario']} ({row['currency']}) {row[STATUS]}"[:400] for row in unsolved[:_LARGEST]]
        if len(unsolved) > _LARGEST:
            lines.append(f"So do {counted(len(unsolved) - _LARGEST, 'more scenario')}; see their status.")
        return lines

    def assumed(self) -> list[str]:
        spreads, columns = self.book.spreads, self.book.positions.columns
        marks = "each trade is valued on its own quote"
        if spreads is not None:
            marks = f"trades are marked on the curves of {Path(spreads.columns.table.name).name}"
        return [marks, *rates_in_words(self.book.rates_used), *self.exposures.assumed(), *columns.notes]

    def html(self) -> str:
        book, totals = self.book, _rows(self.totals)
        days = sorted({rates.trade_date for rates in book.rates_used})
        span = " to ".join(map(str, dict.fromkeys([*days[:1], *days[-1:]])))
        when = f", valued on {span}" if days else ""
        trades = counted(sum(row["trades"] for row in totals), "trade")
        parts = [paragraph(f"{Path(book.positions.columns.table.name).name}: {trades}{when}", "quiet")]
        if alerts := [
            *self.left_out(),
            *book.positions.columns.warnings,
            *{r.caveat for r in book.rates_used} - {""},
        ]:
            parts.append(charts.notice("Read this first", alerts))
        names = self.exposures.table([Label("name", "name", None)])
        for total in totals:
            if total["trades"]:
                parts += self._currency(total, _rows(names, total["currency"]))
        methods = [*_CONVENTIONS, *self.assumed()]
        if self.values_at_risk:
            methods.append(
                "Value at risk multiplies each name's spreads, tenor by tenor, by their ratio between two "
                "successive days. Rates and recoveries do not move."
            )
        parts += [charts.heading("What was assumed"), charts.bullets(methods)]
        return document("Credit risk", parts, charts.STYLE)

    def _currency(self, total: Row, names: list[Row]) -> list[str]:
        currency, failed = total["currency"], total[FAILED]
        title = f"{currency}: {counted(total['trades'], 'trade')}" + (
            f", and {failed:,} failed" if failed else ""
        )
        tiles = [charts.Tile(label, total[name]) for name, label in _TOTALS.items()]
        tiles.append(
            charts.Tile("Worst jump to default", total["jump_to_default"], total["worst_name"] or "")
        )

        def largest(figure: str) -> list[charts.Bar]:
            bars = [
                charts.Bar(row["name"] or "(no name)", row[figure]) for row in names if abs(row[figure]) > 0
            ]
            return sorted(bars, key=lambda bar: -abs(bar.value))[:_LARGEST]

        by_default = largest("jump_to_default")
        worst = charts.Bar(total["worst_name"], total["jump_to_default"])
        if worst.value < 0 and min(bar.value for bar in by_default) > worst.value:
            by_default[-1] = worst  # large gains must not push the worst loss off the page
        panels = [
            charts.bars("Largest spread exposures", "Gain for 1 bp wider", largest("spread_dv01")),
            charts.bars("Largest default exposures", "Gain on default", by_default),
        ]
        scenarios = [
            charts.Bar(
                row["scenario"],
                row["change"],
                f"without {counted(row[FAILED], 'trade')}" if row[FAILED] else "",
            )
            for row in _rows(self.scenarios or {}, currency)
        ]
        panels.append(charts.bars("Scenarios", "Change in principal", scenarios))
        panels += [_histogram(each) for each in self.values_at_risk if each.currency == currency]
        for prefix, title_of_ladder, unit in (
            (SPREAD_RUNG, "Spread ladder", "Gain for 1 bp wider at one tenor"),
            (RATE_RUNG, "Rate ladder", "Gain for 1 bp higher at one tenor"),
        ):
            rungs = [
                charts.Bar(name.removeprefix(prefix), value)
                for name, value in total.items()
                if name.startswith(prefix)
            ]
            panels.append(
                charts.bars(title_of_ladder, unit, [rung for rung in rungs if abs(rung.value) >= 0.005])
            )
        return [charts.heading(title), charts.tiles(tiles), charts.grid(panels)]


def _histogram(result: ValueAtRisk) -> str:
    count, tail = len(result.changes), tail_size(len(result.changes), result.confidence)
    caption = f"Change in principal in {counted(count, 'scenario')}, {result.dates[0]} to {result.dates[-1]}"
    worst = f"the worst {tail:,} days" if tail > 1 else "the worst day"
    figures = [
        charts.Tile(
            f"Value at risk, {100 * result.confidence:g}%",
            result.value_at_risk,
            f"least loss of {worst}",
        ),
        charts.Tile("Expected shortfall", result.expected_shortfall, f"mean loss of {worst}"),
    ]
    return charts.histogram(
        "Historical value at risk", caption, result.changes, -result.value_at_risk, figures
    )
