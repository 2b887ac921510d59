"""Parsing a column of cells, with each distinct cell parsed once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from isda_cds.errors import InputError
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, is_blank

_T = TypeVar("_T")
_NO_VALUE = {"", "-", "--", "\u2014", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "null", "none"}
# Full-width forms, dashes and invisible marks. NFKC would also turn a footnote's superscript into a digit.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2010\u2011\u2013\u2212\u2019", "----'", "\u200b\u200e\u200f\u2060\ufeff"
)


class CellError(Exception):
    """One cell is unusable. The text completes the sentence "<column> is <cell>, ..."."""


class Parsed(NamedTuple):
    """A column's values. An empty or unusable cell holds NaN, NaT or ""."""

    values: NDArray[Any]
    given: NDArray[np.bool_]  # the cell is not empty, though it may be unusable
    faults: NDArray[np.object_] | None = None  # why it is unusable, or ""; None when all are fine

    def otherwise(self, other: Parsed) -> Parsed:
        """Fill the empty cells from another column."""
        faults = None
        if self.faults is not None or other.faults is not None:
            mine, theirs = ("" if f is None else f for f in (self.faults, other.faults))
            faults = np.where(self.given, mine, theirs)
        return Parsed(np.where(self.given, self.values, other.values), self.given | other.given, faults)


class Problems:
    """The first thing wrong with each row."""

    def __init__(self, size: int) -> None:
        self.bad = np.zeros(size, bool)  # not to be priced: failed or skipped
        self.skipped = np.zeros(size, bool)
        self.status = np.empty(size, object)
        self.status.fill("ok")

    def add(self, where: Any, reason: str | NDArray[Any]) -> None:
        new = where & ~self.bad
        self.fail(new, reason if isinstance(reason, str) else reason[new])

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.bad & ~self.skipped

    def skip(self, where: NDArray[np.bool_], reason: str) -> None:
        """Mark rows that are no trade. They keep their place, outside the totals and the exit status."""
        new = where & ~self.bad
        self.skipped |= new
        self.fail(new, f"skipped: {reason}")

    def fail(self, rows: Any, reasons: Any) -> None:
        self.bad[rows], self.status[rows] = True, reasons

    def take(self, parsed: Parsed, where: Any = True) -> NDArray[Any]:
        """Record a column's faults and return its values."""
        if parsed.faults is not None:
            self.add(where & (parsed.faults != ""), parsed.faults)
        return parsed.values


def has_no_value(cell: object) -> bool:
    """Tell whether a cell is empty or says so. Not for names: NA is a ticker."""
    return as_text(cell).lower() in _NO_VALUE if isinstance(cell, str) else is_blank(cell)


def as_text(cell: object) -> str:
    """Return a cell without stray spaces, and a whole number without the ".0" that a frame gave it."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = str(cell)
    return " ".join((text if text.isascii() else normalize("NFC", text.translate(_LOOK_ALIKES))).split())


def parse_argument(name: str, value: object, parse: Callable[[Any], _T]) -> _T:
    """Parse a flag or an argument as if it were a cell."""
    try:
        if (isinstance(value, Iterable) and not isinstance(value, str)) or has_no_value(value):
            raise CellError("but it must be one value")
        return parse(value)
    except CellError as error:
        raise InputError(f"{name} is {value!r:.60}, {error}") from None


def parse_cells(
    cells: Cells,
    parse: Callable[[Any], Any],
    dtype: Any,
    label: str,
    is_empty: Callable[[object], bool] = has_no_value,
) -> Parsed:
    """Apply a parser that raises CellError. The label names the column in messages."""
    uniques, codes = distinct(cells)
    values: list[Any] = ["" if dtype is object else None] * len(uniques)
    given, faults = np.zeros(len(uniques), bool), np.full(len(uniques), "", object)
    for position, cell in enumerate(uniques):
        if not is_empty(cell):
            given[position] = True
            try:
                values[position] = parse(cell)
            except CellError as error:
                faults[position] = f"{label} is {as_text(cell)[:60]!r}, {error}"
    return Parsed(np.array(values, dtype)[codes], given[codes], faults[codes] if any(faults) else None)
