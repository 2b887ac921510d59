"""Price one CDS as Bloomberg CDSW and Markit's calculator do.
By default it is 10MM of bought protection.

example:
  isda-cds quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160
"""

import math

from isda_cds._inputs.values import QUOTE_RANGES
from isda_cds._kernel.groups import ACCRUAL, PROTECTION
from isda_cds.cli import flags
from isda_cds.cli.run import CONVENTIONS, OTHER_TERMS, Run, print_json
from isda_cds.conventions.model import Model
from isda_cds.pricing.figures import display
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import RISKS, STYLES


def add_flags(parser: flags.Parser) -> None:
    flags.add_switch(parser, "--json", "every figure at full precision")
    flags.add_switch(parser, "--cash-flows", "list the coupon periods too")
    parser.add_argument("--risk-style", choices=STYLES, default="cdsw", help="forward bumps upwards only")
    group = parser.add_argument_group("the trade")
    flags.add_fields(group, "trade_date", required=True)
    flags.add_fields(group, "maturity", "tenor", "coupon_bp", "notional", "side", "recovery", "currency")
    flags.add_fields(group, "index", "series", "factor", "name", "red_code")
    group = parser.add_argument_group("its quote, one of")
    flags.add_fields(group.add_mutually_exclusive_group(required=True), *QUOTE_RANGES)
    flags.add_fields(parser.add_argument_group("other terms than the standard ones"), *OTHER_TERMS)
    parser.add_rates()
    parser.add_answers("reading a table of rates")
    group = parser.add_argument_group("other models than the standard one")
    group.add_argument("--convention", choices=CONVENTIONS, type=str.lower)
    group.add_argument("--protection", choices=PROTECTION, default="exact")
    group.add_argument("--step", help="of the grid and trapezoid schemes, such as 1M")
    group.add_argument("--accrual-on-default", choices=ACCRUAL, default="half_day")


def run(args: Run) -> int:
    contract, day = args.contract("recovery"), args.parsed("trade_date")
    history = args.load_rates(contract.currency or "USD", day)
    has_one = args.rates is not None and len(history.currencies) == 1
    currency = contract.currency or (history.currencies[0] if has_one else "USD")
    rates = history.curve(day, currency, args.max_age_days)
    model = Model(args.protection, args.step, args.accrual_on_default)
    result = quote(contract, rates, model=model, **args.given(*QUOTE_RANGES))
    risks = {name: result.risk(args.risk_style)._figure(name) for name in RISKS}
    if missing := [name for name, risk in risks.items() if math.isnan(risk)]:
        args.say(f"warning: there is no {' or '.join(missing)}: no hazard rate gives the bumped spread")
    if not args.json:
        print(display(result, args.risk_style).text())
        if args.cash_flows:
            print(f"\n{result.cash_flows()}")
        return 0
    figures = {name: getattr(contract, name) for name in ("name", "red_code", "side", "notional", "factor")}
    figures |= {"coupon_bp": result.coupon_bp, **result.to_dict(), **risks}
    figures |= {name: getattr(contract, name) for name in OTHER_TERMS if getattr(args, name)}
    if rates.caveat:
        figures["caveat"] = rates.caveat
    if args.cash_flows:
        figures["cash_flows"] = [flow._asdict() for flow in result.cash_flows()]
    print_json(figures)
    return 0
