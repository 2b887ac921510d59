"""Numbers as people write them: 10MM, 1e7, 10.000.000,00, (1,389), 160 bps, 40%.

A long column has few shapes, where a cell's shape is its text with the digits replaced: "9,999,999" or
"999 bp". Each shape is parsed once, for its sign, unit and currency, and the digits are converted in bulk.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from itertools import compress, count
from numbers import Real
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Cell, Floats, Whole
from isda_cds.conventions.vocabularies import CURRENCY_SIGNS, DOLLAR, DOLLARS, UNITS
from isda_cds.loaders.text import CellError, as_text, has_no_value
from isda_cds.tables.table import Column, Formatted, ListColumn, Percent, Unreadable

# An M in a header is millions to most and thousands to some, so the amounts must bear it out.
LETTER_M = "M"
# For each kind of number, the power of ten that takes a unit to ours.
SCALES: dict[str, dict[str, int]] = {
    "bp": {"bp": 0, "percent": 2, "fraction": 4},
    "fraction": {"fraction": 0, "percent": -2, "bp": -4},
    "points": {"points": 0, "percent": 0, "bp": -2, "fraction": 2, "ten-thousandths": 4},
    "amount": {"units": 0, "thousands": 3, "millions": 6, "billions": 9, LETTER_M: 6},
    "count": {},
}

_TWO_MEANINGS = "and M means thousands to some and millions to others; write K or MM"
_NUMBER = {
    mark: re.compile(
        rf"""([-+]?) [ ]?
        ( [0-9]*
        | (?!0\D) [0-9]{{1,3}} (?:[{group}' ][0-9]{{3}})+
        | (?!0\D) [0-9]{{1,2}} (?:[{group}][0-9]{{2}})+ [{group}][0-9]{{3}}  # lakhs and crores
        )
        (?:[{mark}]([0-9]*))? (?:e([-+]?[0-9]{{1,3}}))? \s* ([^\W\d_]*|%)""",
        re.VERBOSE,
    )
    for mark, group in (".,", ",.")
}
# A code must not be part of a longer word.
_CURRENCY = re.compile(
    "|".join(
        f"{'(?<![A-Z])' * sign[0].isascii() * sign[0].isalpha()}{re.escape(sign)}"
        + "(?![A-Z])" * (sign.isascii() and sign.isalpha())
        for sign in CURRENCY_SIGNS
    ),
    re.IGNORECASE | re.ASCII,
)
_POWERS = np.array([float(10**power) for power in range(23)])  # all exact
_FEW = 64  # cells, which are parsed one by one


class Number(NamedTuple):
    """A cell taken apart. Its value is as written, without its unit; NaN if it is empty or unusable."""

    value: float = math.nan
    places: float = math.nan  # of its last digit: 2 for 4667.12, -7 for 1e7
    unit: str | None = None
    currency: str = ""
    hidden: int = 0  # the last digits that a sheet does not show; a unit is that of what it shows
    problem: str = ""


class Written(NamedTuple):
    """A column's numbers as written, and for each row a `Number` that is like its own in all but value."""

    values: Floats
    forms: Coded[Number]


def currencies_in(text: str) -> set[str]:
    """Return the currencies that some text names, by code or by sign."""
    found = {CURRENCY_SIGNS[sign.upper()] for sign in _CURRENCY.findall(text[:200])}
    return found - {DOLLAR} if found.intersection(DOLLARS) else found


def split_number(cell: Cell, decimal: str) -> Number:
    """Take one cell apart."""
    return _split_text(cell, decimal) if type(cell) is str else _split_or_refuse(cell, decimal)


def _split_or_refuse(cell: Cell, decimal: str) -> Number:
    try:
        return Number() if has_no_value(cell) else _split(cell, decimal)
    except CellError as error:
        return Number(problem=str(error))


# A few shapes, such as 999.99, stand for the cells of every column and file.
_split_text = lru_cache(maxsize=1 << 10)(_split_or_refuse)


def _split(cell: Cell, decimal: str) -> Number:
    if isinstance(cell, Unreadable):
        raise CellError(cell.reason)
    if isinstance(cell, Formatted):
        return _split_formatted(cell)
    if isinstance(cell, Percent | Real | Decimal) and not isinstance(cell, bool):
        if isinstance(cell, int) and cell.bit_length() > 300:
            raise CellError("which is too large")
        cell, decimal = str(cell).removesuffix(".0"), "."
    text = as_text(cell).lower()
    if len(text) > 100:
        raise CellError("which is too long for a number")
    currencies = currencies_in(text)
    if len(currencies) > 1:
        raise CellError("which names two currencies")
    text = _CURRENCY.sub("", text.removeprefix("'")).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    match = _NUMBER[decimal].fullmatch(text)
    if not match or not (match[2] or match[3]):
        if _NUMBER["," if decimal == "." else "."].fullmatch(text) and re.search("[0-9]", text):
            raise CellError(f"but the file's decimal mark is {decimal!r} (--decimal sets it)")
        raise CellError("which is not a number")
    sign, whole, part, exponent, word = match.groups("")
    if word == "m":
        raise CellError(_TWO_MEANINGS)
    if word and word not in UNITS:
        raise CellError(f"and {word!r} is not a known unit")
    places = len(part) - int(exponent or 0)
    value = float(f"{sign}{re.sub('[^0-9]', '', whole)}{part}e{-places}")
    if math.isinf(value):
        raise CellError("which is too large")
    return Number(value, places, UNITS.get(word), "".join(currencies))


def _split_formatted(cell: Formatted) -> Number:
    # A sheet's usual format for money puts a dollar sign on amounts in any currency.
    currency = min(currencies_in(cell.label) - {DOLLAR}, default="")
    number = _split(cell.number, ".")._replace(currency=currency)
    word = _CURRENCY.sub("", cell.label).strip(" .()").lower()
    if word in ("m", "b") and cell.scale:  # the letter only stands for the hidden digits
        return number._replace(unit="units")
    if word == "m":
        raise CellError(f"shown with an M, {_TWO_MEANINGS}")
    return number._replace(unit="billions" if word == "b" else UNITS.get(word), hidden=cell.scale)


def shifted(values: Floats, powers: Whole) -> Floats:
    """Multiply by powers of ten as if the decimal point were moved, so that 1.1% is exactly 110 bp."""
    with np.errstate(all="ignore"):
        # A value that was written with at most 15 digits is found again as a whole number, which rounds once.
        places = np.clip(np.nan_to_num(14 - np.floor(np.log10(np.abs(values)))), 0, 18).astype(np.intp)
        digits = np.rint(values * _POWERS[places])
        is_short = digits / _POWERS[places] == values
        digits, powers = np.where(is_short, digits, values), (powers - places * is_short).astype(np.int32)
        scale = _POWERS[np.minimum(np.abs(powers), 22)]
        return np.asarray(np.where(powers < 0, digits / scale, digits * scale))


class Numerals:
    """A column that should hold numbers, before its decimal mark is known."""

    def __init__(self, column: Column) -> None:
        self._written: dict[str, Written] = {}
        self._rows: Coded[Cell] | None = None  # where the column is worked on as its distinct cells
        self._text = None
        if len(column) > _FEW and len(column[: 8 * _FEW].distinct().levels) > _FEW:
            self._text = column.joined_text()
        if self._text is None:
            self._rows = column.distinct()
            levels = list(self._rows.levels)
            self._text = ListColumn(levels).joined_text() if len(levels) > _FEW else None
        # A cell stands for itself if it is one of few, or is not text.
        self.shapes = _shapes(self._text) if self._text else Coded(_range(len(levels)), levels)

    def written(self, decimal: str) -> Written:
        if decimal not in self._written:
            forms = [split_number(shape, decimal) for shape in self.shapes.levels]
            if self._text:
                values, by_cell = _convert(self._text, self.shapes, forms, decimal)
            else:
                values, by_cell = np.array([form.value for form in forms]), Coded(self.shapes.codes, forms)
            if self._rows is not None:
                values = values.take(self._rows.codes)
                by_cell = Coded(np.take(by_cell.codes, self._rows.codes), by_cell.levels)
            self._written[decimal] = Written(values, by_cell)
        return self._written[decimal]

    def example(self, shape: int) -> Cell:
        """Return the first cell of a shape."""
        if not self._text:
            return self.shapes.levels[shape]
        position = int(np.argmax(self.shapes.codes == shape))
        return self._text.split(b"\0", position + 1)[position].decode()


def _range(size: int) -> Whole:
    return np.arange(size, dtype=np.int32)


def _shapes(text: bytes) -> Coded[Cell]:
    """Replace each digit by 9. A zero that stands alone is kept, since 0,500 is no thousand."""
    letters = np.frombuffer(text, np.uint8)
    is_digit = (letters >= ord("0")) & (letters <= ord("9"))
    replaced = letters != ord("0")
    replaced[1:] |= is_digit[:-1]
    replaced[:-1] |= is_digit[1:]
    shapes = np.where(is_digit & replaced, np.uint8(ord("9")), letters).tobytes().split(b"\0")
    known: dict[bytes, int] = defaultdict(count().__next__)  # a new shape takes the next number
    codes = np.fromiter(map(known.__getitem__, shapes), np.int32, len(shapes))
    return Coded(codes, [shape.decode() for shape in known])


def _convert(text: bytes, shapes: Coded[Cell], forms: list[Number], decimal: str) -> Written:
    """Convert the cells' digits in bulk, and parse singly those whose value is more than their digits."""
    dropped = bytes(set(range(1, 256)) - set(f"0123456789{decimal}".encode()))

    def digits_of(cells: bytes) -> bytes:
        return cells.translate(bytes.maketrans(b",", b"."), dropped)

    def is_plain(shape: Cell, form: Number) -> bool:
        with suppress(ValueError):
            return float(digits_of(str(shape).encode())) == abs(form.value)
        return False

    has_exponent = [bool(re.search("[09.,][eE][-+]?[09]", str(shape))) for shape in shapes.levels]
    plain = np.array(list(map(is_plain, shapes.levels, forms))) & ~np.array(has_exponent)
    rows, parts = shapes.where(plain), digits_of(text).split(b"\0")
    values = np.full(len(rows), np.nan)
    values[rows] = np.fromiter(map(float, parts if rows.all() else compress(parts, rows.tolist())), float)
    np.negative(values, out=values, where=shapes.where([math.copysign(1, form.value) < 0 for form in forms]))
    others = np.flatnonzero(shapes.where(~plain & (has_exponent | ~np.isnan([form.value for form in forms]))))
    if not len(others):
        return Written(values, Coded(shapes.codes, forms))
    cells, codes = text.split(b"\0"), np.array(shapes.codes)
    own = [split_number(cells[row].decode(), decimal) for row in others.tolist()]
    values[others], codes[others] = [form.value for form in own], len(forms) + _range(len(own))
    return Written(values, Coded(codes, forms + own))


_NUMERALS: WeakKeyDictionary[Column, Numerals] = WeakKeyDictionary()


def numerals(column: Column) -> Numerals:
    """The survey and the reading share this work, where a table keeps its blocks between them."""
    if column not in _NUMERALS:
        _NUMERALS[column] = Numerals(column)
    return _NUMERALS[column]


def bare_numbers(column: Column, decimal: str) -> Floats | None:
    """Return a column whose cells are all finite numbers with nothing else written, if that is quick to see."""
    typed = column.array()
    if typed is None:
        return column.floats() if decimal == "." else None
    return np.asarray(typed, np.float64) if typed.dtype.kind == "f" and not np.isinf(typed).any() else None


def written(column: Column, decimal: str) -> Written:
    """Return a column's numbers as written. For the places of their last digits, ask `numerals`."""
    bare = bare_numbers(column, decimal)
    if bare is None:
        return numerals(column).written(decimal)
    return Written(bare, Coded(Coded.constant(len(bare)).codes, [Number()]))
