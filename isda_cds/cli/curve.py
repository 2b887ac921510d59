"""Bootstrap a table of spreads into survival and default probabilities.

example:
  isda-cds curve spreads.csv --at 1Y,5Y --plot survival.png
"""

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import Field
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.spreads import explain_marks
from isda_cds.portfolio.market import failures_listed
from isda_cds.portfolio.panels import CurveTable
from isda_cds.report.progress import progress_bar


def add_flags(parser: flags.Parser) -> None:
    parser.add_argument("--at", metavar="TENORS", help="or dates, separated by commas (default: as quoted)")
    parser.add_argument("--years", metavar="NUMBERS", help="in place of --at: years from each trade date")
    parser.add_argument("--quoted-as", choices=CURVE_QUOTES, help="default: par spreads")
    flags.add_path(parser, "--plot", "draw the curves to a .png, .svg or .pdf")
    parser.add_pricing()
    output.add_flags(parser)
    parser.add_table("spreads", ("trade_date", "currency", "recovery", "coupon_bp", "tenor"))


def run(args: Run) -> int:
    if args.explain:
        print(*explain_marks(args.table, args.reading, args.pricing.rates, args.quoted_as), sep="\n\n")
        return 0
    years = None
    if args.years is not None:
        years = [parse_argument("--years", each, Field("count"), Style()) for each in args.years.split(",")]
    with progress_bar("Bootstrapping") as show:
        table = CurveTable(args.table, args.pricing, args.reading, args.at, years, args.quoted_as, show)
    output.plot(args, table.plot if table.status.ok.any() else None)
    failures = failures_listed(table.status, "curves failed; see their status", table.marks.label)
    output.report(args, list(table.columns(slice(0, 0))), table.blocks(), [], failures)
    return int(not table.is_complete)
