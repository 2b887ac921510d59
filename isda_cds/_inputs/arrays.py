"""Scalars, lists, arrays and Series as NumPy arrays that broadcast."""

import collections
import datetime
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import encode, first_rows, text_keys
from isda_cds._limits import MAX_ROWS
from isda_cds._types import Array, Cell, Frame, Indices, Ints, Real, Shape, Whole
from isda_cds.errors import CdsError, InputError

T = TypeVar("T")
Selection = Indices | Ints | tuple[Indices, ...] | None  # None makes one curve into a list of one
_SAMPLE = 1000  # rows that are looked at to choose how a long column of objects is coded
_LONGEST_KEY = 63
_POLARS_TEXT = ("String", "Categorical", "Enum")
_POLARS_SAMPLE = 4000
_FEWEST_ROWS = 500  # below this, asking a frame's library takes longer than looking at each row
ALIGN = "align them with reindex(), or pass .to_numpy() to pair them by position"
_NUMBERS = {float, int}
_BOOLS = {bool, np.bool_}
_TEXT_AND_DATES = {str, datetime.date, type(None)}
_PLAIN = frozenset({float, int, *_TEXT_AND_DATES})


class Unusable(Exception):
    """Raised by the parser of one value. The text follows the field's name in a message."""


class Labelled(NamedTuple):
    """An argument that came as a pandas Series or frame, and its index."""

    field: str
    labels: Frame
    fields: tuple[str, ...] = ()  # all the arguments that came with this index
    columns: Frame = None  # of a frame


def are_plain(values: Iterable[object]) -> bool:
    """Whether each value is one number, text or date of Python's own, or None."""
    return _PLAIN.issuperset(map(type, values))


def as_array(field: str, value: object) -> Array:
    """Return a plain array in native byte order, with masked cells as missing values. It may be a view."""
    if type(value) is np.ndarray and value.dtype.kind in "fiMU" and value.dtype.isnative:
        array = value
    elif type(value) is list and _NUMBERS.issuperset(map(type, value)):
        array = np.array(value)
    else:
        array = _converted(field, value)
    _check_size(field, array.size)
    return array


def _check_size(field: str, size: int) -> None:
    if size > MAX_ROWS:
        raise InputError.about(field, f"has {size:,} values; the limit for one call is {MAX_ROWS:,}")


def _not_rectangular(field: str, value: object) -> CdsError:
    advice = "it must be one value, or a list or table with rows of one length"
    return InputError.about(field, f"is {shown(value)}; {advice}")


def _converted(field: str, value: Any) -> Array:
    if getattr(getattr(value, "dtype", None), "time_zone", None):
        value = value.dt.replace_time_zone(None)  # Polars would hand over the time in UTC
    elif getattr(getattr(value, "type", None), "tz", None):
        value = value.to_pylist() if hasattr(value, "to_pylist") else value.as_py()  # and so would Arrow
    try:
        array = _from_list(value) if isinstance(value, list | tuple) else np.asarray(value)
    except (TypeError, ValueError, OverflowError) as error:
        raise _not_rectangular(field, value) from error
    if array.dtype.kind == "T":
        array = array.astype(object)  # variable-width text holds pointers
    if array.dtype.kind == "V":
        raise InputError(f"{field} is an array of records; pass one of its fields", field=field)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    if "numpy.ma" in sys.modules and np.ma.is_masked(value):
        kind = array.dtype.kind
        missing = np.array("NaT", array.dtype) if kind == "M" else np.array(np.nan if kind in "fiu" else None)
        array = np.where(np.ma.getmaskarray(value), missing, array)
    return array


def _from_list(cells: Sequence[Cell]) -> Array:
    kinds = set(map(type, cells))
    if kinds and kinds <= _TEXT_AND_DATES:  # ten times faster than np.asarray, which looks for nested lists
        return np.fromiter(cells, object, len(cells))
    array = np.asarray(cells)
    # NumPy makes text of the numbers in a list that holds both, and numbers of True and False.
    hides_truth = array.dtype.kind in "fiu" and not kinds.isdisjoint(_BOOLS)
    return np.asarray(cells, object) if hides_truth or array.dtype.kind in "US" else array


def is_missing(value: Any) -> bool:
    if isinstance(value, (float, np.floating)):
        return math.isnan(value)
    if isinstance(value, (np.datetime64, np.timedelta64)):
        return bool(np.isnat(value))
    if type(value).__name__ == "Decimal":
        return bool(value.is_nan())
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def distinct_text(field: str, value: object) -> Coded[Any] | None:
    """Return a long Series of text as codes, and None for anything else."""
    if type(value) is Coded:  # a table's reader has coded it already
        return value
    if text := coded_text(value):
        _check_size(field, text[0].size)
    return text and Coded(*text)


def distinct(field: str, value: object) -> Coded[Any]:
    """Return an argument as its distinct values, and a code for each row."""
    if text := distinct_text(field, value):
        return text
    array = as_array(field, value)
    if array.ndim == 0:
        return Coded(0, [array[()]])
    if array.dtype.kind in "biu" or (array.dtype.kind != "O" and array.itemsize and array.itemsize % 4 == 0):
        return Coded(*encode(array))
    keys = _repeating_keys(array)
    of_row, first = (None, slice(None)) if keys is None else first_rows(keys)
    try:
        codes, levels = _distinct_cells(array.ravel()[first].tolist())
    except (TypeError, ValueError, ArithmeticError) as error:
        raise _not_rectangular(field, value) from error
    return Coded(codes.reshape(array.shape) if of_row is None else codes.take(of_row), levels)


def _repeating_keys(array: Array) -> Array | None:
    """Return fixed-width keys by which the kernel can code a long column of objects, or None."""
    if array.dtype.kind != "O" or array.size <= _SAMPLE:
        return None
    sample = array.flat[:_SAMPLE]
    if 2 * len(first_rows(sample)[1]) < _SAMPLE:
        return array  # rows share their objects, as most readers leave them, so addresses serve as keys
    longest = max((len(cell) for cell in sample.tolist() if type(cell) is str), default=0)
    return text_keys(array, longest) if 0 < longest <= _LONGEST_KEY else None


def _distinct_cells(cells: list[Any]) -> tuple[Ints, list[Cell]]:
    code_of: dict[Cell, int] = collections.defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells))
    # One moment in two time zones compares equal, but may fall on two dates.
    if any(map(_has_zone, code_of)):
        return _distinct_cells([cell.date() if _has_zone(cell) else cell for cell in cells])
    # True and False equal 1 and 0, but must not pass for numbers.
    if (0 in code_of or 1 in code_of) and not _BOOLS.isdisjoint(map(type, cells)):
        return _distinct_cells([str(cell) if type(cell) in _BOOLS else cell for cell in cells])
    return codes, list(code_of)


def _has_zone(cell: object) -> bool:
    return isinstance(cell, datetime.datetime) and cell.tzinfo is not None


def parse_each(
    field: str, value: object, parse: Callable[[Any], T], placeholder: T, faults: list[Fault] | None
) -> Coded[T]:
    """Parse each distinct value once. Those that are unusable are reported and get the placeholder."""
    column = Coded(0, [value]) if type(value) is str or value is None else distinct(field, value)
    parsed, reasons = [], []
    for level in column.levels:
        try:
            parsed.append(parse(level))
            reasons.append("")
        except Unusable as error:
            parsed.append(placeholder)
            reasons.append(str(error))
    report_levels(field, column.codes, reasons, faults)
    return Coded(column.codes, parsed or np.array([placeholder])[:0])  # an empty column still has its type


def report_levels(field: str, codes: Whole, reasons: Sequence[str], faults: list[Fault] | None) -> None:
    """Report the rows whose code has a reason."""
    if any(reasons):
        words = np.array(reasons, object)
        report(faults, Fault(field, (words != "")[codes], str, (words[codes],)))


def common_shape(columns: Mapping[str, object]) -> Shape:
    """Return the shape that the arrays among the values broadcast to."""
    if np.ndarray not in map(type, columns.values()):
        return ()
    shapes = {field: value.shape for field, value in columns.items() if type(value) is np.ndarray}
    try:
        different = set(shapes.values())
        shape = different.pop() if len(different) == 1 else np.broadcast_shapes(*different)
    except ValueError:
        sizes = ", ".join(f"{field} has shape {shape}" for field, shape in shapes.items())
        raise InputError(f"the inputs do not broadcast together: {sizes}") from None
    if math.prod(shape) > MAX_ROWS:
        raise InputError(f"{' and '.join(shapes)} broadcast to {shape}; the limit is {MAX_ROWS:,} rows")
    return shape


def shared_index(inputs: Mapping[str, object], known: Labelled | None = None) -> Labelled | None:
    """Return a field and the pandas index that all Series share. Rows pair by position, so they must."""
    pandas = sys.modules.get("pandas")
    if not pandas:
        return known
    for field, value in inputs.items():
        if not isinstance(value, (pandas.Series, pandas.DataFrame)):
            continue
        if known is None:
            known = Labelled(field, value.index)
        elif not known.labels.equals(value.index):
            raise InputError(f"{known.field} and {field} have different pandas indexes; {ALIGN}", field=field)
        columns = value.columns if isinstance(value, pandas.DataFrame) else known.columns
        known = known._replace(fields=(*known.fields, field), columns=columns)
    return known


def shaped(shape: Shape, figure: ArrayLike) -> Real:
    """Give a figure a call's shape: a read-only array, or a Python number for a single row."""
    array = np.asarray(figure)
    return np.broadcast_to(array, shape) if shape else array.item()


def of_names(table: T, index: Selection) -> T:
    """Pick some names' rows. A value that all names share is returned as it is."""
    if not isinstance(table, np.ndarray):
        return table
    if not (isinstance(index, np.ndarray) and index.ndim and index.dtype != bool and table.dtype == float):
        return cast(T, table[index])
    # A book repeats a curve for each trade. Taking rows into recycled memory is four times as fast as indexing.
    return cast(T, table.take(index, 0, empty(index.shape + table.shape[1:], np.float64), "wrap"))


def plain(values: ArrayLike) -> Real:
    """Return a float for a single value, else the array."""
    array = np.asarray(values)
    return array if array.ndim else float(array)


def has_nan(values: Real) -> bool:
    """The minimum is NaN if any value is, and unlike `np.isnan` it allocates nothing."""
    return math.isnan(values.min(initial=0) if isinstance(values, np.ndarray) else values)


def coded_text(column: Frame) -> tuple[Ints, list[Cell]] | None:
    """Return each row's code and the distinct values, missing ones included; None for anything else."""
    library = type(column).__module__.partition(".")[0]
    code = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}.get(library)
    if code is None or not hasattr(column, "__len__") or len(column) < _FEWEST_ROWS:
        return None
    return code(column, sys.modules[library])


def _of_pandas(column: Frame, pandas: Frame) -> tuple[Ints, list[Cell]] | None:
    dtype = getattr(column, "dtype", None)
    values = dtype.categories if isinstance(dtype, pandas.CategoricalDtype) else column
    # Python objects may be anything, and the caller is as quick with those that are text.
    holds_objects = dtype is None or dtype == np.dtype(object) or getattr(dtype, "storage", None) == "python"
    if holds_objects or not pandas.api.types.is_string_dtype(values):
        return None
    codes, levels = pandas.factorize(column, use_na_sentinel=False)
    return codes.astype(np.int32), np.asarray(levels, object).tolist()


def _of_polars(column: Frame, polars: Frame) -> tuple[Ints, list[Cell]] | None:
    if not isinstance(column, polars.Series) or column.dtype.base_type().__name__ not in _POLARS_TEXT:
        return None
    text = column.cast(polars.String)
    for part in text.head(_POLARS_SAMPLE), text:  # the first rows nearly always show every value
        levels = part.unique(maintain_order=True).drop_nulls()
        coded = text.cast(polars.Enum(levels), strict=False)
        if coded.null_count() == text.null_count():
            break
    codes = coded.to_physical().cast(polars.Int32).fill_null(len(levels))
    return codes.to_numpy(), levels.to_list() + [None] * bool(text.null_count())


def _of_arrow(column: Frame, arrow: Frame) -> tuple[Ints, list[Cell]] | None:
    if getattr(column, "type", None) not in (arrow.string(), arrow.large_string()):
        return None
    coded = column.dictionary_encode(null_encoding="encode")
    if isinstance(coded, arrow.ChunkedArray):
        coded = coded.combine_chunks()
    return coded.indices.to_numpy(), coded.dictionary.to_pylist()
