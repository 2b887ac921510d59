"""Columns from Polars and back."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from types import ModuleType
from typing import IO, TYPE_CHECKING

import numpy as np

from isda_cds._forks import polars_would_hang
from isda_cds._types import Array, Cell, Floats, Indices, Ints
from isda_cds.errors import CdsError
from isda_cds.tables.table import (
    ArrayColumn,
    Cells,
    Column,
    as_column,
    as_floats_or_days,
    object_array,
    of_one_type,
    refusal,
)

if TYPE_CHECKING:
    import polars as pl

_FIRST_ROWS = 8_192
_TEXT = ("String", "Categorical", "Enum")
_UNREADABLE = ("List", "Array", "Struct", "Map", "Binary", "Duration", "Time")


def polars() -> ModuleType:
    """Import Polars. Every use of it starts here, so that a forked process fails rather than hangs."""
    if polars_would_hang():
        raise CdsError(
            "this process was forked from one that had used Polars, which would hang here; "
            'start workers with multiprocessing.get_context("spawn"), or pass pandas frames',
            code="forked",
        )
    import polars

    module: ModuleType = polars
    return module


def _positions(text: pl.Series, levels: pl.Series) -> pl.Series:
    """Return each cell's position among the levels, or a null if it is not there."""
    return text.cast(polars().Enum(levels), strict=False).to_physical().cast(polars().Int32)


def _factorize_text(text: pl.Series) -> tuple[list[Cell], Ints]:
    # The first rows mostly have every level, which saves a pass over the rest to find them.
    levels = text.head(_FIRST_ROWS).unique(maintain_order=True).drop_nulls()
    codes = _positions(text, levels)
    if codes.null_count() > text.null_count():
        rows = codes.is_null().arg_true()
        rest = text.gather(rows)
        more = rest.unique(maintain_order=True).drop_nulls()
        codes = codes.scatter(rows, _positions(rest, more) + len(levels))
        levels = polars().concat([levels, more])
    listed = levels.to_list() + [None] * (codes.null_count() > 0)
    return listed, np.asarray(codes.fill_null(len(levels)).to_numpy(), np.int32)


class PolarsColumn(Column):
    """`empty` is what a null stands for: None in a frame, and "" in a text file."""

    def __init__(self, series: pl.Series, empty: str | None = None) -> None:
        self.series, self._empty = series, empty
        self._type = series.dtype.base_type().__name__
        if self._type in _UNREADABLE:
            self.refusal = refusal(series.name, series.dtype)

    def __len__(self) -> int:
        return len(self.series)

    def take(self, rows: Indices | slice) -> Column:
        taken = self.series[rows] if isinstance(rows, slice) else self.series.gather(rows)
        return PolarsColumn(taken, self._empty)

    def filled(self) -> pl.Series:
        return self.series if self._empty is None else self.series.fill_null(self._empty)

    def cells(self) -> list[Cell]:
        if self._type == "Float32":
            return ArrayColumn(as_floats_or_days(self.series.to_numpy())).cells()
        return list(self.filled().to_list())

    def objects(self) -> Array:
        """Rows share the object of a text that repeats, which saves making it and keeping it."""
        if self._type != "String":
            return super().objects()
        text = self.filled()
        if 2 * text.head(_FIRST_ROWS).n_unique() > min(len(text), _FIRST_ROWS):
            return object_array(text.to_list())
        levels, codes = _factorize_text(text)
        return object_array(levels).take(codes)

    def array(self) -> Array | None:
        return self._array

    @cached_property
    def _array(self) -> Array | None:
        series = self.series
        if self._type in ("Date", "Datetime"):
            return as_floats_or_days(series.dt.date().to_numpy())
        if series.dtype.is_integer():  # NumPy has no type for the widest
            series = series.cast(polars().Float64)
        return as_floats_or_days(series.to_numpy()) if series.dtype.is_float() else None

    def floats(self) -> Floats | None:
        return self._floats

    @cached_property
    def _floats(self) -> Floats | None:
        if self._type != "String":
            return None
        for text in (self.series.head(64), self.series):  # the first cells of most other columns settle it
            numbers = text.cast(polars().Float64, strict=False).to_numpy()
            unread = len(text) - np.count_nonzero(np.isfinite(numbers)) - text.null_count()
            if unread and unread != (text == "").sum():
                return None
        return np.asarray(numbers, np.float64)

    def joined_text(self) -> bytes | None:
        if self._type != "String" or not len(self):
            return None
        joined: bytes = self.series.fill_null("").str.join("\0").cast(polars().Binary).item()
        return joined if joined.count(0) == len(self) - 1 else None

    def _factorize(self) -> tuple[list[Cell], Ints]:
        if self._type in _TEXT:
            return _factorize_text(self.series.cast(polars().String))
        if not self.series.dtype.is_integer():
            return super()._factorize()
        if not self.series.null_count() and "128" not in self._type:
            return ArrayColumn(self.series.to_numpy())._factorize()
        levels, codes = _factorize_text(self.series.cast(polars().String))
        return [None if level is None else int(str(level)) for level in levels], codes


def as_series(cells: Cells) -> pl.Series:
    pl, column = polars(), as_column(cells)
    if isinstance(column, PolarsColumn):
        return column.filled()
    if isinstance(column, ArrayColumn) and column.values.dtype.kind not in "OU":
        return pl.Series(column.values, nan_to_null=True)
    levels, codes, kind = of_one_type(column)
    series = pl.Series(levels, dtype={str: pl.String, float: pl.Float64, int: pl.Int64}.get(kind))
    return series if codes is None else series.gather(codes)


def columns_of(frame: pl.DataFrame) -> list[tuple[str, Column]]:
    polars()
    return [(series.name, PolarsColumn(series)) for series in frame.get_columns()]


def new_frame(columns: Mapping[str, Cells]) -> pl.DataFrame:
    return polars().DataFrame({name: as_series(cells) for name, cells in columns.items()})


def with_columns(frame: pl.DataFrame, added: Mapping[str, Cells]) -> pl.DataFrame:
    return frame.with_columns([as_series(cells).alias(name) for name, cells in added.items()])


def write_through(file: IO[bytes], write: Callable[[IO[bytes]], object]) -> None:
    """Let one of Polars' writers add to a file, and raise a full disk or a closed pipe as Python does."""
    if type(file) is not io.BufferedWriter:  # Polars would write past a wrapper, such as gzip's, to its file
        write(buffer := io.BytesIO())
        file.write(buffer.getbuffer())
        return
    file.flush()
    try:
        write(file)
    except (OSError, polars().exceptions.PolarsError) as error:
        if number := re.search(r"os error (\d+)", str(error)):
            raise OSError(int(number[1]), os.strerror(int(number[1]))) from None
        raise
