"""Turn a panel of spreads into the daily returns of rolled positions.
--tenor (default: 5Y) and --coupon-bp (default: 100, or an index's own) are the contract's,
and also those of quotes that name none.

example:
  isda-cds returns panel.csv --tenor 5Y --plot returns.png
"""

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.loaders.spreads import CurveTables
from isda_cds.portfolio.panels import Returns
from isda_cds.pricing.pnl import PARTS
from isda_cds.report.display import failures_listed
from isda_cds.report.progress import progress_bar


def add_flags(parser: flags.Parser) -> None:
    parser.add_argument("--side", default="sell", help="buy or sell protection (default: sell)")
    flags.add_path(parser, "--plot", "draw cumulative returns to a .png, .svg or .pdf")
    parser.add_pricing()
    output.add_flags(parser)
    parser.add_table("spreads", ("tenor", "coupon_bp", "currency", "recovery", "quoted_as"))


def run(args: Run) -> int:
    options, pricing = args.reading, args.pricing
    if args.explain:
        print(*CurveTables(args.table, options, pricing.rates).explain(), sep="\n\n")
        return 0
    with progress_bar("Valuing") as show:
        marks = CurveTables(args.table, options, pricing.rates).read(show)
        returns = Returns(marks, pricing, options, args.side)
    output.plot(args, returns.plot if returns.status.ok.any() else None)
    what = "steps have no return; see their status"
    failures = failures_listed(returns.status, what, lambda step: marks.label(returns.name[step]))
    table, missing = returns.columns(), output.remarks("Missing", failures)
    summary, formats = output.with_sources(args, missing), dict.fromkeys(PARTS, "0.00000000")
    output.write(args, list(table), [list(table.values())], lambda: summary, formats=formats)
    output.summarise(args, missing)
    return int(bool(failures))
