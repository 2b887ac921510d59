"""Numbers as people write them: 10MM, 1e7, 10.000.000,00, (1,389), 160 bps, 40%."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.fields.cells import CellError, Parsed, as_text, parse_cells
from isda_cds.fields.words import CURRENCY_CODES, without_currency
from isda_cds.tables.cells import Formatted, Percent
from isda_cds.tables.table import Cells
from isda_cds.tables.values import bare_numbers, printed_places, take

# For each kind of number, the power of ten that takes a unit to ours.
SCALES = {
    "bp": {"bp": 0, "percent": 2, "fraction": 4},
    "fraction": {"fraction": 0, "percent": -2, "bp": -4},
    "points": {"points": 0, "percent": 0, "bp": -2, "fraction": 2, "ten-thousandths": 4},
    "amount": {"money": 0, "units": 0, "thousands": 3, "millions": 6, "billions": 9},
    "count": {},
}
UNIT_WORDS = {
    word: unit
    for unit, words in {
        "bp": "bp bps basispoints cents cts c",
        "percent": "% pct percent",
        "fraction": "fraction decimal",
        "points": "pt pts points",
        "money": " ".join(CURRENCY_CODES).lower(),
        "thousands": "k 000 000s 1000s thousand thousands ths tsd tausend milliers miles migliaia",
        "millions": "mm mn mio mln mil mill million millions millionen millones milioni miljoen",
        "billions": "bn bln billion billions mrd",
    }.items()
    for word in words.split()
}

_TWO_MEANINGS = "and M means thousands to some and millions to others; write K or MM"
_NUMBER = {
    mark: re.compile(
        rf"""([-+]?) [ ]?
        ( [0-9]*
        | [1-9][0-9]{{0,2}} (?:[{group}' ][0-9]{{3}})+
        | [1-9][0-9]? (?:[{group}][0-9]{{2}})+ [{group}][0-9]{{3}}  # lakhs and crores
        )
        (?:[{mark}]([0-9]*))? (?:e([-+]?[0-9]{{1,3}}))? \s* ([a-z%]*)""",
        re.VERBOSE,
    )
    for mark, group in (".,", ",.")
}


class Number(NamedTuple):
    digits: str  # with its sign, without a decimal mark
    exponent: int
    unit: str | None
    hidden: int = 0  # the last digits that a sheet does not show; a unit is that of what it shows


def _split_formatted(cell: Formatted) -> Number:
    word = without_currency(cell.label).strip(" .()").lower()
    if word == "m" and not cell.scale:
        raise CellError(f"shown with an M, {_TWO_MEANINGS}")
    if word in ("m", "b") and cell.scale:  # the letter only stands for the hidden digits
        return split_number(cell.number, ".")._replace(unit="units")
    unit = "billions" if word == "b" else UNIT_WORDS.get(word)
    return split_number(cell.number, ".")._replace(unit=unit, hidden=cell.scale)


def split_number(cell: Cell, decimal: str) -> Number:
    """Take a cell apart without rounding it."""
    if isinstance(cell, Formatted):
        return _split_formatted(cell)
    if isinstance(cell, Percent):
        cell, decimal = str(cell), "."
    elif isinstance(cell, (Real, Decimal)) and not isinstance(cell, bool):
        cell, decimal = str(cell).removesuffix(".0"), "."
    text = as_text(cell).lower()
    if len(text) > 100:
        raise CellError("which is too long for a number")
    text = without_currency(text.removeprefix("'")).strip()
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
    if word and word not in UNIT_WORDS:
        raise CellError(f"and {word!r} is not a known unit")
    digits = sign + re.sub("[^0-9]", "", whole) + part
    return Number(digits, int(exponent or 0) - len(part), UNIT_WORDS.get(word))


def _exponent(number: Number, kind: str, unit: str | None) -> int:
    unit = number.unit or unit
    if unit is not None and unit not in SCALES[kind]:
        raise CellError(f"but this column cannot be in {unit}")
    shift = SCALES[kind][unit] if unit else 0
    return number.exponent + (shift - number.hidden if shift else 0)


def parse_number(cell: Cell, kind: str, unit: str | None = None, decimal: str = ".") -> float:
    """Return a cell in our unit for its kind. A bare number is in `unit`, or already in ours."""
    number = split_number(cell, decimal)
    # Moving the exponent rounds once, so 1.6% is exactly the 160 of a clean file.
    value = float(f"{number.digits}e{_exponent(number, kind, unit)}")
    if math.isinf(value):
        raise CellError("which is too large")
    return value


def printed_decimals(cell: Cell, kind: str, unit: str | None = None, decimal: str = ".") -> int:
    """Return the place of the last printed digit, in our unit: 2 for 4667.12, -5 for 1.2MM."""
    return -_exponent(split_number(cell, decimal), kind, unit)


def parse_numbers(cells: Cells, label: str, kind: str, unit: str | None, decimal: str) -> Parsed:
    """Parse a column of numbers: the bare ones at once, and each distinct other one by itself."""
    values, odd = bare_numbers(cells, decimal, SCALES[kind].get(unit or "", 0))
    given = ~np.isnan(values)
    if not len(odd):
        return Parsed(values, given)
    others = parse_cells(take(cells, odd), lambda cell: parse_number(cell, kind, unit, decimal), float, label)
    values, faults = values.copy(), None
    values[odd], given[odd] = others.values, others.given
    if others.faults is not None:
        faults = np.array([""], object).repeat(len(values))
        faults[odd] = others.faults
    return Parsed(values, given, faults)


def decimals_of(cells: Cells, kind: str, unit: str | None, decimal: str) -> Floats:
    """Return `printed_decimals` for a column, with NaN for a cell that is no number."""
    places = printed_places(cells, decimal) - SCALES[kind].get(unit or "", 0)
    odd = np.flatnonzero(np.isnan(places))
    others = parse_cells(
        take(cells, odd), lambda cell: printed_decimals(cell, kind, unit, decimal), float, ""
    )
    places[odd] = others.values
    return places
