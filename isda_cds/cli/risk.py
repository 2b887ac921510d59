"""isda-cds risk: a book's exposure by group, its scenarios and its value at risk."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from isda_cds._atomic import atomic_file, check_not_input
from isda_cds._types import Cell
from isda_cds.books import exposures, stress
from isda_cds.books.book_risk import by_name
from isda_cds.books.explain import explain_book
from isda_cds.books.grouping import FAILED, STATUS, read_by
from isda_cds.books.look_through import read_members
from isda_cds.books.risk_page import risk_page
from isda_cds.books.risk_report import RiskReport
from isda_cds.books.scenario_table import ScenarioTable
from isda_cds.books.value_at_risk import read_confidence, values_at_risk
from isda_cds.books.valued_book import value_book
from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.headers import QUOTES
from isda_cds.fields.numbers import parse_number
from isda_cds.report.progress import progress_bar, stages
from isda_cds.tables import look
from isda_cds.tables.cells import cell_text
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Cells
from isda_cds.tables.values import joined

_LEVEL, _TOTAL = "level", "TOTAL"
_LOSSES = ("value_at_risk", "expected_shortfall")
_TAKEN = (_LEVEL, *stress.FIGURES, *_LOSSES)


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "risk",
        help="add up a book's risks by name or any column; run scenarios and value at risk",
        description="Write a row for each currency and group, and a total for each currency. "
        "A summary goes to standard error.",
        epilog="example: isda-cds risk positions.csv --curves panel.csv --buckets --var --html risk.html",
    )
    parser.add_argument("trades", help=table_flags.TABLE_HELP)
    table_flags.add_curves_options(parser)
    summaries.add_by_option(parser, "name")
    parser.add_argument("--buckets", action="store_true", help="add the spread and rate ladders by tenor")
    parser.add_argument(
        "--members", metavar="PATH", help="look through indices, by a table of index, name and weight"
    )
    parser.add_argument(
        "--scenarios", metavar="PATH", help="revalue the book under each scenario of this table"
    )
    parser.add_argument(
        "--var", action="store_true", help="historical value at risk from the days of --curves"
    )
    parser.add_argument("--confidence", help="of --var (default: 99%%)")
    parser.add_argument("--html", type=Path, metavar="PATH", help="also write the report as one page")
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    output.add_threads_option(parser)
    table_flags.add_table_options(parser, (*summaries.POSITION_FILLS, *QUOTES, "quoted_as"))
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run)


def _inputs(args: argparse.Namespace) -> list[str | None]:
    return [args.trades, args.curves, args.members, args.scenarios, args.rates]


def _check(args: argparse.Namespace) -> float:
    """Refuse flags that cannot work, before any work is done. Returns the confidence."""
    inputs = _inputs(args)
    output.check_output(args, *inputs)
    if args.html is not None:
        check_not_input(args.html, inputs)
        if args.output is not None and args.html.resolve() == args.output.resolve():
            raise InputError(f"--html and --output are both {args.html}; give each its own file")
    if args.var and args.curves is None:
        raise InputError("--var needs --curves, with the spreads of many days")
    if args.confidence is not None and not args.var:
        raise InputError("--confidence is given without --var; add it")
    text = "0.99" if args.confidence is None else args.confidence
    return read_confidence(parse_argument("--confidence", text, lambda cell: parse_number(cell, "fraction")))


def _stacked(parts: Sequence[tuple[str, Mapping[str, Cells]]], by: Sequence[str]) -> dict[str, Cells]:
    """Put tables under one another, so that any format holds them all. LEVEL says which each row is from."""
    labels = ["currency", *by]
    figures = [name for _, table in parts for name in table if name not in (*labels, FAILED, STATUS)]
    figures.sort(
        key=lambda name: name.startswith((exposures.SPREAD_RUNG, exposures.RATE_RUNG))
    )  # ladders last
    whole: dict[str, list[Cells]] = {
        name: [] for name in (*labels, *dict.fromkeys(figures), FAILED, STATUS, _LEVEL)
    }
    for level, table in parts:
        size = len(table["currency"])
        for name, cells in whole.items():
            filler = level if name == _LEVEL else _TOTAL if name in by[:1] else None
            cells.append(table[name] if name in table else [filler] * size)
    return {name: joined(cells) for name, cells in whole.items()}


def _sections(report: RiskReport) -> list[look.Section]:
    sections = [summaries.section("Totals", report.totals, ["currency", *exposures.FIGURES, FAILED])]
    if report.scenarios is not None:
        sections.append(
            summaries.section(
                "Scenarios", report.scenarios, ["scenario", "currency", "change", "floored", FAILED]
            )
        )
    if report.values_at_risk:
        rows: list[list[Cell]] = [
            [
                each.currency,
                f"{100 * each.confidence:g}%",
                len(each.changes),
                each.value_at_risk,
                each.expected_shortfall,
            ]
            for each in report.values_at_risk
        ]
        sections.append(
            look.Section("Value at risk", ["currency", "confidence", "scenarios", *_LOSSES], rows)
        )
    return sections + summaries.remarks("Not in the totals", report.left_out())


def _with_losses(report: RiskReport) -> dict[str, Cells]:
    by_currency = {each.currency: each for each in report.values_at_risk}
    currencies = list(map(cell_text, as_column(report.totals["currency"])))
    losses = {
        name: np.array(
            [getattr(by_currency[each], name) if each in by_currency else np.nan for each in currencies]
        )
        for name in _LOSSES
    }
    status = as_column(report.totals[STATUS]).tolist()
    for at, currency in enumerate(currencies):
        if currency in by_currency and (count := np.count_nonzero(by_currency[currency].unsolved)):
            words = f"the value at risk leaves out trades with no solution in {count:,} of its scenarios"
            status[at] = words if status[at] == "ok" else f"{status[at]}; {words}"
    return {**report.totals, **losses, STATUS: status}


def run(args: argparse.Namespace) -> int:
    confidence = _check(args)
    reading, pricing = table_flags.read_options(args), summaries.read_pricing(args)
    if args.explain:
        print(explain_book(args.trades, reading, pricing.rates, args.curves))
        return 0
    with progress_bar("Valuing") as show:
        on_reading, on_risks, on_scenarios, on_var = stages(show, 2, 1, bool(args.scenarios), 3 * args.var)
        book = value_book(args.trades, args.curves, pricing, reading, on_reading)
        columns = book.positions.columns
        members = None if args.members is None else read_members(args.members, book, reading)
        scenarios = None if args.scenarios is None else ScenarioTable(args.scenarios, book, reading)
        risks = exposures.Exposures(book, members, on_risks, buckets=args.buckets or args.html is not None)
        by = by_name(book)
        if args.by is not None:
            by = read_by(book.positions, args.by, [*risks.columns, *_TAKEN])
        groupings = [[], by] if args.by is not None and by else [[]]
        scenario_totals, *scenario_groups = (
            stress.revalued(book, scenarios, groupings, on_scenarios) if scenarios else [None]
        )
        losses = values_at_risk(book, confidence, on_var) if args.var else []
        columns.warnings += dict.fromkeys(warning for each in losses for warning in each.warnings)
        report = RiskReport(book, risks, scenarios, scenario_totals, losses)

    parts = [("group", risks.table(by))] if by else []
    parts.append(("total", _with_losses(report) if args.var else report.totals))
    parts += [("scenario group", table) for table in scenario_groups if table is not None]
    parts += [("scenario total", scenario_totals)] if scenario_totals is not None else []
    table, sections = _stacked(parts, [label.heading for label in by]), _sections(report)
    for name in () if args.buckets else risks.columns[len(exposures.FIGURES) :]:  # only the page wanted them
        del table[name]
    assumed = summaries.provenance(columns.table.name, columns, report.assumed())
    sheet = look.Look(dict.fromkeys(_LOSSES, look.AMOUNT), summary=lambda: sections + assumed)
    if args.html is not None:
        page = risk_page(report, by, [str(path) for path in _inputs(args) if path is not None])
        with atomic_file(args.html) as file:
            file.write(page.encode(errors="replace"))
    output.write_output(args, list(table), [list(table.values())], columns.decimal, sheet)
    table_flags.print_notes(columns)
    summaries.print_sections(sections)
    return int(not report.is_complete)
