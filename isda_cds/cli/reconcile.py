"""isda-cds reconcile: compare our book with their statement, and give each break a cause."""

from __future__ import annotations

import argparse
from pathlib import Path

from isda_cds.cli import breaks, output, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.crosscheck.reconcile import reconcile_book
from isda_cds.crosscheck.statements import open_statement
from isda_cds.loaders.settle import explain
from isda_cds.tables.writing import AMOUNT


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "reconcile",
        help="compare a book with a counterparty's or an administrator's statement",
        description="Join the two on the trade ID, and give each break a cause. Totals go to standard error. "
        "--column statement.FIELD=HEADER names a column of the statement.",
        epilog="example: isda-cds reconcile book.csv statement.csv --curves names.csv --html breaks.html",
    )
    summaries.add_book_options(parser, summaries.BOOK_FILLS)
    summaries.add_market_options(parser)
    parser.add_argument("statement", help="their table of trade IDs and values")
    parser.add_argument("--on", metavar="HEADER", help="the column of IDs in both tables (default: trade_id)")
    parser.add_argument(
        "--tolerance",
        action="append",
        metavar="WIDTH",
        help="an amount in each trade's currency (default: 1), or a share of their value such as 0.1%%",
    )
    parser.add_argument("--html", type=Path, metavar="PATH", help="also write the result as one page")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    options, pricing = table_flags.reading(args), summaries.read_pricing(args)
    on = options.setting("on") or "trade_id"
    if args.explain:
        summaries.explain(args, pricing, options)
        with open_statement(args.statement, options, on) as mapping:
            print("", explain(mapping), sep="\n")
        return 0
    found = reconcile_book(args.trades, args.statement, args.curves, pricing, options, on, args.tolerance)
    breaks.write(args, found, AMOUNT)
    table_flags.print_notes(options.notes)
    summaries.print_sections(breaks.totals(found))
    return 0 if found.match else 1
