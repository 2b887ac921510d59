"""isda-cds option: the screen for one option, or a dealer's run priced."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import get_args

from isda_cds._inputs.values import exactly_one
from isda_cds.cli import output, rate_flags, table_flags, trade
from isda_cds.cli.parsers import Commands
from isda_cds.conventions.fields import PREMIUMS, QUOTES, STRIKES
from isda_cds.conventions.indices import standard_terms
from isda_cds.errors import InputError
from isda_cds.loaders.option_runs import HEDGE_COUPON_BP
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.settle import explain
from isda_cds.options.option import Formula
from isda_cds.options.value import LABELS
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.option_run import open_options, value_one_option
from isda_cds.report.plots import SmilePoint, plot_smiles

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
    for name, text in _HELP.items():
        group.add_argument(flag(name), help=text)
    text = "for a single name; cdso matches Bloomberg's screen"
    group.add_argument("--formula", choices=get_args(Formula), default="conditional", help=text)
    parser.add_argument("--plot", type=Path, metavar="PATH", help="draw a run's volatilities by strike")
    table_flags.add_curves_options(parser)
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, _UNDERLYING)
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run, fills=(*_UNDERLYING, *_HELP))


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    if args.curves is not None and any(getattr(args, name) is not None for name in QUOTES):
        raise InputError("--curves and a quote are both given; keep one", code="contradiction")
    options, rates = table_flags.reading(args), rate_flags.load_rates(args, args.trade_date, args.currency)
    pricing = Pricing(rates, args.negative_hazard, args.max_age_days)
    return _one(args, options, pricing) if args.options is None else _many(args, options, pricing)


def _check_flags_of_one(args: argparse.Namespace) -> None:
    if args.plot or args.output or args.explain or args.format not in (None, "json"):
        raise InputError(
            "--plot, --output, --format and --explain are for a file of options", code="contradiction"
        )
    needed = [("expiry",), ("right",), STRIKES, PREMIUMS]
    for names in needed if args.curves else [*needed, ("trade_date",), QUOTES]:
        exactly_one({flag(name): getattr(args, name) for name in names})


def _with_usual_coupon(args: argparse.Namespace) -> argparse.Namespace:
    """A single name's premium does not depend on its coupon, unless an upfront quotes it."""
    if standard_terms(args.name or "").index:
        return args
    if all(getattr(args, name) is None for name in ("coupon_bp", "index", "points_upfront", "price")):
        return argparse.Namespace(**vars(args) | {"coupon_bp": str(HEDGE_COUPON_BP)})
    return args


def _one(args: argparse.Namespace, options: ReadOptions, pricing: Pricing) -> int:
    _check_flags_of_one(args)
    contract = trade.read_contract(_with_usual_coupon(args), "recovery")
    currency = "USD" if args.rates is None else None  # as in isda-cds quote
    terms, result, rates = value_one_option(contract, args.curves, pricing, options, args.formula, currency)
    for warning in options.notes.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if args.format == "json":
        figures = terms | result.to_dict() | {name: result.risk()._figure(name) for name in LABELS}
        caveat = {"caveat": rates.caveat} if rates.caveat else {}
        trade.print_json(figures | caveat)
    else:
        print(result)
    return 0


def _many(args: argparse.Namespace, options: ReadOptions, pricing: Pricing) -> int:
    smile: list[SmilePoint] | None = [] if args.plot else None
    with open_options(args.options, args.curves, pricing, options, args.formula) as priced:
        if args.explain:
            print(explain(priced.mapping))
            return 0
        blocks = ([*block.columns, *added] for block, added in priced.blocks(smile))
        header = priced.mapping.table.header + priced.added_header
        output.write_output(args, header, blocks, priced.mapping.decimal)
    if smile:
        plot_smiles(smile, args.plot)
    elif args.plot:
        options.notes.warn(f"no option was priced, so {args.plot} is not drawn")
    table_flags.print_notes(options.notes)
    if priced.failures:
        examples = (f"row {row}: {reason}" for row, reason in priced.failures[:3])
        count = f"{len(priced.failures):,} rows failed; see their status."
        print(count, *examples, sep="\n  ", file=sys.stderr)
    return 1 if priced.failures else 0
