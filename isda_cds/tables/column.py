"""One column of a block, whoever holds its cells. `values` has the calls that readers use."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from datetime import date
from functools import cached_property
from itertools import count
from typing import NamedTuple, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Array, Cell, Floats, Indices
from isda_cds.tables import bare, columns
from isda_cds.tables.bare import BareNumbers

# A list of text from a CSV file or of any values from a sheet, an array, or a Column.
Cells: TypeAlias = Sequence[Cell] | Array

# Whole numbers and dates within this span are counted instead of sorted.
_SHORT_SPAN = 100_000

_Key = TypeVar("_Key", bound=Hashable)
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Distinct(NamedTuple):
    values: Sequence[Cell]
    codes: Indices  # each cell's position in `values`


class Column(columns.Column, Sequence[Cell]):
    """Cells that are converted only when asked for, since most of a wide table is never read.

    A subclass for a library overrides what that library does faster, and must give the same answers.
    """

    # Why the cells cannot be read, if they are lists or the like. They can still be written.
    refusal: str | None = None

    @abstractmethod
    def take(self, rows: Indices) -> Cells: ...

    @abstractmethod
    def tolist(self) -> list[Cell]:
        """Return the cells as they are, for writing."""

    def cells(self) -> list[Cell]:
        return self.tolist()

    def array(self) -> Array | None:
        """Return a column of numbers as floats and one of dates or times as days, else None."""
        return None

    def find_distinct(self) -> Distinct:
        array = self.array()
        return distinct_objects(self.tolist()) if array is None else distinct_in_array(array)

    @cached_property
    def old_distinct(self) -> Distinct:
        return self.find_distinct()

    @property
    def is_coded_already(self) -> bool:
        """Whether `distinct` costs nothing."""
        return "old_distinct" in vars(self)

    def written(self) -> Distinct:
        """Return values and codes that give back every cell as it is, with its time of day or its type."""
        cells = self.tolist()
        if set(map(type, cells)) <= {str, type(None), date}:
            return Distinct(*_numbered(cells))
        return Distinct(cells, np.arange(len(cells)))

    def holds_text(self) -> bool:
        return self.array() is None and any(isinstance(cell, str) for cell in self.old_distinct.values)

    def numbers(self, decimal: str, shift: int) -> BareNumbers:
        array = self.array()
        if array is not None and array.dtype == np.float64 and not shift:
            return finite(np.asarray(array, np.float64))
        cells, codes = self.old_distinct
        values, odd = bare.convert(cells, decimal, shift)
        return BareNumbers(values[codes], np.flatnonzero(odd[codes] if odd.any() else False))

    def places(self, decimal: str) -> Floats:
        cells, codes = self.old_distinct
        return bare.places(cells, decimal)[codes]

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.tolist())

    def sliced(self, rows: slice) -> Cells:
        return self.take(np.arange(*rows.indices(len(self))))

    @overload
    def __getitem__(self, rows: int) -> Cell: ...
    @overload
    def __getitem__(self, rows: slice) -> Column: ...
    def __getitem__(self, rows: int | slice) -> Cell | Column:
        if isinstance(rows, slice):
            return as_column(self.sliced(rows))
        return as_column(self.take(np.array([range(len(self))[rows]]))).tolist()[0]


class Listed(Column):
    """Python values. `types` are those of the whole column, if this is one block of it."""

    def __init__(self, cells: Sequence[Cell], types: frozenset[type] = frozenset()) -> None:
        self._cells, self.types = cells, types

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Indices) -> Cells:
        return Listed(
            self._cells[rows] if isinstance(rows, slice) else [self._cells[row] for row in rows.tolist()]
        )

    def tolist(self) -> list[Cell]:
        return self._cells if isinstance(self._cells, list) else list(self._cells)


class Arrayed(Column):
    """A NumPy array."""

    def __init__(self, cells: Array) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Indices) -> Cells:
        return Arrayed(self._cells[rows])

    def tolist(self) -> list[Cell]:
        cells = self._cells
        if cells.dtype == "M8[ns]":  # which would be listed as whole numbers
            cells = cells.astype("M8[us]")
        return list(cells.tolist())

    def array(self) -> Array | None:
        return as_floats_or_days(self._cells) if self._cells.dtype.kind in "iufM" else None

    def find_distinct(self) -> Distinct:
        # As floats, long identifiers would lose digits.
        return distinct_in_array(self._cells) if self._cells.dtype.kind in "iu" else super().find_distinct()

    def written(self) -> Distinct:
        return self.old_distinct if self._cells.dtype == "M8[D]" else super().written()


class Coded(Column):
    """A few values, and for each row the position of its own."""

    def __init__(self, values: Sequence[Cell] | Array, codes: Array) -> None:
        self.values: list[Cell] = as_column(values).tolist()
        self.codes: Indices = np.asarray(codes, np.intp)

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Indices) -> Cells:
        return Coded(self.values, self.codes[rows])

    def tolist(self) -> list[Cell]:
        return list(object_array(self.values)[self.codes].tolist())

    def find_distinct(self) -> Distinct:
        used, codes = unique(self.codes)
        values, merged = distinct_objects([self.values[position] for position in used.tolist()])
        return Distinct(values, codes if len(values) == len(used) else merged[codes])

    def written(self) -> Distinct:
        return Distinct(self.values, self.codes)


def as_column(cells: Cells) -> Column:
    if isinstance(cells, Column):
        return cells
    if not isinstance(cells, np.ndarray | Sequence):
        cells = columns.as_column(cells).cells()
    return Arrayed(cells) if isinstance(cells, np.ndarray) else Listed(cells)


def written_values(cells: Cells) -> Distinct:
    return as_column(cells).written()


def object_array(cells: Sequence[Cell]) -> Array:
    """Return an array of one dimension, even if the cells are lists."""
    return np.fromiter(cells, object, len(cells))


def finite(values: Floats) -> BareNumbers:
    odd = np.flatnonzero(np.isinf(values))
    return BareNumbers(np.where(np.isinf(values), np.nan, values) if len(odd) else values, odd)


def as_floats_or_days(values: Array) -> Array:
    if values.dtype.kind == "M":
        return np.asarray(values, "M8[D]")
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        # A float32 0.4 stands for the 0.4 that it prints as, not for 0.4000000059604645.
        short, codes = np.unique(values, return_inverse=True)
        return short.astype(str).astype(np.float64)[codes]
    return np.asarray(values, np.float64)


def unique(cells: NDArray[_Scalar]) -> tuple[NDArray[_Scalar], Indices]:
    """Return an array's different values in order, and each cell's position among them."""
    if cells.dtype.kind in "iM" and len(cells):
        whole = cells.view(np.int64) if cells.dtype.kind == "M" else np.asarray(cells, np.int64)
        least = int(whole.min())
        if int(whole.max()) - least < _SHORT_SPAN:
            offsets = np.asarray(whole - least if least else whole, np.intp)
            used = np.bincount(offsets) > 0
            values = (np.flatnonzero(used) + least).astype(cells.dtype)
            return values, offsets if used.all() else (np.cumsum(used) - 1)[offsets]
    return np.unique(cells, return_inverse=True)


def distinct_in_array(cells: Array) -> Distinct:
    values, codes = unique(cells)
    return Distinct(values.tolist(), codes)


def _numbered(keys: Sequence[_Key]) -> tuple[list[_Key], Indices]:
    positions: dict[_Key, int] = defaultdict(count().__next__)  # a new key takes the next number
    codes = np.fromiter(map(positions.__getitem__, keys), np.intp, len(keys))
    return list(positions), codes


def distinct_objects(cells: Sequence[Cell]) -> Distinct:
    try:
        found = Distinct(*_numbered(cells))
    except TypeError:  # lists and the like cannot be keys
        cells = [
            str(cell) if isinstance(cell, tuple) or not isinstance(cell, Hashable) else cell for cell in cells
        ]
        found = Distinct(*_numbered(cells))
    if set(map(type, found.values)) <= {str, type(None)} or bool not in set(map(type, cells)):
        return found
    # Python holds True equal to 1, but a cell that says TRUE is not a number.
    pairs, codes = _numbered([(cell, cell is True or cell is False) for cell in cells])
    return Distinct([cell for cell, _ in pairs], codes)
