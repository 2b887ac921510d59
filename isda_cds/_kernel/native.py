"""The compiled library: its constants, its instruction set, how a call is made, and the calls on plain columns."""

import functools
import itertools
import os
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isda_cds._kernel.memory import Scalar, empty
from isda_cds._types import Array, Floats, Indices, Ints, Real, Shape, Whole
from isda_cds.errors import InputError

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

DAY_COUNTS: dict[str, int] = {"ACT/360": lib.CDS_ACT_360, "ACT/365F": lib.CDS_ACT_365F}
DAY_COUNTS |= {"ACT/ACT": lib.CDS_ACT_ACT, "30/360": lib.CDS_30_360}

_untouched = ffi.new_allocator(should_clear_after_alloc=False)
_C_TYPES = {"float64": "double[]", "int32": "int32_t[]", "uint8": "uint8_t[]"}
_POINTER_TYPES = {np.dtype(name): ffi.typeof(kind) for name, kind in _C_TYPES.items()}

_SIMD_CODES = {"scalar": lib.CDS_SCALAR, "avx2": lib.CDS_AVX2, "avx512": lib.CDS_AVX512, "neon": lib.CDS_NEON}
AVAILABLE = tuple(name for name, code in _SIMD_CODES.items() if lib.cds_supports(code))
_REQUESTED = os.environ.get("ISDA_CDS_SIMD", "").strip().lower()

# Below this many rows a call is over before anyone could interrupt it, and a thread costs more than it saves.
THREAD_MIN_ROWS = 20_000
_BRIEF_ROWS = 2_000_000  # the limit instead, for one thread on a few short timelines
# Slices start on a multiple of every vector width, so the same rows share a vector however the call is split.
_ALIGNMENT = 8


class KernelInfo(NamedTuple):
    """The instruction set in use and those that this CPU and build have: scalar, avx2, avx512, neon."""

    simd: str
    available: tuple[str, ...]


def kernel_info() -> KernelInfo:
    """Report the instruction set in use: the widest there is, or `ISDA_CDS_SIMD` as set before import."""
    if _REQUESTED and _REQUESTED not in AVAILABLE:
        advice = f"use {' or '.join(AVAILABLE)}, or unset it"
        raise InputError(f"ISDA_CDS_SIMD is {_REQUESTED!r}, which cannot run here; {advice}")
    return KernelInfo(_REQUESTED or AVAILABLE[-1], AVAILABLE)


@functools.cache
def simd() -> int:
    return int(_SIMD_CODES[kernel_info().simd])


def new_struct(kind: str, *fields: object, keep: object = None) -> Native:
    """Return a C struct that keeps alive all that its fields point to, and `keep` too."""
    return ffi.gc(ffi.new(kind, fields), lambda _, _keep_alive=(fields, keep): None)


def pointer(array: Array | None) -> Native:
    """Point at a contiguous array. The result keeps the array alive."""
    return ffi.NULL if array is None else ffi.from_buffer(_POINTER_TYPES[array.dtype], array)


def flat(values: ArrayLike, shape: Shape, dtype: type[Scalar]) -> NDArray[Scalar]:
    """Return the values for every row as one contiguous run, copying only if they are not."""
    array = np.asarray(values, dtype)
    if array.shape == shape and array.flags.aligned:
        return array.ravel()
    full = empty(shape, dtype)
    full[...] = array
    return full.ravel()


def ints(values: ArrayLike, shape: Shape) -> Native:
    """Point at a day or a code for every row."""
    is_one = type(values) is int and shape in ((), (1,))
    return ffi.new("int32_t[]", [values]) if is_one else pointer(flat(values, shape, np.int32))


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
    """Raise if a whole call failed. Rows that fail alone have NaN."""
    if outcome == lib.CDS_NO_MEMORY:
        raise MemoryError("the pricing kernel ran out of memory")
    if outcome and outcome != lib.CDS_SOME_ROWS_FAILED:
        raise RuntimeError(f"the pricing kernel refused a call (code {outcome}); this is a bug in isda-cds")


def for_each_row(function: Native, dtype: type[Scalar], *columns: Whole) -> NDArray[Scalar]:
    """Call `function(count, *columns, result)` on days or codes that broadcast together."""
    result = empty(np.broadcast(*columns).shape, dtype)
    if result.size:
        check(function(result.size, *(ints(each, result.shape) for each in columns), pointer(result)))
    return result


def run(
    function: Native, *arguments: Native, rows: int, threads: int = 1, slow: bool = False, brief: bool = False
) -> bool:
    """Call `function(task, *arguments)` on slices of the rows, and return whether some rows failed.

    A long call runs on threads, so that Ctrl-C can stop it. `slow` says that a row may take very long, and
    `brief` that none takes a microsecond.
    """
    if rows < (2 if slow else _BRIEF_ROWS if brief and threads == 1 else THREAD_MIN_ROWS):
        if outcome := rows and function(ffi.new("cds_task *", [simd(), 0, rows]), *arguments):
            check(outcome)
        return bool(outcome)

    import threading  # here, to keep the package's import short

    stop = ffi.new("int32_t *")
    edges = [rows * i // threads // _ALIGNMENT * _ALIGNMENT for i in range(threads)] + [rows]
    outcomes: list[int] = []

    # After Ctrl-C the caller returns before its threads stop. Through this function they keep the arguments alive.
    def work(task: Native) -> None:
        outcomes.append(function(task, *arguments))

    tasks = [new_struct("cds_task *", simd(), first, last, stop) for first, last in itertools.pairwise(edges)]
    # Python handles signals only between bytecodes, so even a single slice runs on a worker while this one waits.
    workers = [threading.Thread(target=work, args=(task,)) for task in tasks]
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            while worker.is_alive():
                worker.join(0.2)  # an endless wait cannot be interrupted on Windows
    except BaseException:
        stop[0] = 1
        raise
    for outcome in outcomes:
        check(outcome)
    return any(outcomes)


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
    if (kind := array.dtype.kind) in "iufUSVM":
        return ffi.from_buffer(array.view(np.int64) if kind == "M" else array)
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
