"""The flags that describe one trade and its quote. They take what a cell of a book takes."""

import argparse
import datetime
import json
import math
import sys
from collections.abc import Mapping
from typing import Any

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.dates import DateOrder
from isda_cds._inputs.status import fraction_warning
from isda_cds._kernel.groups import ACCRUAL, PROTECTION
from isda_cds.cli.parsers import Flags
from isda_cds.conventions.fields import FIELDS, QUOTES
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK
from isda_cds.conventions.terms import SCHEDULE_TERMS, TERMS
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.options import flag
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.presets import index_contract

CONVENTIONS = {"standard": STANDARD, "pre_2009": PRE_2009, "textbook": TEXTBOOK}
OTHER_TERMS = (*SCHEDULE_TERMS, "fixed_recovery")
_HELP = {name: term.help for name, term in TERMS.items()} | {
    "tenor": "the same as --maturity; an index has 5Y if left out",
    "notional": "such as 25000000 or 25MM (default: 10MM)",
    "side": "buy or sell protection (default: buy)",
    "currency": "(default: USD, or the index's, or the only one in --rates)",
    "index": "such as CDX.NA.IG, HY, Main or XO; it sets coupon, recovery and currency",
    "series": "of the index (default: the one on the run)",
    "spread_bp": "the quoted spread",
    "points_upfront": "the buyer's clean upfront, in percent",
    "price": "100 minus the points upfront",
    "cash_amount": "what the holder pays at settlement; negative if it receives",
    "principal": "the same without the accrued",
}


def add_flags(group: Flags, *fields: str) -> None:
    for field in fields:
        group.add_argument(flag(field), help=_HELP[field])


def add_quote_flags(
    parser: argparse.ArgumentParser, title: str, *, required: bool, fields: tuple[str, ...] = QUOTES
) -> None:
    add_flags(parser.add_argument_group(title).add_mutually_exclusive_group(required=required), *fields)


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("other models than the standard one")
    group.add_argument("--convention", choices=CONVENTIONS, type=str.lower, default="standard")
    group.add_argument("--protection", choices=PROTECTION, default="exact")
    group.add_argument("--step", help="of the grid and trapezoid schemes, such as 1M")
    group.add_argument("--accrual-on-default", choices=ACCRUAL, default="half_day")


def read_model(args: argparse.Namespace) -> Model:
    return Model(args.protection, args.step, args.accrual_on_default)


def read_flag(field: str, text: str, date_order: DateOrder | None = None, name: str = "") -> Any:
    """Parse a flag as a cell of a field. `name` is the flag's, if that is not the field's."""
    option, kind = flag(name or field), FIELDS[field].kind
    if field in SCHEDULE_TERMS and kind != "date":
        try:
            TERMS[field].spell(text)
        except Unusable as error:
            raise InputError(f"{option} {error}", field=field) from None
        return text
    value = parse_argument(option, text, FIELDS[field], Style(date_order))
    if kind == "bp" and text[-1:].isdigit() and (warning := fraction_warning(option, value)):
        print(f"warning: {warning}", file=sys.stderr)
    return value


def read_flags(args: argparse.Namespace, *fields: str) -> dict[str, Any]:
    """Parse those of the flags that were given."""
    given = [field for field in fields if getattr(args, field, None) is not None]
    return {field: read_flag(field, getattr(args, field), args.date_order) for field in given}


def _read_maturity(args: argparse.Namespace) -> str | None:
    given = list(read_flags(args, "maturity", "tenor").values())
    if len(given) > 1:
        text = "--maturity and --tenor are both given; keep one"
        raise InputError(text, code="contradiction", field="tenor")
    return given[0] if given else None


def read_index_terms(args: argparse.Namespace, *fields: str) -> dict[str, Any]:
    """Return the keywords of `index_contract`: the series, the tenor or maturity, and these other flags."""
    terms = read_flags(args, "series", *fields)
    if maturity := _read_maturity(args):
        terms["tenor" if maturity[-1] in "YM" else "maturity"] = maturity
    if (named := standard_terms(args.index, is_index=True).index) and named.tenor:
        terms.setdefault("tenor", named.tenor)
    return terms


def read_contract(args: argparse.Namespace, *others: str) -> Contract:
    """Make the contract of the flags. `others` are the further flags that belong to it in this command."""
    fields = ("coupon_bp", "notional", "side", "factor", "currency", *others)
    extras = read_flags(args, *OTHER_TERMS, "name", "red_code")
    convention = CONVENTIONS[getattr(args, "convention", "standard")]
    if args.index is not None:
        if convention is not STANDARD:
            raise InputError("--convention does not apply to an index, which is a standard contract")
        return index_contract(args.index, **read_index_terms(args, *fields)).replace(**extras)
    if args.series is not None:
        raise InputError("--series needs --index", code="missing", field="index")
    maturity = _read_maturity(args)
    if maturity is None and (index := standard_terms(extras.get("name", "")).index):
        maturity = index.tenor or "5Y"
    if maturity is None:
        text = "--maturity is missing; give a date or a tenor such as 5Y, or --index"
        raise InputError(text, code="missing", field="maturity")
    return Contract(maturity, **read_flags(args, *fields), **extras, convention=convention)


def print_json(figures: Mapping[str, object]) -> None:
    """JSON has no NaN, so a missing figure is null."""
    missing = {name: None for name, each in figures.items() if isinstance(each, float) and math.isnan(each)}
    print(json.dumps({**figures, **missing}, indent=2, default=datetime.date.isoformat))
