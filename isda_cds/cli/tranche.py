"""Read the members as `isda-cds index` does, and price tranches on the one-factor Gaussian copula.

examples:
  isda-cds tranche members.csv --index CDX.NA.IG --attach 3% --detach 7% --correlation 0.3
  isda-cds tranche members.csv --index CDX.NA.IG --quotes tranches.csv --spread-bp 53.6 --plot skew.png
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

import numpy as np

from isda_cds._inputs.values import Range, read_number
from isda_cds.cli import flags, trade
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import QUOTES, Field
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.members import explain_members
from isda_cds.loaders.options import flag
from isda_cds.loaders.tranche_quotes import explain_tranche_quotes
from isda_cds.portfolio.tranches import Index, PricedTranches, TrancheRequest, price_tranches
from isda_cds.pricing.screen import contract_label
from isda_cds.report.display import Table, cell
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.tranche import STRIKE, strikes_label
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


def add_flags(parser: ArgumentParser) -> None:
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
    flags.add_pricing(parser)
    flags.add_table(parser, "members", ("trade_date", "recovery"))


def run(args: Run) -> int:
    index, options = _read_index(args), args.reading
    args.currency = index.contract().currency  # for rates that name none
    columns = {**options.columns, **args.headers("quote_column", "quotes.")}
    of_quotes = options.for_table(
        "quotes", {"coupon_bp": args.coupon_bp}, columns=columns, sheet=args.quote_sheet
    )
    if args.explain:
        print(explain_members(args.table, options, index.contract(), args.pricing.rates))
        if args.quotes is not None:
            print(f"\n{explain_tranche_quotes(args.quotes, of_quotes, index.coupon_bp)}")
        return 0
    priced = price_tranches(
        args.table, index, _read_request(args), args.quotes, args.pricing, options, of_quotes
    )
    result = priced.tranche or priced.structure
    assert result is not None
    if args.plot is not None:
        (priced.structure or result).plot(args.plot)
    if args.json:
        trade.print_json(_as_json(priced, result))
    else:
        print(*_as_text(priced), *([_members(priced, result)] if args.by_member else []), sep="\n\n")
    args.print_notes()
    return 0


def _read_index(args: Run) -> Index:
    """--coupon-bp and --points-upfront are the tranche's, so the index's flags for them start with --index."""
    terms = trade.read_index_terms(args, "notional", "side") | trade.read_flags(
        args, "coupon_bp", prefix="index_"
    )
    texts = {"realised_loss": args.realised_loss, "realised_recovery": args.realised_recovery}
    realised = {name: _share(name, text) for name, text in texts.items() if text is not None}
    index = Index(args.index, terms, trade.read_flags(args, *QUOTES, prefix="index_"), **realised)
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
    terms = trade.read_flags(args, "coupon_bp", "points_upfront")
    name = "base_correlation" if args.correlation is None else "correlation"
    if args.base_correlation or args.correlation is not None:
        texts = args.base_correlation or [args.correlation] * 2
        terms["base_correlation"] = tuple(_share(name, text, CORRELATION) for text in texts)
    elif args.quotes is None and args.points_upfront is None:
        text = "give --correlation or --base-correlation, or to imply them, --points-upfront or --quotes"
        raise InputError(text, code="missing", field="correlation")
    return TrancheRequest(_share("attach", args.attach), _share("detach", args.detach), **terms)


def _share(name: str, text: str, allowed: Range = STRIKE) -> float:
    return read_number(flag(name), parse_argument(flag(name), text, Field("fraction"), Style()), allowed)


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
        yield priced.tranche._display(priced.index_coupon_bp).text()
    if priced.epsilon is not None:
        yield f"The members' hazard rates were multiplied by {priced.epsilon:.6f}, to give the index's quote."


def _table(priced: PricedTranches, result: TrancheValue, correlation: str) -> str:
    rows, lines = _records(priced, result, members=False), []
    uppers = np.broadcast_to(result.tranche._upper, len(rows))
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
