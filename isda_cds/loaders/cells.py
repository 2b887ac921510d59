"""The parser of each kind of field. Each distinct cell is parsed once."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded, levels_array
from isda_cds._inputs.dates import DateOrder, Misspelt, order_shown, spelt_date, spelt_period, tenor_text
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Bools, Cell, Floats
from isda_cds.conventions.fields import Field
from isda_cds.conventions.terms import spell_calendar
from isda_cds.conventions.vocabularies import CURRENCY_NAMES, DOLLAR, SIDES, YES_OR_NO, Words, spelling_key
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.headers import words_of
from isda_cds.loaders.numbers import SCALES, Number, currencies_in, shifted, split_number, written
from isda_cds.loaders.options import flag
from isda_cds.loaders.sources import Bound
from isda_cds.loaders.text import CellError, as_code, as_text, has_no_value, quoted
from isda_cds.loaders.units import doubtful
from isda_cds.tables.table import EXCEL_EPOCH, Column, Formatted, Unreadable, is_blank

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


def _parser(field: Field, bound: Bound, style: Style, cells: Iterable[Cell]) -> Callable[[Cell], object]:
    if field.kind == "side":
        return side_parser(bound.header, cells, style.long_means)
    parsers: dict[str, Callable[[Cell], object]] = {
        "text": as_text,
        "date": partial(parse_date, order=style.date_order, epoch=style.epoch),
        "maturity": partial(parse_maturity, order=style.date_order, epoch=style.epoch),
        "tenor": parse_tenor,
        "currency": parse_currency,
        "calendar": _parse_calendar,
        "yes_or_no": partial(parse_yes_or_no, name=bound.field),
        "word": partial(parse_word, words=field.words or {}, name=bound.field),
    }
    parse = parsers[field.kind]
    if bound.unit not in ("years", "months"):
        return parse
    letter = bound.unit[0].upper()
    return lambda cell: parse(
        as_code(cell) + letter if re.fullmatch("[0-9]{1,3}(?:[.,][0-9]{1,2})?", as_text(cell)) else cell
    )


def _is_empty(field: Field, cell: Cell) -> bool:
    if field.kind == "text":
        return is_blank(cell)
    may_be_none = field.kind == "calendar" or "none" in (field.words or ())
    return has_no_value(cell) and not (may_be_none and as_text(cell).lower() == "none")


def _reason(bound: Bound, cell: Cell, problem: object, code: str) -> Reason:
    return Reason(f"{bound.label} is {quoted(cell)}, {problem}", code, bound.field, bound.header)


def parse_column(column: Column, field: Field, bound: Bound, style: Style, status: RowStatus) -> Values:
    """Return a column's values in our units. An unusable cell is empty there, and fails its row."""
    if field.kind in SCALES:
        return _parse_numbers(column, field, bound, style.decimal, status)
    cells = column.distinct()
    if field.kind == "text":  # which is never unusable, and where NA is a ticker
        return cells.map(as_text)
    parse = _parser(field, bound, style, cells.levels)
    values: list[object] = [None] * len(cells.levels)
    reasons = [OK] * len(values)
    for level, cell in enumerate(cells.levels):
        try:
            if isinstance(cell, Unreadable):
                raise CellError(cell.reason, "unreadable")
            values[level] = None if _is_empty(field, cell) else parse(cell)
        except CellError as error:
            may_ignore = error.code == "unknown_word" and bound.field not in ("side", "right")
            way_out = ", or --ignore the column" if may_ignore else ""
            reasons[level] = _reason(bound, cell, f"{error}{way_out}", error.code)
    if any(reason is not OK for reason in reasons):
        status.fail_each(np.arange(len(column)), Coded(cells.codes, reasons))
    levels = levels_array(values, dtype_of(field.kind))
    return cells.by_row(levels) if levels.dtype == np.float64 else Coded(cells.codes, levels)


def power_of(number: Number, kind: str, unit: str | None) -> int:
    """Return the power of ten that takes a number to our unit. A bare one is in `unit`, or already in ours."""
    power = SCALES[kind].get(number.unit or unit or "", 0)
    return power - number.hidden if power else 0


def _problem(number: Number, kind: str) -> str:
    fits = number.unit is None or number.unit in SCALES[kind]
    return number.problem if fits else f"but this column cannot be in {number.unit}"


def _parse_numbers(column: Column, field: Field, bound: Bound, decimal: str, status: RowStatus) -> Floats:
    values, forms = written(column, decimal)
    powers = [power_of(form, field.kind, bound.unit) for form in forms.levels]
    if any(powers):
        values = shifted(values, powers[0] if len(set(powers)) == 1 else forms.by_row(powers))

    def refuse(rows: Bools, problem: Callable[[Cell], str], code: str) -> Floats:
        cells = column.take(np.flatnonzero(rows)).distinct()
        reasons = [_reason(bound, cell, problem(cell), code) for cell in cells.levels]
        status.fail_each(rows, Coded(cells.codes, reasons))
        return np.where(rows, np.nan, values)

    if any(unusable := [bool(_problem(form, field.kind)) for form in forms.levels]):
        values = refuse(
            forms.where(unusable), lambda cell: _problem(split_number(cell, decimal), field.kind), "invalid"
        )
    if doubt := None if bound.settled else doubtful(field, bound.unit, values):
        rows = doubt.rows & forms.where([form.unit is None for form in forms.levels])
        advice = f"which looks like {doubt.looks_like}; write its unit or pass {flag(field.unit_option)}"
        values = refuse(rows, lambda cell: advice, "unit")
    return values


def parse_argument(name: str, value: Any, field: Field, style: Style) -> Any:
    """Parse a flag, a keyword or a layout's default as if it were a cell. A bare number is in our unit."""
    try:
        if (isinstance(value, Iterable) and not isinstance(value, str)) or _is_empty(field, value):
            raise CellError("but it must be one value")
        if field.kind not in SCALES:
            return _parser(field, Bound(name, 0, ""), style, ["b"])(value)
        number = split_number(value, ".")
        if problem := _problem(number, field.kind):
            raise CellError(problem)
        power = power_of(number, field.kind, None)
        return float(shifted(np.array([number.value]), power)[0]) if power else number.value
    except CellError as error:
        raise InputError(f"{name} is {value!r:.60}, {error}", code=error.code, field=name) from None
