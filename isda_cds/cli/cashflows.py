"""List what a book pays and receives. It needs no rates or curves.

example:
  isda-cds cashflows positions.csv --from 2026-05-07 --to 2026-12-31 --by currency
"""

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.portfolio.cash_flows import UNUSED, BookCashFlows
from isda_cds.report.display import failures_listed
from isda_cds.report.progress import progress_bar


def add_flags(parser: flags.Parser) -> None:
    parser.add_period()
    parser.add_by("a row for each payment")
    parser.add_events()
    output.add_flags(parser)
    parser.add_table("trades", [name for name in flags.POSITION_FIELDS if name not in UNUSED])


def run(args: Run) -> int:
    if args.explain:
        return output.explain_book(args)
    with progress_bar("Reading") as show:
        flows = BookCashFlows(args.table, args.period, args.reading, args.by or (), show)
    table = flows.by_payment() if args.by is None else flows.by_group(args.by)
    sums = flows.by_group([], by_day=False)
    totals = output.section("Totals", sums, ["currency", "payments", "amount", "failed"])
    failures = failures_listed(flows.line_status, "lines failed", lambda at: flows.row(flows.trade[at]))
    return output.report(args, list(table), list(table.values()), totals, failures, flows.mapping.decimal)
