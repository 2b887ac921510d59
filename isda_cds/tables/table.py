"""What every source of rows has in common: a header, and blocks of cells that can be read again."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from functools import cached_property
from itertools import compress, count
from typing import Protocol, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import is_missing
from isda_cds._inputs.coded import Coded
from isda_cds._types import Array, Bools, Cell, Floats, Frame, Indices, Ints, SheetValue
from isda_cds.errors import InputError
from isda_cds.tables import limits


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
    """Tell whether a cell is empty."""
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if is_missing(cell) else str(cell)


def plain_value(cell: Cell) -> Cell:
    """Return a cell as it is handed back to the user, without what only a sheet knows of it."""
    if isinstance(cell, Formatted):
        return cell.number
    return cell.text if isinstance(cell, Unreadable) else cell


def as_utf8(text: str) -> str:
    """Replace half of a surrogate pair, which JSON may hold and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


_LARGEST_EXACT = 2**53  # a float holds every whole number up to this
# The sets of types that make a typed column in each library.
_TYPED = ({int, float}, {bool}, {date}, {datetime}, {time}, {Decimal})


class Column(ABC):
    """Cells that are converted only when asked for, since most of a wide table is never read.

    A subclass overrides what its library does faster, and must give the same answers. Never write to
    an array that a column returns: it may be cached, or the caller's own.
    """

    # Why the cells cannot be read, if they are lists or the like. They can still be written.
    refusal: str | None = None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Indices | slice) -> Column:
        """Return the cells at these positions."""

    @abstractmethod
    def cells(self) -> list[Cell]:
        """Return every cell as it is. This loops in Python, so parsers use the other methods."""

    def array(self) -> Array | None:
        """Return typed numbers as float64 and typed dates or times as days, NaN or NaT where empty.

        Returns None for any other column, such as text.
        """
        return None

    def floats(self) -> Floats | None:
        """Return a text column as numbers, if every cell is empty or a bare finite number with a decimal point.

        This is a shortcut, so None says nothing about the cells.
        """
        return None

    def objects(self) -> Array:
        """Return the cells as they are handed back to the user."""
        listed = self.cells()
        return object_array(listed if set(map(type, listed)) <= {str} else list(map(plain_value, listed)))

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
        coded = self.distinct()
        return np.array([level is None for level in coded.levels], bool)[coded.codes]

    @cached_property
    def _distinct(self) -> Coded[Cell]:
        levels, codes = self._factorize()
        array = self.array()
        if array is not None and not np.isnan(array).any():  # which spares a look at each of many numbers
            return Coded(codes, levels)
        blank = np.array([not x.strip() if type(x) is str else is_blank(x) for x in levels], bool)
        if blank.any():
            codes = np.where(blank, np.count_nonzero(~blank), np.cumsum(~blank) - 1).astype(np.int32)[codes]
            levels = [*compress(levels, ~blank), None]
        return Coded(np.asarray(codes, np.int32), levels)

    def _factorize(self) -> tuple[list[Cell], Ints]:
        array = self.array()
        return factorize_cells(self.cells()) if array is None else factorize_array(array)

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.cells())

    @overload
    def __getitem__(self, rows: int) -> Cell: ...
    @overload
    def __getitem__(self, rows: slice) -> Column: ...
    def __getitem__(self, rows: int | slice) -> Cell | Column:
        if isinstance(rows, slice):
            return self.take(rows)
        return self.take(np.array([range(len(self))[rows]])).cells()[0]


# What may be handed to a writer or put in a result: an array, a list, a coded column or the user's own column.
Cells: TypeAlias = Column | Coded[Cell] | Sequence[Cell] | Array


class ListColumn(Column):
    """Python values of any types, as a sheet or JSON has them."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._cells = cells if isinstance(cells, list) else list(cells)

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Indices | slice) -> Column:
        if isinstance(rows, slice):
            return ListColumn(self._cells[rows])
        return ListColumn([self._cells[row] for row in rows.tolist()])

    def cells(self) -> list[Cell]:
        return self._cells

    def array(self) -> Array | None:
        return self._array

    @cached_property
    def _array(self) -> Floats | None:
        if set(map(type, self._cells)) - {type(None)} not in ({int}, {float}, {int, float}):
            return None
        try:
            numbers = np.array(self._cells, np.float64)
        except OverflowError:
            return None
        return None if (np.abs(numbers) > _LARGEST_EXACT).any() else numbers

    def _factorize(self) -> tuple[list[Cell], Ints]:
        return factorize_cells(self._cells)  # which keeps an identifier such as 7 from becoming 7.0


class ArrayColumn(Column):
    """A NumPy array."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Indices | slice) -> Column:
        return ArrayColumn(self.values[rows])

    def cells(self) -> list[Cell]:
        # NumPy lists nanoseconds as whole numbers.
        return list((self.values.astype("M8[us]") if self.values.dtype == "M8[ns]" else self.values).tolist())

    def array(self) -> Array | None:
        return as_floats_or_days(self.values) if self.values.dtype.kind in "iufM" else None

    def _factorize(self) -> tuple[list[Cell], Ints]:
        # As floats, long identifiers would lose digits.
        return factorize_array(self.values) if self.values.dtype.kind in "iu" else super()._factorize()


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

    def _factorize(self) -> tuple[list[Cell], Ints]:
        used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        levels, merged = factorize_cells(object_array(self.levels)[used].tolist())
        return levels, merged[(np.cumsum(used) - 1)[self.codes]]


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
        starts = np.cumsum([0] + [len(column.levels) for column in coded[:-1]])
        codes = np.concatenate([column.codes + start for column, start in zip(coded, starts, strict=True)])
        return CodedColumn([level for column in coded for level in column.levels], codes)
    return ListColumn([cell for column in columns for cell in column.cells()])


def refusal(name: str, kind: object) -> str:
    return (
        f"column {name!r} is of type {kind!s:.80}, which cannot be read; convert it to numbers, text or dates"
    )


def object_array(cells: Sequence[Cell]) -> Array:
    """Return an array of one dimension, even if the cells are lists."""
    return np.fromiter(cells, object, len(cells))


def as_floats_or_days(values: Array) -> Array:
    if values.dtype.kind == "M":
        return np.asarray(values, "M8[D]")
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        # A float32 0.4 stands for the 0.4 that it prints as, not for 0.4000000059604645.
        short, codes = np.unique(values, return_inverse=True)
        return short.astype(str).astype(np.float64)[codes]
    return np.asarray(values, np.float64)


def factorize_array(values: Array) -> tuple[list[Cell], Ints]:
    """Return an array's different values in order, and each cell's position among them."""
    if values.dtype.kind in "iM" and len(values):
        whole = values.view(np.int64) if values.dtype.kind == "M" else np.asarray(values, np.int64)
        least = int(whole.min())
        if int(whole.max()) - least < 100_000:  # counting is quicker than sorting
            offsets = whole - least
            used = np.bincount(offsets) > 0
            levels = (np.flatnonzero(used) + least).astype(values.dtype)
            return levels.tolist(), (np.cumsum(used, dtype=np.int32) - 1)[offsets]
    levels, codes = np.unique(values, return_inverse=True)
    return levels.tolist(), codes.astype(np.int32)


def factorize_cells(cells: Sequence[Cell]) -> tuple[list[Cell], Ints]:
    """Return the different cells in the order in which they appear, and each cell's position among them."""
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
    return [cells[row] for row in first_rows.tolist()], codes


def of_one_type(column: Column) -> tuple[list[Cell], Ints | None, type]:
    """Return cells as a frame can hold them: None where empty, and text if their types are mixed.

    They come with their type, and with codes unless there is a cell for each row.
    """
    cells, codes = (
        (column.levels, column.codes) if isinstance(column, CodedColumn) else (column.cells(), None)
    )
    types = set(map(type, cells)) - {type(None)}
    if types <= {str} and "".join(filter(None, cells)).isascii():  # type: ignore[arg-type]
        return cells, codes, str
    if not types <= {str, int, float}:
        cells = [
            cell.item() if isinstance(cell, np.number | np.bool_) else plain_value(cell) for cell in cells
        ]
    filled = [None if is_blank(cell) else cell for cell in cells]
    types = set(map(type, filled)) - {type(None)}
    too_long = int in types and any(isinstance(cell, int) and cell.bit_length() > 63 for cell in filled)
    if not types or too_long or not any(types <= typed for typed in _TYPED):
        texts = [cell if isinstance(cell, str) else cell_text(cell) or None for cell in cells]
        return [text and as_utf8(text) for text in texts], codes, str
    if types == {int, float}:
        return [float(cell) if isinstance(cell, int) else cell for cell in filled], codes, float
    return filled, codes, types.pop()


EXCEL_EPOCH = date(1899, 12, 30)

# Counts the cells of a row that are column names known to the caller.
HeaderScore: TypeAlias = Callable[[Sequence[str]], int]
# Gives equal keys for headers that name the same column in different sheets.
ColumnKey: TypeAlias = Callable[[str], Hashable]


class NoHeaderError(InputError):
    """A file is not the kind of table that was asked for."""


@dataclass(frozen=True)
class Block:
    """Some rows of a table, by column."""

    columns: Sequence[Column]  # by position in the header
    rows: NDArray[np.int64]  # numbered as a spreadsheet shows the file; from 0 in a data frame
    progress: float = 1.0  # the share of the table read so far; 1 for the last block and no other
    overflow: dict[int, str] = field(default_factory=dict)  # by position: the row has too many cells

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", list(map(as_column, self.columns)))

    def __len__(self) -> int:
        return len(self.rows)


class BlockReader(Protocol):
    def __call__(self, only: Collection[int] | None = None) -> Iterator[Block]:
        """Read the rows from the start. There is at least one block, though it may be empty.

        With `only`, just the columns at those positions may be used. The rows are the same either way.
        """


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    blocks: BlockReader
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    epoch: date = EXCEL_EPOCH  # the day that a bare serial number counts from
    frame: Frame = None  # the caller's own, if the table is one
    lazy: bool = False  # the frame was collected from a LazyFrame
    titles: Sequence[str] = ()  # the lines above the header


def row_numbers(first: int, count: int) -> NDArray[np.int64]:
    return np.arange(first, first + count, dtype=np.int64)


def whole_table(name: str, header: Sequence[str], columns: Sequence[Cells], first_row: int = 0) -> Table:
    """Return a table of one block."""
    held = list(map(as_column, columns))
    block = Block(held, row_numbers(first_row, len(held[0]) if held else 0))
    return Table(name, list(header), lambda only=None: iter([block]))


def find_header(rows: Iterable[Sequence[str]], score: HeaderScore) -> tuple[int, int]:
    """Return the score and the position of the row most like a header. Titles may stand above it."""
    best = (0, 0)
    for position, row in zip(range(limits.MAX_TITLE_ROWS + 1), rows, strict=False):
        if (points := score(row[: limits.MAX_COLUMNS])) > best[0]:
            best = (points, position)
    return best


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


def no_header(name: str, first_row: str) -> NoHeaderError:
    if not first_row.strip():
        return NoHeaderError(f"{name} is empty", code="missing")
    return NoHeaderError(
        f"{name} has no header row with a known column name; it starts {first_row.strip()[:80]!r}. "
        "Add a header, or say which column is which with --column FIELD=HEADER",
        code="missing",
    )


def check_header(name: str, header: Sequence[str], score: HeaderScore) -> None:
    """Check the column names of a format that states them, such as JSON or Parquet."""
    limits.check_width(name, len(header))
    if not score(header):
        found = f"its columns are {', '.join(header):.200}" if header else "it has no rows"
        raise NoHeaderError(
            f"{name} has no known column name; {found}. Say which is which with --column FIELD=HEADER",
            code="missing",
        )
