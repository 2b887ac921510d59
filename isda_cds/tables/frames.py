"""pandas and Polars frames as tables. Neither library is imported unless the caller already uses it."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds.errors import InputError
from isda_cds.tables.table import Block, Cells, Table


def frame_library(source: object) -> Any:
    """Return the pandas or polars module if this is one of its frames, else None."""
    for name in ("pandas", "polars"):
        if (module := sys.modules.get(name)) and isinstance(source, module.DataFrame):
            return module
    return None


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in "iu":
        return values.astype(np.float64)
    # A float32 0.4 stands for the 0.4 that it prints as, not for 0.4000000059604645.
    return values.astype(str).astype(np.float64) if values.dtype.itemsize < 8 else values


def _pandas_cells(column: Any) -> Cells:
    kind = column.dtype.kind
    if kind in "iuf":
        dtype = f"f{column.dtype.itemsize}" if kind == "f" else "f8"
        return _widened(column.to_numpy(dtype=dtype, na_value=np.nan))
    if kind == "M" and isinstance(column.dtype, np.dtype):
        return np.asarray(column.to_numpy(), "M8[D]")
    cells = column.to_numpy(dtype=object, copy=True)
    cells[column.isna().to_numpy()] = None
    return list(cells)


def _polars_cells(column: Any) -> Cells:
    if column.dtype.is_integer() or column.dtype.is_float():
        return _widened(column.to_numpy())
    if str(column.dtype) == "Date":
        return np.asarray(column.to_numpy(), "M8[D]")
    return list(column.to_list())


class _Columns(Sequence[Cells]):
    """Converts a column when it is first asked for, since most of a wide frame is never read."""

    def __init__(self, columns: list[Any], convert: Any) -> None:
        self._width = len(columns)
        self._get = cache(lambda position: convert(columns[position]))

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, position: Any) -> Any:
        return self._get(position)


def read_frame(frame: Any) -> Table:
    """View a frame as a table of one block. A pandas index with a name counts as a column."""
    if frame_library(frame).__name__ == "polars":
        header, cells = list(frame.columns), _Columns(frame.get_columns(), _polars_cells)
    else:
        if frame.columns.nlevels > 1:
            raise InputError("the frame's columns have several levels; flatten them to one name each")
        named = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
        for level, name in enumerate(frame.index.names):
            if name is not None and name not in frame.columns:
                named.append((name, frame.index.get_level_values(level).to_series()))
        header, cells = [str(name) for name, _ in named], _Columns([c for _, c in named], _pandas_cells)
    block = Block(cells, np.arange(len(frame), dtype=np.int64))
    return Table("the data frame", header, lambda: iter([block]))


def with_columns(frame: Any, added: Mapping[str, NDArray[Any]]) -> Any:
    """Return a new frame of the same kind, with the same index and these columns at its right."""
    library = frame_library(frame)
    if library.__name__ == "polars":
        return frame.with_columns(
            library.Series(name, values.tolist(), dtype=library.String)
            if values.dtype == object
            else library.Series(name, values, nan_to_null=True)
            for name, values in added.items()
        )
    columns = {
        name: library.array(v, dtype="string") if v.dtype == object else v for name, v in added.items()
    }
    # The two indexes are one object, so rows pair by position even where labels repeat.
    return library.concat([frame, library.DataFrame(columns, index=frame.index)], axis=1)
