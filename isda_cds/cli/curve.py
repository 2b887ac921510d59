"""Bootstrap a table of spreads into survival and default probabilities.

example:
  isda-cds curve spreads.csv --at 1Y,5Y --plot survival.png
"""

import numpy as np

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import Field
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.spreads import CurveTables, read_horizons
from isda_cds.portfolio.panels import CurveTable
from isda_cds.report.display import failures_listed
from isda_cds.report.progress import stages


def add_flags(parser: flags.Parser) -> None:
    horizon = parser.add_mutually_exclusive_group()
    horizon.add_argument("--at", metavar="TENORS", help="or dates, separated by commas (default: as quoted)")
    horizon.add_argument("--years", metavar="NUMBERS", help="from each trade date, separated by commas")
    flags.add_path(parser, "--plot", "draw the curves to a .png, .svg or .pdf")
    parser.add_pricing()
    output.add_flags(parser)
    parser.add_table("spreads", ("trade_date", "currency", "recovery", "coupon_bp", "tenor", "quoted_as"))


def run(args: Run) -> int:
    pricing, options, horizons = args.pricing, args.reading, read_horizons("--at", args.at, args.date_order)
    if args.explain:
        print(*CurveTables(args.table, options, pricing.rates).explain(), sep="\n\n")
        return 0
    texts = [] if args.years is None else args.years.split(",")
    years = [parse_argument("--years", each, Field("count"), Style()) for each in texts] or None
    with output.progress_beside(args, "Bootstrapping") as show:
        reading, solving = stages(show, 1, 1)
        marks = CurveTables(args.table, options, pricing.rates).read(reading)
        table = CurveTable(marks, pricing, horizons, years)
        header = list(table.columns(np.arange(0)))
        blocks = (list(columns.values()) for columns in table.blocks(solving))
        output.write(args, header, blocks, lambda: output.with_sources(args, []))
    output.plot(args, table.plot if table.status.ok.any() else None)
    failures = failures_listed(table.status, "curves failed; see their status", marks.label)
    output.summarise(args, output.remarks("Missing", failures))
    return int(bool(failures))
