"""Add up a book's risks by name or any column; run scenarios and value at risk.

example:
  isda-cds risk positions.csv --curves panel.csv --buckets --var --html risk.html
"""

import numpy as np

from isda_cds._files import atomic_file
from isda_cds.cli import flags, output
from isda_cds.cli.run import Run, fraction
from isda_cds.errors import InputError
from isda_cds.portfolio.exposures import read_hedge_coupon
from isda_cds.portfolio.risk_report import LOSSES, RiskPage, RiskReport
from isda_cds.portfolio.value_at_risk import read_confidence
from isda_cds.report.progress import progress_bar
from isda_cds.tables.table import Cells
from isda_cds.tables.writing import Section


def add_flags(parser: flags.Parser) -> None:
    parser.add_by("name")
    flags.add_switch(parser, "--buckets", "add the spread and rate ladders by tenor")
    flags.add_switch(parser, "--hedges", "add the contracts that bring each curve's spread ladder to zero")
    parser.add_argument("--hedge-coupon-bp", help="of the hedges on single names (default: 100)")
    flags.add_path(parser, "--scenarios", "revalue the book under each scenario of this table")
    flags.add_switch(parser, "--var", "historical value at risk from the days of --curves")
    parser.add_argument("--confidence", help="of --var (default: 99%%)")
    flags.add_path(parser, "--html", "also write the report as one page")
    output.add_flags(parser)
    parser.add_book()


def run(args: Run) -> int:
    confidence, hedge_coupon_bp = _confidence(args), read_hedge_coupon(args.hedges, args.hedge_coupon_bp)
    if args.explain:
        return output.explain_book(args)
    with progress_bar("Valuing") as show:
        report = RiskReport(
            args.table,
            args.pricing,
            args.reading,
            show,
            curves=args.curves,
            scenarios=args.scenarios,
            by=args.by,
            buckets=args.buckets or args.html is not None,
            hedge_coupon_bp=hedge_coupon_bp,
            confidence=confidence,
        )
    if args.html is not None:
        paths = args.table, *(args.curves or ()), *(args.fx or ()), args.members, args.scenarios, args.rates
        page = RiskPage(report, [str(path) for path in paths if path]).html()
        with atomic_file(args.html) as file:
            file.write(page.encode(errors="replace"))
    table, sections = report.table(buckets=args.buckets), _sections(report)
    summary = output.with_sources(args, sections, report.assumed())
    output.write(args, list(table), [list(table.values())], lambda: summary, report.book.mapping.decimal)
    output.summarise(args, sections)
    return int(not report.is_complete)


def _confidence(args: Run) -> float | None:
    """Return the confidence of the value at risk, or None if that is not asked for."""
    if args.var and args.curves is None:
        raise InputError("--var needs --curves, with the spreads of many days")
    if args.confidence is not None and not args.var:
        raise InputError("--confidence is given without --var; add it")
    text = "99%" if args.confidence is None else args.confidence
    return read_confidence(fraction("confidence", text)) if args.var else None


def _sections(report: RiskReport) -> list[Section]:
    sections = [output.section("Totals", report.totals, ["currency", *report.exposures.figures, "failed"])]
    if report.scenario_totals:
        names = ["scenario", "currency", "change", "floored", "failed"]
        sections.append(output.section("Scenarios", report.scenario_totals, names))
    if results := report.values_at_risk:
        table: dict[str, Cells] = {
            "currency": [each.currency for each in results],
            "confidence": [f"{100 * each.confidence:g}%" for each in results],
            "scenarios": [len(each.changes) for each in results],
            "with_gaps": [int(np.count_nonzero(each.gaps)) for each in results],
            **{name: [getattr(each, name) for each in results] for name in LOSSES},
        }
        sections.append(output.section("Value at risk", table))
    return sections + output.remarks("Not in the totals", report.left_out())
