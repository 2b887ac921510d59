"""Column-wise helpers: distinct values and date arithmetic."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel.memory import Scalar, empty
from isda_cds._kernel.native import Native, check, ffi, flat, for_each_row, ints, lib, pointer, simd
from isda_cds._types import Array, Floats, Indices, Ints, Whole

DAY_COUNTS: dict[str, int] = {"ACT/360": lib.CDS_ACT_360, "ACT/365F": lib.CDS_ACT_365F}
DAY_COUNTS |= {"ACT/ACT": lib.CDS_ACT_ACT, "30/360": lib.CDS_30_360}
_untouched = ffi.new_allocator(should_clear_after_alloc=False)


def encode(values: NDArray[Scalar]) -> tuple[Ints, NDArray[Scalar]]:
    """Return a code for each element and the distinct elements. Items take up to four bytes, or a multiple."""
    codes, first = first_rows(values)
    return codes, values.take(first)


def first_rows(values: Array) -> tuple[Ints, Indices]:
    """Return a code for each element, and for each code the flat position at which it first stands.

    Elements are compared by their bytes, so Python objects by their identity.
    """
    rows = values.ravel()
    codes = empty(values.shape, np.int32)
    first = _untouched("int64_t[]", rows.size + 1)
    count = lib.cds_encode(rows.size, rows.itemsize, _address(rows), pointer(codes), first)
    check(max(-count, 0))
    return codes, np.frombuffer(ffi.buffer(first), np.int64, count).astype(np.intp)


def distinct_rows(table: Array) -> tuple[Ints, Indices]:
    """Do as `first_rows` for the whole rows of a table."""
    return first_rows(np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}")[:, 0])


def combine_codes(columns: Sequence[Ints], sizes: Sequence[int]) -> Ints:
    """Do as `np.ravel_multi_index`, in one pass. The product of the sizes must fit an int32."""
    combined = empty(np.broadcast_shapes(*(codes.shape for codes in columns)), np.int32)
    digits = [ints(codes, combined.shape) for codes in columns]
    check(lib.cds_combine_codes(simd(), combined.size, len(digits), digits, list(sizes), pointer(combined)))
    return combined


def text_keys(objects: Array, longest: int) -> Array:
    """Return fixed-width keys that are equal only for the same object, or for equal text of up to so many bytes."""
    rows, width = objects.ravel(), max(longest // 8 * 8 + 8, 16)
    keys = empty((rows.size, width), np.uint8)
    lib.cds_keys_of_objects(rows.size, _address(rows), width, pointer(keys))
    return keys.view(f"V{width}").reshape(objects.shape)


def _address(array: Array) -> Native:
    """Unlike `pointer`, this takes an array of any kind, and may not keep it alive."""
    if array.dtype.kind in "iufUSV":
        return ffi.from_buffer(array)
    return ffi.cast("void *", array.__array_interface__["data"][0])


def copy_within(values: Array, low: float, high: float) -> tuple[Floats, bool]:
    """Return a copy as float64, and whether all of it lies from low to high."""
    copy = empty(values.shape, np.float64)
    source = pointer(flat(values, values.shape, np.float64))
    return copy, bool(lib.cds_copy_within(simd(), copy.size, source, pointer(copy), low, high))


def add_months(days: Whole, months: Whole) -> Ints:
    """Add whole months, clipping to the month's length."""
    return for_each_row(lib.cds_add_months, np.int32, days, months)


def year_fractions(day_count: str | Whole, start: Whole, end: Whole) -> Floats:
    """`day_count` is a name in DAY_COUNTS, or codes from it."""
    codes = DAY_COUNTS[day_count] if isinstance(day_count, str) else day_count
    return for_each_row(lib.cds_year_fractions, np.float64, codes, start, end)
