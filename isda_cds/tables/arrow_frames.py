"""Columns from Arrow and back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from isda_cds._types import Array, Cell, Indices
from isda_cds.errors import InputError
from isda_cds.tables.arrow_arrays import arrow, from_numpy, from_texts, nulls_of, stored_values
from isda_cds.tables.column import Cells, Coded, Column, Distinct, as_floats_or_days, distinct_in_array
from isda_cds.tables.library import of_one_type, refusal
from isda_cds.tables.polars_frames import PolarsColumn

if TYPE_CHECKING:
    import pyarrow as pa

Kind = Literal["text", "whole", "floats", "dates", "other"]

# How the names of the types that can be read start.
_KINDS: dict[Kind, tuple[str, ...]] = {
    "text": ("string", "large_string"),
    "whole": ("int8", "int16", "int32", "int64", "uint"),
    "floats": ("double", "float", "halffloat"),
    "dates": ("date32", "date64", "timestamp"),
    "other": ("decimal", "bool", "null"),
}


class ArrowColumn(Column):
    def __init__(self, cells: pa.Array | pa.ChunkedArray, name: str) -> None:
        if isinstance(cells, arrow().ChunkedArray):
            cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        self.cells, self._name = cells, name
        self.is_coded = arrow().types.is_dictionary(cells.type)
        self._type = str(cells.type.value_type if self.is_coded else cells.type)
        self.kind = next((kind for kind, names in _KINDS.items() if self._type.startswith(names)), None)
        if self.kind is None:
            self.refusal = refusal(name, cells.type)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def _workable(self) -> pa.Array:
        """Arrow computes little on views of text, which is how Polars hands it over."""
        if self._type != "string_view":
            return self.cells
        text = arrow().large_string()
        if self.is_coded:
            return arrow().DictionaryArray.from_arrays(self.cells.indices, self.cells.dictionary.cast(text))
        return self.cells.cast(text)

    def decoded(self) -> pa.Array:
        return self._workable.dictionary_decode() if self.is_coded else self.cells

    def take(self, rows: Indices) -> Cells:
        if self.refusal:
            return [ArrowColumn(self.cells.slice(row, 1), self._name).tolist()[0] for row in rows.tolist()]
        return ArrowColumn(self._workable.take(from_numpy(rows)), self._name)

    def tolist(self) -> list[Cell]:
        if self.kind == "text":
            return Coded(*self.old_distinct).tolist()
        array = self._array if self.kind == "floats" else None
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
        return self.kind == "text"

    @cached_property
    def _array(self) -> Array | None:
        if self.kind not in ("whole", "floats", "dates"):
            return None
        cells = self.decoded()
        if getattr(cells.type, "tz", None):  # the day is the one on the zone's own clock
            try:
                cells = arrow("compute").local_timestamp(cells)
            except arrow().ArrowException:
                raise InputError(refusal(self._name, cells.type)) from None
        values, nulls = stored_values(cells), nulls_of(cells)
        if self.kind == "dates":
            unit = getattr(cells.type, "unit", "D" if self._type.startswith("date32") else "ms")
            values = values.astype(f"M8[{unit}]")
        values = as_floats_or_days(values)
        return values if nulls is None else np.where(nulls, np.array(None, values.dtype), values)

    def array(self) -> Array | None:
        return self._array

    def find_distinct(self) -> Distinct:
        if self.kind not in ("text", "whole"):
            return super().find_distinct()
        if self.kind == "whole" and not self.is_coded and not self.cells.null_count:
            return distinct_in_array(stored_values(self.cells))
        coded = self._workable if self.is_coded else self._workable.dictionary_encode()
        values, codes = coded.dictionary.to_pylist(), stored_values(coded.indices).astype(np.intp)
        if (nulls := nulls_of(coded.indices)) is not None:
            codes[nulls] = len(values)
            values.append(None)
        # A dictionary that came with the column may hold values that no row has.
        return Coded(values, codes).old_distinct if self.is_coded else Distinct(values, codes)

    def written(self) -> Distinct:
        is_exact = self.kind == "text" or self._type.startswith("date32")
        return self.old_distinct if is_exact else super().written()


def columns_of(frame: pa.Table | pa.RecordBatch) -> list[tuple[str, Column]]:
    named = zip(frame.schema.names, frame.columns, strict=True)
    return [(name, ArrowColumn(cells, name)) for name, cells in named]


def as_arrow(cells: Cells, *, coded: bool = False) -> pa.Array:
    """With `coded`, text may be a dictionary."""
    if isinstance(cells, ArrowColumn):
        return cells.cells if coded and cells.kind == "text" else cells.decoded()
    if isinstance(cells, PolarsColumn):
        held = cells.filled().to_arrow()
        return held.cast(arrow().string()) if held.type == arrow().large_string() else held
    if isinstance(cells, np.ndarray) and cells.dtype.kind not in "OU":
        return from_numpy(cells)
    values, codes, kind = of_one_type(cells)
    if kind is not str:
        known = {float: arrow().float64(), int: arrow().int64(), bool: arrow().bool_()}
        return arrow().array(values, known.get(kind)).take(from_numpy(codes))
    nulls = np.array([value is None for value in values], bool)
    indices = from_numpy(codes.astype(np.int32), nulls[codes] if nulls.any() else None)
    texts = from_texts([value if isinstance(value, str) else "" for value in values])
    return arrow().DictionaryArray.from_arrays(indices, texts) if coded else texts.take(indices)


def new_frame(columns: Mapping[str, Cells]) -> pa.Table:
    return arrow().table({name: as_arrow(cells) for name, cells in columns.items()})


def with_columns(frame: pa.Table | pa.RecordBatch, added: Mapping[str, Cells]) -> pa.Table | pa.RecordBatch:
    arrays, schema = list(frame.columns), frame.schema
    for name, cells in added.items():
        arrays.append(as_arrow(cells))
        schema = schema.append(arrow().field(name, arrays[-1].type))
    return type(frame).from_arrays(arrays, schema=schema)
