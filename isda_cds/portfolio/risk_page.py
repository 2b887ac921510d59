"""A risk report as one page: the whole book first, then its products and groups, its charts and its hedges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from isda_cds.loaders.cells import as_text
from isda_cds.portfolio.exposures import HEDGED_CURVES, RATE_BUCKET, SPREAD_BUCKET
from isda_cds.portfolio.grouping import FAILED, NAME, Label
from isda_cds.portfolio.hedges import HEDGE_BUCKET
from isda_cds.portfolio.risk_report import RiskReport, Row, rows_of
from isda_cds.portfolio.value_at_risk import ValueAtRisk, tail_size
from isda_cds.report.charts import Amounts, Bars, Figure, Histogram, Line
from isda_cds.report.display import counted, render, sentence

_LARGEST, _MOST_SCENARIOS, _MOST_LINES = 10, 12, 25
_HALF_A_CENT, _WIDEST = 0.005, 1e8
_NEGLIGIBLE = 0.001  # of a ladder, or of a curve's hedges
_PRODUCT, _CURVE = Label("product", "product"), Label("curve", "curve")
_TRADE_CURRENCY = Label("trade_currency", "currency")
_TITLES = {
    "market_value": "Market value",
    "net_notional": "Net notional",
    "gross_notional": "Gross notional",
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk",
    "vega": "Vega",
    "correlation_risk": "Correlation risk",
    "jump_to_default": "Worst jump to default",
    "value_at_risk": "Value at risk",
}
_IN_TABLES = (
    "net_notional",
    "market_value",
    "spread_dv01",
    "cs10",
    "ir_dv01",
    "jump_to_default",
    "value_at_risk",
)
_PRODUCTS = {"cds": "CDS", "option": "Options", "tranche": "Tranches", "bond": "Bonds"}
_CONVENTIONS = (
    "Notionals are those of CDS and bonds. Bought protection is positive, and a long bond is negative.",
    "Risks are gains to the book: for spreads 1 bp wider (DV01) or 10% wider (CS10), rates 1 bp higher, "
    "and recovery 1 point higher. The ISDA CDS Standard Model prices each move in full.",
    "Jump to default is the gain if one name defaults now: the loss paid, less the value given up.",
)
_MEANINGS = {
    "vega": "Vega is the gain for volatilities 1 point higher.",
    "correlation_risk": "Correlation risk is the gain for correlations 1 point higher.",
    "value_at_risk": "Value at risk multiplies each name's spreads, tenor by tenor, by their ratio between two "
    "successive days. Nothing else moves.",
}


def risk_page(report: RiskReport, inputs: Sequence[str]) -> str:
    """`inputs` are the paths of the files that were read, which the page gives without their folders."""
    book = report.book
    totals = sorted(
        (row for row in rows_of(report.totals) if row["trades"]), key=lambda row: -row.count("trades")
    )
    is_one = len(totals) == 1
    unit = f"In {totals[0]['currency']}" if is_one else "Each line is in its own currency"
    names = report.exposures.table([NAME])
    charts = {
        "Exposures" if is_one else total.text("currency"): _charts(
            report, total, rows_of(names, total.text("currency"))
        )
        for total in totals
        if total.count("trades") > 1
    }
    tables = [None if is_one else _by_currency(totals, unit), _by_product(report, is_one, unit)]
    if not (is_one and charts):
        tables.append(_scenario_table(report, totals))
    # The failed trades are listed once, though each value at risk warns of them too.
    warnings = [each for each in book.notes.warnings if " failed trade" not in each]
    alerts = [*report.left_out(), *warnings, *sorted({rates.caveat for rates in book.rates_used} - {""})]
    methods = [*_CONVENTIONS, *(text for name, text in _MEANINGS.items() if name in report.totals)]
    methods += [
        each
        for each in (*report.assumed(), *book.notes.notes)
        if each not in alerts and HEDGED_CURVES not in each
    ]
    return render(
        "risk.html",
        subject=_subject(report, totals),
        alerts=_sentences(alerts, inputs),
        headlines=_headlines(report, totals[0]) if is_one else [],
        tiles=_tiles(totals[0]) if is_one else [],
        tables=[each for each in tables if each],
        charts=charts,
        groups=[each for each in _groups(report, is_one, unit) if each],
        hedges=_hedges(report, is_one, unit),
        methods=_sentences(methods, inputs),
    )


def _sentences(lines: list[str], paths: Sequence[str]) -> list[str]:
    """Leave out the folders of files, which are the sender's own business."""
    for path in sorted((str(Path(each).expanduser()) for each in paths), key=len, reverse=True):
        lines = [line.replace(path, Path(path).name) for line in lines]
    return list(map(sentence, lines))


def _subject(report: RiskReport, totals: Sequence[Row]) -> str:
    source = Path(report.book.name).name
    trades = counted(sum(total.count("trades") for total in totals), "trade")
    subject = trades if source == "-" else f"{source}: {trades}"  # standard input has no name
    if days := sorted({rates.trade_date for rates in report.book.rates_used}):
        subject += f", valued on {days[0]}" + (f" to {days[-1]}" if len(days) > 1 else "")
    return f"{subject}. Amounts are in {totals[0]['currency']}." if len(totals) == 1 else subject


def _headlines(report: RiskReport, total: Row) -> list[Figure]:
    """Return what the book is worth, and the ways in which it can lose most."""
    figures = [
        Figure(_TITLES["market_value"], total.figure("market_value")),
        Figure(_TITLES["spread_dv01"], total.figure("spread_dv01"), "for 1 bp wider"),
    ]
    if total["worst_name"] is not None:
        figures.append(
            Figure(_TITLES["jump_to_default"], total.figure("jump_to_default"), total.text("worst_name"))
        )
    if scenarios := [each for each in _scenarios(report, total) if not np.isnan(each.value)]:
        worst = min(scenarios, key=lambda each: each.value)
        figures.append(
            Figure("Worst scenario", worst.value, ", ".join(filter(None, (worst.label[:60], worst.remark))))
        )
    for var in report.values_at_risk or ():
        figures.append(Figure(_TITLES["value_at_risk"], var.value_at_risk, f"at {100 * var.confidence:g}%"))
    return figures


def _tiles(total: Row) -> list[Figure]:
    names = "net_notional", "gross_notional", "cs10", "ir_dv01", "recovery_risk", "vega", "correlation_risk"
    return [Figure(_TITLES[name], total.figure(name)) for name in names if name in total]


def _table(title: str, caption: str, rows: Sequence[Row], label: Callable[[Row], str]) -> Amounts:
    names = [name for name in _IN_TABLES if name in rows[0]]

    def amount(row: Row, name: str) -> float | None:
        has_none = name == "net_notional" and not row["gross_notional"]  # as with options and tranches
        return None if has_none else row.figure(name)

    lines = [Line(label(row), [row.count("trades"), *(amount(row, name) for name in names)]) for row in rows]
    return Amounts(title, caption, ["Trades", *(_TITLES[name] for name in names)], lines)


def _by_currency(totals: Sequence[Row], unit: str) -> Amounts | None:
    def label(row: Row) -> str:
        is_single = row["trades"] == 1 and row["worst_name"] is not None
        return f"{row['currency']}: {row['worst_name']}" if is_single else row.text("currency")

    return (
        _table("By currency", f"{unit}. With --base-currency they are added up.", totals, label)
        if totals
        else None
    )


def _by_product(report: RiskReport, is_one: bool, unit: str) -> Amounts | None:
    rows = [row for row in rows_of(report.exposures.table([_PRODUCT])) if row["trades"]]
    if len({row["product"] for row in rows}) < 2:
        return None
    rows.sort(key=lambda row: list(_PRODUCTS).index(row.text("product")))
    return _table("By product", unit, rows, lambda row: _label(row, [_PRODUCTS[row.text("product")]], is_one))


def _label(row: Row, parts: Sequence[str], is_one: bool) -> str:
    return " / ".join(parts) + ("" if is_one else f" ({row['currency']})")


def _groups(report: RiskReport, is_one: bool, unit: str) -> list[Amounts | None]:
    """List the groups that `--by` asked for, and in a base currency the trades' own currencies."""

    def listed(title: str, by: Sequence[Label], rows: list[Row]) -> Amounts | None:
        rows = [row for row in rows if not np.isnan(row.figure("market_value"))]
        rows.sort(key=lambda row: -abs(np.nan_to_num(row.figure("spread_dv01"))))
        caption = unit
        if len(rows) > _MOST_LINES:
            caption += f"; the {_MOST_LINES} of {len(rows):,} groups with the largest spread DV01"

        def label(row: Row) -> str:
            cells = (row[each.heading] for each in by)
            return _label(row, ["(none)" if cell is None else as_text(cell) for cell in cells], is_one)

        return _table(title, caption, rows[:_MOST_LINES], label) if rows else None

    tables, by = [], report.by
    if any(label.field != "name" for label in by):
        tables.append(listed(f"By {' and '.join(label.heading for label in by)}", by, rows_of(report.groups)))
    if is_one and len(report.book.currencies) > 1 and [label.field for label in by] != ["currency"]:
        by = [_TRADE_CURRENCY]
        tables.append(listed("By currency of the trade", by, rows_of(report.exposures.table(by))))
    return tables


def _scenarios(report: RiskReport, total: Row) -> list[Figure]:
    """Return a currency's changes. A remark counts the trades that have no solution in that scenario alone."""
    return [
        Figure(
            row.text("scenario"), row.figure("change"), f"without {counted(lost, 'trade')}" if lost else ""
        )
        for row in rows_of(report.scenario_totals, total.text("currency"))
        for lost in [row.count(FAILED) - total.count(FAILED)]
    ]


def _worst_scenarios(changes: Sequence[Figure]) -> tuple[list[int], str]:
    """Return the positions of the scenarios to show, and a caption's remark if those are not all."""
    if len(changes) <= _MOST_SCENARIOS:
        return list(range(len(changes))), ""
    worst = np.argsort([each.value for each in changes])[:_MOST_SCENARIOS]
    return worst.tolist(), f"; the worst {_MOST_SCENARIOS} of {len(changes):,}"


def _scenario_table(report: RiskReport, totals: Sequence[Row]) -> Amounts | None:
    columns = {total.text("currency"): _scenarios(report, total) for total in totals}
    if not any(columns.values()):
        return None
    main = next(iter(columns))
    shown, remark = _worst_scenarios(columns[main])
    lines = []
    for at in shown:
        remarks = (f"{currency} {each[at].remark}" for currency, each in columns.items() if each[at].remark)
        lines.append(
            Line(columns[main][at].label, [each[at].value for each in columns.values()], ", ".join(remarks))
        )
    return Amounts("Scenarios", f"Change in value{remark and f'{remark} in {main}'}", list(columns), lines)


def _charts(report: RiskReport, total: Row, names: Sequence[Row]) -> list[Bars | Histogram]:
    currency, by_default = total.text("currency"), _largest(names, "jump_to_default")
    worst = Figure(total.text("worst_name"), total.figure("jump_to_default"))
    if worst.value < 0 and min(bar.value for bar in by_default) > worst.value:
        by_default[-1] = worst  # large gains must not push the worst loss off the page
    is_one = sum(bool(row["trades"]) for row in rows_of(report.totals)) == 1
    scenarios = _scenarios(report, total) if is_one else []  # several currencies have one table
    shown, remark = _worst_scenarios(scenarios)
    gain = f"Gain in {currency}"
    return [
        Bars("Largest spread exposures", f"{gain} for 1 bp wider", _largest(names, "spread_dv01")),
        Bars("Largest default exposures", f"{gain} on default", by_default),
        Bars("Spread ladder", f"{gain} for 1 bp wider at one tenor", _buckets(total, SPREAD_BUCKET)),
        Bars("Rate ladder", f"{gain} for 1 bp higher at one tenor", _buckets(total, RATE_BUCKET)),
        Bars("Scenarios", f"Change in value, in {currency}{remark}", [scenarios[at] for at in shown]),
        *(_histogram(each) for each in report.values_at_risk or () if each.currency == currency),
    ]


def _largest(names: Sequence[Row], figure: str) -> list[Figure]:
    exposed = [row for row in names if abs(row.figure(figure)) >= _HALF_A_CENT]
    bars = [Figure(row.text("name") or "(no name)", row.figure(figure)) for row in exposed]
    return sorted(bars, key=lambda bar: -abs(bar.value))[:_LARGEST]


def _buckets(total: Row, prefix: str) -> list[Figure]:
    buckets = [
        Figure(name.removeprefix(prefix), total.figure(name)) for name in total if name.startswith(prefix)
    ]
    smallest = _NEGLIGIBLE * np.nansum([abs(each.value) for each in buckets])
    return [each for each in buckets if not abs(each.value) < max(smallest, _HALF_A_CENT)]


def _hedges(report: RiskReport, is_one: bool, unit: str) -> Amounts | None:
    columns = [name for name in report.exposures.columns if name.startswith(HEDGE_BUCKET)]
    if not columns:
        return None
    rows = rows_of(report.exposures.table([_CURVE]))
    rows = [row for row in rows if row[HEDGED_CURVES]]
    notionals = np.array([row.figure(name) for row in rows for name in columns]).reshape(-1, len(columns))
    gross = np.nansum(abs(notionals), axis=1)
    is_needed = ~(abs(notionals) < np.maximum(_NEGLIGIBLE * gross, 1)[:, None])
    if gross.max(initial=0) >= _WIDEST:  # so that every tenor fits across a sheet of paper
        notionals, unit = notionals / 1000, f"{unit}, in thousands"
    curves, tenors = (np.flatnonzero(is_needed.any(axis=axis)) for axis in (1, 0))
    lines = [
        Line(
            rows[at].text("curve"),
            [notionals[at, tenor] if is_needed[at, tenor] else None for tenor in tenors],
        )
        for at in curves[np.argsort(-gross[curves], kind="stable")][:_MOST_LINES]
    ]
    caption = (
        f"{unit}. Bought protection is positive. Those under {_NEGLIGIBLE:.1%} of their line are not shown."
    )
    if len(curves) > len(lines):
        caption += f" These are the largest {len(lines)} of {len(curves):,} curves."
    header = [columns[at].removeprefix(HEDGE_BUCKET) for at in tenors]
    return (
        Amounts("Standard contracts that flatten each spread ladder", caption, header, lines)
        if lines
        else None
    )


def _histogram(result: ValueAtRisk) -> Histogram:
    count, tail = len(result.changes), tail_size(len(result.changes), result.confidence)
    span = f"from {result.dates[0]} to {result.dates[-1]}"
    caption = f"Change in value, in {result.currency}, on {counted(count, 'day')}\n{span}"
    if gaps := np.count_nonzero(result.gaps):
        caption += f", {gaps:,} with gaps"
    least, mean = f"least of the {tail:,} worst losses", f"mean of the {tail:,} worst losses"
    if tail == 1:
        least = mean = "the worst loss"
    figures = [
        Figure(f"Value at risk, {100 * result.confidence:g}%", result.value_at_risk, least),
        Figure("Expected shortfall", result.expected_shortfall, mean),
    ]
    return Histogram("Historical value at risk", caption, result.changes, -result.value_at_risk, figures)
