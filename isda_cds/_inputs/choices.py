"""Arguments that are one of a few words or types."""

from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np

from isda_cds._inputs.arrays import Unusable, is_missing, parse_each
from isda_cds._inputs.faults import Fault, shown
from isda_cds._inputs.spellings import spelt_side
from isda_cds._types import Real
from isda_cds.errors import InputError

Word = TypeVar("Word", bound=str)
SIGNS = {"buy": 1.0, "sell": -1.0}


def choice(field: str, value: object, options: Collection[Word]) -> Word:
    if isinstance(value, str):
        for option in options:
            if option == value:
                return option
    raise InputError(f"{field} is {shown(value)}; use {' or '.join(map(repr, options))}", field=field)


def instance(field: str, value: object, kind: type | tuple[type, ...], advice: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{field} is {shown(value)}; it must be {advice}", field=field)


def must_raise(errors: object) -> bool:
    """Read the argument `errors`."""
    if type(errors) is str and errors == "raise":
        return True
    return choice("errors", errors, ("raise", "nan")) == "raise"


def exactly_one(given: Mapping[str, object]) -> tuple[str, object]:
    """Return the name and value of the only argument that is not None."""
    named = [field for field, value in given.items() if value is not None]
    if len(named) != 1:
        raise InputError(f"give exactly one of {', '.join(given)}; got {' and '.join(named) or 'none'}")
    return named[0], given[named[0]]


def _parse_side(value: object) -> float:
    """Return 1 for bought protection and -1 for sold."""
    if isinstance(value, str):
        if sign := spelt_side(value):
            return sign
    elif (
        isinstance(value, int | float | np.number)
        and not isinstance(value, bool | np.timedelta64 | complex)
        and value in (1, -1)
    ):
        return float(value)
    raise Unusable(f"is {shown(value)}; use 'buy' or 'sell' (of protection), or 1 or -1")


def read_sides(field: str, value: object, faults: list[Fault]) -> Real:
    if type(value) is str and value in SIGNS:
        return SIGNS[value]
    return parse_each(field, value, _parse_side, np.nan, faults).expand()


def parse_currency(value: object) -> str:
    code = value.strip().upper() if isinstance(value, str) else ""
    if len(code) != 3 or not code.isascii() or not code.isalpha():
        raise Unusable(f"is {shown(value)}; use a three-letter code such as 'USD'")
    return code


def parse_optional_currency(value: object) -> str:
    return "" if is_missing(value) or (isinstance(value, str) and not value) else parse_currency(value)


def read_currency(value: object) -> str:
    try:
        return parse_currency(value)
    except Unusable as error:
        raise InputError(f"currency {error}", field="currency") from None


def read_switch(field: str, value: object) -> bool:
    instance(field, value, (bool, np.bool_), "True or False")
    return bool(value)
