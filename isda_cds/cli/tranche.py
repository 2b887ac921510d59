"""Price tranches of an index from its members, and imply base correlations.

examples:
  isda-cds tranche members.csv --index CDX.NA.IG --attach 3% --detach 7% --correlation 0.3
  isda-cds tranche members.csv --index CDX.NA.IG --quotes tranches.csv --spread-bp 53.6 --plot skew.png
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from isda_cds._inputs.values import read_number
from isda_cds._types import Floats, Real
from isda_cds.cli import flags
from isda_cds.cli.output import as_text
from isda_cds.cli.run import Run, fraction, print_json
from isda_cds.conventions.fields import QUOTES, REALISED
from isda_cds.errors import InputError
from isda_cds.loaders.members import explain_members
from isda_cds.loaders.rows import explain_rows
from isda_cds.loaders.tranche_quotes import quotes_schema
from isda_cds.portfolio.tranches import Index, PricedTranches, TrancheRequest
from isda_cds.pricing.figures import contract_label
from isda_cds.report.display import as_dicts
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.tranche import strikes_label
from isda_cds.tranches.value import TrancheValue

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


def add_flags(parser: flags.Parser) -> None:
    flags.add_switch(parser, "--by-member", "list each member's DV01 and jump to default")
    flags.add_switch(parser, "--json", "every figure at full precision, the members' too")
    flags.add_path(parser, "--plot", "draw the skew and the losses to a .png, .svg or .pdf")
    group = parser.add_argument_group("the tranche")
    flags.add_fields(group, "index", required=True)
    flags.add_fields(group, "series", "tenor", "maturity", "notional", "side")
    group.add_argument("--attach", help="a share of the original pool, such as 3%% or 0.03")
    group.add_argument("--detach", help="likewise")
    group.add_argument("--coupon-bp", help="the tranche's (default: the index's)")
    group.add_argument("--realised-loss", help="what defaults have cost, as a share of the original pool")
    group.add_argument("--realised-recovery", help="what they recovered (default: the rest of their weight)")
    source = parser.add_argument_group("its correlation: one of").add_mutually_exclusive_group()
    source.add_argument("--correlation", help="one for both strikes, such as 0.3 or 30%%")
    source.add_argument("--base-correlation", nargs=2, metavar=("AT_ATTACH", "AT_DETACH"))
    source.add_argument("--points-upfront", help="the tranche's quote, for its compound correlations")
    flags.add_path(source, "--quotes", "a table of a capital structure's quotes, for its base correlations")
    flags.add_list(parser, "--quote-column", "FIELD=HEADER", "as --column, for --quotes")
    parser.add_argument("--quote-sheet", help="as --sheet, for --quotes")
    group = parser.add_argument_group("the index's quote, to scale the members to it first")
    quote = group.add_mutually_exclusive_group()
    quote.add_argument("--index-spread-bp", "--spread-bp", metavar="BP")
    quote.add_argument("--index-points-upfront", metavar="POINTS")
    quote.add_argument("--index-price", metavar="PRICE")
    group.add_argument("--index-coupon-bp", metavar="BP", help="for a series whose coupon is not known")
    parser.add_pricing()
    parser.add_table("members", ("trade_date", "recovery"))


def run(args: Run) -> int:
    index, options = _read_index(args), args.reading
    args.currency = index.contract().currency  # for rates that name none
    pricing, columns = args.pricing, {**options.columns, **args.headers("quote_column", "quotes.")}
    fill = {"coupon_bp": args.coupon_bp}
    quoted = options.for_table("quotes", fill, columns=columns, sheet=args.quote_sheet)
    if args.explain:
        print(explain_members(args.table, options, index.contract(), pricing.rates))
        if args.quotes is not None:
            print(f"\n{explain_rows(args.quotes, quotes_schema(index.coupon_bp), quoted)}")
        return 0
    request, priced = _read_request(args), PricedTranches(args.table, index, pricing, options)
    priced.price(request, args.quotes, quoted)
    result = priced.tranche or priced.structure
    assert result is not None
    if args.plot is not None:
        (priced.structure or result).plot(args.plot)
    if args.json:
        print_json(_as_json(priced, result))
    else:
        print(*_as_text(priced), *([_members(priced, result)] if args.by_member else []), sep="\n\n")
    args.print_notes()
    return 0


def _read_index(args: Run) -> Index:
    """--coupon-bp and --points-upfront are the tranche's, so the index's flags for them start with --index."""
    terms = args.index_terms("notional", "side") | args.given("coupon_bp", prefix="index_")
    realised = {name: fraction(name, text) for name in REALISED if (text := getattr(args, name)) is not None}
    index = Index(args.index, terms, args.given(*QUOTES, prefix="index_"), **realised)
    try:
        index.contract()
    except InputError as error:
        text = str(error).replace("coupon_bp", "--index-coupon-bp")
        raise InputError(text, code=error.code, field=error.field) from None
    return index


def _read_request(args: Run) -> TrancheRequest | None:
    if args.attach is None and args.detach is None and args.quotes is not None:
        return None
    if args.attach is None or args.detach is None:
        text = "give --attach and --detach, as in --attach 3% --detach 7%, or --quotes for a whole structure"
        raise InputError(text, code="missing", field="attach" if args.attach is None else "detach")
    terms = args.given("coupon_bp", "points_upfront")
    name = "base_correlation" if args.correlation is None else "correlation"
    if args.base_correlation or args.correlation is not None:
        pair = (fraction(name, text) for text in args.base_correlation or [args.correlation] * 2)
        terms["base_correlation"] = tuple(read_number(name, each, CORRELATION) for each in pair)
    elif args.quotes is None and args.points_upfront is None:
        text = "give --correlation or --base-correlation, or to imply them, --points-upfront or --quotes"
        raise InputError(text, code="missing", field="correlation")
    return TrancheRequest(fraction("attach", args.attach), fraction("detach", args.detach), **terms)


def _member_risks(priced: PricedTranches, result: TrancheValue) -> list[dict[str, Floats]]:
    risk = result.risk(priced.index_coupon_bp)
    by_tranche = zip(*np.atleast_2d(risk.member_spread_dv01, risk.member_jump_to_default), strict=True)
    return [dict(zip(_MEMBER_FORMATS, risks, strict=True)) for risks in by_tranche]


def _as_json(priced: PricedTranches, result: TrancheValue) -> dict[str, object]:
    def rows(tranches: TrancheValue, **first: Any) -> list[dict[str, Any]]:
        figures = first | tranches.to_dict() | tranches.risk(priced.index_coupon_bp).to_dict()
        pairs = zip(as_dicts(figures), _member_risks(priced, tranches), strict=True)
        return [row | {"members": as_dicts({"name": priced.names, **risks})} for row, risks in pairs]

    figures: dict[str, object] = {"index": contract_label(result._request.trades)}
    figures |= {name: getattr(result.tranche, f"_{name}") for name in REALISED}
    if priced.epsilon is not None:
        figures["epsilon"] = priced.epsilon
    if priced.tranche and priced.tranche.shape:
        figures["compound_correlations"] = np.ravel(priced.tranche.detach_correlation).tolist()
        figures["tranches"] = rows(priced.tranche)
    elif priced.tranche:
        figures |= rows(priced.tranche)[0]
    if priced.structure and priced.skew:
        figures["base_correlations"] = priced.skew.correlation.tolist()
        figures["tranches"] = rows(priced.structure, quote_error=priced.skew.quote_errors)
    return figures


def _as_text(priced: PricedTranches) -> Iterator[str]:
    if structure := priced.structure:
        has_effect = structure.tranche._upper < 1
        correlations = np.where(has_effect, structure.detach_correlation, np.nan)
        yield _table(priced, structure, "base_correlation", correlations)
    if priced.tranche and priced.tranche.shape:
        yield _table(priced, priced.tranche, "compound_correlation", priced.tranche.detach_correlation)
    elif priced.tranche:
        yield priced.tranche._display(priced.index_coupon_bp).text()
    if priced.epsilon is not None:
        yield f"The members' hazard rates were multiplied by {priced.epsilon:.6f}, to give the index's quote."


def _table(priced: PricedTranches, result: TrancheValue, heading: str, correlations: Real) -> str:
    figures = result.to_dict() | result.risk(priced.index_coupon_bp).to_dict()
    rows, trades = as_dicts(figures), result._request.trades
    first, side = rows[0], "bought" if trades.contract._side > 0 else "sold"
    pool = f"to {first['maturity']}, from {len(result._market.pool.shares)} members on {first['trade_date']}"
    position = f"{first['currency']} {trades.contract._notional:,.0f} {side}"
    labels = [strikes_label(row["attach"], row["detach"]) for row in rows]
    columns = {"tranche": (labels, ""), heading: (correlations, ".4f")}
    others = {name: (figures[name], pattern) for name, pattern in _FORMATS.items()}
    return as_text(f"{contract_label(trades)} {pool}; risks of {position}", columns | others)


def _members(priced: PricedTranches, result: TrancheValue) -> str:
    columns: dict[str, tuple[Any, str]] = {"name": (priced.names, "")}
    rows = as_dicts(result.to_dict())
    for row, risks in zip(rows, _member_risks(priced, result), strict=True):
        strikes = strikes_label(row["attach"], row["detach"])
        label = f"{row['detach_correlation']:.4f}" if priced.tranche else strikes
        for name, pattern in _MEMBER_FORMATS.items():
            columns[f"{name} {label}" if len(rows) > 1 else name] = risks[name], pattern
    return as_text("", columns)
