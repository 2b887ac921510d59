"""isda-cds cashflows: what a book pays and receives over a period."""

from __future__ import annotations

import argparse

from isda_cds.cli import output, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.curves.rate_history import FlatRates
from isda_cds.loaders.options import CHOICES
from isda_cds.portfolio.cash_flows import UNUSED, BookCashFlows
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import FAILED
from isda_cds.portfolio.market import failures_listed, read_period
from isda_cds.report.progress import progress_bar
from isda_cds.tables.writing import AMOUNT, Look


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "cashflows",
        help="list what a book pays and receives",
        description="List coupons, upfronts, defaults and redemptions. It needs no rates or curves. "
        "Totals go to standard error.",
        epilog="example: isda-cds cashflows positions.csv --from 2026-05-07 --to 2026-12-31 --by currency",
    )
    parser.add_argument("trades", help=table_flags.TABLE_HELP)
    parser.add_argument(
        "--from", "--start", dest="start", required=True, metavar="DATE", help="after this day"
    )
    parser.add_argument("--to", "--end", dest="end", required=True, metavar="DATE", help="up to this one")
    summaries.add_by_option(parser, "a row for each payment")
    summaries.add_event_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, [name for name in summaries.POSITION_FILLS if name not in UNUSED])
    parser.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read 05/07/2026")
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run, curves=None)


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    options = table_flags.reading(args)
    days = read_period({"--from": args.start, "--to": args.end}, options)
    if args.explain:
        return summaries.explain(args, Pricing(FlatRates(0)), options, days[0])
    with progress_bar("Reading") as show:
        flows = BookCashFlows(args.trades, days, options, args.by, show)
    table = flows.by_payment() if args.by is None else flows.by_group(args.by)
    totals, status = flows.by_group([], by_day=False), flows.line_status
    sections = [
        summaries.section("Totals", totals, ["currency", "payments", "amount", FAILED]),
        *summaries.remarks("Not in the totals", failures_listed(status, "lines have no amount", flows.place)),
    ]
    look = Look(
        {"amount": AMOUNT}, summary=lambda: sections + summaries.provenance(flows.name, options.notes, [])
    )
    output.write_output(args, list(table), [list(table.values())], flows.mapping.decimal, look)
    table_flags.print_notes(options.notes)
    summaries.print_sections(sections)
    return int(status.failed.any())
