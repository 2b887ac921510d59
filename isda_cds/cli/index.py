"""isda-cds index: an index's intrinsic value and basis, from its members' spreads."""

import argparse
from functools import partial

from isda_cds.books.explain import explain_members
from isda_cds.books.members import assume_for_members, index_members
from isda_cds.books.spreads import read_spreads
from isda_cds.cli import rate_flags, table_flags, trade
from isda_cds.cli.parsers import Commands
from isda_cds.fields.headers import MEMBER_FIELDS, QUOTES
from isda_cds.pricing.basis_scale import basis_scale
from isda_cds.pricing.index import intrinsic
from isda_cds.report.display import Screen, Table, cell

# Each figure's section on the screen, its label and its format.
_FIGURES = {
    "spread_bp": ("Intrinsic", "Spread (bp)", ".4f"),
    "points_upfront": ("Intrinsic", "Points upfront", ".6f"),
    "price": ("Intrinsic", "Price", ".6f"),
    "principal": ("Intrinsic", "Principal", ",.0f"),
    "cash_amount": ("Intrinsic", "Cash amount", ",.0f"),
    "duration_weighted_spread_bp": ("Members' spreads", "By duration (bp)", ".4f"),
    "average_spread_bp": ("Members' spreads", "Plain average (bp)", ".4f"),
    "basis_bp": ("Traded less intrinsic", "Basis (bp)", ".4f"),
    "basis_points": ("Traded less intrinsic", "Basis (points)", ".6f"),
    "epsilon": ("Traded less intrinsic", "Scale on hazard rates", ".6f"),
}
_MEMBER_FORMATS = {
    "name": "",
    "weight": ".6f",
    "spread_dv01": ",.2f",
    "spread_dv01_share": ".2%",
    "jump_to_default": ",.0f",
}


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
    index = trade.read_contract(args)
    reading = table_flags.read_options(args)
    history = rate_flags.load_rates(args, args.trade_date, str(index.currency))
    if args.explain:
        print(explain_members(args.members, reading, history, index))
        return 0
    assume = partial(assume_for_members, index=index, rates=history)
    spreads = read_spreads(args.members, reading, "spread_bp", MEMBER_FIELDS, assume)
    members = index_members(spreads, index, history, args.max_age_days, args.negative_hazard)
    inputs = index, members.rates, members.curves, members.weights
    fair = intrinsic(*inputs, defaulted=members.defaulted)
    figures = {"index": index.name, **fair.to_dict()}
    figures |= {field: getattr(fair, field) for field in ("duration_weighted_spread_bp", "average_spread_bp")}
    if traded := trade.read_flags(args, *QUOTES):
        figures["basis_points"], figures["basis_bp"] = fair.basis(**traded)
        figures["epsilon"] = basis_scale(*inputs, defaulted=members.defaulted, **traded).epsilon
    columns = (
        fair.member_weights,
        fair.member_spread_dv01,
        fair.member_spread_dv01_share,
        fair.member_jump_to_default,
    )
    rows = list(zip(members.names, *(column.tolist() for column in columns), strict=True))
    if args.json:
        trade.print_json(
            figures | {"members": [dict(zip(_MEMBER_FORMATS, row, strict=True)) for row in rows]}
        )
    else:
        sections: dict[str, list[tuple[str, str]]] = {}
        for field, (section, label, pattern) in _FIGURES.items():
            if field in figures:
                sections.setdefault(section, []).append((label, cell(figures[field], pattern)))
        title = f"{index.name} to {fair.maturity}, from {len(rows)} members on {fair.trade_date}"
        table = Table(
            "", list(_MEMBER_FORMATS), [list(map(cell, row, _MEMBER_FORMATS.values())) for row in rows]
        )
        print(Screen(title, dict(sections)).text(), table.text(), sep="\n\n")
    table_flags.print_notes(spreads.columns)
    return 0
