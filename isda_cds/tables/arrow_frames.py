"""A caller's Arrow table, read and extended through Polars. pyarrow is theirs, and already imported."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from isda_cds._types import Cell, Floats, Indices, Ints
from isda_cds.tables.polars_frames import PolarsColumn, as_series, polars
from isda_cds.tables.table import Cells, Column, ListColumn, refusal

if TYPE_CHECKING:
    import pyarrow as pa


class _ArrowText(Column):
    """Arrow codes its own text in half the time that converting it for Polars would take."""

    def __init__(self, cells: pa.Array | pa.ChunkedArray) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Indices | slice) -> Column:
        return _ArrowText(self._cells[rows]) if isinstance(rows, slice) else self._in_polars.take(rows)

    def cells(self) -> list[Cell]:
        return list(self._cells.to_pylist())

    @cached_property
    def _in_polars(self) -> Column:
        return PolarsColumn(polars().Series(self._cells))

    def floats(self) -> Floats | None:
        return self._in_polars.floats()

    def joined_text(self) -> bytes | None:
        return self._in_polars.joined_text()

    def _factorize(self) -> tuple[list[Cell], Ints]:
        cells = self._cells.combine_chunks() if hasattr(self._cells, "chunks") else self._cells
        coded = cells.dictionary_encode(null_encoding="encode")
        return coded.dictionary.to_pylist(), polars().Series(coded.indices).to_numpy()


def _column(name: str, cells: pa.Array | pa.ChunkedArray) -> Column:
    pl, kind = polars(), str(cells.type)
    if kind in ("string", "large_string") and len(cells):
        return _ArrowText(cells)
    if kind.startswith("decimal256"):  # which Polars lacks
        return ListColumn(cells.to_pylist())
    if not cells.type.num_fields and not kind.startswith(("extension", "month_day")):
        with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return PolarsColumn(pl.Series(name, cells))
    # A column that is only passed through may be of any type.
    column = ListColumn([None] * len(cells))
    column.refusal = refusal(name, kind)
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
