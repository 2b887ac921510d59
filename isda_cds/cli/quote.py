"""isda-cds quote: the screen for one trade."""

import argparse
import math
import sys

from isda_cds._inputs.values import QUOTE_RANGES
from isda_cds.cli import rate_flags, trade
from isda_cds.cli.parsers import Commands
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import RISKS, STYLES
from isda_cds.pricing.screen import display


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "quote",
        help="convert one spread, upfront, price or amount, and show every figure of the screen",
        description="Price one CDS as Bloomberg CDSW and Markit's calculator do.",
        epilog="example: isda-cds quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160",
    )
    group = parser.add_argument_group("the trade")
    group.add_argument("--trade-date", required=True, help="the valuation date, such as 2014-06-24")
    trade.add_flags(group, "maturity", "tenor", "coupon_bp", "notional", "side", "recovery", "currency")
    trade.add_flags(group, "index", "series", "factor", "name", "red_code")
    trade.add_quote_flags(parser, "its quote, one of", required=True, fields=tuple(QUOTE_RANGES))
    trade.add_flags(parser.add_argument_group("other terms than the standard ones"), *trade.OTHER_TERMS)
    rate_flags.add_rate_options(parser)
    rate_flags.add_rate_table_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="every figure at full precision")
    group.add_argument("--cash-flows", action="store_true", help="list the coupon periods too")
    group.add_argument("--risk-style", choices=STYLES, default="cdsw", help="forward bumps upwards only")
    trade.add_model_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    contract = trade.read_contract(args, "recovery")
    trade_date = trade.read_flags(args, "trade_date")["trade_date"]
    history = rate_flags.load_rates(args, trade_date, contract.currency or "USD")
    only_one = args.rates is not None and len(history.currencies) == 1
    currency = contract.currency or (history.currencies[0] if only_one else "USD")
    rates = history.curve(trade_date, currency, args.max_age_days)
    result = quote(contract, rates, model=trade.read_model(args), **trade.read_flags(args, *QUOTE_RANGES))
    risks = {name: result.risk(args.risk_style)._figure(name) for name in RISKS}
    for field in (field for field, risk in risks.items() if math.isnan(risk)):
        print(f"warning: there is no {field}: no hazard rate gives the bumped spread", file=sys.stderr)
    if args.json:
        figures = {
            name: getattr(contract, name) for name in ("name", "red_code", "side", "notional", "factor")
        }
        figures |= {"coupon_bp": result.coupon_bp, **result.to_dict(), **risks}
        given = [name for name in trade.OTHER_TERMS if getattr(args, name) is not None]
        figures |= {name: getattr(contract, name) for name in given}
        if rates.caveat:
            figures["caveat"] = rates.caveat
        if args.cash_flows:
            figures["cash_flows"] = [flow._asdict() for flow in result.cash_flows()]
        trade.print_json(figures)
    else:
        print(display(result, args.risk_style).text())
        if args.cash_flows:
            print(f"\n{result.cash_flows()}")
    return 0
