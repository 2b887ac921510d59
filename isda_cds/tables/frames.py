"""Tables in memory: the caller's pandas, Polars or Arrow frame, and results of the same kind.

Anything else gives a dict of arrays. No library of frames is imported unless the caller already uses it.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._forks import polars
from isda_cds._inputs.arrays import coded_text, has_nan
from isda_cds._types import Array, Bools, Cell, Floats, Frame, Indices, Ints
from isda_cds.errors import InputError
from isda_cds.tables.table import (
    ArrayColumn,
    Cells,
    CodedColumn,
    Column,
    ListColumn,
    Table,
    as_column,
    cell_text,
    concatenate,
    factorize,
    is_blank,
    object_array,
    plain_value,
    unique_names,
    whole_table,
)

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa

# A path, a frame of pandas, Polars or Arrow, a mapping of columns, or a list of mappings.
TableSource: TypeAlias = Frame

_FRAMES = {"pandas": ["DataFrame"], "polars": ["DataFrame", "LazyFrame"], "pyarrow": ["Table", "RecordBatch"]}
_NUMBERS = ("integer", "floating", "mixed-integer-float")  # as pandas calls columns of Python's own
# How each library names the types that are not numbers, text or dates. Such columns are only passed through.
_UNREADABLE = re.compile(
    r"list|array|struct|map|binary|union|extension|complex|interval|duration|timedelta|^time(32|64|$)", re.I
)


def _refusal(name: object, kind: object) -> str | None:
    why = f"column {name!r} is of type {kind!s:.80}, which cannot be read; make it numbers, text or dates"
    return why if _UNREADABLE.search(re.split(r"[(<]", str(kind))[0]) else None


class PolarsColumn(Column):
    """`empty` is what a null stands for: None in a frame, and "" in a text file."""

    def __init__(self, series: pl.Series, empty: str | None = None) -> None:
        self.series, self._empty = series, empty
        self._is_text = series.dtype == polars().String
        self.refusal = None if self._is_text else _refusal(series.name, series.dtype)

    def __len__(self) -> int:
        return len(self.series)

    def take(self, rows: Indices | slice) -> Column:
        return PolarsColumn(self.series[rows], self._empty)

    def filled(self) -> pl.Series:
        has_gaps = self._empty is not None and self.series.has_nulls()
        return self.series.fill_null(self._empty) if has_gaps else self.series

    def cells(self) -> list[Cell]:
        return self._typed.cells() if self.series.dtype == polars().Float32 else self.filled().to_list()

    def objects(self) -> Array:
        first = self.series.head(8_192)
        if (self._is_text or first.dtype == polars().Date) and 2 * first.n_unique() <= len(first):
            codes, levels = self._factorize()  # so that rows share the object of a cell that repeats
            return object_array([self._empty if level is None else level for level in levels]).take(codes)
        return np.asarray(self.filled().to_numpy(writable=True)) if self._is_text else super().objects()

    @cached_property
    def _typed(self) -> ArrayColumn:
        series = self.series
        if series.dtype == polars().Datetime:
            series = series.dt.date()  # the day is the one on the zone's own clock
        is_too_wide = "128" in str(series.dtype)  # for NumPy
        return ArrayColumn((series.cast(polars().Float64) if is_too_wide else series).to_numpy())

    def array(self) -> Array | None:
        kind = self.series.dtype
        is_typed = kind.is_integer() or kind.is_float() or (kind.is_temporal() and not self.refusal)
        return self._typed.array() if is_typed else None

    def floats(self) -> Floats | None:
        return self._floats if self._is_text else None

    @cached_property
    def _floats(self) -> Floats | None:
        for text in (self.series.head(64), self.series):  # the first cells of most other columns settle it
            numbers = text.cast(polars().Float64, strict=False).to_numpy()
            unread = len(text) - np.count_nonzero(np.isfinite(numbers)) - text.null_count()
            if unread and unread != (text == "").sum():
                return None
        return np.asarray(numbers, np.float64)

    def joined_text(self) -> bytes | None:
        if not self._is_text or not len(self):
            return None
        joined: bytes = self.series.fill_null("").str.join("\0").cast(polars().Binary).item()
        return joined if joined.count(0) == len(self) - 1 else None

    def _factorize(self) -> tuple[Ints, list[Cell]]:
        if self._is_text and len(self) and self.series.eq_missing(first := self.series[0]).all():
            return np.zeros(len(self), np.int32), [first]  # as a book's date and currency often are
        # With nulls, NumPy would hold whole numbers as floats, and a long identifier would lose digits.
        if self.array() is None or (self.series.dtype.is_integer() and self._typed.values.dtype.kind == "f"):
            return coded_text(self.series) or super()._factorize()
        return self._typed._factorize()


class _ArrowText(PolarsColumn):
    """Polars must copy Arrow's text, so it is handed over only if Arrow itself cannot do what is asked."""

    def __init__(self, cells: pa.Array | pa.ChunkedArray) -> None:
        self._cells, self._empty, self._is_text = cells, None, True

    @cached_property
    def series(self) -> pl.Series:
        return polars().Series(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def array(self) -> None:
        return None

    def blanks(self) -> Bools:
        return self.distinct().equals(None)

    def _factorize(self) -> tuple[Ints, list[Cell]]:
        return coded_text(self._cells) or factorize(self._cells.to_pylist())


class _PandasColumn(Column):
    """The array of a Series that NumPy cannot hold as it is: text, objects, or whole numbers with gaps."""

    def __init__(self, name: object, cells: pd.api.extensions.ExtensionArray) -> None:
        self._name, self._cells, self.refusal = name, cells, _refusal(name, cells.dtype)

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Indices | slice) -> Column:
        return _PandasColumn(self._name, self._cells[rows])

    def cells(self) -> list[Cell]:
        return list(np.where(self._cells.isna(), np.array(None), self._cells.to_numpy(object)).tolist())

    def array(self) -> Array | None:
        return self._cells.to_numpy(np.float64, na_value=np.nan) if self._cells.dtype.kind in "iu" else None

    def _factorize(self) -> tuple[Ints, list[Cell]]:
        with suppress(TypeError, NotImplementedError):  # lists cannot be keys
            codes, uniques = self._cells.factorize(use_na_sentinel=False)
            levels = uniques.to_numpy(object).tolist()
            if self._cells.dtype.kind != "O" or {0, 1}.isdisjoint(levels):  # pandas holds True equal to 1
                return codes.astype(np.int32), levels
        return super()._factorize()


def _pandas_column(series: pd.Series) -> Column:
    pandas, dtype = sys.modules["pandas"], series.dtype
    if isinstance(dtype, pandas.SparseDtype):
        return _pandas_column(series.sparse.to_dense())
    if isinstance(dtype, pandas.CategoricalDtype):  # whose code for an empty cell is -1
        levels = [None, *_pandas_column(dtype.categories.to_series()).cells()]
        return CodedColumn(levels, series.cat.codes.to_numpy(np.int32) + 1)
    if isinstance(dtype, pandas.DatetimeTZDtype):  # whose day is the one on the zone's own clock
        return ArrayColumn(series.dt.tz_localize(None).to_numpy())
    if isinstance(dtype, np.dtype) and dtype.kind in "iufM":
        return ArrayColumn(series.to_numpy())
    if dtype == np.dtype(object) and pandas.api.types.infer_dtype(series) in _NUMBERS:
        return ArrayColumn(series.to_numpy())
    if dtype.kind == "f":
        return ArrayColumn(series.to_numpy(f"f{dtype.itemsize}", na_value=np.nan))
    return _PandasColumn(series.name, series.array)


def _pandas_columns(frame: pd.DataFrame) -> list[tuple[str, Column]]:
    """An index with a name counts as a column."""
    if frame.columns.nlevels > 1:
        raise InputError("the frame's columns have several levels; flatten them, or stack() one")
    named = list(frame.items())
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            named.append((name, frame.index.get_level_values(level).to_series()))
    return [(str(name), _pandas_column(series)) for name, series in named]


def _arrow_column(name: str, cells: pa.Array | pa.ChunkedArray) -> Column:
    if refusal := _refusal(name, cells.type):
        column = ListColumn([None] * len(cells))
        column.refusal = refusal
        return column
    if str(cells.type).startswith(("decimal", "run_end")):  # of which Polars lacks some
        return ListColumn(cells.to_pylist())
    if re.fullmatch(r"u?int\d+|double", str(cells.type)) and not cells.null_count:
        return ArrayColumn(np.asarray(cells))
    is_text = str(cells.type) in ("string", "large_string")
    return _ArrowText(cells) if is_text else PolarsColumn(polars().Series(name, cells))


def library_of(source: TableSource) -> str | None:
    for library, classes in _FRAMES.items():
        module = sys.modules.get(library)
        if module and isinstance(source, tuple(getattr(module, name) for name in classes)):
            return library
    return None


def _is_lazy(source: TableSource) -> bool:
    return library_of(source) == "polars" and isinstance(source, polars().LazyFrame)


def read_frame(source: TableSource) -> Table:
    """View a table in memory as one block."""
    library, frame = library_of(source), source
    if isinstance(source, Mapping):
        return _read_mapping(source)
    if library is None:
        names = dict.fromkeys(name for row in source for name in row)
        return _read_mapping({name: [row.get(name) for row in source] for name in names})
    if library == "pandas":
        named = _pandas_columns(frame)
    elif library == "pyarrow":
        named = [(name, _arrow_column(name, frame.column(at))) for at, name in enumerate(frame.schema.names)]
    else:
        try:
            frame = source.collect() if _is_lazy(source) else source
        except (polars().exceptions.PolarsError, OSError) as error:
            raise InputError(f"the LazyFrame cannot be collected ({error!s:.300})") from None
        named = [(series.name, PolarsColumn(series)) for series in frame.get_columns()]
    table = whole_table("the data frame", [name for name, _ in named], [column for _, column in named])
    return replace(table, frame=source if frame is source else frame.lazy())


def with_index_as_column(source: TableSource) -> TableSource:
    """Make a pandas frame's unnamed index of labels or dates its first column, as `to_csv` does."""
    if library_of(source) != "pandas" or source.index.names != [None]:
        return source
    is_labels = source.index.inferred_type in ("string", "date", "datetime", "datetime64")
    return source.rename_axis("").reset_index(allow_duplicates=True) if is_labels else source


def _read_mapping(source: Mapping[str, Sequence[Cell] | ArrayLike]) -> Table:
    given = source.values()
    columns = [object_array(each) if isinstance(each, list | tuple) else np.asarray(each) for each in given]
    if len({each.shape for each in columns}) > 1 or any(each.ndim != 1 for each in columns):
        shapes = ", ".join(f"{name!r} has {each.shape}" for name, each in zip(source, columns, strict=True))
        raise InputError(f"each column must be a list or an array of one length, but {shapes:.300}")
    return whole_table("the table", list(map(str, source)), columns)


def as_utf8(text: str) -> str:
    """Replace half of a surrogate pair, which JSON may hold and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _of_one_type(cells: list[Cell]) -> tuple[Sequence[Cell], type]:
    """Return cells as a frame can hold them, and their type. Cells of mixed types become text."""
    is_text = all(issubclass(kind, str | None) for kind in set(map(type, cells)))
    if is_text and "".join(filter(None, cells)).isascii():  # type: ignore[arg-type]
        return cells, str
    if not is_text:
        cells = [cell.item() if isinstance(cell, np.generic) else plain_value(cell) for cell in cells]
        filled = [None if is_blank(cell) else cell for cell in cells]
        types = set(map(type, filled)) - {type(None)}
        if not any(isinstance(cell, int) and cell.bit_length() > 63 for cell in filled):
            if types == {int, float}:
                return [float(cell) if isinstance(cell, int) else cell for cell in filled], float
            if len(types) == 1 and types <= {int, float, bool, date, datetime, time, Decimal}:
                return filled, types.pop()
    return [as_utf8(cell) if isinstance(cell, str) else cell_text(cell) or None for cell in cells], str


def as_series(cells: Cells) -> pl.Series:
    pl, column = polars(), as_column(cells)
    if isinstance(column, PolarsColumn):
        return column.filled()
    if isinstance(column, CodedColumn):
        levels = as_series(column.levels)
        return levels.new_from_index(0, len(column)) if len(levels) == 1 else levels.gather(column.codes)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind not in "OU":
        has_gaps = column.values.dtype.kind == "f" and has_nan(
            cast(Floats, column.values)
        )  # quicker than Polars
        return pl.Series(column.values, nan_to_null=has_gaps)
    held, kind = _of_one_type(column.cells())
    return pl.Series(held, dtype={str: pl.String, float: pl.Float64, int: pl.Int64}.get(kind))


def _as_pandas(cells: Cells) -> pd.api.extensions.ExtensionArray | Array:
    column = as_column(cells)
    if isinstance(column, CodedColumn):
        return _as_pandas(column.levels).take(column.codes)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind not in "OU":
        return column.values
    held, kind = _of_one_type(column.cells())
    return sys.modules["pandas"].array(held, dtype="string" if kind is str else None)


def _as_arrow(cells: Cells) -> pa.Array:
    if isinstance(column := as_column(cells), CodedColumn):
        return _as_arrow(column.levels).take(column.codes)
    arrow, array = sys.modules["pyarrow"], as_series(column).to_arrow()
    return array.cast(arrow.string()) if array.type == arrow.large_string() else array


def new_table(source: TableSource, columns: Mapping[str, Cells]) -> Frame:
    """Return these columns as a table of the same kind as `source`."""
    library = library_of(source)
    if library is None:
        return {name: as_column(cells).objects() for name, cells in columns.items()}
    if library == "pandas":
        held = {name: _as_pandas(cells) for name, cells in columns.items()}
        return sys.modules["pandas"].DataFrame(held, copy=False)
    if library == "pyarrow":
        return sys.modules["pyarrow"].table({name: _as_arrow(cells) for name, cells in columns.items()})
    frame = polars().DataFrame({name: as_series(cells) for name, cells in columns.items()})
    return frame.lazy() if _is_lazy(source) else frame


def _joined(parts: Sequence[Column]) -> Column:
    held = [part for part in parts if isinstance(part, PolarsColumn)]
    if len(held) < len(parts):
        return concatenate(parts)
    return PolarsColumn(polars().concat([part.series for part in held], rechunk=False), held[0]._empty)


def extended(table: Table, added: Mapping[str, Cells]) -> Frame:
    """Return the caller's table with these columns at its right. A file must still be open."""
    frame, library = table.frame, library_of(table.frame)
    if library == "polars":
        return frame.with_columns(as_series(cells).alias(name) for name, cells in added.items())
    if library == "pyarrow":
        arrow, arrays = sys.modules["pyarrow"], {name: _as_arrow(cells) for name, cells in added.items()}
        schema = arrow.schema([*frame.schema, *arrow.table(arrays).schema], frame.schema.metadata)
        return frame.from_arrays([*frame.columns, *arrays.values()], schema=schema)
    ours = new_table(frame, added)
    if library == "pandas":
        ours.index = frame.index  # as one object, so rows pair by position even where labels repeat
        return sys.modules["pandas"].concat([frame, ours], axis=1)
    theirs = zip(*(block.columns for block in table.blocks()), strict=True)
    columns = [*(_joined(parts).objects() for parts in theirs), *ours.values()]
    return dict(zip(unique_names([*table.header, *added]), columns, strict=True))


def names_beside(header: Sequence[str], added: Sequence[str]) -> list[str]:
    """Return the names of added columns, with a prefix where the caller's table already has one of that name."""
    taken, names = {name.strip() for name in header}, []
    for name in added:
        while name in taken:
            name = "computed_" + name
        names.append(name)
    return names
