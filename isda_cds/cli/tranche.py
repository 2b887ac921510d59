"""isda-cds tranche: tranches of an index, and the correlations that their quotes imply."""

from __future__ import annotations

import argparse
from pathlib import Path

from isda_cds._inputs.numbers import Range, read_number
from isda_cds.cli import rate_flags, table_flags, trade, tranche_report
from isda_cds.cli.parsers import Commands
from isda_cds.errors import InputError
from isda_cds.loaders.members import explain_members
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.tranche_quotes import explain_tranche_quotes
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.tranches import Index, TrancheRequest, price_tranches
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.tranche import STRIKE

_EPILOG = """\
examples:
  isda-cds tranche members.csv --index CDX.NA.IG --attach 3% --detach 7% --correlation 0.3
  isda-cds tranche members.csv --index CDX.NA.IG --quotes tranches.csv --spread-bp 53.6 --plot skew.png"""
_INDEX_QUOTES = ("spread_bp", "points_upfront", "price")


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "tranche",
        help="price tranches of an index from its members, and imply base correlations",
        description="Read the members as `isda-cds index` does, and price on the one-factor Gaussian copula.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("members", help=table_flags.TABLE_HELP)
    group = parser.add_argument_group("the tranche")
    group.add_argument("--index", required=True, help="such as CDX.NA.IG, HY, Main or XO")
    group.add_argument("--attach", help="a share of the original pool, such as 3%% or 0.03")
    group.add_argument("--detach", help="likewise")
    trade.add_flags(group, "series", "tenor", "maturity", "notional", "side")
    group.add_argument("--coupon-bp", help="the tranche's (default: the index's)")
    group.add_argument("--realised-loss", help="what defaults have cost, as a share of the original pool")
    group.add_argument("--realised-recovery", help="what they recovered (default: the rest of their weight)")

    source = parser.add_argument_group("its correlation: one of").add_mutually_exclusive_group()
    source.add_argument("--correlation", help="one for both strikes, such as 0.3 or 30%%")
    source.add_argument("--base-correlation", nargs=2, metavar=("AT_ATTACH", "AT_DETACH"))
    source.add_argument("--points-upfront", help="the tranche's quote, for its compound correlations")
    source.add_argument(
        "--quotes", metavar="PATH", help="a table of a capital structure's quotes, for its base correlations"
    )
    group = parser.add_argument_group("the index's quote, to scale the members to it first")
    quote = group.add_mutually_exclusive_group()
    quote.add_argument("--index-spread-bp", "--spread-bp", metavar="BP")
    quote.add_argument("--index-points-upfront", metavar="POINTS")
    quote.add_argument("--index-price", metavar="PRICE")
    group.add_argument("--index-coupon-bp", metavar="BP", help="for a series whose coupon is not known")

    group = parser.add_argument_group("output")
    group.add_argument("--by-member", action="store_true", help="list each member's DV01 and jump to default")
    group.add_argument("--json", action="store_true", help="every figure at full precision, the members' too")
    group.add_argument(
        "--plot",
        type=Path,
        metavar="PATH",
        help="draw the skew and the loss distribution to a .png, .svg or .pdf",
    )
    group = parser.add_argument_group("reading the quotes")
    group.add_argument(
        "--quote-column", action="append", default=[], metavar="FIELD=HEADER", help="as --column"
    )
    group.add_argument("--quote-sheet", help="as --sheet")
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    table_flags.add_table_options(parser, ("trade_date", "recovery"))
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    index, options = _read_index(args), table_flags.reading(args)
    quote_options = _quote_options(args, options)
    rates = rate_flags.load_rates(args, args.trade_date, str(index.contract().currency))
    if args.explain:
        print(explain_members(args.members, options, index.contract(), rates))
        if args.quotes is not None:
            print(f"\n{explain_tranche_quotes(args.quotes, quote_options, index.coupon_bp)}")
        return 0
    pricing = Pricing(rates, args.negative_hazard, args.max_age_days)
    priced = price_tranches(
        args.members, index, _read_request(args), args.quotes, pricing, options, quote_options
    )
    text = (
        tranche_report.as_json(priced)
        if args.json
        else tranche_report.as_text(priced, by_member=args.by_member)
    )
    if args.plot is not None and (drawn := priced.structure or priced.tranche):
        drawn.plot(args.plot)
    print(text)
    table_flags.print_notes(options.notes)
    return 0


def _read_index(args: argparse.Namespace) -> Index:
    """--coupon-bp and --points-upfront are the tranche's, so the index's flags for them start with --index."""
    own = {
        field: trade.read_flag(field, text, name=f"index_{field}")
        for field in ("coupon_bp", *_INDEX_QUOTES)
        if (text := getattr(args, f"index_{field}")) is not None
    }
    terms = trade.read_index_terms(args, "notional", "side")
    if "coupon_bp" in own:
        terms["coupon_bp"] = own.pop("coupon_bp")
    realised = (
        None if (text := getattr(args, name)) is None else _read_fraction(name, text)
        for name in ("realised_loss", "realised_recovery")
    )
    index = Index(args.index, terms, own, *realised)
    try:
        index.contract()
    except InputError as error:
        text = str(error).replace("coupon_bp", "--index-coupon-bp")
        raise InputError(text, code=error.code, field=error.field) from None
    return index


def _read_request(args: argparse.Namespace) -> TrancheRequest | None:
    if args.attach is None and args.detach is None and args.quotes is not None:
        return None
    if args.attach is None or args.detach is None:
        text = (
            "give --attach and --detach, as in --attach 3% --detach 7%, or --quotes for a capital structure"
        )
        raise InputError(text, code="missing", field="attach" if args.attach is None else "detach")
    strikes = _read_fraction("attach", args.attach), _read_fraction("detach", args.detach)
    terms = trade.read_flags(args, "coupon_bp", "points_upfront")
    if args.correlation is not None:
        terms["base_correlation"] = (_read_fraction("correlation", args.correlation, CORRELATION),) * 2
    elif args.base_correlation is not None:
        terms["base_correlation"] = tuple(
            _read_fraction("base_correlation", text, CORRELATION) for text in args.base_correlation
        )
    elif args.quotes is None and args.points_upfront is None:
        text = "give --correlation or --base-correlation, or to imply them, --points-upfront or --quotes"
        raise InputError(text, code="missing", field="correlation")
    return TrancheRequest(*strikes, **terms)


def _read_fraction(name: str, text: str, allowed: Range = STRIKE) -> float:
    return read_number(flag(name), trade.read_flag("attach", text, name=name), allowed)


def _quote_options(args: argparse.Namespace, members: ReadOptions) -> ReadOptions:
    named = table_flags.read_headers("--quote-column", args.quote_column)
    columns = {**members.columns, **{f"quotes.{name}": header for name, header in named.items()}}
    return members.for_table("quotes", {"coupon_bp": args.coupon_bp}, columns=columns, sheet=args.quote_sheet)
