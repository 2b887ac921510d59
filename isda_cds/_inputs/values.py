"""Arguments: numbers within their ranges, words among their choices, and keywords that functions share."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import Unusable, as_array, is_missing, parse_each
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._kernel.native import MAX_HAZARD, copy_within
from isda_cds._limits import MAX_COUPON_BP, MAX_NOTIONAL, MAX_SPREAD_BP, MAX_THREADS
from isda_cds._types import Real
from isda_cds.errors import InputError

_F = TypeVar("_F", bound=Callable[..., object])

Word = TypeVar("Word", bound=str)
DEFAULT_RECOVERY = 0.4
_BELOW_ONE = math.nextafter(1, 0)
_ABOVE_ZERO = math.nextafter(0, 1)

_SIGNS = dict.fromkeys(("b", "buy", "buyer", "bought"), 1.0)  # "long" and "short" could mean either side
_SIGNS |= dict.fromkeys(("s", "sell", "seller", "sold"), -1.0)


class Range(NamedTuple):
    """Inclusive bounds, what to say outside them, and whether a value there may be a percentage."""

    low: float
    high: float
    advice: str
    is_fraction: bool = False

    def explain(self, value: float) -> str:
        if math.isnan(value):
            return f"is nan (missing); {self.advice}"
        if self.is_fraction and value != 1 and self.low <= value / 100 <= self.high:
            return f"is {shown(value)}; it is a fraction, not a percentage, so {shown(value / 100)}?"
        return f"is {shown(value)}; {self.advice}"


SPREAD = Range(0, MAX_SPREAD_BP, f"a spread is in basis points, from 0 to {MAX_SPREAD_BP:,}")
COUPON = Range(0, MAX_COUPON_BP, f"a coupon is in basis points, from 0 to {MAX_COUPON_BP:,}")
POINTS = Range(-1e9, 1e9, "it must be a finite number of points, that is percent of the notional")
AMOUNT = Range(-1e30, 1e30, "it must be a finite amount of money, positive when the holder pays")
QUOTE_RANGES = {"spread_bp": SPREAD, "points_upfront": POINTS, "price": POINTS}
QUOTE_RANGES |= {"cash_amount": AMOUNT, "principal": AMOUNT}
RECOVERY = Range(0, _BELOW_ONE, "it is a fraction, at least 0 and below 1, such as 0.4", True)
NOTIONAL = Range(0, MAX_NOTIONAL, f"it is from 0 to {MAX_NOTIONAL:g}; side='sell' gives the other direction")
FACTOR = Range(_ABOVE_ZERO, 1, "it is a fraction, above 0 and at most 1", True)
HAZARD = Range(0, MAX_HAZARD, f"a hazard rate is a fraction a year, from 0 to {MAX_HAZARD:,}")


def _to_float(value: Any) -> float:
    if is_missing(value):
        return math.nan
    is_number = isinstance(value, numbers.Real) or type(value).__name__ == "Decimal"
    if not is_number or isinstance(value, bool | np.timedelta64):
        what = "text, not a number" if isinstance(value, str) else "not a number"
        raise Unusable(f"is {shown(value)}, which is {what}")
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.inf


def read_numbers(
    field: str, value: object, allowed: Range, faults: list[Fault] | None = None, *, gaps: bool = False
) -> Real:
    """Return a float, or a read-only copy as float64. With `gaps`, NaN is no fault."""
    if type(value) is float and allowed.low <= value <= allowed.high:
        return value
    if (type(value) is int or isinstance(value, float)) and allowed.low <= value <= allowed.high:
        return float(value)
    array = as_array(field, value)
    if array.dtype.kind not in "fiu":
        array = np.asarray(parse_each(field, array, _to_float, math.nan, faults).expand(), np.float64)
    elif array.itemsize > 8:
        with np.errstate(over="ignore"):  # a long double may be too large, which the range then says
            array = array.astype(np.float64)
    values, within = copy_within(array, allowed.low, allowed.high)
    if not within:
        outside = (values < allowed.low) | (values > allowed.high)
        unusable = outside if gaps else outside | np.isnan(values)
        report(faults, Fault(field, unusable, allowed.explain, (values,)))
    return read_only(values) if values.ndim else float(values)


def read_number(field: str, value: object, allowed: Range) -> float:
    number = read_numbers(field, value, allowed)
    if isinstance(number, np.ndarray):
        raise InputError(f"{field} has shape {number.shape}; it must be a single value", field=field)
    return number


def read_threads(threads: object) -> int:
    return 1 if type(threads) is int and threads == 1 else read_count("threads", threads, 1, MAX_THREADS)


def read_count(field: str, value: object, low: int, high: int) -> int:
    """Return a single whole number."""
    if type(value) is int and low <= value <= high:
        return value
    advice = f"it must be a whole number from {low:,} to {high:,}"
    number = read_number(field, value, Range(low, high, advice))
    if not number.is_integer():
        raise InputError(f"{field} is {shown(number)}; {advice}", field=field)
    return int(number)


def choice(field: str, value: object, options: Collection[Word]) -> Word:
    for option in options:
        if isinstance(value, str) and option == value:
            return option
    raise InputError(f"{field} is {shown(value)}; use {' or '.join(map(repr, options))}", field=field)


def instance(field: str, value: object, kind: type | tuple[type, ...], advice: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{field} is {shown(value)}; it must be {advice}", field=field)


def must_raise(errors: object) -> bool:
    """Read the argument `errors`."""
    return (type(errors) is str and errors == "raise") or choice("errors", errors, ("raise", "nan")) != "nan"


def exactly_one(given: Mapping[str, object]) -> tuple[str, object]:
    """Return the name and value of the only argument that is not None."""
    named = [field for field, value in given.items() if value is not None]
    if len(named) != 1:
        raise InputError(f"give exactly one of {', '.join(given)}; got {' and '.join(named) or 'none'}")
    return named[0], given[named[0]]


def _parse_side(value: object) -> float:
    """Return 1 for bought protection and -1 for sold."""
    if isinstance(value, str):
        if sign := _SIGNS.get(re.sub(r"[ _]?(?:of )?prot(?:ection)?[ _]?", "", value.strip().lower())):
            return sign
    elif isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64) and abs(value) == 1:
        return float(value)
    raise Unusable(f"is {shown(value)}; use 'buy' or 'sell' (of protection), or 1 or -1")


def read_sides(field: str, value: object, faults: list[Fault]) -> Real:
    if type(value) is str and value in _SIGNS:
        return _SIGNS[value]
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


def with_keywords(defaults: Mapping[str, object]) -> Callable[[_F], _F]:
    """Make `help` and `inspect` show these keywords in place of a function's `**` argument."""

    def decorate(function: _F) -> _F:
        signature = inspect.signature(function)
        named = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        for name, default in defaults.items():
            if name not in signature.parameters:
                named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        return function

    return decorate


def check_keywords(function: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse a keyword that was not declared, as Python would."""
    for name in given:
        if name not in known:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
