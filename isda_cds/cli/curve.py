"""Bootstrap each name of a table with a column for each tenor, or a row for each quote.

example:
  isda-cds curve spreads.csv --at 1Y,5Y --plot survival.png
"""

from argparse import ArgumentParser

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import Field
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.spreads import explain_marks, read_horizons
from isda_cds.portfolio.curve_table import read_years, tabulate_curves
from isda_cds.report.progress import progress_bar


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--at", metavar="TENORS", help="or dates, separated by commas (default: as quoted)")
    parser.add_argument("--years", metavar="NUMBERS", help="in place of --at: years from each trade date")
    parser.add_argument("--quoted-as", choices=CURVE_QUOTES, help="default: par spreads")
    flags.add_path(parser, "--plot", "draw the curves to a .png, .svg or .pdf")
    flags.add_pricing(parser)
    output.add_flags(parser)
    flags.add_table(parser, "spreads", ("trade_date", "currency", "recovery", "coupon_bp", "tenor"))


def run(args: Run) -> int:
    horizons, years = read_horizons("--at", args.at or None, args.date_order), None
    if args.years is not None:
        years = [parse_argument("--years", each, Field("count"), Style()) for each in args.years.split(",")]
    times = read_years("--years", years, horizons)
    if args.explain:
        print(explain_marks(args.table, args.reading, args.pricing.rates, quoted_as=args.quoted_as))
        return 0
    with progress_bar("Bootstrapping") as show:
        table = tabulate_curves(args.table, args.pricing, args.reading, horizons, times, args.quoted_as, show)
    if args.plot is not None and not table.plot(args.plot):
        args.reading.notes.warn(f"no curve could be built, so {args.plot} is not drawn")
    output.report(args, list(table.columns(slice(0, 0))), table.blocks(), [], table.failures())
    return int(not table.is_complete)
