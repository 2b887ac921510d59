"""isda-cds pnl: a book's profit and loss between two days."""

from __future__ import annotations

import argparse

from isda_cds.books.book_pnl import FIGURES, book_gains
from isda_cds.books.explain import explain_book
from isda_cds.books.gains import PARTS
from isda_cds.books.grouping import FAILED, read_by
from isda_cds.books.valued_book import rates_in_words
from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.errors import InputError
from isda_cds.report.progress import progress_bar
from isda_cds.tables import look


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "pnl",
        help="split a book's profit and loss between two days of a panel",
        description="Split each trade's gain into carry, roll-down, spread move and rates move. "
        "Totals go to standard error.",
        epilog="example: isda-cds pnl positions.csv --curves panel.csv --from 2026-05-06 --to 2026-05-07 --by name",
    )
    parser.add_argument("trades", help=table_flags.TABLE_HELP)
    table_flags.add_curves_options(parser)
    parser.add_argument(
        "--from", "--start", dest="start", required=True, metavar="DATE", help="a day of the panel"
    )
    parser.add_argument("--to", "--end", dest="end", required=True, metavar="DATE", help="a later one")
    summaries.add_by_option(parser, "a row for each trade")
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, [name for name in summaries.POSITION_FILLS if name != "start"])
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.curves is None:
        raise InputError("--curves is missing; profit and loss needs a panel of spreads with both days")
    output.check_output(args, args.trades, args.curves, args.rates)
    reading, pricing = table_flags.read_options(args), summaries.read_pricing(args)
    if args.explain:
        print(explain_book(args.trades, reading, pricing.rates, args.curves))
        return 0
    with progress_bar("Reading") as show:
        gains = book_gains(
            args.trades, args.curves, {"--from": args.start, "--to": args.end}, pricing, reading, show
        )
    positions = gains.book.positions
    columns, header = positions.columns, positions.columns.table.header
    if args.by is None:
        figures = gains.by_trade()
        names, cells = [*header, *figures], [*map(positions.cells, range(len(header))), *figures.values()]
    else:
        figures = gains.by_group(read_by(positions, args.by, FIGURES))
        names, cells = list(figures), list(figures.values())
    sections = [
        summaries.section("Totals", gains.by_group([]), ["currency", *FIGURES, FAILED]),
        *summaries.remarks("Not in the totals", positions.failures(gains.problems)),
    ]
    assumed = summaries.provenance(columns.table.name, columns, rates_in_words(gains.rates_used))
    formats = {name: look.AMOUNT for name in figures if name.rpartition("computed_")[2] in PARTS}
    output.write_output(
        args, names, [cells], columns.decimal, look.Look(formats, summary=lambda: sections + assumed)
    )
    table_flags.print_notes(columns)
    summaries.print_sections(sections)
    return int(gains.problems.failed.any())
