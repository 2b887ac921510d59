"""Columns from pandas and back."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._types import Array, Cell, Indices, Ints
from isda_cds.errors import InputError
from isda_cds.tables.table import (
    ArrayColumn,
    Cells,
    Column,
    as_column,
    as_floats_or_days,
    factorize_cells,
    of_one_type,
    refusal,
)

if TYPE_CHECKING:
    import pandas as pd

_UNREADABLE = ("timedelta", "complex", "interval", "duration", "time32", "time64", "binary", "large_binary")
_NESTED = ("list", "large_list", "fixed_size", "struct", "map")


class PandasColumn(Column):
    def __init__(self, series: pd.Series, name: str) -> None:
        self._name = name
        self._series = series
        if str(series.dtype).lower().removeprefix("sparse[").startswith(_UNREADABLE + _NESTED):
            self.refusal = refusal(name, series.dtype)

    def __len__(self) -> int:
        return len(self._series)

    def take(self, rows: Indices | slice) -> Column:
        return PandasColumn(self._series.iloc[rows], self._name)

    def cells(self) -> list[Cell]:
        cells = self._series.to_numpy(dtype=object, copy=True)
        cells[np.asarray(self._series.isna(), bool)] = None
        return list(cells)

    @cached_property
    def _dense(self) -> pd.Series:
        is_sparse = isinstance(self._series.dtype, sys.modules["pandas"].SparseDtype)
        return self._series.sparse.to_dense() if is_sparse else self._series

    @cached_property
    def _array(self) -> Array | None:
        series = self._dense
        kind = series.dtype.kind
        if kind in "iuf":
            size = series.dtype.itemsize if kind == "f" else 8
            return as_floats_or_days(series.to_numpy(dtype=f"f{size}", na_value=np.nan))
        if kind != "M":
            return None
        if not isinstance(series.dtype, np.dtype):
            if not hasattr(series.dtype, "tz"):  # held by Arrow
                return None
            series = series.dt.tz_localize(None)  # the day is the one on the zone's own clock
        return as_floats_or_days(series.to_numpy())

    def array(self) -> Array | None:
        return self._array

    def joined_text(self) -> bytes | None:
        return super().joined_text() if self._series.dtype.kind in "OU" else None

    def _factorize(self) -> tuple[list[Cell], Ints]:
        series = self._dense
        if series.dtype.kind not in "iu" and self._array is not None:
            return super()._factorize()
        try:
            codes, uniques = series.factorize()
        except (TypeError, NotImplementedError):  # lists cannot be keys
            return factorize_cells(self.cells())
        is_short = uniques.dtype.name == "category" and uniques.categories.dtype == np.float32
        levels = (as_floats_or_days(np.asarray(uniques, np.float32)) if is_short else uniques).tolist()
        # pandas holds True equal to 1.
        if series.dtype == object and any(level in (0, 1) for level in levels):
            return factorize_cells(self.cells())
        if len(codes) and codes.min() < 0:
            return [*levels, None], np.where(codes < 0, len(levels), codes).astype(np.int32)
        return levels, codes.astype(np.int32)


def columns_of(frame: pd.DataFrame) -> list[tuple[str, Column]]:
    """An index with a name counts as a column."""
    if frame.columns.nlevels > 1:
        raise InputError(
            "the frame's columns have several levels; flatten them to one name each, or stack() one into the rows"
        )
    named = list(frame.items())
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            named.append((name, frame.index.get_level_values(level).to_series()))
    return [(str(name), PandasColumn(series, str(name))) for name, series in named]


def _held(cells: Cells) -> pd.api.extensions.ExtensionArray | Array:
    column = as_column(cells)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind not in "OU":
        return column.values
    levels, codes, kind = of_one_type(column)
    held = sys.modules["pandas"].array(levels, dtype="string" if kind is str else None)
    return held if codes is None else held.take(codes)


def new_frame(columns: Mapping[str, Cells], index: pd.Index | None = None) -> pd.DataFrame:
    held = {name: _held(cells) for name, cells in columns.items()}
    return sys.modules["pandas"].DataFrame(held, index=index, copy=False)


def with_columns(frame: pd.DataFrame, added: Mapping[str, Cells]) -> pd.DataFrame:
    # The two indexes are one object, so rows pair by position even where labels repeat.
    return sys.modules["pandas"].concat([frame, new_frame(added, frame.index)], axis=1)
