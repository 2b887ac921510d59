"""Value an index from its members' spreads, and show the basis.

example:
  isda-cds index members.csv --index CDX.NA.IG --series 46 --spread-bp 53.6
"""

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run, print_json
from isda_cds.conventions.fields import QUOTES
from isda_cds.loaders.members import explain_members
from isda_cds.portfolio.curves import read_constituents
from isda_cds.pricing.index import basis_scale, intrinsic
from isda_cds.report.display import Columns, Screen, as_dicts, cell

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


def add_flags(parser: flags.Parser) -> None:
    flags.add_switch(parser, "--json", "every figure at full precision")
    group = parser.add_argument_group("the index")
    flags.add_fields(group, "index", required=True)
    flags.add_fields(group, "series", "tenor", "maturity", "notional", "side", "factor", "coupon_bp")
    group = parser.add_argument_group("its traded quote, for the basis")
    flags.add_fields(group.add_mutually_exclusive_group(), *QUOTES)
    parser.add_pricing()
    parser.add_table("members", ("trade_date", "recovery"))


def run(args: Run) -> int:
    index = args.contract()
    args.currency = index.currency  # for rates that name none
    if args.explain:
        print(explain_members(args.table, args.reading, index, args.pricing.rates))
        return 0
    members = read_constituents(args.table, index, args.pricing, args.reading)
    inputs = index, members.rates, members.curves, members.weights
    fair = intrinsic(*inputs, defaulted=members.defaulted)
    figures = {"index": index.name, **fair.to_dict()}
    figures |= {name: getattr(fair, name) for name in ("duration_weighted_spread_bp", "average_spread_bp")}
    if traded := args.given(*QUOTES):
        figures["basis_points"], figures["basis_bp"] = fair.basis(**traded)
        figures["epsilon"] = basis_scale(*inputs, defaulted=members.defaulted, **traded).epsilon
    columns: Columns = {
        "name": (members.names, ""),
        "weight": (fair.member_weights, ".6f"),
        "spread_dv01": (fair.member_spread_dv01, ",.2f"),
        "spread_dv01_share": (fair.member_spread_dv01_share, ".2%"),
        "jump_to_default": (fair.member_jump_to_default, ",.0f"),
    }
    if args.json:
        print_json(figures | {"members": as_dicts({name: each for name, (each, _) in columns.items()})})
    else:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, (section, label, pattern) in _FIGURES.items():
            if name in figures:
                sections.setdefault(section, []).append((label, cell(figures[name], pattern)))
        title = f"{index.name} to {fair.maturity}, from {len(members.names)} members on {fair.trade_date}"
        print(Screen(title, dict(sections)).text(), output.as_text("", columns), sep="\n\n")
    args.print_notes()
    return 0
