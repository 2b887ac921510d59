"""The names of what an argument may be, and of the arrays that the package works on."""

import collections
import datetime
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypeVar, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from decimal import Decimal

# Inside the package.
Shape: TypeAlias = tuple[int, ...]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]  # day numbers and codes, as the kernel takes them
Indices: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]
Texts: TypeAlias = NDArray[np.object_]
Array: TypeAlias = NDArray[np.generic]  # of any kind
# One value for all rows, or one for each.
Real: TypeAlias = float | Floats
Whole: TypeAlias = int | Ints
Truth: TypeAlias = bool | np.bool_ | Bools
Text: TypeAlias = str | Texts

# A foreign object, which is looked at where it enters and goes no further.
Frame: TypeAlias = Any  # of pandas, Polars or Arrow


class SheetValue:
    """A cell of a workbook that says more than its number."""


# What a file or a frame holds in one place. Readers refuse anything else by name, and writers give its text.
Cell: TypeAlias = Union[str, float, "Decimal", datetime.date, datetime.time, np.generic, SheetValue, None]


class ArrayOrSeries(Protocol):
    """An array or a Series."""

    def __array__(self) -> NDArray[Any]: ...
    def __len__(self) -> int: ...


Item = TypeVar("Item", covariant=True)


class Listed(Protocol[Item]):
    """A list, a tuple or a range. Text is a `Sequence` too, but its `__contains__` does not fit this."""

    def __getitem__(self, index: int, /) -> Item: ...
    def __iter__(self) -> Iterator[Item]: ...
    def __contains__(self, value: object, /) -> bool: ...


# What a caller may pass: one value, or "OrMany" for any number of them.
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
NumberOrMany: TypeAlias = Number | ArrayOrSeries | Listed["NumberOrMany | None"]
Date: TypeAlias = str | datetime.date | np.datetime64  # text may be a tenor, where one is allowed
DateOrMany: TypeAlias = Date | ArrayOrSeries | Listed["DateOrMany | None"]
TextOrMany: TypeAlias = str | ArrayOrSeries | Listed["TextOrMany | None"]
Words: TypeAlias = ArrayOrSeries | Listed["TextOrMany | None"]  # many values of a choice
TruthOrMany: TypeAlias = bool | ArrayOrSeries | Listed["TruthOrMany | None"]
Side: TypeAlias = Literal["buy", "sell", 1, -1]
SideOrMany: TypeAlias = Side | ArrayOrSeries | Listed["SideOrMany | str | float"]
PathLike: TypeAlias = str | os.PathLike[str]
Errors: TypeAlias = Literal["raise", "nan"]
NegativeHazard: TypeAlias = Literal["raise", "floor", "allow"]
RiskStyle: TypeAlias = Literal["cdsw", "forward"]

# Keywords are typed once for both overloads of a function, with `Number` or `NumberOrMany` for these, and so on.
NumberT = TypeVar("NumberT")
DateT = TypeVar("DateT")
TextT = TypeVar("TextT")


class One:
    """Marks a contract or a result of one trade, as in `Quote[One]`. Its figures are floats and dates."""


class Many:
    """Marks a contract or a result of many trades, as in `Quote[Many]`. Its figures are arrays."""


if TYPE_CHECKING or sys.version_info >= (3, 11):
    from typing import NamedTuple as Record
else:

    class _RecordType(type):
        def __new__(cls, name, bases, body):
            if not bases:
                return super().__new__(cls, name, bases, body)
            made = collections.namedtuple(name, body["__annotations__"], module=body["__module__"])
            made.__doc__, made.__annotations__ = body.get("__doc__"), body["__annotations__"]
            return made

    class Record(metaclass=_RecordType):
        """A NamedTuple that may also be Generic, which Python itself allows only from 3.11."""


if TYPE_CHECKING:
    import typing_extensions

    # What a record's figures are: float for one trade, an array for many.
    Amount = typing_extensions.TypeVar("Amount", covariant=True, default=Any)

    # The default lets plain `Quote` mean one trade or many. Python itself takes one only from 3.13.
    Size = typing_extensions.TypeVar("Size", covariant=True, default=Any)
else:
    Size = TypeVar("Size", covariant=True)
    Amount = TypeVar("Amount", covariant=True)
