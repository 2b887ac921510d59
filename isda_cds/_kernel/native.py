"""The compiled library, its constants and its failures."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isda_cds._kernel.memory import Scalar, empty
from isda_cds._types import Array, Real, Shape

try:
    from isda_cds._kernel import _native  # type: ignore[attr-defined]
except ImportError as error:
    raise ImportError(
        f"isda_cds was imported from {os.path.dirname(os.path.dirname(__file__))}, where its C kernel is not built. "
        "A source checkout hides an installed copy: run 'pip install -e .' there, or start Python in "
        "another folder."
    ) from error

Native: TypeAlias = Any  # an object of cffi

ffi: Native = _native.ffi
lib: Native = _native.lib

NO_DAY: int = lib.CDS_NO_DAY
FIRST_DAY: int = lib.CDS_FIRST_DAY
LAST_DAY: int = lib.CDS_LAST_DAY
MAX_LIFE: int = lib.CDS_MAX_LIFE
MAX_HAZARD: int = lib.CDS_MAX_HAZARD
FIT_MIN_ROWS: int = lib.CDS_FIT_MIN_ROWS
TOO_LOW: int = lib.CDS_ROW_TOO_LOW
TOO_HIGH: int = lib.CDS_ROW_TOO_HIGH

_POINTER_TYPES: dict[object, Native] = {
    np.dtype(np.float64): ffi.typeof("double[]"),
    np.dtype(np.int32): ffi.typeof("int32_t[]"),
    np.dtype(np.uint8): ffi.typeof("uint8_t[]"),
}


def pointer(array: Array | None) -> Native:
    """Point at a contiguous array. The result keeps the array alive, but a struct that holds it does not."""
    if array is None:
        return ffi.NULL
    return ffi.from_buffer(_POINTER_TYPES[array.dtype], array)


def flat(values: ArrayLike, shape: Shape, dtype: type[Scalar]) -> NDArray[Scalar]:
    """Return the values for every row as one contiguous run, copying only if they are not."""
    array = np.asarray(values, dtype)
    if array.shape == shape and array.flags.aligned:
        return array.ravel()
    full = empty(shape, dtype)
    full[...] = array
    return full.ravel()


def column(values: Real | None, shape: Shape) -> list[Native]:
    """Return a cds_column: a value for each row, one value for all of them, or none."""
    if values is None:
        return [ffi.NULL, 0]
    if isinstance(values, np.ndarray):
        if values.size != 1 and (any(values.strides) or not values.size):
            return [pointer(flat(values, shape, np.float64)), 1]
        values = float(values.flat[0])
    return [ffi.new("double *", values), 0]


def check(outcome: int) -> None:
    if outcome == lib.CDS_NO_MEMORY:
        raise MemoryError("the pricing kernel ran out of memory")
    if outcome:
        raise RuntimeError(f"the pricing kernel refused a call (code {outcome}); this is a bug in isda-cds")
