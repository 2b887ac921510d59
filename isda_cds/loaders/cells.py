"""The parsers of cells: text, numbers, dates, tenors and words, as people write them."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import compress, count
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, cast
from unicodedata import normalize
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import DTypeLike

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import DateOrder, Misspelt, order_shown, spelt_date, spelt_period, tenor_text
from isda_cds._types import Bools, Cell, Floats, Whole
from isda_cds.conventions.fields import Field
from isda_cds.conventions.terms import spell_calendar
from isda_cds.conventions.vocabularies import (
    CURRENCY_NAMES,
    CURRENCY_SIGNS,
    DOLLAR,
    DOLLARS,
    SIDES,
    UNITS,
    YES_OR_NO,
    Words,
    spelling_key,
)
from isda_cds.errors import InputError
from isda_cds.tables.table import EXCEL_EPOCH, Column, Formatted, Percent, Unreadable, is_blank

Values: TypeAlias = Floats | Coded[Any]  # numbers, sides and answers are floats; dates and text are coded
DATED = ("date", "maturity")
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


@dataclass(frozen=True)
class Style:
    """How a table's cells are written."""

    date_order: DateOrder | None = None
    decimal: str = "."
    epoch: date = EXCEL_EPOCH
    long_means: str | None = None


class CellError(Exception):
    """One cell is unusable. The text completes the sentence "<column> is <cell>, ..."."""

    def __init__(self, text: str, code: str = "invalid") -> None:
        super().__init__(text)
        self.code = code


def dtype_of(kind: str) -> DTypeLike:
    return np.float64 if kind in (*SCALES, "side", "yes_or_no") else "M8[D]" if kind == "date" else object


def constant(size: int, kind: str, value: object = None) -> Values:
    """Return a column that holds one value, or an empty one."""
    if dtype_of(kind) is np.float64:
        return np.ndarray(size, np.float64, np.array(value, np.float64).tobytes(), strides=(0,))
    return Coded.constant(size, value, dtype_of(kind))


def filled(values: Values) -> Bools:
    return values.filled if isinstance(values, Coded) else ~np.isnan(values)


def by_row(values: Values) -> Any:
    return values.by_row(values.levels) if isinstance(values, Coded) else values


def merged(rows: Bools, mine: Any, other: Any) -> Any:
    """Return one column's values in some rows, and another's in the rest."""
    if isinstance(mine, Coded):
        return mine.merged(rows, other)
    return mine if rows.all() else np.where(rows, mine, other) if rows.any() else other


# Text.

_NO_VALUE = {"", "-", "--", "\u2014", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "null", "none"}
# Full-width forms, dashes and invisible marks. NFKC would also turn a footnote's superscript into a digit.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2010\u2011\u2013\u2212\u2019", "----'", "\u200b\u200e\u200f\u2060\ufeff"
)


def _sign_pattern(sign: str) -> str:
    """The letters of a code or a sign must not be part of a longer word."""
    before, after = (letter.isascii() and letter.isalpha() for letter in (sign[0], sign[-1]))
    return "(?<![A-Z])" * before + re.escape(sign) + "(?![A-Z])" * after


_CURRENCY = re.compile("|".join(map(_sign_pattern, CURRENCY_SIGNS)), re.IGNORECASE | re.ASCII)


def as_text(cell: Cell) -> str:
    """Return a cell without stray spaces, and a whole number without the ".0" that a frame gave it."""
    if type(cell) is str and cell.isascii():
        return " ".join(cell.split())
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = "" if cell is None else str(cell)
    return " ".join(normalize("NFC", text.translate(_LOOK_ALIKES)).split())


def as_texts(cells: Coded[Cell]) -> Coded[str]:
    with suppress(TypeError):  # most columns are all text, and already clean
        text = " ".join(["", *cast(Sequence[str], cells.levels), ""])
        if text.isascii() and text.isprintable() and "  " not in text:
            return Coded(cells.codes, np.array(cells.levels, object))
    return cells.map(as_text)


def as_code(cell: Cell) -> str:
    """Return an identifier or a code, also without the ".0" that it keeps once a frame has saved it as text."""
    text = as_text(cell)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def has_no_value(cell: Cell) -> bool:
    """Tell whether a cell is empty or says so. Not for names: NA is a ticker."""
    return as_text(cell).lower() in _NO_VALUE if isinstance(cell, str) else is_blank(cell)


def quoted(cell: Cell) -> str:
    """Return a cell or a header as a message shows it."""
    return repr(as_text(cell)[:60])


def currencies_in(text: str) -> set[str]:
    """Return the currencies that some text names, by code or by sign."""
    found = {CURRENCY_SIGNS[sign.upper()] for sign in _CURRENCY.findall(text[:200])}
    return found - {DOLLAR} if found.intersection(DOLLARS) else found


# Numbers: 10MM, 1e7, 10.000.000,00, (1,389), 160 bps, 40%.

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
_TWO_MEANINGS = "and M means thousands to some and millions to others; write K or MM"
_POWERS = np.array([float(10**power) for power in range(23)])  # all exact
_FEW = 64  # cells, which are parsed one by one


class Numeral(NamedTuple):
    """A cell taken apart. Its value is as written, without its unit; NaN if it is empty or unusable."""

    value: float = math.nan
    places: float = math.nan  # of its last digit: 2 for 4667.12, -7 for 1e7
    unit: str | None = None
    currency: str = ""
    hidden: int = 0  # the last digits that a sheet does not show; a unit is that of what it shows
    problem: str = ""

    def power(self, kind: str, unit: str | None) -> int:
        """Return the power of ten that takes it to our unit. If bare, it is in `unit`, or already in ours."""
        power = SCALES[kind].get(self.unit or unit or "", 0)
        return power - self.hidden if power else 0

    def problem_as(self, kind: str) -> str:
        return self.problem if self.unit in (None, *SCALES[kind]) else f"but it cannot be in {self.unit}"


def split_number(cell: Cell, decimal: str) -> Numeral:
    if has_no_value(cell):
        return Numeral()
    if isinstance(cell, Unreadable):
        return Numeral(problem=cell.reason)
    if isinstance(cell, Formatted):
        return _split_formatted(cell)
    if isinstance(cell, int) and cell.bit_length() > 300:
        return Numeral(problem="which is too large")
    if isinstance(cell, Percent | Real | Decimal):
        return _split_text(str(cell).removesuffix(".0").lower(), ".")
    return _split_text(as_text(cell)[:101].lower(), decimal)


@lru_cache(maxsize=1 << 10)  # a few shapes, such as 999.99, stand for the cells of every column
def _split_text(text: str, decimal: str) -> Numeral:
    currencies = currencies_in(text)
    bare = _CURRENCY.sub("", text.removeprefix("'")).strip()
    if bare.startswith("(") and bare.endswith(")"):
        bare = "-" + bare[1:-1].strip()
    elif bare.endswith("-"):
        bare = "-" + bare[:-1]
    match = _NUMBER[decimal].fullmatch(bare)
    if not match and _NUMBER["," if decimal == "." else "."].fullmatch(bare):
        return Numeral(problem=f"but the file's decimal mark is {decimal!r} (--decimal sets it)")
    if not match or not (match[2] or match[3]) or len(currencies) > 1 or len(text) > 100:
        return Numeral(problem="which is not a number")
    sign, whole, part, exponent, word = match.groups("")
    if word and word not in UNITS:
        return Numeral(problem=_TWO_MEANINGS if word == "m" else f"and {word!r} is not a known unit")
    places = len(part) - int(exponent or 0)
    value = float(f"{sign}{re.sub('[^0-9]', '', whole)}{part}e{-places}")
    if math.isinf(value):
        return Numeral(problem="which is too large")
    return Numeral(value, places, UNITS.get(word), "".join(currencies))


def _split_formatted(cell: Formatted) -> Numeral:
    # A sheet's usual format for money puts a dollar sign on amounts in any currency.
    currency = min(currencies_in(cell.label) - {DOLLAR}, default="")
    number = split_number(cell.number, ".")._replace(currency=currency)
    word = _CURRENCY.sub("", cell.label).strip(" .()").lower()
    if word in ("m", "b") and cell.scale:  # the letter only stands for the hidden digits
        return number._replace(unit="units")
    if word == "m":
        return Numeral(problem=f"shown with an M, {_TWO_MEANINGS}")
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


class Written(NamedTuple):
    """A column's numbers as written, and for each row a `Numeral` that is like its own in all but value."""

    values: Floats
    forms: Coded[Numeral]


class Numerals:
    """A column that should hold numbers, before its decimal mark is known.

    Many different cells have few shapes, such as "9,999,999" or "999 bp". Each shape is parsed once, for its
    sign, unit and currency, and the digits are converted in bulk. Any other cell is its own shape.
    """

    def __init__(self, column: Column) -> None:
        self._written: dict[str, Written] = {}
        is_varied = len(column) > _FEW and len(column[: 8 * _FEW].distinct().levels) > _FEW
        self._text = column.joined_text() if is_varied else None
        self.shapes = _shapes(self._text) if self._text else column.distinct()
        if self._text and not all(map(_is_plain, self.shapes.levels)):
            self._text, self.shapes = None, column.distinct()

    def written(self, decimal: str) -> Written:
        if decimal not in self._written:
            forms = [split_number(shape, decimal) for shape in self.shapes.levels]
            values = self.shapes.by_row(np.array([form.value for form in forms], float))
            if self._text:
                dropped = bytes(set(range(1, 256)) - set(f"0123456789{decimal}".encode()))
                digits = self._text.translate(bytes.maketrans(b",", b"."), dropped).split(b"\0")
                rows = ~np.isnan(values)
                parts = digits if rows.all() else compress(digits, rows.tolist())
                values[rows] = np.copysign(np.fromiter(map(float, parts), float), values[rows])
            self._written[decimal] = Written(values, Coded(self.shapes.codes, forms))
        return self._written[decimal]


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


def _is_plain(shape: Cell) -> bool:
    """Tell whether a shape's size is just its digits: it has no exponent, and no full-width digit or mark."""
    return not re.search("[eE]\\W*[09]|[\uff0c-\uff19]", _CURRENCY.sub("", str(shape)))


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
    return Written(bare, Coded(Coded.constant(len(bare)).codes, [Numeral()]))


# Dates and tenors.

_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}[0-9:.]{0,13}Z?)?")
_SERIAL = re.compile(r"'?([3-9][0-9]{4})(?:[.,][0-9]*)?")  # from 1982; a smaller number is no date of a CDS
_IN_DAYS = re.compile("[dwDW]")


def _shown(cell: Cell) -> str:
    """A sheet may show the number 5 as 5Y."""
    return as_text(as_text(cell.number) + cell.label if isinstance(cell, Formatted) else cell)[:100]


def shown_order(cell: str) -> str | None:
    """Return "dmy" or "mdy" if the cell proves it, "open" if it needs to be told, else None."""
    return None if _ISO.fullmatch(cell) else order_shown(_shown(cell))


def parse_date(cell: Cell, order: DateOrder | None = None, epoch: date = EXCEL_EPOCH) -> date:
    """Return the date as written; a time of day or a zone is ignored. A serial counts from `epoch`."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("M8[D]").item()
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    if isinstance(cell, str) and _ISO.fullmatch(cell):  # each row of a report may have a time of its own
        with suppress(ValueError):
            return date.fromisoformat(cell[:10])
    if serial := _SERIAL.fullmatch(text := _shown(cell)):
        return epoch + timedelta(int(serial[1]))
    try:
        day = spelt_date(text, order)
    except Misspelt as error:
        raise CellError(f"which {error}") from None
    if day is None:
        raise CellError("which is not a date such as 2014-06-24")
    return day


def tenor_months(cell: Cell) -> int | None:
    """Return the months of a tenor, or None if the cell is not one in months or years."""
    period = spelt_period(text := _shown(cell))
    return period.months if period and not _IN_DAYS.search(text) else None


def parse_tenor(cell: Cell) -> str:
    """Return a tenor in its one spelling: 1W, 6M, 1Y, 18M."""
    period = spelt_period(text := _shown(cell))
    if period is None:
        raise CellError("which is not a tenor such as 6M or 5Y")
    if not _IN_DAYS.search(text):
        return tenor_text(period.months)
    return f"{period.days // 7}W" if "w" in text.lower() and not period.days % 7 else f"{period.days}D"


def parse_maturity(cell: Cell, order: DateOrder | None = None, epoch: date = EXCEL_EPOCH) -> str:
    """Return a tenor or an ISO date."""
    if not isinstance(cell, date) and tenor_months(cell) is not None:
        return parse_tenor(cell)
    try:
        return parse_date(cell, order, epoch).isoformat()
    except CellError as error:
        raise CellError(str(error).replace("a date such", "a tenor such as 5Y or a date such")) from None


# Words.


def known_currency(cell: Cell) -> str | None:
    """Return the currency that a cell is, or the one that it names among other things, as GBP-STANDARD does."""
    text = cell.label if isinstance(cell, Formatted) else as_text(cell)
    found = currencies_in(text) - {DOLLAR}
    return found.pop() if len(found) == 1 else CURRENCY_NAMES.get(spelling_key(text))


@dataclass(frozen=True)
class CellParser:
    """Parses the cells of one field. Numbers come in our unit, and a side is 1 for bought protection or -1."""

    name: str
    field: Field
    style: Style
    unit: str | None = None  # of a bare number
    # The words of the header and, for sides, the column's other cells, which tell what S and Long mean.
    header: Collection[str] = ()
    neighbours: Collection[str] = ("b",)

    def __call__(self, cell: Cell) -> str | float | date | None:
        """Return a cell's value, or None if it is empty. Raises CellError."""
        kind, style = self.field.kind, self.style
        if kind == "text":  # where NA is a ticker
            return as_text(cell) or None
        if isinstance(cell, Unreadable):
            raise CellError(cell.reason, "unreadable")
        may_be_none = kind == "calendar" or "none" in (self.field.words or ())
        if has_no_value(cell) and not (may_be_none and as_text(cell).lower() == "none"):
            return None
        if self.unit in ("years", "months") and re.fullmatch("[0-9]{1,3}(?:[.,][0-9]{1,2})?", as_text(cell)):
            cell = as_code(cell) + self.unit[0].upper()
        match kind:
            case "date":
                return parse_date(cell, style.date_order, style.epoch)
            case "maturity":
                return parse_maturity(cell, style.date_order, style.epoch)
            case "tenor":
                return parse_tenor(cell)
            case "currency":
                if not re.fullmatch("[A-Z]{3}", code := known_currency(cell) or as_text(cell).upper()):
                    raise CellError("which is not a three-letter code such as USD")
                return code
            case "calendar":
                try:
                    return spell_calendar(as_text(cell))
                except Unusable as error:
                    raise CellError(f"which is not a calendar; {str(error).rpartition('; ')[2]}") from None
            case "side":
                return 1.0 if self._is_bought(cell) else -1.0
            case "yes_or_no":
                return float(self._word(cell, YES_OR_NO) == "yes")
            case "word":
                return self._word(cell, self.field.words or {})
        number = split_number(cell, style.decimal)
        if problem := number.problem_as(kind):
            raise CellError(problem)
        power = number.power(kind, self.unit)
        return float(shifted(np.array([number.value]), power)[0]) if power else number.value

    def _word(self, cell: Cell, words: Words) -> str:
        if word := words.get(spelling_key(as_text(cell))):
            return word
        ours = list(dict.fromkeys(words.values()))[: 2 if words is SIDES else 6]
        mapped = f'{self.name} = {{ header = "...", values = {{ "{as_text(cell)[:60]}" = "..." }} }}'
        advice = f"use one of {', '.join(ours)}; or map it in a layout: {mapped}"
        advice += "" if self.name in ("side", "right") else ", or --ignore the column"
        raise CellError(f"which is not a known {self.name}; {advice}", "unknown_word")

    def _is_bought(self, cell: Cell) -> bool:
        key, header = spelling_key(as_text(cell)), set(self.header)
        named = {SIDES.get(word) for word in header if len(word) > 2} & {"buy", "sell"}
        if len(named) == 1 and key in YES_OR_NO:  # under a header such as "Is Sell"
            return (YES_OR_NO[key] == "yes") == ("buy" in named)
        word, others = self._word(cell, SIDES), header.union(self.neighbours if key == "s" else ())
        long_means = "protection" if header & {"protection", "prot"} else self.style.long_means
        if key == "s" and (others & {"l", "long"} or (long_means == "credit" and not others & {"b", "buy"})):
            word = "short"
        if word in ("long", "short"):
            if long_means is None:
                advice = "pass --long-means credit or --long-means protection"
                raise CellError(f"which could be about the credit or the protection; {advice}", "ambiguous")
            return (word == "long") == (long_means == "protection")
        if word in ("pay", "receive") and header & {"protection", "prot", "float", "floating", "contingent"}:
            raise CellError("which could be about the premium or the protection; write buy or sell")
        return word in ("buy", "pay")


def parse_argument(name: str, value: Any, field: Field, style: Style) -> Any:
    """Parse a flag, a keyword or a layout's default as if it were a cell. A bare number is in our unit."""
    try:
        is_many = isinstance(value, Iterable) and not isinstance(value, str)
        parsed = None if is_many else CellParser(name, field, replace(style, decimal="."))(value)
        if parsed is None:
            raise CellError("but it must be one value")
        return parsed
    except CellError as error:
        raise InputError(f"{name} is {value!r:.60}, {error}", code=error.code, field=name) from None
