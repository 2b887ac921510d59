"""Parsing a column of cells, with each distinct cell parsed once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar
from unicodedata import normalize

import numpy as np
from numpy.typing import DTypeLike, NDArray

from isda_cds._types import Bools, Cell, Indices, Texts, Truth
from isda_cds.errors import InputError
from isda_cds.tables.cells import Unreadable
from isda_cds.tables.column import Coded
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, is_blank

_T = TypeVar("_T")
Values: TypeAlias = NDArray[Any]  # floats, dates or text, by the kind of field
Rows: TypeAlias = Indices | Bools | slice

SKIPPED = "skipped"
_NO_VALUE = {"", "-", "--", "\u2014", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "null", "none"}
# Full-width forms, dashes and invisible marks. NFKC would also turn a footnote's superscript into a digit.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2010\u2011\u2013\u2212\u2019", "----'", "\u200b\u200e\u200f\u2060\ufeff"
)


class CellError(Exception):
    """One cell is unusable. The text completes the sentence "<column> is <cell>, ..."."""


def _zeros(size: int) -> Indices:
    """Return a read-only view of one zero. `np.broadcast_to` takes five times as long."""
    return np.ndarray(size, np.intp, bytes(8), strides=(0,))


@dataclass(frozen=True, eq=False)
class Parsed:
    """A column's values. An empty or unusable cell holds NaN, NaT or "". Do not write to its arrays.

    With `codes`, the first three fields are about the distinct values, and each row has the one at its code.
    `values`, `given` and `faults` are always by row.
    """

    levels: Values
    filled: Bools
    reasons: Texts | None = None
    codes: Indices | None = None

    @classmethod
    def constant(cls, size: int, value: object, dtype: DTypeLike) -> Parsed:
        """Return a column that holds one value, or an empty one for None."""
        one = np.array(["" if value is None and dtype is object else value], dtype)
        return cls(one, np.array([value is not None]), None, _zeros(size))

    @classmethod
    def unusable(cls, size: int, reason: str) -> Parsed:
        """Return a column of numbers in which every cell has one fault."""
        return cls(np.array([np.nan]), np.array([True]), np.array([reason], object), _zeros(size))

    def __len__(self) -> int:
        return len(self.levels if self.codes is None else self.codes)

    def by_row(self, by_level: Values) -> Values:
        """Spread something that was worked out for each of `levels` over the rows."""
        if self.codes is None:
            return by_level
        return by_level.repeat(len(self)) if len(by_level) == 1 else by_level[self.codes]

    def where(self, by_level: Bools) -> Bools:
        """Return the rows whose level passes a test."""
        if self.codes is not None and (by_level.all() or not by_level.any()):
            return np.full(len(self), by_level.any())
        return self.by_row(by_level)

    def equals(self, value: object) -> Bools:
        return self.where(self.levels == value)

    @cached_property
    def values(self) -> Values:
        return self.by_row(self.levels)

    @cached_property
    def given(self) -> Bools:
        """The cell is not empty, though it may be unusable."""
        return self.where(self.filled)

    @property
    def usable(self) -> Bools:
        return self.given if self.reasons is None else self.where(self.filled & (self.reasons == ""))

    @cached_property
    def faults(self) -> Texts | None:
        """Why each cell is unusable, or "". None when all are fine."""
        return None if self.reasons is None else self.by_row(self.reasons)

    def used(self) -> tuple[Values, Indices]:
        """Return the different values that some row has, and each row's position among them."""
        if self.codes is None:
            levels, codes = np.unique(self.levels, return_inverse=True)
            return levels, codes
        if len(self.levels) == 1:
            return self.levels, self.codes
        is_used = np.zeros(len(self.levels), bool)
        is_used[self.codes] = True
        # Different cells may have one value, as the times of a day do.
        found, merged = distinct(self.levels[is_used])
        if len(found) == len(self.levels):
            return self.levels, self.codes
        levels, recoded = np.empty(len(found), self.levels.dtype), np.zeros(len(self.levels), np.intp)
        levels[merged], recoded[is_used] = self.levels[is_used], merged
        return levels, recoded[self.codes]

    def cells(self) -> Cells:
        """Return the values for writing."""
        is_text = self.codes is not None and self.levels.dtype == object
        return Coded(self.levels, np.asarray(self.codes)) if is_text else self.values

    def __getitem__(self, rows: Rows) -> Parsed:
        if self.codes is None:
            reasons = None if self.reasons is None else self.reasons[rows]
            return Parsed(self.levels[rows], self.filled[rows], reasons)
        return Parsed(self.levels, self.filled, self.reasons, self.codes[rows])

    def only(self, rows: Bools) -> Parsed:
        """Empty all cells but these."""
        dtype = object if self.levels.dtype == object else self.levels.dtype
        return self.merged(rows, Parsed.constant(len(self), None, dtype))

    def otherwise(self, other: Parsed) -> Parsed:
        """Fill the empty cells from another column."""
        if self.filled.all() or not other.filled.any():
            return self
        return self.merged(self.given, other)

    def merged(self, mine: Bools, other: Parsed) -> Parsed:
        """Return this column's cells in some rows, and another's in the rest."""
        if mine.all() or not mine.any():
            return self if mine.all() else other
        pair = self, other
        reasons = None
        if any(each.reasons is not None for each in pair):
            parts = [np.full(len(p.levels), "", object) if p.reasons is None else p.reasons for p in pair]
            reasons = np.concatenate(parts)
        first, second = (np.arange(len(each)) if each.codes is None else each.codes for each in pair)
        codes = np.where(mine, first, second + len(self.levels))
        levels = np.concatenate([self.levels, other.levels])
        filled = np.concatenate([self.filled, other.filled])
        if self.codes is None or other.codes is None:
            return Parsed(levels, filled, reasons)[codes]
        return Parsed(levels, filled, reasons, codes)


def combinations(*columns: Parsed) -> tuple[list[tuple[Any, ...]], Indices]:
    """Return the combinations of values that occur in some columns, and each row's position among them."""
    parts = [column.used() for column in columns]
    codes = np.zeros(len(columns[0]), np.intp)
    for levels, own in parts:
        if len(levels) > 1:
            codes = distinct(codes * len(levels) + own).codes
    examples = np.zeros(codes.max(initial=-1) + 1, np.intp)
    examples[codes] = np.arange(len(codes))
    return list(zip(*(levels[own[examples]].tolist() for levels, own in parts), strict=True)), codes


class Problems:
    """The first thing wrong with each row."""

    def __init__(self, size: int) -> None:
        self.bad = np.zeros(size, bool)  # not to be priced: failed or skipped
        self.skipped = np.zeros(size, bool)

    @cached_property
    def status(self) -> Texts:
        """For each row, "ok" or the reason."""
        return np.array(["ok"], object).repeat(len(self.bad))

    def status_cells(self) -> Cells:
        """Return `status` for writing, at little cost where few rows are bad."""
        rows = np.flatnonzero(self.bad)
        reasons, codes = distinct(self.status[rows] if len(rows) else [])
        by_row = np.zeros(len(self.bad), np.intp)
        by_row[rows] = codes + 1
        return Coded(["ok", *reasons], by_row)

    @property
    def failed(self) -> Bools:
        return self.bad & ~self.skipped

    def examples(self, most: int = 3) -> list[int]:
        """Return the first failed rows that have different reasons."""
        first: dict[str, int] = {}
        for row in np.flatnonzero(self.failed).tolist():
            first.setdefault(self.status[row], row)
            if len(first) == most:
                break
        return list(first.values())

    def add(self, where: Truth, reason: str | Texts) -> None:
        """Fail those of these rows that have no problem yet."""
        if np.any(where):
            new = where & ~self.bad
            self.fail(new, reason if isinstance(reason, str) else reason[new])

    def skip(self, where: Bools, reason: str | Texts) -> None:
        """Mark rows that are no trade. They keep their place, outside the totals and the exit status."""
        if where.any():
            new = where & ~self.bad
            self.skipped |= new
            self.fail(new, f"{SKIPPED}: " + (reason if isinstance(reason, str) else reason[new]))

    def fail(self, rows: Rows | int | np.intp, reasons: str | Texts) -> None:
        self.bad[rows], self.status[rows] = True, reasons

    def record(self, parsed: Parsed, where: Truth = True) -> None:
        """Fail the rows whose cell is unusable."""
        if parsed.reasons is not None:
            rows = np.flatnonzero(where & parsed.where(parsed.reasons != "") & ~self.bad)
            if len(rows):
                self.fail(rows, parsed.reasons[rows if parsed.codes is None else parsed.codes[rows]])

    def take(self, parsed: Parsed, where: Truth = True) -> Values:
        """Record a column's faults and return its values."""
        self.record(parsed, where)
        return parsed.values


def has_no_value(cell: Cell) -> bool:
    """Tell whether a cell is empty or says so. Not for names: NA is a ticker."""
    return as_text(cell).lower() in _NO_VALUE if isinstance(cell, str) else is_blank(cell)


def as_text(cell: Cell) -> str:
    """Return a cell without stray spaces, and a whole number without the ".0" that a frame gave it."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = str(cell)
    return " ".join((text if text.isascii() else normalize("NFC", text.translate(_LOOK_ALIKES))).split())


def as_code(cell: Cell) -> str:
    """Return an identifier or a code, also without the ".0" that it keeps once a frame has saved it as text."""
    text = as_text(cell)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def parse_argument(
    name: str, value: Any, parse: Callable[[Cell], _T], is_empty: Callable[[Cell], bool] = has_no_value
) -> _T:
    """Parse a flag or an argument as if it were a cell."""
    try:
        if (isinstance(value, Iterable) and not isinstance(value, str)) or is_empty(value):
            raise CellError("but it must be one value")
        return parse(value)
    except CellError as error:
        raise InputError(f"{name} is {value!r:.60}, {error}") from None


def parse_cells(
    cells: Cells,
    parse: Callable[[Cell], object],
    dtype: DTypeLike,
    label: str,
    is_empty: Callable[[Cell], bool] = has_no_value,
) -> Parsed:
    """Apply a parser that raises CellError. The label names the column in messages."""
    uniques, codes = distinct(cells)
    values: list[object] = ["" if dtype is object else None] * len(uniques)
    given, faults = np.zeros(len(uniques), bool), np.full(len(uniques), "", object)
    for position, cell in enumerate(uniques):
        if not is_empty(cell):
            given[position] = True
            try:
                if isinstance(cell, Unreadable):
                    raise CellError(cell.reason)
                values[position] = parse(cell)
            except CellError as error:
                faults[position] = f"{label} is {as_text(cell)[:60]!r}, {error}"
    return Parsed(np.array(values, dtype), given, faults if any(faults) else None, codes)
