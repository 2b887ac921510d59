"""One trade and its quote, from flags. They take what a cell of a book takes."""

import datetime
import json
import math
from collections.abc import Mapping
from typing import Any

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.status import fraction_warning
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import FIELDS
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK
from isda_cds.conventions.terms import SCHEDULE_TERMS, TERMS
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.options import flag
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.presets import index_contract

CONVENTIONS = {"standard": STANDARD, "pre_2009": PRE_2009, "textbook": TEXTBOOK}
OTHER_TERMS = (*SCHEDULE_TERMS, "fixed_recovery")


def read_flags(args: Run, *fields: str, prefix: str = "") -> dict[str, Any]:
    """Parse those of the flags that were given. `prefix` stands before a field in its flag's name."""
    texts = {field: text for field in fields if (text := getattr(args, prefix + field)) is not None}
    return {field: _read_flag(args, flag(prefix + field), field, text) for field, text in texts.items()}


def _read_flag(args: Run, option: str, field: str, text: str) -> Any:
    kind = FIELDS[field].kind
    if field in SCHEDULE_TERMS and kind != "date":
        try:
            TERMS[field].spell(text)
        except Unusable as error:
            raise InputError(f"{option} {error}", field=field) from None
        return text
    value = parse_argument(option, text, FIELDS[field], Style(args.date_order))
    if kind == "bp" and text[-1:].isdigit() and (warning := fraction_warning(option, value)):
        args.say(f"warning: {warning}")
    return value


def _read_maturity(args: Run) -> str | None:
    given = list(read_flags(args, "maturity", "tenor").values())
    if len(given) > 1:
        raise InputError(
            "--maturity and --tenor are both given; keep one", code="contradiction", field="tenor"
        )
    return given[0] if given else None


def read_index_terms(args: Run, *fields: str) -> dict[str, Any]:
    """Return the keywords of `index_contract`: the series, the tenor or maturity, and these other flags."""
    terms = read_flags(args, "series", *fields)
    if maturity := _read_maturity(args):
        terms["tenor" if maturity[-1] in "YM" else "maturity"] = maturity
    if (named := standard_terms(args.index, is_index=True).index) and named.tenor:
        terms.setdefault("tenor", named.tenor)
    return terms


def read_contract(args: Run, *others: str) -> Contract:
    """Make the contract of the flags. `others` are the further flags that belong to it in this command."""
    fields = ("coupon_bp", "notional", "side", "factor", "currency", *others)
    extras = read_flags(args, *OTHER_TERMS, "name", "red_code")
    convention = CONVENTIONS[args.convention or "standard"]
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
