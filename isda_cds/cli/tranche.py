"""isda-cds tranche: tranches of an index, and the correlations that their quotes imply."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from isda_cds._inputs.values import Range, read_number
from isda_cds.cli import rate_flags, table_flags, trade
from isda_cds.cli.parsers import Commands
from isda_cds.conventions.fields import QUOTES
from isda_cds.errors import InputError
from isda_cds.loaders.members import explain_members
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.tranche_quotes import explain_tranche_quotes
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.tranches import Index, PricedTranches, TrancheRequest, price_tranches
from isda_cds.pricing.screen import contract_label
from isda_cds.report.display import Table, cell
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.tranche import STRIKE, strikes_label
from isda_cds.tranches.value import TrancheValue, display_tranche

_EPILOG = """\
examples:
  isda-cds tranche members.csv --index CDX.NA.IG --attach 3% --detach 7% --correlation 0.3
  isda-cds tranche members.csv --index CDX.NA.IG --quotes tranches.csv --spread-bp 53.6 --plot skew.png"""
_FORMATS = {
    "coupon_bp": "g",
    "points_upfront": ".4f",
    "par_spread_bp": ".2f",
    "expected_loss": ".2%",
    "delta": ".4f",
    "spread_dv01": ",.0f",
    "correlation_risk": ",.0f",
}
_MEMBER_FORMATS = {"spread_dv01": ",.2f", "jump_to_default": ",.0f"}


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
        "--plot", type=Path, metavar="PATH", help="draw the skew and the losses (png, svg, pdf)"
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
    request = _read_request(args)
    priced = price_tranches(args.members, index, request, args.quotes, pricing, options, quote_options)
    result = priced.tranche or priced.structure
    assert result is not None
    if args.plot is not None:
        (priced.structure or result).plot(args.plot)
    if args.json:
        trade.print_json(_as_json(priced, result))
    else:
        print(*_as_text(priced), *([_members(priced, result)] if args.by_member else []), sep="\n\n")
    table_flags.print_notes(options.notes)
    return 0


def _read_index(args: argparse.Namespace) -> Index:
    """--coupon-bp and --points-upfront are the tranche's, so the index's flags for them start with --index."""
    own = {
        field: trade.read_flag(field, text, name=f"index_{field}")
        for field in ("coupon_bp", *QUOTES)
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


def _records(priced: PricedTranches, result: TrancheValue, *, members: bool = True) -> list[dict[str, Any]]:
    """Return the figures of each tranche, or of one tranche at each correlation, as JSON holds them."""
    risk = result.risk(priced.index_coupon_bp)
    figures = result.to_dict() | risk.to_dict()
    rows = zip(*(np.ravel(values).tolist() for values in figures.values()), strict=True)
    records = [dict(zip(figures, row, strict=True)) for row in rows]
    if members:
        dv01s, jumps = np.atleast_2d(risk.member_spread_dv01, risk.member_jump_to_default)
        for record, *risks in zip(records, dv01s.tolist(), jumps.tolist(), strict=True):
            cells = zip(priced.names, *risks, strict=True)
            record["members"] = [dict(zip(("name", *_MEMBER_FORMATS), each, strict=True)) for each in cells]
    return records


def _as_json(priced: PricedTranches, result: TrancheValue) -> dict[str, object]:
    figures: dict[str, object] = {"index": contract_label(result._request.trades)}
    figures |= {name: getattr(result.tranche, f"_{name}") for name in ("realised_loss", "realised_recovery")}
    if priced.epsilon is not None:
        figures["epsilon"] = priced.epsilon
    if priced.tranche and priced.tranche.shape:
        figures["compound_correlations"] = np.ravel(priced.tranche.detach_correlation).tolist()
        figures["tranches"] = _records(priced, priced.tranche)
    elif priced.tranche:
        figures |= _records(priced, priced.tranche)[0]
    if priced.structure and priced.skew:
        figures["base_correlations"] = priced.skew.correlation.tolist()
        rows = zip(
            np.asarray(priced.skew.quote_errors).tolist(), _records(priced, priced.structure), strict=True
        )
        figures["tranches"] = [{"quote_error": error} | row for error, row in rows]
    return figures


def _as_text(priced: PricedTranches) -> Iterator[str]:
    if priced.structure:
        yield _table(priced, priced.structure, "base_correlation")
    if priced.tranche and priced.tranche.shape:
        yield _table(priced, priced.tranche, "compound_correlation")
    elif priced.tranche:
        yield display_tranche(priced.tranche, priced.index_coupon_bp).text()
    if priced.epsilon is not None:
        yield f"The members' hazard rates were multiplied by {priced.epsilon:.6f}, to give the index's quote."


def _table(priced: PricedTranches, result: TrancheValue, correlation: str) -> str:
    rows, lines = _records(priced, result, members=False), []
    uppers = np.broadcast_to(result.tranche._strikes_in_pool()[1], len(rows))
    for row, upper in zip(rows, uppers, strict=True):
        has_effect = upper < 1 or correlation != "base_correlation"
        figures = (cell(row[name], pattern) for name, pattern in _FORMATS.items())
        shown = cell(row["detach_correlation"] if has_effect else None, ".4f")
        lines.append([strikes_label(row["attach"], row["detach"]), shown, *figures])
    trades, first = result._request.trades, rows[0]
    title = (
        f"{contract_label(trades)} to {first['maturity']}, from {len(result._market.pool.shares)} members on "
        f"{first['trade_date']}; risks of {first['currency']} {trades.contract._notional:,.0f} "
        f"{'bought' if trades.contract._side > 0 else 'sold'}"
    )
    return Table(title, ["tranche", correlation, *_FORMATS], lines).text()


def _members(priced: PricedTranches, result: TrancheValue) -> str:
    rows, header, columns = _records(priced, result), ["name"], [priced.names]
    for row in rows:
        strikes = strikes_label(row["attach"], row["detach"])
        label = f"{row['detach_correlation']:.4f}" if priced.tranche else strikes
        for name, pattern in _MEMBER_FORMATS.items():
            header.append(f"{name} {label}" if len(rows) > 1 else name)
            columns.append([cell(member[name], pattern) for member in row["members"]])
    return Table("", header, list(zip(*columns, strict=True))).text()
