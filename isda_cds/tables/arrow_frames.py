"""Columns from Arrow and back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._extras import require
from isda_cds._types import Array, Cell, Indices
from isda_cds.errors import InputError
from isda_cds.tables.column import Cells, Coded, Column, Distinct, as_floats_or_days
from isda_cds.tables.library import all_text, of_one_type, refusal
from isda_cds.tables.polars_frames import PolarsColumn

if TYPE_CHECKING:
    import pyarrow as pa

# How the names of Arrow's types start.
_TEXT = ("string", "large_string")
_WHOLE = ("int8", "int16", "int32", "int64", "uint")
_FLOATS = ("double", "float", "halffloat")
_DATES = ("date32", "date64", "timestamp")
_READABLE = (*_TEXT, *_WHOLE, *_FLOATS, *_DATES, "decimal", "bool", "null")


def arrow(part: str = "") -> ModuleType:
    name = f"pyarrow.{part}" if part else "pyarrow"
    module: ModuleType = require(name, extra="fast", purpose="A Parquet or Arrow file")
    return module


class ArrowColumn(Column):
    def __init__(self, cells: pa.Array | pa.ChunkedArray, name: str) -> None:
        if isinstance(cells, arrow().ChunkedArray):
            cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        self.cells, self._name = cells, name
        self._is_coded = arrow().types.is_dictionary(cells.type)
        self._type = str(cells.type.value_type if self._is_coded else cells.type)
        if not self._type.startswith(_READABLE):
            self.refusal = refusal(name, cells.type)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def _workable(self) -> pa.Array:
        """Arrow computes little on views of text, which is how Polars hands it over."""
        if self._type != "string_view":
            return self.cells
        text = arrow().large_string()
        if self._is_coded:
            return arrow().DictionaryArray.from_arrays(self.cells.indices, self.cells.dictionary.cast(text))
        return self.cells.cast(text)

    def take(self, rows: Indices) -> Cells:
        if self.refusal:
            return [ArrowColumn(self.cells.slice(row, 1), self._name).tolist()[0] for row in rows.tolist()]
        return ArrowColumn(self._workable.take(rows), self._name)

    def tolist(self) -> list[Cell]:
        if self._type.startswith(_TEXT):
            return Coded(*self.distinct).tolist()
        array = self._array if self._type.startswith(_FLOATS) else None
        try:
            return list(self.cells.to_pylist() if array is None else array.tolist())
        except (ValueError, OverflowError):  # nanoseconds, and years that Python does not have
            return list(self._as_text())

    def _as_text(self) -> list[Cell]:
        try:
            return list(self.cells.cast(arrow().string()).to_pylist())
        except arrow().ArrowException:
            raise InputError(refusal(self._name, self.cells.type)) from None

    def holds_text(self) -> bool:
        return self._type.startswith(_TEXT)

    @cached_property
    def _array(self) -> Array | None:
        if not self._type.startswith(_WHOLE + _FLOATS + _DATES):
            return None
        cells = self.cells.dictionary_decode() if self._is_coded else self.cells
        if getattr(cells.type, "tz", None):  # the day is the one on the zone's own clock
            try:
                cells = arrow("compute").local_timestamp(cells)
            except arrow().ArrowException:
                raise InputError(refusal(self._name, cells.type)) from None
        return as_floats_or_days(cells.to_numpy(zero_copy_only=False))

    def array(self) -> Array | None:
        return self._array

    def find_distinct(self) -> Distinct:
        if not self._type.startswith(_TEXT + _WHOLE):
            return super().find_distinct()
        coded = self._workable if self._is_coded else self._workable.dictionary_encode()
        values, codes = coded.dictionary.to_pylist(), coded.indices
        if codes.null_count:
            codes = codes.cast(arrow().int64()).fill_null(len(values))
            values.append(None)
        found = Coded(values, codes.to_numpy())
        # A dictionary that came with the column may hold values that no row has.
        return found.distinct if self._is_coded else Distinct(found.values, found.codes)


def columns_of(frame: pa.Table | pa.RecordBatch) -> list[tuple[str, Column]]:
    named = zip(frame.schema.names, frame.columns, strict=True)
    return [(name, ArrowColumn(cells, name)) for name, cells in named]


def as_arrow(cells: Cells, *, coded: bool = False) -> pa.Array:
    """With `coded`, text that has no Arrow form yet stays a dictionary."""
    if isinstance(cells, ArrowColumn):
        return cells.cells
    if isinstance(cells, PolarsColumn):
        return cells.series.to_arrow()
    if isinstance(cells, np.ndarray) and cells.dtype.kind not in "OU":
        return arrow().array(cells, from_pandas=True)
    values, codes = of_one_type(cells)
    if not all_text(values):
        return arrow().array(values).take(codes)
    texts = arrow().array(values, arrow().string())
    if coded and not texts.null_count:
        return arrow().DictionaryArray.from_arrays(codes.astype(np.int32), texts)
    return texts.take(codes)


def new_frame(columns: Mapping[str, Cells]) -> pa.Table:
    return arrow().table({name: as_arrow(cells) for name, cells in columns.items()})


def with_columns(frame: pa.Table | pa.RecordBatch, added: Mapping[str, Cells]) -> pa.Table | pa.RecordBatch:
    arrays, schema = list(frame.columns), frame.schema
    for name, cells in added.items():
        arrays.append(as_arrow(cells))
        schema = schema.append(arrow().field(name, arrays[-1].type))
    return type(frame).from_arrays(arrays, schema=schema)
