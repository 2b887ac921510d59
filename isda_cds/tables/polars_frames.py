"""Columns from Polars and back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._extras import require
from isda_cds._types import Array, Cell, Floats, Indices
from isda_cds.tables import bare
from isda_cds.tables.bare import BareNumbers
from isda_cds.tables.column import Cells, Column, Distinct, as_floats_or_days
from isda_cds.tables.library import of_one_type, refusal

if TYPE_CHECKING:
    import polars as pl

_FIRST_ROWS = 8_192
_TEXT = ("String", "Categorical", "Enum")
_UNREADABLE = ("List", "Array", "Struct", "Map", "Binary", "Duration", "Time")


def has_polars() -> bool:
    return find_spec("polars") is not None


def polars() -> ModuleType:
    module: ModuleType = require("polars", extra="fast", purpose="Fast reading and writing")
    return module


def _positions(text: pl.Series, values: pl.Series) -> pl.Series:
    """Return each cell's position among the values, or a null if it is not there."""
    return text.cast(polars().Enum(values), strict=False).to_physical().cast(polars().Int64)


def _coded(text: pl.Series) -> tuple[list[str | None], Indices]:
    """The first rows mostly have every value, which saves a pass over the rest to find them."""
    values = text.head(_FIRST_ROWS).unique(maintain_order=True).drop_nulls()
    codes = _positions(text, values)
    if codes.null_count() > text.null_count():
        rows = codes.is_null().arg_true()
        rest = text.gather(rows)
        more = rest.unique(maintain_order=True).drop_nulls()
        codes = codes.scatter(rows, _positions(rest, more) + len(values))
        values = polars().concat([values, more])
    listed: list[str | None] = values.to_list()
    if codes.null_count():
        codes = codes.fill_null(len(listed))
        listed.append(None)
    return listed, np.asarray(codes.to_numpy(), np.intp)


class PolarsColumn(Column):
    """`empty` is what a null stands for: None in a frame, and "" in a text file."""

    def __init__(self, series: pl.Series, empty: str | None = None) -> None:
        self.series, self._empty = series, empty
        self._type = series.dtype.base_type().__name__
        if self._type in _UNREADABLE:
            self.refusal = refusal(series.name, series.dtype)

    def __len__(self) -> int:
        return len(self.series)

    def take(self, rows: Indices) -> Cells:
        return PolarsColumn(self.series.gather(rows), self._empty)

    def tolist(self) -> list[Cell]:
        return list(self.filled().to_list())

    def filled(self) -> pl.Series:
        if self._empty is None or not self.series.null_count():
            return self.series
        return self.series.fill_null(self._empty)

    def holds_text(self) -> bool:
        return self._type in _TEXT or (self._type == "Object" and super().holds_text())

    @cached_property
    def _array(self) -> Array | None:
        series = self.series
        if self._type in ("Date", "Datetime"):
            return as_floats_or_days(series.dt.date().to_numpy())
        if series.dtype.is_integer():  # NumPy has no type for the widest
            series = series.cast(polars().Float64)
        return as_floats_or_days(series.to_numpy()) if series.dtype.is_float() else None

    def array(self) -> Array | None:
        return self._array

    def find_distinct(self) -> Distinct:
        is_whole = self.series.dtype.is_integer()
        if self._type not in _TEXT and not is_whole:
            return super().find_distinct()
        values, codes = _coded(self.filled().cast(polars().String))
        if is_whole:
            return Distinct([None if value is None else int(value) for value in values], codes)
        return Distinct(values, codes)

    def written(self) -> Distinct:
        return self.old_distinct if self._type in _TEXT else super().written()

    def _with_points(self, decimal: str) -> pl.Series:
        return self.series if decimal == "." else self.series.str.replace_many([".", ","], [",", "."])

    def numbers(self, decimal: str, shift: int) -> BareNumbers:
        if self._type != "String":
            return super().numbers(decimal, shift)
        text = self._with_points(decimal)
        # With an exponent added, Polars fails on cells that have their own; those are converted in Python.
        values = (text + f"e{shift}" if shift else text).cast(polars().Float64, strict=False).to_numpy()
        doubtful = ~np.isfinite(values)
        if (text.str.len_bytes().max() or 0) > bare.MAX_LENGTH:
            doubtful |= (text.str.len_bytes() > bare.MAX_LENGTH).fill_null(False).to_numpy()
        if not doubtful.any():
            return BareNumbers(values, np.empty(0, np.intp))
        rows = np.flatnonzero(doubtful)
        again = Column.numbers(PolarsColumn(self.series.gather(rows)), decimal, shift)
        values = values.copy()
        values[rows] = again.values
        return BareNumbers(values, rows[again.odd])

    def places(self, decimal: str) -> Floats:
        if self._type != "String":
            return super().places(decimal)
        text = self._with_points(decimal)
        lengths = text.str.len_bytes().cast(polars().Float64)
        places = (lengths - 1 - text.str.find(".", literal=True)).fill_null(0).to_numpy().copy()
        is_simple = text.str.contains(r"^-?[0-9]+\.?[0-9]*$") & (lengths <= bare.MAX_LENGTH)
        rows = np.flatnonzero(~is_simple.fill_null(False).to_numpy())
        if len(rows):
            places[rows] = Column.places(PolarsColumn(self.series.gather(rows)), decimal)
        return np.asarray(places, np.float64)


def columns_of(frame: pl.DataFrame) -> list[tuple[str, Column]]:
    return [(series.name, PolarsColumn(series)) for series in frame.get_columns()]


def as_series(cells: Cells) -> pl.Series:
    if isinstance(cells, PolarsColumn):
        return cells.series
    if isinstance(cells, np.ndarray) and cells.dtype.kind not in "OU":
        return polars().Series(cells, nan_to_null=True)
    values, codes, kind = of_one_type(cells)
    return polars().Series(values, dtype=polars().String if kind is str else None).gather(codes)


def new_frame(columns: Mapping[str, Cells]) -> pl.DataFrame:
    return polars().DataFrame({name: as_series(cells) for name, cells in columns.items()})


def with_columns(frame: pl.DataFrame, added: Mapping[str, Cells]) -> pl.DataFrame:
    return frame.with_columns([as_series(cells).alias(name) for name, cells in added.items()])
