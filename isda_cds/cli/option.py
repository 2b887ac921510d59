"""isda-cds option: the screen for one option, or a dealer's run priced."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from isda_cds._atomic import check_not_input
from isda_cds._frozen import inner
from isda_cds._inputs.choices import exactly_one
from isda_cds._inputs.suspects import warn
from isda_cds.books.book import Batch
from isda_cds.books.option_columns import HEDGE_COUPON_BP, OPTION_FIELDS, PREMIUMS, STRIKES
from isda_cds.books.option_rows import OptionRows, read_option_rows
from isda_cds.books.option_run import RunPricer, Underlyings, open_options
from isda_cds.books.option_units import MOST_CENTS
from isda_cds.books.priced import PricedBook
from isda_cds.cli import output, rate_flags, table_flags, trade
from isda_cds.cli.parsers import Commands
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.columns import Columns
from isda_cds.fields.explanation import explain
from isda_cds.fields.headers import QUOTES
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.options.option import Formula
from isda_cds.options.risk import LABELS
from isda_cds.options.value import value_option
from isda_cds.options.words import RIGHT
from isda_cds.report.smile_plot import SmilePoint, plot_smiles
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Cells

_UNDERLYING = (
    *("trade_date", "index", "series", "name", "maturity", "tenor", "coupon_bp", "notional", "factor"),
    *("recovery", "currency", *QUOTES),
)
_HELP = {
    "expiry": "a date, or a tenor from the trade date",
    "right": "payer or receiver",
    "strike_bp": "a spread",
    "strike_price": "a price, for an index",
    "strike": "a price if the index is quoted so, else a spread",
    "volatility": "of the spread: 0.366 or 36.6%%",
    "premium_bp": "or the premium in basis points (cents) of the notional, which implies it",
    "premium": "or the premium in money",
    "position": "long (default) or short",
    "knock_out": "for a single name: yes (default) or no",
    "strike_factor": "the index's factor when the option was struck",
    "loss": "what its members have lost since, as a fraction of the original notional",
}
_EPILOG = """\
examples:
  isda-cds option --index CDX.NA.IG --trade-date 2026-05-07 --spread-bp 53.6 \\
      --expiry 2026-06-17 --right payer --strike-bp 55 --volatility 36.6%
  isda-cds option run.csv --index CDX.NA.IG --trade-date 2026-05-07 --spread-bp 53.6 --plot smile.png"""


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "option",
        help="price an option on an index or a single name, or a dealer's run of them",
        description="Price options on a lognormal spread, from one quote of the underlying or from --curves.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("options", nargs="?", help=f"{table_flags.TABLE_HELP}; else one option from flags")
    group = parser.add_argument_group("the option, or values for a run's missing columns and empty cells")
    for name in OPTION_FIELDS:
        group.add_argument(flag(name), help=_HELP[name])
    group.add_argument(
        "--formula",
        choices=get_args(Formula),
        default="conditional",
        help="for a single name; cdso matches Bloomberg's screen",
    )
    parser.add_argument("--plot", type=Path, metavar="PATH", help="draw a run's volatilities by strike")
    table_flags.add_curves_options(parser)
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, _UNDERLYING)
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run, fills=(*_UNDERLYING, *OPTION_FIELDS))


def run(args: argparse.Namespace) -> int:
    output.check_output(args, args.options, args.curves, args.rates)
    if args.plot is not None:
        check_not_input(args.plot, [args.options, args.curves, args.rates])
    if args.curves is not None and any(getattr(args, name) is not None for name in QUOTES):
        raise InputError("--curves and a quote of the underlying are both given; keep one")
    reading = replace(table_flags.read_options(args), explain=args.explain)
    rates = rate_flags.load_rates(args, args.trade_date, args.currency)
    return _one(args, reading, rates) if args.options is None else _many(args, reading, rates)


def _open(
    source: TableSource, args: argparse.Namespace, reading: ReadOptions, rates: RateHistory
) -> AbstractContextManager[tuple[PricedBook, RunPricer]]:
    settings = args.curves, args.negative_hazard, args.max_age_days, args.formula
    is_quoted_alone = args.options is None and args.rates is None  # as in isda-cds quote
    return open_options(source, rates, reading, *settings, "USD" if is_quoted_alone else None)


def _check_flags_of_one(args: argparse.Namespace) -> None:
    if args.plot or args.output or args.explain or args.format not in (None, "json"):
        raise InputError("--plot, --output, --format and --explain are for a file of options")
    needed = [("expiry",), ("right",), STRIKES, PREMIUMS]
    for names in needed if args.curves else [*needed, ("trade_date",), QUOTES]:
        exactly_one({flag(name): getattr(args, name) for name in names})


def _read_one(
    args: argparse.Namespace, reading: ReadOptions, rates: RateHistory
) -> tuple[OptionRows, Underlyings]:
    """Read the flags as a run of one row, so that they mean what a file's cells do."""
    with _open({"expiry": [args.expiry]}, args, reading, rates) as (priced, pricer):
        columns, (batch,) = priced.book.columns, priced.book
        options = read_option_rows(columns, batch)
        for message in columns.warnings:
            warn(message)
        for underlying in pricer.underlyings(columns, batch):
            used = underlying.credit[0].recovery
            if args.recovery is not None and used != batch.trades.recovery[0]:
                warn(f"--recovery is not used: the curve has its own, {used:.4g}")
            return options, underlying
    raise InputError(batch.problems.status[0])


def _with_usual_coupon(args: argparse.Namespace) -> argparse.Namespace:
    """A single name's premium does not depend on its coupon, unless an upfront quotes it."""
    if standard_terms(args.name or "").index:
        return args
    if all(getattr(args, name) is None for name in ("coupon_bp", "index", "points_upfront", "price")):
        return argparse.Namespace(**vars(args) | {"coupon_bp": str(HEDGE_COUPON_BP)})
    return args


def _one(args: argparse.Namespace, reading: ReadOptions, history: RateHistory) -> int:
    _check_flags_of_one(args)
    contract = trade.read_contract(_with_usual_coupon(args), "recovery")
    row, (_, rates, credit) = _read_one(args, reading, history)
    result = value_option(row.option(contract, 0, args.formula), rates, credit[0], **row.priced_at(0))
    if args.premium is not None and args.notional is None and abs(result.premium) <= MOST_CENTS:
        warn(f"--premium is money, so it is {result.premium_bp:.4g} bp; for cents, pass --premium-bp")
    if args.format == "json":
        risks = {name: inner(result.risk()).figure(name) for name in LABELS}
        figures = row.arguments(0) | result.to_dict() | risks
        caveat = {"caveat": rates.caveat} if rates.caveat else {}
        trade.print_json({name: None if _is_nan(each) else each for name, each in figures.items()} | caveat)
    else:
        print(result)
    return 0


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _many(args: argparse.Namespace, reading: ReadOptions, rates: RateHistory) -> int:
    points: list[SmilePoint] = []
    failures: list[str] = []
    with _open(args.options, args, reading, rates) as (priced, _):
        columns = priced.book.columns
        if args.explain:
            print(explain(columns))
            return 0

        def blocks() -> Iterator[list[Cells]]:
            for batch, figures in priced:
                failed = batch.problems.failed
                failures.extend(
                    map("row {}: {}".format, batch.block.rows[failed], batch.problems.status[failed])
                )
                points.extend(_smile_points(columns, batch, figures) if args.plot else ())
                yield [*batch.block.columns, *figures.values()]

        output.write_output(args, columns.table.header + priced.added_header, blocks(), columns.decimal)
    if points:
        plot_smiles(points, args.plot)
    elif args.plot:
        columns.warnings.append(f"no option was priced, so {args.plot} is not drawn")
    table_flags.print_notes(columns)
    if failures:
        print(f"{len(failures):,} rows failed; see their status.", *failures[:3], sep="\n  ", file=sys.stderr)
    return 1 if failures else 0


def _smile_points(columns: Columns, batch: Batch, figures: Mapping[str, Cells]) -> Iterator[SmilePoint]:
    options = read_option_rows(columns, batch)
    names = columns.read(batch.block, "index").otherwise(columns.read(batch.block, "name")).values
    volatility = np.asarray(figures["volatility"])
    for row in np.flatnonzero(~batch.problems.bad).tolist():
        yield SmilePoint(
            f"{names[row]} to {figures['maturity'][row]}, rates of {figures['rates_date'][row]}".strip(),
            "Strike (bp)" if options.strike_as.values[row] == "strike_bp" else "Strike (price)",
            str(figures["expiry"][row]),
            float(options.strike.values[row]),
            str(RIGHT.spell(options.terms["right"].values[row])),
            float(volatility[row]),
        )
