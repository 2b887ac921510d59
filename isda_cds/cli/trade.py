"""The flags that describe one trade and its quote. They take what a cell of a book takes."""

import argparse
import datetime
import json
from typing import Any

from isda_cds._kernel.groups import ACCRUAL, PROTECTION
from isda_cds.conventions.calendars import CALENDARS
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.dates import parse_date, parse_maturity
from isda_cds.fields.headers import BOOK_FIELDS, QUOTES
from isda_cds.fields.numbers import SCALES, parse_number
from isda_cds.fields.options import flag
from isda_cds.fields.words import parse_currency, parse_side
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.presets import index_contract

CONVENTIONS = {"standard": STANDARD, "pre_2009": PRE_2009, "textbook": TEXTBOOK}
_HELP = {
    "maturity": "a date, or a tenor such as 5Y",
    "tenor": "the same as --maturity; an index has 5Y if left out",
    "coupon_bp": "the running coupon, such as 100",
    "notional": "such as 25000000 or 25MM (default: 10MM)",
    "side": "buy or sell protection (default: buy)",
    "recovery": "a fraction (default: 0.4, or the index's)",
    "currency": "(default: USD, or the index's, or the only one in --rates)",
    "index": "such as CDX.NA.IG, HY, Main or XO; it sets coupon, recovery and currency",
    "series": "of the index (default: the one on the run)",
    "factor": "the share of an index that is left (default: 1)",
    "start": "the first day of cover of a forward start",
    "name": "a label",
    "red_code": "a label",
    "spread_bp": "the quoted spread",
    "points_upfront": "the buyer's clean upfront, in percent",
    "price": "100 minus the points upfront",
}


def add_flags(group: Any, *fields: str) -> None:
    for field in fields:
        group.add_argument(flag(field), help=_HELP[field])


def add_quote_flags(parser: argparse.ArgumentParser, title: str, *, required: bool) -> None:
    add_flags(parser.add_argument_group(title).add_mutually_exclusive_group(required=required), *QUOTES)


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("other models than the standard one")
    group.add_argument("--convention", choices=CONVENTIONS, type=str.lower, default="standard")
    group.add_argument("--protection", choices=PROTECTION, default="exact")
    group.add_argument("--step", help="of the grid and trapezoid schemes, such as 1M")
    group.add_argument("--accrual-on-default", choices=ACCRUAL, default="half_day")
    group.add_argument("--calendar", choices=CALENDARS)


def read_model(args: argparse.Namespace) -> Model:
    return Model(args.protection, args.step, args.accrual_on_default, args.calendar)


def read_flags(args: argparse.Namespace, *fields: str) -> dict[str, Any]:
    """Parse those of the flags that were given."""
    parsers: dict[str, Any] = {
        "date": lambda text: parse_date(text, args.date_order),
        "maturity": lambda text: parse_maturity(text, args.date_order),
        "side": parse_side,
        "currency": parse_currency,
        "text": str,
    }
    parsers |= {kind: lambda text, kind=kind: parse_number(text, kind) for kind in SCALES}
    given = {field: getattr(args, field, None) for field in fields}
    return {
        field: parse_argument(flag(field), text, parsers[BOOK_FIELDS[field].kind])
        for field, text in given.items()
        if text is not None
    }


def read_contract(args: argparse.Namespace, *others: str) -> Contract:
    """Make the contract of the flags. `others` are the further flags that belong to it in this command."""
    terms = read_flags(args, "coupon_bp", "notional", "side", "factor", "currency", *others)
    maturities = list(read_flags(args, "maturity", "tenor").values())
    if len(maturities) > 1:
        raise InputError("--maturity and --tenor are both given; keep one")
    extras = read_flags(args, "start", "name", "red_code")
    convention = CONVENTIONS[getattr(args, "convention", "standard")]
    if args.index is not None:
        if convention is not STANDARD:
            raise InputError("--convention does not apply to an index, which is a standard contract")
        terms |= {"tenor" if text[-1] in "YM" else "maturity": text for text in maturities}
        return index_contract(args.index, **read_flags(args, "series"), **terms).replace(**extras)
    if args.series is not None:
        raise InputError("--series needs --index")
    if not maturities:
        raise InputError("--maturity is missing; give a date or a tenor such as 5Y, or --index")
    return Contract(maturities[0], **terms, **extras, convention=convention)


def print_json(figures: Any) -> None:
    print(json.dumps(figures, indent=2, default=datetime.date.isoformat))
