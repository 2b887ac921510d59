"""A column held as its distinct values and a code for each row, so that each value is worked on once."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Final, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from isda_cds._kernel.native import combine_codes, encode
from isda_cds._types import Bools, Indices, Ints, Whole

T = TypeVar("T", covariant=True)


class Coded(Generic[T]):
    """Row `i` has the value `levels[codes[i]]`. A scalar has the code 0, and serves every row."""

    __slots__ = ("codes", "levels")  # every argument makes one, and a frozen dataclass takes thrice as long

    def __init__(self, codes: Whole, levels: Sequence[T] | NDArray[Any]) -> None:
        self.codes: Final = codes
        self.levels: Final = levels

    def expand(self) -> T | NDArray[Any]:
        """Return the value of each row."""
        return self.levels[self.codes] if type(self.codes) is int else self.at(self.codes)

    def at(self, codes: Whole) -> T | NDArray[Any]:
        return self.levels[codes] if type(codes) is int else np.asarray(self.levels).take(codes, axis=0)

    # The rest is for a table's columns, which have a code for each row. NaN, NaT and "" are empty.

    @staticmethod
    def constant(size: int, level: object = None, dtype: DTypeLike = object) -> "Coded[Any]":
        """Return a column that has one value in every row, or is empty if that is None."""
        zeros: Ints = np.ndarray(size, np.int32, bytes(4), strides=(0,))
        return Coded(zeros, levels_array([level], dtype))

    @property
    def size(self) -> int:
        return int(np.size(self.codes))

    def by_row(self, by_level: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
        """Spread something that was worked out for each level over the rows."""
        values = np.asarray(by_level)
        return values.repeat(self.size) if len(values) == 1 else values.take(self.codes)

    def where(self, by_level: Sequence[bool] | Bools) -> Bools:
        """Return the rows whose level passes a test."""
        passes = np.asarray(by_level, bool)
        count = np.count_nonzero(passes)
        return passes.take(self.codes) if 0 < count < len(passes) else np.full(self.size, count > 0)

    def equals(self, value: object) -> Bools:
        return self.where([level == value for level in self.levels])

    @property
    def filled(self) -> Bools:
        levels = np.asarray(self.levels)
        return self.where(~np.isnan(levels) if levels.dtype.kind in "fM" else levels != "")

    def take(self, rows: Bools | Indices | Ints | slice) -> "Coded[T]":
        return Coded(np.asarray(self.codes)[rows], self.levels)

    def map(self, function: Callable[[Any], object], dtype: DTypeLike = object) -> "Coded[Any]":
        """Apply a function to each level. It may return None for an empty value."""
        return Coded(self.codes, levels_array([function(level) for level in self.levels], dtype))

    def merged(self, mine: Bools, other: "Coded[T]") -> "Coded[T]":
        """Return this column's values in some rows, and another's in the rest."""
        if mine.all() or not mine.any():
            return self if mine.all() else other
        codes = np.where(mine, self.codes, other.codes + np.int32(len(self.levels)))
        return Coded(codes, np.concatenate([self.levels, other.levels]))

    def otherwise(self, other: "Coded[T]") -> "Coded[T]":
        """Fill the empty rows from another column."""
        return self.merged(self.filled, other)

    def only(self, rows: Bools) -> "Coded[T]":
        """Empty all rows but these."""
        return self.merged(rows, Coded.constant(self.size, None, np.asarray(self.levels).dtype))

    def compact(self) -> "Coded[T]":
        """Return the same column with each value once among the levels, and no level that is unused."""
        if len(self.levels) == 1:
            return self
        levels, used = np.asarray(self.levels), np.zeros(len(self.levels), bool)
        used[self.codes] = True
        first: dict[object, int] = {}
        keys = [key if key == key else None for key in levels[used].tolist()]  # NaN is not equal to itself
        merged = [first.setdefault(key, len(first)) for key in keys]
        if len(first) == len(levels):
            return self
        kept, recoded = np.empty(len(first), levels.dtype), np.zeros(len(levels), np.int32)
        kept[merged], recoded[used] = levels[used], merged
        return Coded(recoded.take(self.codes), kept)


def levels_array(values: Sequence[object], dtype: DTypeLike) -> NDArray[Any]:
    """Return values as an array in which None has become NaN, NaT or ""."""
    if dtype is object or np.dtype(dtype) == object:
        return np.fromiter(("" if value is None else value for value in values), object, len(values))
    return np.array(values, dtype)


def distinct_keys(keys: Indices, limit: int) -> tuple[Indices, Indices]:
    """Return the distinct keys, which are below `limit`, in order, and the place of each key among them."""
    if limit > 8 * keys.size + 64:  # below this, a table of flags is quicker than a sort
        distinct, places = np.unique(keys, return_inverse=True)
        return distinct, places.reshape(keys.shape)
    is_used = np.zeros(limit, bool)
    is_used[keys] = True
    return np.flatnonzero(is_used), np.asarray((np.cumsum(is_used) - 1).take(keys))


def combine(*columns: Coded[object], only_used: bool = False) -> tuple[Whole, list[Whole]]:
    """Code the combinations of several columns. Returns the codes, and each column's level in each."""
    varying = [(each.codes, len(each.levels)) for each in columns if isinstance(each.codes, np.ndarray)]
    if not varying:
        return 0, [0] * len(columns)
    sizes = [len(column.levels) for column in columns]
    count = math.prod(sizes)
    if count >= 2**31 and len(columns) > 2:
        pair, (first, second) = combine(*columns[:2], only_used=True)
        group, (at, *others) = combine(Coded(pair, range(np.size(first))), *columns[2:], only_used=True)
        return group, [np.ravel(first)[at], np.ravel(second)[at], *others]
    digits, bases = zip(*varying, strict=True)
    key: NDArray[np.integer[Any]] = digits[0]
    if len(digits) > 1:
        key = combine_codes(digits, bases) if count < 2**31 else np.ravel_multi_index(digits, bases)
    # With few possible combinations, keeping the unused ones is cheaper than finding them.
    keeps_all = not only_used and (len(digits) == 1 or 4 * count <= key.size)
    group, keys = (np.asarray(key, np.int32), np.arange(count)) if keeps_all else encode(key)
    levels = np.unravel_index(keys, sizes) if keys.size else [keys] * len(columns)
    return group, [np.asarray(each, np.int32) for each in levels]


def combinations(*columns: Coded[Any]) -> Coded[tuple[Any, ...]]:
    """Return the values that each row of a table has in some columns, as tuples. Empty dates are None."""
    varying = [Coded(0, each.levels) if len(each.levels) == 1 else each for each in columns[1:]]
    codes, places = combine(columns[0], *varying, only_used=True)
    values = (np.asarray(each.levels)[at].tolist() for each, at in zip(columns, places, strict=True))
    return Coded(codes, np.fromiter(zip(*values, strict=True), object, np.size(places[0])))


def joined(parts: Sequence[Coded[T]]) -> Coded[T]:
    """Return one column from its parts in one block after another."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.levels) for part in parts)], dtype=np.int32)
    codes = np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=False)])
    whole: Coded[T] = Coded(codes, np.concatenate([part.levels for part in parts]))
    return whole.compact()
