"""Split a book's profit and loss between two days of a panel.

example:
  isda-cds pnl positions.csv --curves panel.csv --from 2026-05-06 --to 2026-05-07 --by name
"""

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.portfolio.pnl import BookPnl
from isda_cds.report.progress import progress_bar


def add_flags(parser: flags.Parser) -> None:
    parser.add_period()
    parser.add_by("a row for each trade")
    output.add_flags(parser)
    parser.add_book([name for name in flags.POSITION_FIELDS if name != "start"])


def run(args: Run) -> int:
    if args.explain:
        return output.explain_book(args)
    with progress_bar("Valuing") as show:
        pnl = BookPnl(args.table, args.curves, args.period, args.pricing, args.reading, args.by or (), show)
    header, figures = (pnl.table.header, pnl.by_trade()) if args.by is None else ([], pnl.by_group(args.by))
    columns = [*map(pnl.column, range(len(header))), *figures.values()]
    totals = output.section("Totals", pnl.by_group([]), ["currency", "trades", *pnl.gains, "failed"])
    failures = pnl.failures(pnl.status)
    return output.report(args, [*header, *figures], columns, totals, failures, pnl.mapping.decimal)
