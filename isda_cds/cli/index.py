"""isda-cds index: an index's intrinsic value and basis, from its members' spreads."""

import argparse

from isda_cds.cli import rate_flags, table_flags, trade
from isda_cds.cli.parsers import Commands
from isda_cds.conventions.fields import QUOTES
from isda_cds.loaders.members import explain_members
from isda_cds.portfolio.constituents import index_basis
from isda_cds.portfolio.curves import Pricing


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "index",
        help="value an index from its members' spreads, and show the basis",
        description="Read par spreads by name and tenor, with the optional columns weight and defaulted.",
        epilog="example: isda-cds index members.csv --index CDX.NA.IG --series 46 --spread-bp 53.6",
    )
    parser.add_argument("members", help=table_flags.TABLE_HELP)
    group = parser.add_argument_group("the index")
    group.add_argument("--index", required=True, help="such as CDX.NA.IG, HY, Main or XO")
    trade.add_flags(group, "series", "tenor", "maturity", "notional", "side", "factor", "coupon_bp")
    trade.add_quote_flags(parser, "its traded quote, for the basis", required=False)
    parser.add_argument("--json", action="store_true", help="every figure at full precision")
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    table_flags.add_table_options(parser, ("trade_date", "recovery"))
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    index, options = trade.read_contract(args), table_flags.reading(args)
    rates = rate_flags.load_rates(args, args.trade_date, str(index.currency))
    if args.explain:
        print(explain_members(args.members, options, index, rates))
        return 0
    pricing = Pricing(rates, args.negative_hazard, args.max_age_days)
    basis = index_basis(args.members, index, pricing, options, trade.read_flags(args, *QUOTES))
    if args.json:
        trade.print_json(basis.to_dict())
    else:
        print(basis.text())
    table_flags.print_notes(options.notes)
    return 0
