"""Scalars, lists, arrays and Series as NumPy arrays that broadcast."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._kernel.columns import encode
from isda_cds._limits import MAX_ROWS
from isda_cds.errors import InputError

T = TypeVar("T")
Shape = tuple[int, ...]
_BOOLS = {bool, np.bool_}


class Unusable(Exception):
    """Raised by the parser of one value. The text follows the field's name in a message."""


class _Truth(NamedTuple):
    """True or False among numbers, where it would pass for 1 or 0."""

    value: bool

    def __repr__(self) -> str:
        return str(self.value)


class Coded(NamedTuple):
    """A column as its distinct values and, for each row, which of them it has. A scalar has code 0."""

    codes: Any
    levels: Any

    def expand(self) -> Any:
        return self.levels[0] if type(self.codes) is int else np.asarray(self.levels)[self.codes]


def as_array(field: str, value: Any) -> NDArray[Any]:
    """Return a plain array in native byte order, with masked cells as missing values. It may be a view."""
    if type(value) is np.ndarray and value.dtype.kind in "fiMU" and value.dtype.isnative:
        array = value
    else:
        array = _converted(field, value)
    if array.size > MAX_ROWS:
        raise InputError(f"{field} has {array.size:,} values; the limit for one call is {MAX_ROWS:,}")
    return array


def _no_table(field: str, value: Any) -> InputError:
    return InputError(
        f"{field} is {shown(value)}; it must be one value, or a list or table with rows of one length"
    )


def _converted(field: str, value: Any) -> NDArray[Any]:
    if getattr(getattr(value, "dtype", None), "time_zone", None):
        value = value.dt.replace_time_zone(None)  # Polars would hand over the time in UTC
    elif getattr(getattr(value, "type", None), "tz", None):
        value = value.to_pylist() if hasattr(value, "to_pylist") else value.as_py()  # and so would Arrow
    try:
        array = np.asarray(value)
        # NumPy makes text of the numbers in a list that holds both, and numbers of True and False.
        if isinstance(value, list | tuple) and (
            array.dtype.kind in "US"
            or (array.dtype.kind in "fiu" and not _BOOLS.isdisjoint(map(type, value)))
        ):
            array = np.asarray(value, object)
    except (TypeError, ValueError, OverflowError) as error:
        raise _no_table(field, value) from error
    if array.dtype.kind == "T":
        array = array.astype(object)  # variable-width text holds pointers
    if array.dtype.kind == "V":
        raise InputError(f"{field} is an array of records; pass one of its fields")
    array = array.astype(array.dtype.newbyteorder("=")) if not array.dtype.isnative else array
    if "numpy.ma" in sys.modules and np.ma.is_masked(value):
        kind = array.dtype.kind
        missing: Any = np.nan if kind in "fiu" else np.array("NaT", array.dtype) if kind == "M" else None
        array = np.where(np.ma.getmaskarray(value), missing, array)
    return array


def is_missing(value: object) -> bool:
    if isinstance(value, (float, np.floating)):
        return math.isnan(value)
    if isinstance(value, (np.datetime64, np.timedelta64)):
        return bool(np.isnat(value))
    if type(value).__name__ == "Decimal":
        return bool(value.is_nan())  # type: ignore[attr-defined]
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def distinct(field: str, value: Any) -> Coded:
    array = as_array(field, value)
    if array.ndim == 0:
        return Coded(0, [array[()]])
    if array.dtype.kind != "O" and array.itemsize and array.itemsize % 4 == 0:
        return Coded(*encode(array))
    cells = array.ravel().tolist()
    try:
        levels = dict.fromkeys(cells)
        # One moment in two time zones compares equal, but may fall on two dates.
        if any(getattr(level, "tzinfo", None) for level in levels):
            cells = [cell.date() if getattr(cell, "tzinfo", None) else cell for cell in cells]
            levels = dict.fromkeys(cells)
        if (0 in levels or 1 in levels) and not _BOOLS.isdisjoint(map(type, cells)):
            cells = [_Truth(cell) if type(cell) in _BOOLS else cell for cell in cells]
            levels = dict.fromkeys(cells)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise _no_table(field, value) from error
    code_of = {level: code for code, level in enumerate(levels)}
    codes = np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells))
    return Coded(codes.reshape(array.shape), list(levels))


def parse_each(
    field: str, value: Any, parse: Callable[[Any], T], placeholder: T, faults: list[Fault] | None
) -> Coded:
    """Parse each distinct value once. Those that are unusable are reported and get the placeholder."""
    if type(value) is str or value is None:
        codes, levels = 0, [value]
    else:
        codes, levels = distinct(field, value)
    parsed = []
    reasons = {}
    for level in levels:
        try:
            parsed.append(parse(level))
        except Unusable as error:
            reasons[len(parsed)] = str(error)
            parsed.append(placeholder)
    if reasons:
        report_levels(field, codes, [reasons.get(code, "") for code in range(len(parsed))], faults)
    return Coded(codes, parsed or np.array([placeholder])[:0])  # an empty column still has its type


def report_levels(field: str, codes: Any, reasons: list[str], faults: list[Fault] | None) -> None:
    """Report the rows whose code has a reason."""
    if any(reasons):
        words = np.array(reasons, object)
        report(faults, Fault(field, (words != "")[codes], str, (words[codes],)))


def combine(*columns: Coded, only_used: bool = False) -> tuple[Any, list[Any]]:
    """Code the combinations of several columns. Returns the codes, and each column's level in each."""
    varying = [column for column in columns if type(column.codes) is not int]
    if not varying:
        return 0, [0] * len(columns)
    sizes = [len(column.levels) for column in columns]
    count = math.prod(sizes)
    # A few more combinations than occur cost less than finding out which do.
    keep_all = len(varying) == 1 or (not only_used and 4 * count <= max(each.codes.size for each in varying))
    key = varying[0].codes.astype(np.int32 if keep_all else np.int64, copy=False)
    for column in varying[1:]:
        key = key * len(column.levels) + column.codes
    codes, keys = (key, np.arange(count)) if keep_all else encode(key)
    return codes, list(np.unravel_index(keys, sizes)) if keys.size else [keys] * len(columns)


def common_shape(columns: Mapping[str, Any]) -> Shape:
    """Return the shape that the arrays among the values broadcast to."""
    if np.ndarray not in map(type, columns.values()):
        return ()
    shapes = {field: value.shape for field, value in columns.items() if type(value) is np.ndarray}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        sizes = ", ".join(f"{field} has shape {shape}" for field, shape in shapes.items())
        raise InputError(f"the inputs do not broadcast together: {sizes}") from None
    if math.prod(shape) > MAX_ROWS:
        raise InputError(
            f"{' and '.join(shapes)} broadcast to {shape}; the limit for one call is {MAX_ROWS:,} rows"
        )
    return shape


def shared_index(inputs: Mapping[str, Any], known: tuple[str, Any] | None = None) -> tuple[str, Any] | None:
    """Return a field and the pandas index that all Series share. Rows pair by position, so they must."""
    if pandas := sys.modules.get("pandas"):
        kinds = (pandas.Series, pandas.DataFrame)
        for field, value in inputs.items():
            if not isinstance(value, kinds):
                continue
            if known is None:
                known = field, value.index
            elif not known[1].equals(value.index):
                raise InputError(
                    f"{known[0]} and {field} have different pandas indexes; align them with reindex(), "
                    "or pass .to_numpy() to pair them by position"
                )
    return known


def shaped(shape: Shape, *figures: Any) -> list[Any]:
    """Give figures a call's shape: read-only arrays, or Python numbers for a single row."""
    return [np.broadcast_to(each, shape) if shape else np.asarray(each).item() for each in figures]
