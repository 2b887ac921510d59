"""The parser of each kind of field, for the way in which one table is written."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.faults import shown
from isda_cds._types import Bools, Cell, Floats
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.binding import Column
from isda_cds.fields.cells import CellError, Parsed, as_text, has_no_value, parse_cells
from isda_cds.fields.dates import parse_date, parse_maturity, parse_tenor
from isda_cds.fields.headers import parse_quoted_as, phrase_of
from isda_cds.fields.numbers import SCALES, parse_number, parse_numbers, split_number
from isda_cds.fields.options import UNIT_OPTIONS, flag
from isda_cds.fields.sides import parse_side, parse_sides
from isda_cds.fields.survey import SMALL_BP
from isda_cds.fields.words import (
    in_our_words,
    parse_currency_within,
    parse_defaulted,
    parse_rate_kind,
    parse_yes_or_no,
)
from isda_cds.tables.column import Coded
from isda_cds.tables.table import EXCEL_EPOCH, Cells
from isda_cds.tables.values import distinct, is_blank, take

# The parser and the array type of each kind of field that is not a number.
PARSERS: dict[str, tuple[Callable[..., Cell], DTypeLike]] = {
    "text": (as_text, object),
    "date": (parse_date, "M8[D]"),
    "maturity": (parse_maturity, object),
    "tenor": (parse_tenor, object),
    "currency": (parse_currency_within, object),
    "side": (parse_side, np.float64),
    "yes_or_no": (parse_yes_or_no, np.float64),
    "quoted_as": (parse_quoted_as, object),
    "rate_kind": (parse_rate_kind, object),
}
DATED = ("date", "maturity")
_LETTERS = {"years": "Y", "months": "M"}  # for a tenor whose header gives its unit
_SPELT = ("word", "calendar")  # the term's declaration has its spellings

# Bare numbers that are not believed unless the user names the unit.
_DOUBTFUL: dict[str, tuple[Callable[[Floats], Bools], str]] = {
    "coupon_bp": (lambda bp: (bp > 0) & (bp <= SMALL_BP), "percent or a fraction, not basis points"),
    "coupon_bp in percent": (
        lambda bp: (bp > 0) & (bp <= SMALL_BP) | (bp >= 2500),
        "another unit than percent",
    ),
    "recovery": (lambda share: share > 1, "percent, not a fraction such as 0.4"),
    "fixed_recovery": (lambda share: share > 1, "percent, not a fraction such as 0.4"),
    "factor": (lambda share: share > 2, "percent, not a fraction such as 0.98"),
    "rate": (lambda rate: abs(rate) > 0.2, "percent, not a fraction such as 0.02"),
}


def dtype_of(kind: str) -> DTypeLike:
    return np.float64 if kind in SCALES else object if kind in _SPELT else PARSERS[kind][1]


def _spell(name: str, cell: Cell) -> str:
    try:
        return str(TERMS[name].spell(in_our_words(name, as_text(cell))))
    except Unusable as error:
        advice = str(error).removeprefix(f"is {shown(as_text(cell))}")
        raise CellError(advice[2:] if advice[0] == "," else f"which is not known{advice}") from None


def _period(cell: Cell, phrase: str) -> str:
    """Spell a frequency. A header may say whether a bare number is of months, or of payments a year."""
    count = as_text(cell)
    if re.search(r"\b(?:months?|mths?|m)$", phrase) and count.isdigit():
        return _spell("frequency", f"{count}M")
    if re.search(r"\b(?:year|yr|annum|p a)$", phrase) and count in ("1", "2", "3", "4", "6", "12"):
        return _spell("frequency", f"{12 // int(count)}M")
    return _spell("frequency", cell)


def _with_letter(cell: Cell, letter: str) -> Cell:
    return as_text(cell) + letter if re.fullmatch("[0-9]{1,3}(?:[.,][0-9]{1,2})?", as_text(cell)) else cell


def emptiness(name: str, kind: str) -> Callable[[Cell], bool]:
    """Return the test for a field's empty cells. NA is a ticker, and a calendar may be "none"."""
    if kind == "calendar" or (kind == "word" and name == "business_day"):
        return lambda cell: (
            has_no_value(cell) and not (isinstance(cell, str) and as_text(cell).lower() == "none")
        )
    return is_blank if kind == "text" else has_no_value


def _without_noes(cells: Cells) -> Cells:
    """Under "Fixed Recovery", No and FALSE mean that there is none."""
    values, codes = distinct(cells)
    noes = [as_text(value).lower() in ("n", "no", "false") for value in values]
    return (
        Coded(["" if no else value for value, no in zip(values, noes, strict=True)], codes)
        if any(noes)
        else cells
    )


@dataclass(frozen=True)
class Style:
    """How a table's cells are written."""

    date_order: str | None = None
    decimal: str = "."
    epoch: date = EXCEL_EPOCH
    long_means: str | None = None

    def parser(self, name: str, kind: str) -> Callable[[Cell], Cell]:
        """Return the parser of one cell of a field. A bare number is in our unit."""
        if kind in SCALES:
            return partial(parse_number, kind=kind, decimal=self.decimal)
        if kind in _SPELT:
            return partial(_spell, name)
        parse = PARSERS[kind][0]
        if kind in DATED:
            return partial(parse, order=self.date_order, epoch=self.epoch)
        return partial(parse, long_means=self.long_means) if kind == "side" else parse

    def parse(self, cells: Cells, column: Column, kind: str) -> Parsed:
        name, unit = column.source.field, column.source.unit
        if unit in _LETTERS:
            parse, letter = self.parser(name, kind), _LETTERS[unit]
            return parse_cells(cells, lambda cell: parse(_with_letter(cell, letter)), object, column.label)
        if kind == "side":
            return parse_sides(cells, column.source.header, column.label, self.long_means)
        if name == "frequency":
            period = partial(_period, phrase=phrase_of(column.source.header))
            return parse_cells(cells, period, object, column.label)
        if name == "defaulted":
            state = partial(parse_defaulted, phrase=phrase_of(column.source.header))
            return parse_cells(cells, state, np.float64, column.label)
        if kind not in SCALES:
            return parse_cells(
                cells, self.parser(name, kind), dtype_of(kind), column.label, emptiness(name, kind)
            )
        if name == "fixed_recovery":
            cells = _without_noes(cells)
        parsed = parse_numbers(cells, column.label, kind, unit, self.decimal)
        doubt = _DOUBTFUL.get(f"{name} in {unit}") or _DOUBTFUL.get(name)
        if doubt is None or column.settled:
            return parsed
        is_doubtful, looks = doubt
        rows = np.flatnonzero(is_doubtful(parsed.values))
        if not len(rows):
            return parsed

        def with_own_unit(cell: Cell) -> float:
            if split_number(cell, self.decimal).unit is None:
                raise CellError(
                    f"which looks like {looks}; write its unit or pass {flag(UNIT_OPTIONS[name])}"
                )
            return parse_number(cell, kind, unit, self.decimal)

        again = parse_cells(take(cells, rows), with_own_unit, np.float64, column.label)
        if again.faults is None:
            return parsed
        values = parsed.values.copy()
        faults = np.full(len(values), "", object) if parsed.faults is None else parsed.faults.copy()
        values[rows], faults[rows] = again.values, again.faults
        return Parsed(values, parsed.given, faults)
