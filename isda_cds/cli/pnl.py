"""isda-cds pnl: a book's profit and loss between two days."""

from __future__ import annotations

import argparse

from isda_cds.cli import output, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.errors import InputError
from isda_cds.portfolio.grouping import FAILED
from isda_cds.portfolio.market import rates_in_words, read_period
from isda_cds.portfolio.pnl import ALL_PARTS, hold_book
from isda_cds.report.progress import progress_bar
from isda_cds.tables.table import Cells
from isda_cds.tables.writing import AMOUNT, Look


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "pnl",
        help="split a book's profit and loss between two days of a panel",
        description="Split each trade's gain into carry, roll-down, spread move and rates move, or new trades, "
        "unwinds, defaults and exchange rates. Totals go to standard error.",
        epilog="example: isda-cds pnl positions.csv --curves panel.csv --from 2026-05-06 --to 2026-05-07 --by name",
    )
    parser.add_argument(
        "--from", "--start", dest="start", required=True, metavar="DATE", help="a day of the panel"
    )
    parser.add_argument("--to", "--end", dest="end", required=True, metavar="DATE", help="a later one")
    summaries.add_by_option(parser, "a row for each trade")
    summaries.add_book_options(parser, [name for name in summaries.POSITION_FILLS if name != "start"])
    summaries.add_market_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.curves is None:
        raise InputError("--curves is missing; profit and loss needs a panel of spreads with both days")
    output.check_output(args)
    options, pricing = table_flags.reading(args), summaries.read_pricing(args)
    days = {"--from": args.start, "--to": args.end}
    if args.explain:
        return summaries.explain(args, pricing, options, read_period(days, options)[0])
    with progress_bar("Valuing") as show:
        pnl = hold_book(args.trades, args.curves, days, pricing, options, args.by, show)
    header = pnl.table.header if args.by is None else []
    figures = pnl.by_trade() if args.by is None else pnl.by_group(args.by)
    columns: list[Cells] = [*map(pnl.column, range(len(header))), *figures.values()]
    sections = [
        summaries.section("Totals", pnl.by_group([]), ["currency", "trades", *pnl.gains, FAILED]),
        *summaries.remarks("Not in the totals", pnl.failures(pnl.status)),
    ]
    assumed = summaries.provenance(pnl.name, options.notes, rates_in_words(pnl.rates_used))
    formats = {name: AMOUNT for name in figures if name.rpartition("computed_")[2] in ALL_PARTS}
    look = Look(formats, summary=lambda: sections + assumed)
    output.write_output(args, [*header, *figures], [columns], pnl.mapping.decimal, look)
    table_flags.print_notes(options.notes)
    summaries.print_sections(sections)
    return int(pnl.status.failed.any())
