"""Price an option on an index or a single name, or a dealer's run of them.

examples:
  isda-cds option --index CDX.NA.IG --trade-date 2026-05-07 --spread-bp 53.6 \\
      --expiry 2026-06-17 --right payer --strike-bp 55 --volatility 36.6%
  isda-cds option run.csv --index CDX.NA.IG --trade-date 2026-05-07 --spread-bp 53.6 --plot smile.png
"""

from functools import partial
from typing import get_args

from isda_cds._inputs.values import exactly_one
from isda_cds.cli import flags, output
from isda_cds.cli.run import Run, print_json
from isda_cds.conventions.fields import PREMIUMS, QUOTES, STRIKES
from isda_cds.conventions.indices import standard_terms
from isda_cds.errors import InputError
from isda_cds.loaders.option_runs import HEDGE_COUPON_BP
from isda_cds.loaders.options import flag
from isda_cds.loaders.settle import explain
from isda_cds.options.option import Formula
from isda_cds.options.value import LABELS
from isda_cds.portfolio.option_run import open_options
from isda_cds.report.plots import SmilePoint, plot_smiles

_UNDERLYING = (
    *("trade_date", "index", "series", "name", "maturity", "tenor", "coupon_bp", "notional", "factor"),
    *("recovery", "currency", *QUOTES),
)
_OPTION = {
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


def add_flags(parser: flags.Parser) -> None:
    group = parser.add_argument_group("the option, or values for a run's missing columns and empty cells")
    for name, text in _OPTION.items():
        group.add_argument(flag(name), help=text)
    text = "for a single name; cdso matches Bloomberg's screen"
    group.add_argument("--formula", choices=get_args(Formula), default="conditional", help=text)
    flags.add_path(parser, "--plot", "draw a run's volatilities by strike")
    parser.add_curves()
    output.add_flags(parser)
    parser.add_table("options", _UNDERLYING, required=False)
    parser.set_defaults(fills=(*_UNDERLYING, *_OPTION))


def run(args: Run) -> int:
    if args.curves is not None and any(getattr(args, name) is not None for name in QUOTES):
        raise InputError("--curves and a quote are both given; keep one", code="contradiction")
    return _one(args) if args.table is None else _many(args)


def _one(args: Run) -> int:
    if args.plot or args.output or args.explain or args.format not in (None, "json"):
        raise InputError("--plot, --output, --format and --explain need a table", code="contradiction")
    needed = [("expiry",), ("right",), STRIKES, PREMIUMS]
    for names in needed if args.curves else [*needed, ("trade_date",), QUOTES]:
        exactly_one({flag(name): getattr(args, name) for name in names})
    pricing, options = args.pricing, args.reading
    # A single name's premium does not depend on its coupon, unless an upfront quotes it.
    if not (args.index or standard_terms(args.name or "").index or args.points_upfront or args.price):
        args.coupon_bp = args.coupon_bp or str(HEDGE_COUPON_BP)
    contract = args.contract("recovery")
    currency = "USD" if args.rates is None else None  # as in isda-cds quote
    one_row = {"expiry": [args.expiry]}
    with open_options(one_row, args.curves, pricing, options, args.formula, currency) as one:
        terms, result, rates = one.value_one(contract)
    args.say(*(f"warning: {each}" for each in options.notes.warnings))
    if args.format == "json":
        figures = terms | result.to_dict() | {name: result.risk()._figure(name) for name in LABELS}
        print_json(figures | ({"caveat": rates.caveat} if rates.caveat else {}))
    else:
        print(result)
    return 0


def _many(args: Run) -> int:
    smile: list[SmilePoint] | None = [] if args.plot else None
    with open_options(args.table, args.curves, args.pricing, args.reading, args.formula) as priced:
        if args.explain:
            print(explain(priced.mapping))
            return 0
        blocks = ([*block.columns, *added] for block, added in priced.blocks(smile))
        header = priced.mapping.table.header + priced.added_header
        output.write(args, header, blocks, decimal=priced.mapping.decimal)
    output.plot(args, partial(plot_smiles, smile) if smile else None)
    count = [f"{len(priced.failures):,} rows failed; see their status."] if priced.failures else []
    examples = [f"  row {row}: {reason}" for row, reason in priced.failures[:3]]
    output.summarise(args, output.remarks("Missing", count + examples))
    return int(bool(priced.failures))
