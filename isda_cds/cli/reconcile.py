"""Join our book and their statement on the trade ID, and give each break a cause. Totals go to standard error.
--column statement.FIELD=HEADER names a column of the statement.

example:
  isda-cds reconcile book.csv statement.csv --curves names.csv --html breaks.html
"""

from __future__ import annotations

from isda_cds.cli import breaks, flags, output
from isda_cds.cli.run import Run
from isda_cds.crosscheck.breaks import all_match
from isda_cds.crosscheck.reconcile import reconcile_book
from isda_cds.crosscheck.statements import open_statement
from isda_cds.loaders.settle import explain
from isda_cds.portfolio.market import read_market
from isda_cds.tables.writing import AMOUNT


def add_flags(parser: flags.Parser) -> None:
    output.add_flags(parser)
    parser.add_book()
    parser.add_argument("statement", help="their table of trade IDs and values")
    parser.add_argument("--on", metavar="HEADER", help="the column of IDs in both tables (default: trade_id)")
    breaks.add_flags(parser, "an amount in each trade's currency (default: 1), or a share such as 0.1%%")


def run(args: Run) -> int:
    options, pricing = args.reading, args.pricing
    on = options.setting("on") or "trade_id"
    if args.explain:
        output.explain_book(args)
        with open_statement(args.statement, options, on) as mapping:
            print("", explain(mapping), sep="\n")
        return 0
    market = read_market(args.curves, pricing, options)
    found = reconcile_book(args.table, args.statement, market, options, on, args.tolerance)
    breaks.write(args, found, AMOUNT)
    output.summarise(args, breaks.totals(found))
    return 0 if all_match(found.columns["cause"]) else 1
