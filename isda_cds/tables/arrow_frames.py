"""A caller's Arrow table, read and extended through Polars. pyarrow is theirs, and already imported."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from isda_cds.tables.columns import Cells, Column, ListColumn, refusal
from isda_cds.tables.polars_frames import PolarsColumn, as_series, polars

if TYPE_CHECKING:
    import pyarrow as pa


def _column(name: str, cells: pa.Array | pa.ChunkedArray) -> Column:
    pl, kind = polars(), cells.type
    # Polars has no use for some of Arrow's types, and a column that is only passed through may have any.
    if not kind.num_fields and not str(kind).startswith(("decimal256", "extension", "month_day")):
        try:
            return PolarsColumn(pl.Series(name, cells))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            pass
    column = ListColumn(cells.to_pylist() if str(kind).startswith("decimal") else [None] * len(cells))
    column.refusal = None if str(kind).startswith("decimal") else refusal(name, kind)
    return column


def _as_arrow(cells: Cells) -> pa.Array:
    arrow, array = sys.modules["pyarrow"], as_series(cells).to_arrow()
    return array.cast(arrow.string()) if array.type == arrow.large_string() else array


def columns_of(frame: pa.Table | pa.RecordBatch) -> list[tuple[str, Column]]:
    return [
        (name, _column(name, cells)) for name, cells in zip(frame.schema.names, frame.columns, strict=True)
    ]


def new_frame(columns: Mapping[str, Cells]) -> pa.Table:
    return sys.modules["pyarrow"].table({name: _as_arrow(cells) for name, cells in columns.items()})


def with_columns(frame: pa.Table | pa.RecordBatch, added: Mapping[str, Cells]) -> pa.Table | pa.RecordBatch:
    arrays, schema = list(frame.columns), frame.schema
    for name, cells in added.items():
        arrays.append(_as_arrow(cells))
        schema = schema.append(sys.modules["pyarrow"].field(name, arrays[-1].type))
    return type(frame).from_arrays(arrays, schema=schema)
