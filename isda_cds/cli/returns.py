"""isda-cds returns: the daily returns of rolled positions, from a panel of spreads."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from isda_cds._atomic import check_not_input
from isda_cds.books.explain import explain_spreads
from isda_cds.books.gains import PARTS
from isda_cds.books.returns import USUAL_COUPON_BP, USUAL_TENOR, panel_returns
from isda_cds.books.valued_book import rates_in_words
from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.fields.headers import CURVE_QUOTES
from isda_cds.report.progress import progress_bar
from isda_cds.tables import look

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
    output.check_output(args, args.spreads, args.rates)
    if args.plot is not None:
        check_not_input(args.plot, (args.spreads, args.rates))
    reading, pricing = table_flags.read_options(args), summaries.read_pricing(args)
    if args.explain:
        print(explain_spreads(args.spreads, reading, pricing.rates, args.quoted_as))
        return 0
    with progress_bar("Valuing") as show:
        returns = panel_returns(args.spreads, pricing, reading, args.side, args.quoted_as, show)
    columns, missing = returns.spreads.columns, returns.failures()
    if args.plot is not None and not returns.plot(args.plot):
        columns.warnings.append(f"there is no return, so {args.plot} is not drawn")
    assumed = summaries.provenance(columns, rates_in_words(returns.rates_used.values()))
    sections = [*summaries.remarks("Missing", missing), *assumed]
    table, sheet = returns.table(), look.Look(dict.fromkeys(PARTS, _SMALL_FRACTION), summary=lambda: sections)
    output.write_output(args, list(table), [list(table.values())], look=sheet)
    table_flags.print_notes(columns)
    for line in missing:
        print(line, file=sys.stderr)
    return int(bool(missing))
