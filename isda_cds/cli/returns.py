"""For each name and day, the gain on the contract that was on the run the day before,
as a fraction of the notional. --tenor (default: 5Y) and --coupon-bp (default: 100, or an
index's own) are the contract's, and also those of quotes that name none.

example:
  isda-cds returns panel.csv --tenor 5Y --plot returns.png
"""

from argparse import ArgumentParser

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.spreads import explain_marks
from isda_cds.portfolio.pnl_split import PARTS
from isda_cds.portfolio.returns import panel_returns
from isda_cds.report.progress import progress_bar


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--side", default="sell", help="buy or sell protection (default: sell)")
    parser.add_argument("--quoted-as", choices=CURVE_QUOTES, help="default: par spreads")
    flags.add_path(parser, "--plot", "draw cumulative returns to a .png, .svg or .pdf")
    flags.add_pricing(parser)
    output.add_flags(parser)
    flags.add_table(parser, "spreads", ("tenor", "coupon_bp", "currency", "recovery"))


def run(args: Run) -> int:
    if args.explain:
        print(explain_marks(args.table, args.reading, args.pricing.rates, quoted_as=args.quoted_as))
        return 0
    with progress_bar("Valuing") as show:
        returns = panel_returns(args.table, args.pricing, args.reading, args.side, args.quoted_as, show)
    if args.plot is not None and not returns.plot(args.plot):
        args.reading.notes.warn(f"there is no return, so {args.plot} is not drawn")
    table, formats = returns.columns(), dict.fromkeys(PARTS, "0.00000000")
    return output.report(args, list(table), [list(table.values())], [], returns.failures(), formats=formats)
