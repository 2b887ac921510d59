"""Value an index from par spreads by name and tenor, with the optional columns weight and defaulted.

example:
  isda-cds index members.csv --index CDX.NA.IG --series 46 --spread-bp 53.6
"""

from argparse import ArgumentParser

from isda_cds.cli import flags, trade
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import QUOTES
from isda_cds.loaders.members import explain_members
from isda_cds.portfolio.constituents import index_basis


def add_flags(parser: ArgumentParser) -> None:
    flags.add_switch(parser, "--json", "every figure at full precision")
    group = parser.add_argument_group("the index")
    flags.add_fields(group, "index", required=True)
    flags.add_fields(group, "series", "tenor", "maturity", "notional", "side", "factor", "coupon_bp")
    group = parser.add_argument_group("its traded quote, for the basis")
    flags.add_fields(group.add_mutually_exclusive_group(), *QUOTES)
    flags.add_pricing(parser)
    flags.add_table(parser, "members", ("trade_date", "recovery"))


def run(args: Run) -> int:
    index = trade.read_contract(args)
    args.currency = index.currency  # for rates that name none
    if args.explain:
        print(explain_members(args.table, args.reading, index, args.pricing.rates))
        return 0
    basis = index_basis(args.table, index, args.pricing, args.reading, trade.read_flags(args, *QUOTES))
    if args.json:
        trade.print_json(basis.to_dict())
    else:
        print(basis.text())
    args.print_notes()
    return 0
