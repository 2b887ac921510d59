"""isda-cds curve: bootstrap a table of spreads."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from isda_cds._atomic import check_not_input
from isda_cds.books.curve_table import read_horizons
from isda_cds.books.explain import explain_spreads
from isda_cds.books.panel import read_panel
from isda_cds.books.survival import Curves
from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.fields.cells import SKIPPED
from isda_cds.fields.headers import CURVE_QUOTES
from isda_cds.report.progress import progress_bar, stages
from isda_cds.report.words import reasons_listed
from isda_cds.tables.column import as_column
from isda_cds.tables.look import Look, Section
from isda_cds.tables.values import distinct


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


def run(args: argparse.Namespace) -> int:
    output.check_output(args, args.spreads, args.rates)
    horizons = read_horizons("--at", args.at or None, args.date_order)
    reading = table_flags.read_options(args)
    rates = rate_flags.load_rates(args, args.trade_date, args.currency)
    if args.explain:
        print(explain_spreads(args.spreads, reading, rates, args.quoted_as))
        return 0
    with progress_bar("Bootstrapping") as show:
        reading_part, solving_part = stages(show, 1, 1)
        spreads = read_panel(args.spreads, rates, reading, args.quoted_as, reading_part)
        how = args.max_age_days, args.negative_hazard, horizons
        curves = Curves(spreads, rates, *how, for_plot=args.plot is not None, progress=solving_part)
    if args.plot is not None:
        check_not_input(args.plot, (args.spreads, args.rates))
        if not curves.plot(args.plot):
            spreads.columns.warnings.append(f"no curve could be built, so {args.plot} is not drawn")
    table = curves.table()

    def summary() -> list[Section]:
        built = zip(*(as_column(table[name]) for name in ("rates_date", "currency")), strict=True)
        return summaries.assumed(spreads.columns, rates, {(day, code) for day, code in built if day})

    output.write_output(args, list(table), [list(table.values())], look=Look(summary=summary))
    table_flags.print_notes(spreads.columns)
    problems = spreads.problems
    if failed := int(problems.failed.sum()):
        count = f"{failed:,} of {len(spreads.quotes):,} curves failed; see their status."
        examples = [(spreads.label(row), problems.status[row]) for row in problems.examples()]
        print(count, *reasons_listed(examples), sep="\n", file=sys.stderr)
    statuses = map(str, distinct(table["status"]).values)
    return int(not all(status.startswith(("ok", SKIPPED)) for status in statuses))
