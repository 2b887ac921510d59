"""Numbers as people write them: 10MM, 1e7, 10.000.000,00, (1,389), 160 bps, 40%."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from isda_cds.fields.cells import CellError, Parsed, as_text, parse_cells
from isda_cds.tables.table import Cells, Percent

# For each kind of number, the power of ten that takes a unit to ours.
SCALES = {
    "bp": {"bp": 0, "percent": 2, "fraction": 4},
    "fraction": {"fraction": 0, "percent": -2, "bp": -4},
    "points": {"points": 0, "percent": 0, "bp": -2, "fraction": 2, "ten-thousandths": 4},
    "amount": {"money": 0, "thousands": 3, "millions": 6, "billions": 9},
    "count": {},
}
UNIT_WORDS = {
    word: unit
    for unit, words in {
        "bp": "bp bps basispoints",
        "percent": "% pct percent",
        "fraction": "fraction decimal",
        "points": "pt pts points",
        "money": "usd eur gbp jpy chf aud cad hkd sgd nzd",
        "thousands": "k 000 000s thousand thousands",
        "millions": "mm mn mio mln mil million millions",
        "billions": "bn billion billions",
    }.items()
    for word in words.split()
}

_MONEY = "[$\u20ac\u00a3\u00a5]|\\b(?:usd|eur|gbp|jpy|chf|aud|cad|hkd|sgd|nzd)"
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
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- \n]")


class Number(NamedTuple):
    digits: str  # with its sign, without a decimal mark
    exponent: int
    unit: str | None


def split_number(cell: Any, decimal: str) -> Number:
    """Take a cell apart without rounding it."""
    if isinstance(cell, Percent):
        cell, decimal = str(cell), "."
    elif isinstance(cell, (Real, Decimal)) and not isinstance(cell, bool):
        cell, decimal = str(cell).removesuffix(".0"), "."
    text = as_text(cell).lower()
    if len(text) > 100:
        raise CellError("which is too long for a number")
    text = re.sub(_MONEY, "", text.removeprefix("'")).strip()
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
        raise CellError("and M means thousands to some and millions to others; write K or MM")
    if word and word not in UNIT_WORDS:
        raise CellError(f"and {word!r} is not a known unit")
    digits = sign + re.sub("[^0-9]", "", whole) + part
    return Number(digits, int(exponent or 0) - len(part), UNIT_WORDS.get(word))


def _exponent(number: Number, kind: str, unit: str | None) -> int:
    unit = number.unit or unit
    if unit is not None and unit not in SCALES[kind]:
        raise CellError(f"but this column cannot be in {unit}")
    return number.exponent + (SCALES[kind][unit] if unit else 0)


def parse_number(cell: Any, kind: str, unit: str | None = None, decimal: str = ".") -> float:
    """Return a cell in our unit for its kind. A bare number is in `unit`, or already in ours."""
    number = split_number(cell, decimal)
    # Moving the exponent rounds once, so 1.6% is exactly the 160 of a clean file.
    value = float(f"{number.digits}e{_exponent(number, kind, unit)}")
    if math.isinf(value):
        raise CellError("which is too large")
    return value


def printed_decimals(cell: Any, kind: str, unit: str | None = None, decimal: str = ".") -> int:
    """Return the place of the last printed digit, in our unit: 2 for 4667.12, -5 for 1.2MM."""
    return -_exponent(split_number(cell, decimal), kind, unit)


def plain_numbers(cells: Cells, decimal: str) -> Parsed | None:
    """Convert a column at once if it holds nothing but bare numbers and empty cells."""
    if isinstance(cells, np.ndarray):
        values = cells if cells.dtype == np.float64 else None
    else:
        try:
            text = "\n".join(cells)
            if decimal == "," and "." not in text and text.count("\n") == len(cells) - 1:
                text = text.replace(",", ".")
                cells = text.split("\n")
            elif decimal == ",":
                return None
            if _NOT_PLAIN.search(text):
                return None
            if "" in cells:
                cells = list(map({"": "nan"}.get, cells, cells))
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except (TypeError, ValueError):
            return None
    return None if values is None or np.isinf(values).any() else Parsed(values, ~np.isnan(values))


def parse_numbers(cells: Cells, label: str, kind: str, unit: str | None, decimal: str) -> Parsed:
    """Parse a column of numbers."""
    if not SCALES[kind].get(unit or "") and (plain := plain_numbers(cells, decimal)):
        return plain
    return parse_cells(cells, lambda cell: parse_number(cell, kind, unit, decimal), np.float64, label)
