"""A book's exposures, scenarios and value at risk from one valuation, as one table and as one page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from isda_cds._types import Cell
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.scenarios import read_scenarios
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.exposures import HALF_A_CENT, HEDGE_BUCKET, RATE_BUCKET, SPREAD_BUCKET, Exposures
from isda_cds.portfolio.grouping import FAILED, NAME, STATUS, Label, find_labels, group_status, usual_labels
from isda_cds.portfolio.market import level_at, rates_in_words
from isda_cds.portfolio.scenarios import FIGURES as SCENARIO_FIGURES, BookShocks, scenario_tables
from isda_cds.portfolio.valuation import value_book
from isda_cds.portfolio.value_at_risk import ValueAtRisk, tail_size, values_at_risk
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.charts import Amounts, Bars, Figure, Histogram, Line
from isda_cds.report.display import clipped, counted, render, sentence, shortened
from isda_cds.report.progress import Progress, stages
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Cells, as_column, cell_text, concatenate

LOSSES = ("value_at_risk", "expected_shortfall")
_LEVEL, _TOTAL = "level", "TOTAL"
_LARGEST, _MOST_SCENARIOS, _MOST_LINES = 10, 12, 25  # that are listed
_NEGLIGIBLE = 0.001  # of a ladder
_IN_WORDS = {  # in the order in which they apply
    "spread_factor": "spreads times {:g}",
    "spread_shift_bp": "spreads {:+g} bp",
    "rate_shift_bp": "rates {:+g} bp",
    "recovery_shift": "recovery {:+g}",
}
_COLUMNS = {
    "net_notional": "Net notional",
    "market_value": "Market value",
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "jump_to_default": "Worst jump to default",
    "value_at_risk": "Value at risk",
}
_TILES = {
    "net_notional": "Net notional",
    "gross_notional": "Gross notional",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk",
    "vega": "Vega",
    "correlation_risk": "Correlation risk",
}
_PRODUCTS = {"cds": "CDS", "option": "Options", "tranche": "Tranches", "bond": "Bonds"}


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
        self.book = valued = value_book(book, curves, pricing, options, on_reading, known=known)
        self.shocks = None if listed is None else BookShocks(listed, valued)
        self.exposures = Exposures(valued, on_risks, buckets=buckets, hedge_coupon_bp=hedge_coupon_bp)
        taken = [*self.exposures.columns, *SCENARIO_FIGURES, *LOSSES, _LEVEL]
        self.by = usual_labels(valued) if by is None else find_labels(valued, by, taken)
        self.groups, self.totals = self.exposures.table(self.by) if self.by else {}, self.exposures.table([])

        groupings = [[], self.by] if by and self.by else [[]]
        tables = scenario_tables(valued, self.shocks, groupings, on_scenarios) if self.shocks else []
        self.scenario_totals, self.scenario_groups = [*tables, {}, {}][:2]
        self.values_at_risk = [] if confidence is None else values_at_risk(valued, confidence, on_history)
        if confidence is not None:
            by_currency: dict[Cell, ValueAtRisk] = {each.currency: each for each in self.values_at_risk}
            results = [by_currency.get(currency) for currency in as_column(self.totals["currency"])]
            self.totals |= {
                name: np.array([getattr(each, name, np.nan) for each in results]) for name in LOSSES
            }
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
        failed_anyway = {row["currency"]: row.count(FAILED) for row in rows_of(self.totals)}
        scenarios = [
            f"{row['scenario']} ({row['currency']}) {row.text(STATUS).partition('; ')[0]}"
            for row in rows_of(self.scenario_totals)
            if row.count(FAILED) > failed_anyway[row["currency"]]
        ]
        if self.shocks is not None:
            remarks = zip(self.shocks.labels, self.shocks.remarks, strict=True)
            scenarios += [f"{label}: {remark}" for label, remark in remarks if remark]
        lines += shortened(list(map(clipped, scenarios[:_LARGEST])), len(scenarios), "scenario")
        return lines + [
            f"In {each.currency}, {each._left_out()}" for each in self.values_at_risk if each._left_out()
        ]

    def assumed(self) -> list[str]:
        book, marks = self.book, self.book.market.marks
        source = (
            "each trade is valued on its own quote, whose DV01 the ladder shares between the nearest tenors"
        )
        if marks is not None:
            tables = " and ".join(Path(each).name for each in marks.source.split(" + "))
            source = f"trades are marked on the curves of {tables}"
        lines = [
            source,
            *rates_in_words(book.rates_used),
            *book.market.fx_in_words(book.days_and_currencies()),
        ]
        if self.shocks is not None:
            lines += _in_words(self.shocks)
        if count := sum(row.count("floored") > 0 for row in rows_of(self.scenario_totals)):
            lines.append(f"a negative hazard rate is floored at zero in {counted(count, 'scenario total')}")
        return lines


def _in_words(shocks: BookShocks) -> list[str]:
    """Say what each scenario is, for a reader who lacks the table."""
    scenarios, sizes = shocks.scenarios, shocks.scenarios.shocks

    def row_in_words(row: np.intp) -> str:
        moves = [
            words.format(sizes[name][row])
            for name, words in _IN_WORDS.items()
            if sizes[name][row] != SHOCKS[name][0]
        ]
        if not np.isnan(sizes["final_price"][row]):
            moves.append(f"default at a final price of {sizes['final_price'][row]:g}")
        whom, what = (
            shocks.narrowed_to(row),
            f"{level_at(scenarios.tenor, row)} {', '.join(moves) or 'no shock'}",
        )
        return (f"for {whom}, " if whom else "") + what.strip()

    lines = []
    for label in shocks.labels[:_MOST_LINES]:
        rows = np.flatnonzero(scenarios.scenario.equals(label))
        parts = shortened(list(map(row_in_words, rows[:_LARGEST])), len(rows), "row")
        lines.append(f"scenario {label[:100]!r}: {'; '.join(parts)}")
    return shortened(lines, len(shocks.labels), "scenario")


class RiskPage:
    """The parts of templates/risk.html: the whole book first, then its products, charts, groups and hedges.

    Attributes:
        totals: of the currencies that have trades, the largest first.
    """

    def __init__(self, report: RiskReport, inputs: Sequence[str]) -> None:
        """`inputs` are the paths of the files that were read, which the page gives without their folders."""
        self.report, self._paths = report, sorted((Path(each).expanduser() for each in inputs), reverse=True)
        self.totals = [row for row in rows_of(report.totals) if row["trades"]]
        self.totals.sort(key=lambda row: -row.count("trades"))
        self.is_one = len(self.totals) == 1
        self._unit = f"In {self.totals[0]['currency']}" if self.is_one else "Each line is in its own currency"

    def html(self) -> str:
        report, book = self.report, self.report.book
        # The failed trades are listed once, though each value at risk warns of them too.
        warnings = [each for each in book.notes.warnings if " failed trade" not in each]
        alerts = [*report.left_out(), *warnings, *sorted({rates.caveat for rates in book.rates_used} - {""})]
        methods = [each for each in (*report.assumed(), *book.notes.notes) if each not in alerts]
        names = report.exposures.table([NAME])
        charted = {total.text("currency"): total for total in self.totals if total.count("trades") > 1}
        return render(
            "risk.html",
            page=self,
            source=Path(book.name).name,
            trades=counted(int(book.status.ok.sum()), "trade"),
            days=sorted({rates.trade_date for rates in book.rates_used}),
            alerts=list(map(self._sentence, alerts)),
            charts={
                currency: self._charts(total, rows_of(names, currency)) for currency, total in charted.items()
            },
            methods=list(map(self._sentence, methods)),
        )

    def headlines(self) -> list[Figure]:
        """Return what the book is worth, and the ways in which it can lose most."""
        total = self.totals[0]
        remarks = {
            "market_value": "",
            "spread_dv01": "for 1 bp wider",
            "jump_to_default": total["worst_name"],
        }
        figures = [
            Figure(_COLUMNS[name], total.figure(name), str(text))
            for name, text in remarks.items()
            if text is not None
        ]
        if scenarios := [each for each in self._scenarios(total) if not np.isnan(each.value)]:
            worst = min(scenarios, key=lambda each: each.value)
            figures.append(Figure("Worst scenario", worst.value, f"{worst.label[:60]} {worst.remark}"))
        for var in self.report.values_at_risk:
            figures.append(Figure("Value at risk", var.value_at_risk, f"at {100 * var.confidence:g}%"))
        return figures

    def tiles(self) -> list[Figure]:
        return [
            Figure(title, self.totals[0].figure(name))
            for name, title in _TILES.items()
            if name in self.totals[0]
        ]

    def by_currency(self) -> Amounts:
        lines = [(row.text("currency"), row) for row in self.totals]
        return _amounts("By currency", f"{self._unit}. With --base-currency they are added up.", lines)

    def by_product(self) -> Amounts | None:
        rows = [
            row
            for row in rows_of(self.report.exposures.table([Label("product", "product")]))
            if row["trades"]
        ]
        lines = [
            (self._label(row, [title]), row)
            for key, title in _PRODUCTS.items()
            for row in rows
            if row["product"] == key
        ]
        return (
            _amounts("By product", self._unit, lines) if len({row["product"] for row in rows}) > 1 else None
        )

    def by_group(self) -> Amounts | None:
        """List the groups that `--by` asked for. The charts show the names."""
        by, caption = [label.heading for label in self.report.by], self._unit
        rows = [row for row in rows_of(self.report.groups) if not np.isnan(row.figure("market_value"))]
        if not rows or all(label.field == "name" for label in self.report.by):
            return None
        rows.sort(key=lambda row: -abs(np.nan_to_num(row.figure("spread_dv01"))))
        if len(rows) > _MOST_LINES:
            caption += f"; the {_MOST_LINES} of {len(rows):,} groups with the largest spread DV01"
        lines = [
            (self._label(row, [row.text(each) or "(none)" for each in by]), row) for row in rows[:_MOST_LINES]
        ]
        return _amounts(f"By {' and '.join(by)}", caption, lines)

    def scenarios(self) -> Amounts | None:
        """List the scenarios in each currency. Of many, those that are worst in the first."""
        columns = {total.text("currency"): self._scenarios(total) for total in self.totals}
        rows = list(zip(*columns.values(), strict=True))
        caption = f"Change in value. {self._unit if self.is_one else 'Each column is in its own currency'}"
        if len(rows) > _MOST_SCENARIOS:
            caption += f"; the worst {_MOST_SCENARIOS} of {len(rows):,}"
            rows = [rows[at] for at in np.argsort([row[0].value for row in rows])[:_MOST_SCENARIOS]]
        lines = [
            Line(row[0].label, [each.value for each in row], " ".join(each.remark for each in row).strip())
            for row in rows
        ]
        return Amounts("Scenarios", caption, list(columns), lines) if lines else None

    def hedges(self) -> Amounts | None:
        columns = [name for name in self.report.exposures.columns if name.startswith(HEDGE_BUCKET)]
        rows = rows_of(self.report.exposures.table([Label("curve", "curve")])) if columns else []
        contracts = [
            Figure(f"{row['curve']} {name.removeprefix(HEDGE_BUCKET)}", row.figure(name))
            for row in rows
            for name in columns
            if abs(row.figure(name)) >= 1
        ]
        lines = [Line(each.label, [each.value]) for each in _largest(contracts, _MOST_LINES)]
        caption = (
            f"{self._unit}; the largest {len(lines)} of {len(contracts):,}. Bought protection is positive."
        )
        return (
            Amounts("Standard contracts that flatten each spread ladder", caption, ["Notional"], lines)
            if lines
            else None
        )

    def _sentence(self, line: str) -> str:
        for path in self._paths:
            line = line.replace(str(path), path.name)
        return sentence(line)

    def _label(self, row: Row, parts: Sequence[str]) -> str:
        return " / ".join(parts) + ("" if self.is_one else f" ({row['currency']})")

    def _scenarios(self, total: Row) -> list[Figure]:
        """Return a currency's changes. A remark counts the trades that have no solution in that scenario alone."""
        figures = []
        for row in rows_of(self.report.scenario_totals, total.text("currency")):
            lost = row.count(FAILED) - total.count(FAILED)
            remark = f"without {counted(lost, total.text('currency') + ' trade')}" if lost else ""
            figures.append(Figure(row.text("scenario"), row.figure("change"), remark))
        return figures

    def _charts(self, total: Row, names: Sequence[Row]) -> list[Bars | Histogram]:
        def largest(figure: str) -> list[Figure]:
            return _largest(
                [Figure(row.text("name") or "(no name)", row.figure(figure)) for row in names], _LARGEST
            )

        def ladder(prefix: str) -> list[Figure]:
            bars = [
                Figure(name.removeprefix(prefix), total.figure(name))
                for name in total
                if name.startswith(prefix)
            ]
            smallest = max(_NEGLIGIBLE * np.nansum([abs(each.value) for each in bars]), HALF_A_CENT)
            return [each for each in bars if not abs(each.value) < smallest]

        by_default, worst = (
            largest("jump_to_default"),
            Figure(total.text("worst_name"), total.figure("jump_to_default")),
        )
        if worst.value < min([0, *(bar.value for bar in by_default)]):
            by_default[-1:] = [worst]  # large gains must not push the worst loss off the page
        gain = f"Gain in {total['currency']}"
        return [
            Bars("Largest spread exposures", f"{gain} for 1 bp wider", largest("spread_dv01")),
            Bars("Largest default exposures", f"{gain} on default", by_default),
            Bars("Spread ladder", f"{gain} for 1 bp wider at one tenor", ladder(SPREAD_BUCKET)),
            Bars("Rate ladder", f"{gain} for 1 bp higher at one tenor", ladder(RATE_BUCKET)),
            *(_histogram(each) for each in self.report.values_at_risk if each.currency == total["currency"]),
        ]


def _amounts(title: str, caption: str, rows: Sequence[tuple[str, Row]]) -> Amounts:
    names = [name for name in _COLUMNS if name in rows[0][1]]
    lines = [Line(label, [row.count("trades"), *map(row.figure, names)]) for label, row in rows]
    return Amounts(title, caption, ["Trades", *(_COLUMNS[name] for name in names)], lines)


def _largest(figures: Sequence[Figure], most: int) -> list[Figure]:
    exposed = [each for each in figures if abs(each.value) >= HALF_A_CENT]
    return sorted(exposed, key=lambda each: -abs(each.value))[:most]


def _histogram(result: ValueAtRisk) -> Histogram:
    days, tail = result.dates, tail_size(len(result.dates), result.confidence)
    caption = (
        f"Change in value, in {result.currency}, on {counted(len(days), 'day')}\nfrom {days[0]} to {days[-1]}"
    )
    figures = [
        Figure(
            f"Value at risk, {100 * result.confidence:g}%",
            result.value_at_risk,
            f"least of the worst {tail:,}",
        ),
        Figure("Expected shortfall", result.expected_shortfall, f"mean of the worst {tail:,}"),
    ]
    return Histogram("Historical value at risk", caption, result.changes, -result.value_at_risk, figures)
