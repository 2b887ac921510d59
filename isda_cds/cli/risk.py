"""isda-cds risk: a book's exposure by group, its scenarios and its value at risk."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from isda_cds._files import atomic_file
from isda_cds._types import Cell
from isda_cds.cli import output, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.conventions.fields import Field
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.portfolio.grouping import FAILED
from isda_cds.portfolio.hedges import read_hedge_coupon
from isda_cds.portfolio.risk_page import risk_page
from isda_cds.portfolio.risk_report import LOSSES, RiskReport, risk_report
from isda_cds.portfolio.value_at_risk import read_confidence
from isda_cds.report.progress import progress_bar
from isda_cds.tables.writing import AMOUNT, Look, Section


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "risk",
        help="add up a book's risks by name or any column; run scenarios and value at risk",
        description="Write a row for each currency and group, and a total for each currency. "
        "A summary goes to standard error.",
        epilog="example: isda-cds risk positions.csv --curves panel.csv --buckets --var --html risk.html",
    )
    summaries.add_by_option(parser, "name")
    parser.add_argument("--buckets", action="store_true", help="add the spread and rate ladders by tenor")
    parser.add_argument(
        "--hedges",
        action="store_true",
        help="add the contracts that bring each curve's spread ladder to zero",
    )
    parser.add_argument("--hedge-coupon-bp", help="of the hedges on single names (default: 100)")
    parser.add_argument(
        "--scenarios", metavar="PATH", help="revalue the book under each scenario of this table"
    )
    parser.add_argument(
        "--var", action="store_true", help="historical value at risk from the days of --curves"
    )
    parser.add_argument("--confidence", help="of --var (default: 99%%)")
    parser.add_argument("--html", type=Path, metavar="PATH", help="also write the report as one page")
    output.add_threads_option(parser)
    summaries.add_book_options(parser, summaries.BOOK_FILLS)
    summaries.add_market_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    confidence, hedge_coupon_bp = _confidence(args), read_hedge_coupon(args.hedges, args.hedge_coupon_bp)
    options, pricing = table_flags.reading(args), summaries.read_pricing(args)
    if args.explain:
        return summaries.explain(args, pricing, options)
    with progress_bar("Valuing") as show:
        report = risk_report(
            args.trades,
            pricing,
            options,
            show,
            curves=args.curves,
            scenarios=args.scenarios,
            by=args.by,
            buckets=args.buckets or args.html is not None,
            hedge_coupon_bp=hedge_coupon_bp,
            confidence=confidence,
        )
    if args.html is not None:
        paths = [
            path
            for path in (
                args.trades,
                *(args.curves or ()),
                *(args.fx or ()),
                args.members,
                args.scenarios,
                args.rates,
            )
            if path
        ]
        with atomic_file(args.html) as file:
            file.write(risk_page(report, paths).encode(errors="replace"))
    table, sections = report.table(buckets=args.buckets), _sections(report)
    assumed = summaries.provenance(report.book.name, options.notes, report.assumed())
    look = Look(dict.fromkeys(LOSSES, AMOUNT), summary=lambda: sections + assumed)
    output.write_output(args, list(table), [list(table.values())], report.book.mapping.decimal, look)
    table_flags.print_notes(options.notes)
    summaries.print_sections(sections)
    return int(not report.is_complete)


def _confidence(args: argparse.Namespace) -> float | None:
    """Return the confidence of the value at risk, or None if that is not asked for."""
    if not args.var:
        if args.confidence is not None:
            raise InputError("--confidence is given without --var; add it")
        return None
    if args.curves is None:
        raise InputError("--var needs --curves, with the spreads of many days")
    text = "0.99" if args.confidence is None else args.confidence
    return read_confidence(parse_argument("--confidence", text, Field("fraction"), Style()))


def _sections(report: RiskReport) -> list[Section]:
    sections = [summaries.section("Totals", report.totals, ["currency", *report.exposures.figures, FAILED])]
    if report.scenario_totals:
        names = ["scenario", "currency", "change", "floored", FAILED]
        sections.append(summaries.section("Scenarios", report.scenario_totals, names))
    if report.values_at_risk:
        rows: list[list[Cell]] = [
            [
                var.currency,
                f"{100 * var.confidence:g}%",
                len(var.changes),
                int(np.count_nonzero(var.gaps)),
                var.value_at_risk,
                var.expected_shortfall,
            ]
            for var in report.values_at_risk
        ]
        sections.append(
            Section("Value at risk", ["currency", "confidence", "scenarios", "with_gaps", *LOSSES], rows)
        )
    return sections + summaries.remarks("Not in the totals", report.left_out())
