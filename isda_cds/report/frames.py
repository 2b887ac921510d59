"""Results as pandas and Polars frames, and some of a result's rows as a result of their own."""

import datetime
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._forks import polars
from isda_cds._frozen import Frozen, Shaped, read_only
from isda_cds._inputs.arrays import Labelled
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import Fault, raise_first, shown
from isda_cds._types import Frame, Shape
from isda_cds.errors import InputError, require

if TYPE_CHECKING:
    from typing_extensions import Self

T = TypeVar("T")


class Labels(NamedTuple):
    """The labels along one axis of a call's inputs."""

    values: Frame  # a pandas index, or an array of names
    at: NDArray[np.intp]  # each row's position in `values`; it broadcasts to the result's shape


def labels_along(shape: Shape, *axes: Frame) -> tuple[Labels, ...]:
    """Give labels to the last axes of a shape. Skip those that are None, or that were broadcast from one row."""
    positions = np.indices(shape, sparse=True)
    pairs = zip(reversed(axes), reversed(positions), strict=False)
    return tuple(Labels(values, at) for values, at in pairs if np.shape(values) == (at.size,))[::-1]


def input_labels(shape: Shape, labelled: Labelled | None, names: object = None) -> tuple[Labels, ...]:
    """Return the labels of a call's Series or frames, or else the names of its curves."""
    axes = [names] if labelled is None else [labelled.labels, labelled.columns]
    return labels_along(shape, *(axis for axis in axes if axis is not None))


class Tabular:
    """Something that has a frame: a row for each trade, scenario or date."""

    __slots__ = ()

    def to_pandas(self) -> Frame:
        """Return the figures as a pandas frame, indexed by the labels of the inputs."""
        pandas = require("pandas", extra="pandas", purpose="to_pandas()")
        shape, columns = self._table()
        levels = [level for _, level in _label_columns(shape, self._labels)]
        index = pandas.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
        return pandas.DataFrame({name: _flat(each, shape) for name, each in columns.items()}, index)

    def to_polars(self) -> Frame:
        """Return the figures as a Polars frame, with the labels of the inputs as its first columns."""
        shape, columns = self._table()
        labels: dict[str, NDArray[Any]] = {}
        for axis, level in _label_columns(shape, self._labels):
            name = str(getattr(level, "name", None) or (f"label_{axis}" if len(shape) > 1 else "label"))
            while name in columns or name in labels:
                name += "_label"
            labels[name] = np.asarray(level)
            if hasattr(level, "isna") and labels[name].dtype == object:  # pandas has NaN for missing text
                labels[name] = np.where(level.isna(), np.array(None), labels[name])
        arrays = labels | {name: _flat(each, shape) for name, each in columns.items()}
        return polars().DataFrame({name: _for_polars(each) for name, each in arrays.items()}, strict=False)

    @property
    def _labels(self) -> Sequence[Labels]:
        return ()

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        """Return the shape of the rows, and columns that broadcast to it."""
        raise NotImplementedError


def _flat(values: Any, shape: Shape) -> NDArray[Any]:
    column = np.asarray(values, "M8[D]" if isinstance(values, datetime.date) else None)
    return np.broadcast_to(column.astype(object) if isinstance(values, str) else column, shape).ravel()


def _for_polars(column: NDArray[Any]) -> NDArray[Any] | list[Any]:
    if column.dtype in ("M8[s]", "m8[s]"):  # pandas has seconds; Polars has not
        return column.astype(f"{column.dtype.kind}8[ms]")
    return column.tolist() if column.dtype.kind in "OU" else column


def _label_columns(shape: Shape, labels: Sequence[Labels]) -> Iterator[tuple[int, Frame]]:
    """Yield each level of labels, with its axis. Of several axes, one without labels has its positions."""
    axes = [Labels(values, np.broadcast_to(at, shape)) for values, at in labels]

    def varies_along(each: Labels) -> list[int]:
        return [axis for axis, size in enumerate(each.at.shape) if size != 1 and each.at.strides[axis]]

    if len(shape) > 1:
        labelled = {axis for each in axes for axis in varies_along(each)}
        positions = enumerate(np.indices(shape, sparse=True))
        axes += [Labels(at.ravel(), at) for axis, at in positions if at.size != 1 and axis not in labelled]
    for axis, (values, at) in enumerate(sorted(axes, key=varies_along)):
        is_array = isinstance(values, np.ndarray)
        for level in [values] if is_array else map(values.get_level_values, range(values.nlevels)):
            yield axis, level.take(_flat(at, shape))


class Rows:
    """Some rows of a result. Called on any of its inputs, it returns those rows of the input."""

    def __init__(self, shape: Shape, key: Any) -> None:
        self._whole, self._key = shape, key
        try:
            self.shape: Shape = self.view(False).shape
        except (IndexError, TypeError, ValueError, OverflowError):
            raise NoSuchRow(
                f"index {shown(key)} picks no rows from a result of shape {shape}; use positions, a slice or a "
                "mask, or to_pandas().loc for labels",
                field="index",
            ) from None

    def view(self, values: Any) -> NDArray[Any]:
        whole = np.broadcast_to(values, self._whole)
        return np.asarray(whole[self._key], whole.dtype)

    def positions(self, shape: Shape) -> tuple[Any, ...]:
        """Return the index that picks these rows from an input of some shape."""
        return tuple(map(self, np.indices(shape, sparse=True)))

    def __call__(self, value: T) -> T:
        """A value that all rows share stays as it is. Of faults, those that apply to these rows are kept."""
        return self._of(value)  # type: ignore[no-any-return]

    def _of(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return read_only(self.view(value).copy()) if self.shape else self.view(value).item()
        if isinstance(value, Coded):
            if self.shape or type(value.codes) is int:
                return Coded(self(value.codes), value.levels)
            level = value.levels[self._of(value.codes)]
            return Coded(0, [level.item() if isinstance(level, np.generic) else level])
        if isinstance(value, Shaped):
            return value._take(self) if value.shape else value  # type: ignore[attr-defined]
        if isinstance(value, dict):
            return {name: self(each) for name, each in value.items()}
        if isinstance(value, list | tuple):
            parts = [each for each in map(self, value) if not isinstance(each, Fault) or np.any(each.rows)]
            return getattr(value, "_make", type(value))(parts)
        return value


class NoSuchRow(InputError, IndexError):
    pass


class Terms(Frozen):
    """The terms of one or many trades, in fields that broadcast together."""

    _shape: Shape = ()
    _faults: tuple[Fault, ...] = ()
    _series_index: Labelled | None = None

    @property
    def shape(self) -> Shape:
        """() for one trade, else the shape to which its terms broadcast."""
        return self._shape

    def _keep(self, faults: list[Fault]) -> None:
        """Refuse a bad single value now. Keep the faults of rows for the call that prices them."""
        raise_first(fault for fault in faults if not np.ndim(fault.rows))
        self.__dict__["_faults"] = tuple(faults)

    def _take(self, rows: Rows) -> "Self":
        """The labels are dropped, since the result keeps them."""
        fields = rows(self.__getstate__() | {"_series_index": None})
        return self._with(**fields | {"_shape": rows.shape})


class Result(Frozen, Tabular):
    """Figures with a row for each trade. With many rows it has a `len`, and is indexed as a NumPy array is."""

    _FIELDS: ClassVar[tuple[str, ...]]  # of `to_dict`
    _labelled: Labelled | None = None  # the pandas inputs
    _picked_labels: Sequence[Labels] | None = None  # in some rows of another result

    @property
    def shape(self) -> Shape:
        """() for one trade, else the shape of every figure."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return the figures by name."""
        figures = {field: getattr(self, field) for field in self._FIELDS}
        return {field: str(each) if isinstance(each, str) else each for field, each in figures.items()}

    def __getitem__(self, key: Any) -> Any:
        if not self.shape:
            raise NoSuchRow(f"this {type(self).__name__} is of one trade, so it has no rows", field="index")
        rows = Rows(self.shape, key)
        picked = self._take(rows)
        picked.__dict__["_picked_labels"] = [Labels(values, rows.view(at)) for values, at in self._labels]
        return picked

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"this {type(self).__name__} is of one trade, so it has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))

    def __bool__(self) -> bool:
        return True

    def _take(self, rows: Rows) -> "Result":
        """Return what pricing only these rows would give."""
        raise NotImplementedError

    def _terms(self) -> dict[str, Any]:
        """Return the columns that say what was priced."""
        return {}

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        return self.shape, self._terms() | self.to_dict()

    def _input_labels(self) -> Sequence[Labels]:
        return input_labels(self.shape, self._labelled)

    @property
    def _labels(self) -> Sequence[Labels]:
        return self._input_labels() if self._picked_labels is None else self._picked_labels

    def _labelled_by(self, labelled: Labelled | None) -> "Self":
        """While a result is being made, give it the labels of its inputs."""
        self.__dict__["_labelled"] = labelled
        return self


class TupleResult(Result):
    """A result that is a named tuple. A plain position or slice picks fields, so row 0 is `result[0, ...]`."""

    def __init_subclass__(cls) -> None:
        if issubclass(cls, tuple):
            cls.__getitem__ = TupleResult._fields_or_rows  # type: ignore[assignment]

    @property
    def shape(self) -> Shape:
        """() for one row, else the shape of every figure."""
        return tuple(np.shape(next(iter(self))))

    def _fields_or_rows(self, key: Any) -> Any:
        is_field = isinstance(key, int | np.integer | slice)
        return tuple(self)[key] if is_field else Result.__getitem__(self, key)

    def _holding(self, **fields: object) -> "Self":
        """While a result is being made, give it the fields that are not part of the tuple."""
        self.__dict__.update(fields)
        return self

    def _take(self, rows: Rows) -> "Self":
        fields = self.__getstate__() | {"_labelled": None, "_picked_labels": None}
        return type(self)(*map(rows, self))._holding(**rows(fields))
