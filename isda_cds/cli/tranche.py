"""isda-cds tranche: tranches of an index, and the correlations that their quotes imply."""

from __future__ import annotations

import argparse
import datetime
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isda_cds._atomic import check_not_input
from isda_cds._inputs.numbers import Range, read_number
from isda_cds._types import Cell, Floats, Many, Real
from isda_cds.books import tranche_quotes
from isda_cds.books.explain import explain_members
from isda_cds.books.members import assume_for_members, index_members
from isda_cds.books.spreads import read_spreads
from isda_cds.books.survivors import Survivors, find_survivors
from isda_cds.cli import rate_flags, table_flags, trade, tranche_report
from isda_cds.cli.parsers import Commands
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.explanation import explain
from isda_cds.fields.headers import MEMBER_FIELDS
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.pricing.basis_scale import basis_scale
from isda_cds.pricing.valuation import value
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.implied import base_correlations, compound_correlations
from isda_cds.tranches.skew import BaseCorrelations
from isda_cds.tranches.tranche import STRIKE, Tranche
from isda_cds.tranches.value import TrancheValue, value_tranche

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract
    from isda_cds.tranches.tranche import AnyTranche

_EPILOG = """\
examples:
  isda-cds tranche members.csv --index CDX.NA.IG --attach 3% --detach 7% --correlation 0.3
  isda-cds tranche members.csv --index CDX.NA.IG --quotes tranches.csv --spread-bp 53.6 --plot skew.png"""
_INDEX_QUOTES = {"spread_bp": "bp", "points_upfront": "points", "price": "points"}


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


class _Pool(NamedTuple):
    rates: RateCurve
    curves: CreditCurve[Many]
    survivors: Survivors

    @property
    def arguments(self) -> tuple[RateCurve, CreditCurve[Many], Floats]:
        return self.rates, self.curves, self.survivors.weights

    def tranche(self, contract: AnyContract, attach: Real, detach: Real) -> AnyTranche:
        loss, recovery = self.survivors.realised_loss, self.survivors.realised_recovery
        return Tranche(contract, attach, detach, realised_loss=loss, realised_recovery=recovery)

    def maturity(self, index: AnyContract) -> datetime.date:
        return value(index, self.rates, CreditCurve.flat(self.rates.trade_date, 0)).maturity


def run(args: argparse.Namespace) -> int:
    index, reading = _read_index(args), table_flags.read_options(args)
    history = rate_flags.load_rates(args, args.trade_date, str(index.currency))
    if args.explain:
        print(explain_members(args.members, reading, history, index))
        if args.quotes is not None:
            options = replace(_quote_options(args, reading), explain=True)
            with tranche_quotes.open_quotes(args.quotes, options, _coupon_bp(index)) as columns:
                print(f"\n{explain(columns)}")
        return 0
    strikes, correlations = _read_strikes(args), _read_correlations(args)
    if args.plot is not None:
        check_not_input(args.plot, (args.members, args.quotes, args.rates))
    assume = partial(assume_for_members, index=index, rates=history)
    spreads = read_spreads(args.members, reading, "spread_bp", MEMBER_FIELDS, assume)
    members = index_members(spreads, index, history, args.max_age_days, args.negative_hazard)
    table_flags.print_notes(spreads.columns)
    pool = _Pool(members.rates, members.curves, find_survivors(index, members, *_read_realised(args)))

    epsilon = None
    if traded := _read_index_quote(args):
        shares = pool.survivors.weights / pool.survivors.weights.sum()
        scale = basis_scale(pool.survivors.contract, pool.rates, pool.curves, shares, **traded)
        pool, epsilon = pool._replace(curves=scale.curves), float(scale.epsilon)
    structure = skew = result = None
    if args.quotes is not None:
        structure, skew = _price_structure(args, index, pool, _quote_options(args, reading))
    if strikes:
        tranche = pool.tranche(index.replace(**trade.read_flags(args, "coupon_bp")), *strikes)
        if args.points_upfront is None:
            result = value_tranche(tranche, *pool.arguments, base_correlation=skew or correlations)
        else:
            result = _at_compound_correlations(args, tranche, pool)

    report = tranche_report.Report(members.names, _coupon_bp(index), epsilon, structure, skew, result)
    text = report.as_json() if args.json else report.as_text(by_member=args.by_member)
    if args.plot is not None and (drawn := structure or result):
        drawn.plot(args.plot)
    print(text)
    for warning in report.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _read_index(args: argparse.Namespace) -> AnyContract:
    """--coupon-bp is the tranche's, so the index has a flag of its own."""
    if args.index_coupon_bp is not None:
        _read_flag("index_coupon_bp", args.index_coupon_bp, "bp")
    try:
        return trade.read_contract(argparse.Namespace(**vars(args) | {"coupon_bp": args.index_coupon_bp}))
    except InputError as error:
        raise InputError(str(error).replace("coupon_bp", "--index-coupon-bp")) from None


def _coupon_bp(index: AnyContract) -> float:
    return float(np.asarray(index._coupon_bp))


def _read_flag(name: str, text: str, kind: str) -> float:
    return parse_argument(flag(name), text, partial(parse_number, kind=kind))


def _read_fraction(name: str, text: str, allowed: Range = STRIKE) -> float:
    return read_number(flag(name), _read_flag(name, text, "fraction"), allowed)


def _read_realised(args: argparse.Namespace) -> list[float | None]:
    given = {name: getattr(args, name) for name in ("realised_loss", "realised_recovery")}
    return [None if text is None else _read_fraction(name, text) for name, text in given.items()]


def _read_strikes(args: argparse.Namespace) -> tuple[float, float] | None:
    if args.attach is not None and args.detach is not None:
        return _read_fraction("attach", args.attach), _read_fraction("detach", args.detach)
    if args.attach is None and args.detach is None and args.quotes is not None:
        return None
    raise InputError(
        "give --attach and --detach, as in --attach 3% --detach 7%, or --quotes for a capital structure"
    )


def _read_correlations(args: argparse.Namespace) -> tuple[float, float] | None:
    if args.correlation is not None:
        both = _read_fraction("correlation", args.correlation, CORRELATION)
        return both, both
    if args.base_correlation is not None:
        lower, upper = (
            _read_fraction("base_correlation", text, CORRELATION) for text in args.base_correlation
        )
        return lower, upper
    if args.quotes is None and args.points_upfront is None:
        raise InputError(
            "give --correlation or --base-correlation, or to imply them, --points-upfront or --quotes"
        )
    return None


def _read_index_quote(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that quote the index, as keywords of `basis_scale`."""
    given = {field: getattr(args, f"index_{field}") for field in _INDEX_QUOTES}
    return {
        field: _read_flag(f"index_{field}", text, _INDEX_QUOTES[field])
        for field, text in given.items()
        if text is not None
    }


def _quote_options(args: argparse.Namespace, members: ReadOptions) -> ReadOptions:
    columns = table_flags.read_headers("--quote-column", args.quote_column)
    fill = {"coupon_bp": args.coupon_bp}
    return replace(members, fill=fill, columns=columns, sheet=args.quote_sheet, column_flag="--quote-column")


def _price_structure(
    args: argparse.Namespace, index: AnyContract, pool: _Pool, options: ReadOptions
) -> tuple[TrancheValue, BaseCorrelations]:
    maturity = pool.maturity(index)

    def maturity_of(row: Mapping[str, Cell]) -> datetime.date:
        flags = {"series": f"{row['series']:g}"} if "series" in row else {}
        term = row.get("maturity") or row.get("tenor")
        terms = {"maturity": term, "tenor": None} if term else {}
        return pool.maturity(_read_index(argparse.Namespace(**vars(args) | flags | terms)))

    wanted = tranche_quotes.Priced(
        args.index, pool.rates.trade_date, maturity, _coupon_bp(index), maturity_of
    )
    quotes = tranche_quotes.read_quotes(args.quotes, options, wanted)
    table_flags.print_notes(quotes.columns)
    tranches = pool.tranche(index.replace(coupon_bp=quotes.coupon_bp), quotes.attach, quotes.detach)
    skew = base_correlations(tranches, *pool.arguments, points_upfront=quotes.points_upfront)
    return value_tranche(tranches, *pool.arguments, base_correlation=skew), skew


def _at_compound_correlations(args: argparse.Namespace, tranche: AnyTranche, pool: _Pool) -> TrancheValue:
    points = _read_flag("points_upfront", args.points_upfront, "points")
    found = compound_correlations(tranche, *pool.arguments, points_upfront=points)
    if not found:
        reach = value_tranche(
            tranche, *pool.arguments, correlation=np.linspace(0, CORRELATION.high, 34)
        ).points_upfront
        raise NoSolutionError(
            f"--points-upfront is {points:g}, which no correlation gives; the tranche is worth from about "
            f"{reach.min():.2f} to {reach.max():.2f} points. Check its --coupon-bp, or use "
            "--quotes for base correlations"
        )
    return value_tranche(tranche, *pool.arguments, correlation=found)
