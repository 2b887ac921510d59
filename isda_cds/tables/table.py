"""A table, whatever holds it: a header, and blocks of columns that can be read again."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from itertools import compress, count, islice
from typing import Protocol, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from isda_cds import _limits as limits
from isda_cds._inputs.arrays import is_missing
from isda_cds._inputs.coded import Coded
from isda_cds._kernel.native import encode
from isda_cds._types import Array, Bools, Cell, Floats, Frame, Indices, Ints, SheetValue
from isda_cds.errors import InputError

EXCEL_EPOCH = date(1899, 12, 30)

# Counts the cells of a row that are column names known to the caller.
HeaderScore: TypeAlias = Callable[[Sequence[str]], int]
# Gives equal keys for headers that name the same column in different sheets.
ColumnKey: TypeAlias = Callable[[str], Hashable]


@dataclass(frozen=True)
class Percent(SheetValue):
    """A sheet's number shown as a percentage, which therefore has a unit."""

    fraction: float

    def __str__(self) -> str:
        return f"{self.fraction * 100:.15g}%"


@dataclass(frozen=True)
class Formatted(SheetValue):
    """A sheet's number whose format adds text to it, or hides its last digits."""

    number: float
    number_format: str
    label: str = ""  # the format's own text, such as "MM" or "EUR"
    scale: int = 0  # the digits hidden: a unit in the label or the header is that of number / 10**scale

    def __str__(self) -> str:
        return str(self.number)


@dataclass(frozen=True)
class Unreadable(SheetValue):
    """A cell that is not empty, but whose value the file does not hold."""

    text: str
    reason: str  # completes the sentence "<column> is <text>, ..."

    def __str__(self) -> str:
        return self.text


def is_blank(cell: Cell) -> bool:
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def cell_text(cell: Cell) -> str:
    return "" if is_missing(cell) else str(cell)


def plain_value(cell: Cell) -> Cell:
    """Return a cell as it is handed back to the user, without what only a sheet knows of it."""
    if isinstance(cell, Formatted):
        return cell.number
    return cell.text if isinstance(cell, Unreadable) else cell


class Column(ABC):
    """Cells that are converted only when asked for, since most of a wide table is never read.

    Never write to an array that a column returns: it may be cached, or the caller's own.
    """

    refusal: str | None = None  # why the cells cannot be read, as with lists; they can still be written

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Indices | slice) -> Column: ...

    @abstractmethod
    def cells(self) -> list[Cell]:
        """Return every cell as it is. This loops in Python, so parsers use the other methods."""

    def array(self) -> Array | None:
        """Return typed numbers as floats and typed times as days, NaN or NaT where empty; else None."""
        return None

    def floats(self) -> Floats | None:
        """Return text as numbers, if it is quick to see that each cell is empty or a bare finite number."""
        return None

    def objects(self) -> Array:
        """Return the cells as they are handed back to the user."""
        return object_array(self.cells())

    def joined_text(self) -> bytes | None:
        """Return a column that holds only text as UTF-8, with a zero byte between cells; else None."""
        cells = self.cells()
        if not set(map(type, cells)) <= {str, type(None)}:
            return None
        joined = "\0".join([cell if isinstance(cell, str) else "" for cell in cells]).encode(errors="replace")
        return joined if joined.count(0) == len(cells) - 1 else None

    def distinct(self) -> Coded[Cell]:
        """Return the different cells and a code for each row. Every level is used by some row.

        Empty cells (null, NaN, "" or only spaces) share the level None. Typed times become their days.
        """
        if self.refusal:
            raise InputError(self.refusal, code="unreadable")
        return self._distinct

    def blanks(self) -> Bools:
        """Return which cells are empty. Those of a type that cannot be read are not."""
        if self.refusal:
            return np.zeros(len(self), bool)
        if (array := self.array()) is not None or (array := self.floats()) is not None:
            return np.asarray(np.isnan(array))
        return self.distinct().equals(None)

    @cached_property
    def _distinct(self) -> Coded[Cell]:
        codes, levels = self._factorize()
        array = self.array()
        if array is not None and not np.isnan(array).any():  # which spares a look at each of many numbers
            return Coded(codes, levels)
        blank = np.array(list(map(is_blank, levels)), bool)
        if not blank.any():
            return Coded(codes, levels)
        recoded = np.where(blank, np.count_nonzero(~blank), np.cumsum(~blank) - 1).astype(np.int32)
        return Coded(recoded[codes], [*compress(levels, ~blank), None])

    def _factorize(self) -> tuple[Ints, list[Cell]]:
        return factorize(self.cells())

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.cells())

    @overload
    def __getitem__(self, rows: int) -> Cell: ...
    @overload
    def __getitem__(self, rows: slice) -> Column: ...
    def __getitem__(self, rows: int | slice) -> Cell | Column:
        return self.take(rows) if isinstance(rows, slice) else self.take(np.array([rows])).cells()[0]


# What may be handed to a writer or put in a result.
Cells: TypeAlias = Column | Coded[Cell] | Sequence[Cell] | Array


class ArrayColumn(Column):
    """A NumPy array."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Indices | slice) -> Column:
        return ArrayColumn(self.values[rows])

    def cells(self) -> list[Cell]:
        if self.values.dtype == "M8[ns]":  # which NumPy would list as whole numbers
            return list(self.values.astype("M8[us]").tolist())
        return list(np.asarray(self._array if self.values.dtype.kind == "f" else self.values).tolist())

    def objects(self) -> Array:
        is_plain = self.values.dtype != object or {Formatted, Unreadable}.isdisjoint(map(type, self.values))
        return self.values if is_plain else object_array(list(map(plain_value, self.values)))

    def array(self) -> Array | None:
        return self._array

    @cached_property
    def _array(self) -> Array | None:
        values, kind = self.values, self.values.dtype.kind
        if kind == "f" and values.itemsize < 8:
            # A float32 0.4 stands for the 0.4 that it prints as, not for 0.4000000059604645.
            short, codes = np.unique(values, return_inverse=True)
            return short.astype(str).astype(np.float64)[codes]
        if kind == "O" and set(map(type, self.cells())) - {type(None)} in ({int}, {float}, {int, float}):
            with suppress(OverflowError):
                numbers = values.astype(np.float64)
                return None if (np.abs(numbers) > 2**53).any() else numbers  # an identifier would lose digits
        return np.asarray(values, "M8[D]" if kind == "M" else np.float64) if kind in "iufM" else None

    def _factorize(self) -> tuple[Ints, list[Cell]]:
        if self.values.dtype.kind not in "iufM":
            return super()._factorize()
        codes, levels = encode(self.values if self.values.dtype.kind in "iu" else np.asarray(self._array))
        return codes, levels.tolist()


class ListColumn(ArrayColumn):
    """Python values of any types, as a sheet or JSON has them."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        super().__init__(object_array(cells))


class CodedColumn(Column):
    """A few values, and for each row the position of its own."""

    def __init__(self, levels: Sequence[Cell] | Array, codes: Array) -> None:
        self.levels = as_column(levels).cells()
        self.codes = np.asarray(codes, np.int32)

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Indices | slice) -> Column:
        return CodedColumn(self.levels, self.codes[rows])

    def cells(self) -> list[Cell]:
        return list(object_array(self.levels)[self.codes].tolist())

    def objects(self) -> Array:
        return ListColumn(self.levels).objects()[self.codes]

    def _factorize(self) -> tuple[Ints, list[Cell]]:
        used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        merged, levels = factorize(list(compress(self.levels, used)))
        return merged[(np.cumsum(used) - 1)[self.codes]], levels


def as_column(cells: Cells) -> Column:
    """View any cells as a column. A `Coded` must have a code for each row."""
    if isinstance(cells, Column):
        return cells
    if isinstance(cells, Coded):
        return CodedColumn(cells.levels, np.asarray(cells.codes))
    return ArrayColumn(cells) if isinstance(cells, np.ndarray) else ListColumn(cells)


def concatenate(parts: Sequence[Cells]) -> Column:
    """Return one column from its parts in one block after another."""
    columns = list(map(as_column, parts))
    if len(columns) == 1:
        return columns[0]
    arrays = [column.values for column in columns if isinstance(column, ArrayColumn)]
    if len(arrays) == len(columns) and len({array.dtype for array in arrays}) == 1:
        return ArrayColumn(np.concatenate(arrays))
    coded = [column for column in columns if isinstance(column, CodedColumn)]
    if coded and len(coded) == len(columns):
        starts = np.cumsum([0] + [len(column.levels) for column in coded[:-1]], dtype=np.int32)
        codes = np.concatenate([column.codes + start for column, start in zip(coded, starts, strict=True)])
        return CodedColumn([level for column in coded for level in column.levels], codes)
    return ListColumn([cell for column in columns for cell in column.cells()])


def object_array(cells: Sequence[Cell]) -> Array:
    """Return an array of one dimension, even if the cells are lists."""
    return np.fromiter(cells, object, len(cells))


def factorize(cells: Sequence[Cell]) -> tuple[Ints, list[Cell]]:
    """Return each cell's position among the different cells, and those in the order in which they appear."""
    types = set(map(type, cells))
    nested: set[type] = {kind for kind in types if issubclass(kind, tuple) or not issubclass(kind, Hashable)}
    if nested:
        cells = [str(cell) if type(cell) in nested else cell for cell in cells]
    # Python holds True equal to 1, but a cell that says TRUE is not a number.
    keys = [(cell, type(cell) is bool) for cell in cells] if bool in types else cells
    positions: dict[Hashable, int] = defaultdict(count().__next__)  # a new key takes the next number
    codes = np.fromiter(map(positions.__getitem__, keys), np.int32, len(keys))
    first_rows = np.empty(len(positions), np.intp)
    first_rows[codes[::-1]] = np.arange(len(codes))[::-1]
    return codes, [cells[row] for row in first_rows.tolist()]


@dataclass(frozen=True)
class Block:
    """Some rows of a table, by column."""

    columns: Sequence[Column]  # by position in the header
    rows: NDArray[np.int64]  # numbered as a spreadsheet shows the file; from 0 in a data frame
    progress: float = 1.0  # the share of the table read so far; 1 for the last block and no other
    overflow: dict[int, str] = field(default_factory=dict)  # by position: the row has too many cells

    def __len__(self) -> int:
        return len(self.rows)


class BlockReader(Protocol):
    def __call__(self, only: Collection[int] | None = None) -> Iterator[Block]:
        """Read the rows from the start. There is at least one block, though it may be empty.

        With `only`, just the columns at those positions may be used. The rows are the same either way.
        """


def read_once(blocks: BlockReader) -> BlockReader:
    """Keep the blocks of a short file, and what has been worked out about them, for its next reading."""
    kept = cache(lambda: list(blocks()))
    return lambda only=None: iter(kept())


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    blocks: BlockReader
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    epoch: date = EXCEL_EPOCH  # the day that a bare serial number counts from
    frame: Frame = None  # the caller's own, if the table is one
    titles: Sequence[str] = ()  # the lines above the header


def whole_table(name: str, header: Sequence[str], columns: Sequence[Cells], first_row: int = 0) -> Table:
    """Return a table of one block."""
    held = list(map(as_column, columns))
    block = Block(held, first_row + np.arange(len(held[0]) if held else 0, dtype=np.int64))
    return Table(name, list(header), lambda only=None: iter([block]))


def find_header(rows: Iterable[Sequence[str]], score: HeaderScore) -> tuple[int, int]:
    """Return the score and the position of the row most like a header. Titles may stand above it."""
    points = [score(row[: limits.MAX_COLUMNS]) for row in islice(rows, limits.MAX_TITLE_ROWS + 1)] or [0]
    return max(points), points.index(max(points))


def unique_names(header: Sequence[str]) -> list[str]:
    """Number repeated names, for outputs in which a name is a key."""
    given, names = set(header), []
    last_number: dict[str, int] = {}
    for name in header:
        number = last_number.get(name, 0) + 1
        while number > 1 and f"{name}_{number}" in given:
            number += 1
        last_number[name] = number
        names.append(name if number == 1 else f"{name}_{number}")
    return names


class NoHeaderError(InputError):
    """A file is not the kind of table that was asked for."""


def no_header(name: str, start: str) -> NoHeaderError:
    if not start.strip():
        return NoHeaderError(f"{name} is empty", code="missing")
    return NoHeaderError(
        f"{name} has no header row with a known column name; it starts {start.strip()[:200]!r}. "
        "Add a header, say which column is which with --column FIELD=HEADER, or remove any text above JSON",
        code="missing",
    )
