"""Column-wise helpers: distinct values and date arithmetic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel.native import Floats, Ints, check, ffi, flat, lib, pointer

DAY_COUNTS: dict[str, int] = {
    "ACT/360": lib.CDS_ACT_360,
    "ACT/365F": lib.CDS_ACT_365F,
    "ACT/ACT": lib.CDS_ACT_ACT,
    "30/360": lib.CDS_30_360,
}


def encode(values: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """Return a code for each element and the distinct elements. Items take a multiple of four bytes."""
    rows = values.ravel()
    codes = np.empty(values.shape, np.int32)
    first = np.empty(rows.size, np.int64)
    count = lib.cds_encode(
        rows.size,
        rows.itemsize,
        ffi.from_buffer(rows.view(np.uint8)),
        pointer(codes),
        ffi.from_buffer("int64_t[]", first),
    )
    check(max(-count, 0))
    return codes, rows[first[:count]]


def add_months(days: Any, months: Any) -> Ints:
    """Add whole months, clipping to the month's length."""
    result = np.empty(np.broadcast(days, months).shape, np.int32)
    arguments = (pointer(flat(values, result.shape, np.int32)) for values in (days, months))
    check(lib.cds_add_months(result.size, *arguments, pointer(result)))
    return result


def year_fractions(day_count: str, start: Any, end: Any) -> Floats:
    result = np.empty(np.broadcast(start, end).shape)
    arguments = (pointer(flat(values, result.shape, np.int32)) for values in (start, end))
    check(lib.cds_year_fractions(DAY_COUNTS[day_count], result.size, *arguments, pointer(result)))
    return result
