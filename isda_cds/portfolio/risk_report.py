"""A book's exposures, scenarios and value at risk from one valuation, as one table and as one page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from isda_cds._types import Cell
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.scenarios import read_scenarios
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.exposures import HALF_A_CENT, RATE_BUCKET, SPREAD_BUCKET, Exposures
from isda_cds.portfolio.grouping import FAILED, NAME, STATUS, Label, find_labels, group_status
from isda_cds.portfolio.holdings import level_at
from isda_cds.portfolio.market import rates_in_words
from isda_cds.portfolio.scenarios import FIGURES as SCENARIO_FIGURES, BookShocks, scenario_tables
from isda_cds.portfolio.valuation import value_book
from isda_cds.portfolio.value_at_risk import ValueAtRisk, tail_size, values_at_risk
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.charts import Amounts, Bars, Figure, Histogram, Line
from isda_cds.report.display import clipped, counted, render, sentence, shortened
from isda_cds.report.progress import Progress, stages
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Cells, as_column, cell_text, concatenate

Row: TypeAlias = dict[str, Any]
LOSSES = ("value_at_risk", "expected_shortfall")
_LEVEL, _TOTAL = "level", "TOTAL"
_LARGEST, _MOST_SCENARIOS, _MOST_LINES = 10, 12, 25  # that are listed
_NEGLIGIBLE = 0.001  # of a ladder
_IN_WORDS = {  # in the order in which they apply
    "spread_factor": "spreads times {:g}",
    "spread_shift_bp": "spreads {:+g} bp",
    "rate_shift_bp": "rates {:+g} bp",
    "recovery_shift": "recovery {:+g}",
    "final_price": "default at a final price of {:g}",
}
_TITLES = {
    "net_notional": "Net notional",
    "gross_notional": "Gross notional",
    "market_value": "Market value",
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk",
    "vega": "Vega",
    "correlation_risk": "Correlation risk",
    "jump_to_default": "Worst jump to default",
    "value_at_risk": "Value at risk",
}
_COLUMNS = ("net_notional", "market_value", "spread_dv01", "cs10", "ir_dv01", "jump_to_default", LOSSES[0])
_TILES = ("net_notional", "gross_notional", "cs10", "ir_dv01", "recovery_risk", "vega", "correlation_risk")


def rows_of(table: Mapping[str, Cells], currency: str = "") -> list[Row]:
    """Return a table's rows, or those of one currency."""
    columns = [as_column(cells).cells() for cells in table.values()]
    rows = [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]
    return [row for row in rows if currency in ("", row["currency"])]


class RiskReport:
    """What `book_risk` and `book_scenarios` give, and with a confidence `historical_var` for each currency.

    Attributes:
        totals: a row for each currency, with any value at risk.
        groups, scenario_totals, scenario_groups: tables, which are empty if they were not asked for.
    """

    def __init__(
        self,
        book: TableSource,
        pricing: Pricing,
        options: ReadOptions,
        progress: Progress,
        *,
        curves: TableSource,
        scenarios: TableSource,
        by: Sequence[str] | None,
        buckets: bool,
        hedge_coupon_bp: float | None,
        confidence: float | None,
    ) -> None:
        weights = 2, 1, scenarios is not None, 3 * (confidence is not None)
        on_reading, on_risks, on_scenarios, on_history = stages(progress, *weights)
        listed = None if scenarios is None else read_scenarios(scenarios, options)
        known = [*(by or ()), *(listed.narrowing if listed else ())]
        self.book = valued = value_book(book, curves, pricing, options, on_reading, by=known)
        self.shocks = None if listed is None else BookShocks(listed, valued)
        self.exposures = Exposures(valued, on_risks, buckets=buckets, hedge_coupon_bp=hedge_coupon_bp)
        taken = [*self.exposures.columns, *SCENARIO_FIGURES, *LOSSES, _LEVEL]
        self.by = find_labels(valued, by, taken)
        self.groups, self.totals = self.exposures.table(self.by) if self.by else {}, self.exposures.table([])

        groupings = [[], self.by] if by and self.by else [[]]
        tables = scenario_tables(valued, self.shocks, groupings, on_scenarios) if self.shocks else []
        self.scenario_totals, self.scenario_groups = [*tables, {}, {}][:2]
        self.values_at_risk = [] if confidence is None else values_at_risk(valued, confidence, on_history)
        if confidence is not None:
            by_currency: dict[Cell, ValueAtRisk] = {each.currency: each for each in self.values_at_risk}
            results = [by_currency.get(currency) for currency in as_column(self.totals["currency"])]
            for name in LOSSES:
                self.totals[name] = np.array([getattr(each, name, np.nan) for each in results])
            remarks = np.array([each._left_out() if each else "" for each in results], object)
            self.totals[STATUS] = group_status(np.asarray(self.totals[STATUS]), remarks)

    @property
    def is_complete(self) -> bool:
        """Whether every trade is in every figure."""
        return all(row[STATUS] == "ok" for row in rows_of(self.totals) + rows_of(self.scenario_totals))

    def table(self, *, buckets: bool) -> dict[str, Cells]:
        """Return all the tables as one, so that any format holds them. `level` says which each row is from."""
        parts = {"group": self.groups, "total": self.totals}
        parts |= {"scenario group": self.scenario_groups, "scenario total": self.scenario_totals}
        parts = {level: table for level, table in parts.items() if table}
        labels = ["currency", *(label.heading for label in self.by)]
        ladders = [name for name in self.exposures.columns if name.startswith((SPREAD_BUCKET, RATE_BUCKET))]
        names = dict.fromkeys(name for table in parts.values() for name in table)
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
        failed_anyway = {row["currency"]: row[FAILED] for row in rows_of(self.totals)}
        scenarios = [
            f"{row['scenario']} ({row['currency']}) {row[STATUS].partition('; ')[0]}"
            for row in rows_of(self.scenario_totals)
            if row[FAILED] > failed_anyway[row["currency"]]
        ]
        if self.shocks is not None:
            remarks = zip(self.shocks.labels, self.shocks.remarks, strict=True)
            scenarios += [f"{label}: {remark}" for label, remark in remarks if remark]
        lines += shortened(list(map(clipped, scenarios[:_LARGEST])), len(scenarios), "scenario")
        losses = ((each.currency, each._left_out()) for each in self.values_at_risk)
        return lines + [f"In {currency}, {remark}" for currency, remark in losses if remark]

    def assumed(self) -> list[str]:
        book, marks = self.book, self.book.market.marks
        lines = ["each trade is valued on its own quote, whose DV01 a ladder shares between two tenors"]
        if marks is not None:
            tables = " and ".join(Path(each).name for each in marks.source.split(" + "))
            lines = [f"trades are marked on the curves of {tables}"]
        lines += rates_in_words(book.rates_used) + book.market.fx_in_words(book.days_and_currencies())
        if count := sum(row["floored"] > 0 for row in rows_of(self.scenario_totals)):
            lines.append(f"a negative hazard rate is floored at zero in {counted(count, 'scenario total')}")
        return lines + (_in_words(self.shocks) if self.shocks else [])


def _in_words(shocks: BookShocks) -> list[str]:
    """Say what each scenario is, for a reader who lacks the table."""
    scenarios, lines = shocks.scenarios, []

    def row_in_words(row: np.intp) -> str:
        sizes = {name: scenarios.shocks[name][row] for name in _IN_WORDS}
        given = [name for name in _IN_WORDS if name in SHOCKS and sizes[name] != SHOCKS[name][0]]
        given += ["final_price"] if sizes["final_price"] >= 0 else []
        moves = ", ".join(_IN_WORDS[name].format(sizes[name]) for name in given) or "no shock"
        whom, tenor = shocks.narrowed_to(row), level_at(scenarios.tenor, row)
        return (f"for {whom}, " if whom else "") + f"{tenor} {moves}".strip()

    for label in shocks.labels[:_MOST_LINES]:
        rows = np.flatnonzero(scenarios.scenario.equals(label))
        parts = shortened(list(map(row_in_words, rows[:_LARGEST])), len(rows), "row")
        lines.append(f"scenario {label[:100]!r}: {'; '.join(parts)}")
    return shortened(lines, len(shocks.labels), "scenario")


class RiskPage:
    """The parts of templates/risk.html: the whole book first, then its products, charts and groups."""

    def __init__(self, report: RiskReport, inputs: Sequence[str]) -> None:
        """`inputs` are the paths of the files that were read, which the page gives without their folders."""
        self.report, self._paths = report, sorted((Path(each).expanduser() for each in inputs), reverse=True)
        self.totals = [row for row in rows_of(report.totals) if row["trades"]]
        self.totals.sort(key=lambda row: -row["trades"])
        self.is_one = len(self.totals) == 1

    def html(self) -> str:
        report, book = self.report, self.report.book
        # The failed trades are listed once, though each value at risk warns of them too.
        warnings = [each for each in book.notes.warnings if " failed trade" not in each]
        alerts = [*report.left_out(), *warnings, *sorted({rates.caveat for rates in book.rates_used} - {""})]
        methods = [each for each in (*report.assumed(), *book.notes.notes) if each not in alerts]
        names, products = (report.exposures.table([label]) for label in (NAME, Label("product", "product")))
        by = [] if all(label.field == "name" for label in report.by) else [each.heading for each in report.by]
        has_products = len({row["product"] for row in rows_of(products) if row["trades"]}) > 1
        charted = {total["currency"]: total for total in self.totals if total["trades"] > 1}
        return render(
            "risk.html",
            page=self,
            source=Path(book.name).name,
            trades=counted(int(book.status.ok.sum()), "trade"),
            days=sorted({rates.trade_date for rates in book.rates_used}),
            alerts=list(map(self._sentence, alerts)),
            currencies=self._amounts(report.totals, []),
            products=self._amounts(products, ["product"]) if has_products else None,
            groups=self._amounts(report.groups, by) if by else None,  # the charts show the names
            charts={name: self._charts(total, rows_of(names, name)) for name, total in charted.items()},
            methods=list(map(self._sentence, methods)),
        )

    def headlines(self) -> list[Figure]:
        """Return what the book is worth, and the ways in which it can lose most."""
        total, remarks = self.totals[0], {"market_value": "", "spread_dv01": "for 1 bp wider"}
        remarks |= {"jump_to_default": total["worst_name"]} if total["worst_name"] else {}
        for var in self.report.values_at_risk:
            remarks["value_at_risk"] = f"at {100 * var.confidence:g}%"
        figures = [Figure(_TITLES[name], total[name], remark) for name, remark in remarks.items()]
        if scenarios := [each for each in self._scenarios(total) if not np.isnan(each.value)]:
            worst = min(scenarios, key=lambda each: each.value)
            figures.append(Figure("Worst scenario", worst.value, f"{worst.label[:60]} {worst.remark}"))
        return figures

    def tiles(self) -> list[Figure]:
        total = self.totals[0]
        return [Figure(_TITLES[name], total[name]) for name in _TILES if name in total]

    def scenarios(self) -> Amounts | None:
        """List the scenarios in each currency. Of many, those that are worst in the first."""
        columns = {total["currency"]: self._scenarios(total) for total in self.totals}
        rows, caption, lines = list(zip(*columns.values(), strict=True)), "Change in value", []
        if len(rows) > _MOST_SCENARIOS:
            caption += f"; the worst {_MOST_SCENARIOS} of {len(rows):,}"
            rows = [rows[at] for at in np.argsort([row[0].value for row in rows])[:_MOST_SCENARIOS]]
        for row in rows:
            remarks = ", ".join(each.remark for each in row if each.remark)
            lines.append(Line(row[0].label, [each.value for each in row], remarks))
        return Amounts("Scenarios", caption, list(columns), lines) if lines else None

    def _amounts(self, table: Mapping[str, Cells], by: Sequence[str]) -> Amounts | None:
        """List a table's groups. In several currencies, each line names its own."""
        rows = [row for row in rows_of(table) if not np.isnan(row["market_value"])]
        caption = f"In {self.totals[0]['currency']}" if self.is_one else "Each line is in its own currency"
        if len(rows) > _MOST_LINES:
            rows.sort(key=lambda row: -abs(np.nan_to_num(row["spread_dv01"])))
            caption += f"; the {_MOST_LINES} of {len(rows):,} groups with the largest spread DV01"
        names, lines = [name for name in _COLUMNS if name in table], []
        headings = by if self.is_one else [*by, "currency"]
        for row in rows[:_MOST_LINES]:
            label = " / ".join(cell_text(row[heading]) or "(none)" for heading in headings)
            lines.append(Line(label, [row["trades"], *(row[name] for name in names)]))
        header = ["Trades", *(_TITLES[name] for name in names)]
        return Amounts(f"By {' and '.join(by) or 'currency'}", caption, header, lines) if lines else None

    def _sentence(self, line: str) -> str:
        for path in self._paths:
            line = line.replace(str(path), path.name)
        return sentence(line)

    def _scenarios(self, total: Row) -> list[Figure]:
        """Return a currency's changes. A remark counts the trades that have no solution in that scenario alone."""
        figures = []
        for row in rows_of(self.report.scenario_totals, total["currency"]):
            lost = row[FAILED] - total[FAILED]
            remark = f"without {counted(lost, total['currency'] + ' trade')}" if lost else ""
            figures.append(Figure(row["scenario"], row["change"], remark))
        return figures

    def _charts(self, total: Row, names: Sequence[Row]) -> list[Bars | Histogram]:
        def largest(figure: str) -> list[Figure]:
            exposed = [row for row in names if abs(row[figure]) >= HALF_A_CENT]
            exposed.sort(key=lambda row: -abs(row[figure]))
            return [Figure(row["name"] or "(no name)", row[figure]) for row in exposed[:_LARGEST]]

        def ladder(prefix: str) -> list[Figure]:
            sizes = {name[len(prefix) :]: total[name] for name in total if name.startswith(prefix)}
            smallest = max(_NEGLIGIBLE * np.nansum(np.abs(list(sizes.values()))), HALF_A_CENT)
            return [Figure(tenor, size) for tenor, size in sizes.items() if not abs(size) < smallest]

        gain, by_default = f"Gain in {total['currency']}", largest("jump_to_default")
        worst = Figure(total["worst_name"] or "", total["jump_to_default"])
        if worst.value < min([0, *(bar.value for bar in by_default)]):
            by_default[-1:] = [worst]  # large gains must not push the worst loss off the page
        return [
            Bars("Largest spread exposures", f"{gain} for 1 bp wider", largest("spread_dv01")),
            Bars("Largest default exposures", f"{gain} on default", by_default),
            Bars("Spread ladder", f"{gain} for 1 bp wider at one tenor", ladder(SPREAD_BUCKET)),
            Bars("Rate ladder", f"{gain} for 1 bp higher at one tenor", ladder(RATE_BUCKET)),
            *(_histogram(each) for each in self.report.values_at_risk if each.currency == total["currency"]),
        ]


def _histogram(var: ValueAtRisk) -> Histogram:
    days, tail = var.dates, counted(tail_size(len(var.dates), var.confidence), "day")
    caption = f"Change in value, in {var.currency}, on {counted(len(days), 'day')}\n{days[0]} to {days[-1]}"
    figures = [
        Figure(f"Value at risk, {100 * var.confidence:g}%", var.value_at_risk, f"a tail of {tail}"),
        Figure("Expected shortfall", var.expected_shortfall, "the mean loss in that tail"),
    ]
    return Histogram("Historical value at risk", caption, var.changes, -var.value_at_risk, figures)
