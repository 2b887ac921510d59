"""isda-cds curve: bootstrap a table of spreads."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.errors import InputError
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.spreads import explain_marks, read_horizons
from isda_cds.portfolio.curve_table import read_years, tabulate_curves
from isda_cds.portfolio.market import rates_in_words
from isda_cds.report.progress import progress_bar
from isda_cds.tables.writing import Look


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "curve",
        help="bootstrap a table of spreads into survival and default probabilities",
        description="Bootstrap each name of a table with a column for each tenor, or a row for each quote.",
        epilog="example: isda-cds curve spreads.csv --at 1Y,5Y --plot survival.png",
    )
    parser.add_argument("spreads", help=table_flags.TABLE_HELP)
    parser.add_argument(
        "--at", metavar="TENORS", help="tenors or dates parted by commas (default: as quoted)"
    )
    parser.add_argument(
        "--years", metavar="NUMBERS", help="in place of --at: years from each trade date, parted by commas"
    )
    parser.add_argument("--plot", type=Path, metavar="PATH", help="draw the curves to a .png, .svg or .pdf")
    parser.add_argument(
        "--quoted-as", choices=CURVE_QUOTES, help="what the quotes are (default: par spreads)"
    )
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, ("trade_date", "currency", "recovery", "coupon_bp", "tenor"))
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run)


def _numbers(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        advice = "give numbers such as 1,2.5, or tenors with --at"
        raise InputError(f"--years is {text!r:.60}; {advice}", field="years") from None


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    horizons, options = read_horizons("--at", args.at or None, args.date_order), table_flags.reading(args)
    years = read_years("--years", _numbers(args.years), horizons)
    pricing, notes = summaries.read_pricing(args), options.notes
    if args.explain:
        print(explain_marks(args.spreads, options, pricing.rates, quoted_as=args.quoted_as))
        return 0
    with progress_bar("Bootstrapping") as show:
        table = tabulate_curves(args.spreads, pricing, options, horizons, years, args.quoted_as, show)
    if args.plot is not None and not table.plot(args.plot):
        notes.warn(f"no curve could be built, so {args.plot} is not drawn")
    look = Look(
        summary=lambda: summaries.provenance(table.marks.source, notes, rates_in_words(table.rates_used))
    )
    output.write_output(args, list(table.columns(slice(0, 0))), table.blocks(), look=look)
    table_flags.print_notes(notes)
    for line in table.failures():
        print(line, file=sys.stderr)
    return int(not table.is_complete)
