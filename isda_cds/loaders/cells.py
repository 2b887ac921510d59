"""The parser of each kind of field. Each distinct cell is parsed once."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache, partial
from itertools import compress, count
from numbers import Real
from typing import Any, NamedTuple, TypeAlias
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
    CURRENCY_CODES,
    CURRENCY_NAMES,
    CURRENCY_SIGNS,
    DOLLAR,
    DOLLARS,
    SIDES,
    UNITS,
    YES_OR_NO,
    Words,
    folded,
    spelling_key,
)
from isda_cds.errors import InputError
from isda_cds.tables.table import EXCEL_EPOCH, Column, Formatted, ListColumn, Percent, Unreadable, is_blank

_NO_VALUE = {"", "-", "--", "\u2014", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "null", "none"}
# Full-width forms, dashes and invisible marks. NFKC would also turn a footnote's superscript into a digit.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2010\u2011\u2013\u2212\u2019", "----'", "\u200b\u200e\u200f\u2060\ufeff"
)


class CellError(Exception):
    """One cell is unusable. The text completes the sentence "<column> is <cell>, ..."."""

    def __init__(self, text: str, code: str = "invalid") -> None:
        super().__init__(text)
        self.code = code


def as_text(cell: Cell) -> str:
    """Return a cell without stray spaces, and a whole number without the ".0" that a frame gave it."""
    if type(cell) is str and cell.isascii():
        return " ".join(cell.split())
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = "" if cell is None else str(cell)
    return " ".join(normalize("NFC", text.translate(_LOOK_ALIKES)).split())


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


_CODES = "|".join(CURRENCY_CODES)


_GLUED = re.compile(rf"(?i)\b(mm|mn|mio|[ktm])?({_CODES})(mm|mn|[km]|000s?)?\b")


def _unglued(header: str) -> str:
    def parted(found: re.Match[str]) -> str:
        multiple = found[1] or found[3] or ""
        return f"{found[2].upper()} {'k' if multiple.lower() == 't' else multiple}"

    return _GLUED.sub(parted, header)


@lru_cache(maxsize=1 << 15)
def words_of(header: str) -> tuple[str, ...]:
    """Return a header's words in lower case: fx, rate for "FX Rate", "fx_rate" or "FxRate"."""
    text = _unglued(unicodedata.normalize("NFKC", header[:200]).replace("#", " no "))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(re.findall(r"[^\W_]+|%", folded(text)))


Values: TypeAlias = Floats | Coded[Any]  # numbers, sides and answers are floats; dates and text are coded

DATED = ("date", "maturity")
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}[0-9:.]{0,13}Z?)?")
_SERIAL = re.compile(r"'?([0-9]{5})(?:[.,][0-9]*)?")
_FIRST_SERIAL = 30_000  # 1982; a smaller number is no date of a CDS
_IN_DAYS = re.compile("[dwDW]")


@dataclass(frozen=True)
class Style:
    """How a table's cells are written."""

    date_order: DateOrder | None = None
    decimal: str = "."
    epoch: date = EXCEL_EPOCH
    long_means: str | None = None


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


class Terms(dict[str, Values]):
    """A block's columns by field."""

    def numbers(self, name: str) -> Floats:
        values = self[name]
        assert not isinstance(values, Coded)
        return values

    def coded(self, name: str) -> Coded[Any]:
        values = self[name]
        assert isinstance(values, Coded)
        return values

    def has(self, name: str) -> Bools:
        return filled(self[name])

    def only(self, *names: str) -> Terms:
        return Terms({name: self[name] for name in names if name in self})

    def in_rows(self, rows: Bools) -> Terms:
        """Empty all rows but these."""
        kept = Terms()
        for name, values in self.items() if rows.any() else ():
            kept[name] = values.only(rows) if isinstance(values, Coded) else np.where(rows, values, np.nan)
        return kept


def first_of(first: Terms, *others: Terms) -> Terms:
    """Take each field of each row from the first source that has it."""
    terms = Terms(first)
    for source in others:
        for name, values in source.items():
            terms[name] = merged(terms.has(name), terms[name], values) if name in terms else values
    return terms


# Dates and tenors.


def _shown(cell: Cell) -> str:
    if isinstance(cell, Formatted):  # such as 5, shown as 5Y
        cell = as_text(cell.number) + cell.label
    return as_text(cell)[:100]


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
    try:
        day = spelt_date(text := _shown(cell), order)
    except Misspelt as error:
        raise CellError(f"which {error}") from None
    if day is not None:
        return day
    if (serial := _SERIAL.fullmatch(text)) and int(serial[1]) >= _FIRST_SERIAL:
        return epoch + timedelta(int(serial[1]))
    raise CellError("which is not a date such as 2014-06-24")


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


def parse_word(cell: Cell, words: Words, name: str = "", choices: Iterable[str] = ()) -> str:
    """Return our word for a cell. The error says how a layout can map the cell to one."""
    word = words.get(spelling_key(as_text(cell)))
    if word is None:
        ours = list(dict.fromkeys(choices or words.values()))
        raise CellError(
            f"which is not a known {name}; use one of {', '.join(ours[:6])}; or map it in a layout: "
            f'{name} = {{ header = "...", values = {{ "{as_text(cell)[:60]}" = "..." }} }}',
            "unknown_word",
        )
    return word


def known_currency(cell: Cell) -> str | None:
    """Return the currency that a cell is, or the one that it names among other things, as GBP-STANDARD does."""
    text = cell.label if isinstance(cell, Formatted) else as_text(cell)
    found = currencies_in(text) - {DOLLAR}
    return found.pop() if len(found) == 1 else CURRENCY_NAMES.get(spelling_key(text))


def parse_currency(cell: Cell) -> str:
    code = known_currency(cell) or as_text(cell).upper()
    if not re.fullmatch("[A-Z]{3}", code):
        raise CellError("which is not a three-letter code such as USD")
    return code


def parse_yes_or_no(cell: Cell, name: str = "answer") -> float:
    return float(parse_word(cell, YES_OR_NO, name) == "yes")


def _parse_calendar(cell: Cell) -> str:
    try:
        return spell_calendar(as_text(cell))
    except Unusable as error:
        raise CellError(f"which is not a calendar; {str(error).rpartition('; ')[2]}") from None


def side_parser(header: str, cells: Iterable[Cell], long_means: str | None) -> Callable[[Cell], float]:
    """Return the parser of a column of sides, which gives 1 for bought protection and -1 for sold."""
    words = set(words_of(header))
    named = {SIDES.get(word) for word in words if len(word) > 2} & {"buy", "sell"}
    marks = {spelling_key(as_text(cell)) for cell in cells} | words
    if words & {"protection", "prot"}:
        long_means = "protection"

    def parse(cell: Cell) -> float:
        key = spelling_key(as_text(cell))
        if len(named) == 1 and key in YES_OR_NO:  # under a header such as "Is Sell"
            return 1.0 if (YES_OR_NO[key] == "yes") == ("buy" in named) else -1.0
        word = parse_word(cell, SIDES, "side", ("buy", "sell"))
        if key == "s" and (marks & {"l", "long"} or (long_means == "credit" and not marks & {"b", "buy"})):
            word = "short"
        if word in ("long", "short"):
            if long_means is None:
                advice = "pass --long-means credit or --long-means protection"
                raise CellError(f"which could be about the credit or the protection; {advice}", "ambiguous")
            return 1.0 if (word == "long") == (long_means == "protection") else -1.0
        if word in ("pay", "receive") and words & {"protection", "prot", "float", "floating", "contingent"}:
            raise CellError("which could be about the premium or the protection; write buy or sell")
        return 1.0 if word in ("buy", "pay") else -1.0

    return parse


# Any field.


def _parser(
    field: Field, name: str, header: str, unit: str | None, style: Style, cells: Iterable[Cell]
) -> Callable[[Cell], object]:
    if field.kind == "side":
        return side_parser(header, cells, style.long_means)
    parsers: dict[str, Callable[[Cell], object]] = {
        "text": as_text,
        "date": partial(parse_date, order=style.date_order, epoch=style.epoch),
        "maturity": partial(parse_maturity, order=style.date_order, epoch=style.epoch),
        "tenor": parse_tenor,
        "currency": parse_currency,
        "calendar": _parse_calendar,
        "yes_or_no": partial(parse_yes_or_no, name=name),
        "word": partial(parse_word, words=field.words or {}, name=name),
    }
    parse = parsers[field.kind]
    if unit not in ("years", "months"):
        return parse
    letter = unit[0].upper()
    return lambda cell: parse(
        as_code(cell) + letter if re.fullmatch("[0-9]{1,3}(?:[.,][0-9]{1,2})?", as_text(cell)) else cell
    )


def _is_empty(field: Field, cell: Cell) -> bool:
    if field.kind == "text":
        return is_blank(cell)
    may_be_none = field.kind == "calendar" or "none" in (field.words or ())
    return has_no_value(cell) and not (may_be_none and as_text(cell).lower() == "none")


def power_of(number: Number, kind: str, unit: str | None) -> int:
    """Return the power of ten that takes a number to our unit. A bare one is in `unit`, or already in ours."""
    power = SCALES[kind].get(number.unit or unit or "", 0)
    return power - number.hidden if power else 0


def _problem(number: Number, kind: str) -> str:
    fits = number.unit is None or number.unit in SCALES[kind]
    return number.problem if fits else f"but this column cannot be in {number.unit}"


def parse_argument(name: str, value: Any, field: Field, style: Style) -> Any:
    """Parse a flag, a keyword or a layout's default as if it were a cell. A bare number is in our unit."""
    try:
        if (isinstance(value, Iterable) and not isinstance(value, str)) or _is_empty(field, value):
            raise CellError("but it must be one value")
        if field.kind not in SCALES:
            return _parser(field, name, "", None, style, ["b"])(value)
        number = split_number(value, ".")
        if problem := _problem(number, field.kind):
            raise CellError(problem)
        power = power_of(number, field.kind, None)
        return float(shifted(np.array([number.value]), power)[0]) if power else number.value
    except CellError as error:
        raise InputError(f"{name} is {value!r:.60}, {error}", code=error.code, field=name) from None
