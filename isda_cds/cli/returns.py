"""isda-cds returns: the daily returns of rolled positions, from a panel of spreads."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.spreads import explain_marks
from isda_cds.portfolio.market import rates_in_words
from isda_cds.portfolio.pnl_split import PARTS
from isda_cds.portfolio.returns import USUAL_COUPON_BP, USUAL_TENOR, panel_returns
from isda_cds.report.progress import progress_bar
from isda_cds.tables.writing import Look

_SMALL_FRACTION = "0.00000000"


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "returns",
        help="turn a panel of spreads into the daily returns of rolled positions",
        description="For each name and day, the gain on the contract that was on the run the day before, "
        "as a fraction of the notional.",
        epilog="example: isda-cds returns panel.csv --tenor 5Y --plot returns.png",
    )
    parser.add_argument("spreads", help=table_flags.TABLE_HELP)
    parser.add_argument(
        "--tenor", help=f"of the contract (default: {USUAL_TENOR}), and of quotes that name none"
    )
    parser.add_argument("--coupon-bp", help=f"likewise (default: {USUAL_COUPON_BP:g}, or an index's own)")
    parser.add_argument("--side", default="sell", help="buy or sell protection (default: sell)")
    parser.add_argument(
        "--plot", type=Path, metavar="PATH", help="draw cumulative returns to a .png, .svg or .pdf"
    )
    parser.add_argument(
        "--quoted-as", choices=CURVE_QUOTES, help="what the quotes are (default: par spreads)"
    )
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, ("currency", "recovery"))
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run, trade_date=None, fills=("currency", "recovery", "tenor", "coupon_bp"))


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    options, pricing = table_flags.reading(args), summaries.read_pricing(args)
    if args.explain:
        print(explain_marks(args.spreads, options, pricing.rates, quoted_as=args.quoted_as))
        return 0
    with progress_bar("Valuing") as show:
        returns = panel_returns(args.spreads, pricing, options, args.side, args.quoted_as, show)
    if args.plot is not None and not returns.plot(args.plot):
        options.notes.warn(f"there is no return, so {args.plot} is not drawn")
    table, missing = returns.columns(), returns.failures()
    sections = summaries.remarks("Missing", missing)
    sections += summaries.provenance(returns.marks.source, options.notes, rates_in_words(returns.rates_used))
    look = Look(dict.fromkeys(PARTS, _SMALL_FRACTION), summary=lambda: sections)
    output.write_output(args, list(table), [list(table.values())], look=look)
    table_flags.print_notes(options.notes)
    for line in missing:
        print(line, file=sys.stderr)
    return int(bool(missing))
