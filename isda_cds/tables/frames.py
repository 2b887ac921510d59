"""Tables in memory: the caller's own, and results of the same kind (a dict of arrays, if theirs is no frame).

No library of frames is imported unless the caller already uses it.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._types import Array, Cell, Frame
from isda_cds.errors import InputError
from isda_cds.tables import arrow_frames, pandas_frames, polars_frames
from isda_cds.tables.table import (
    ArrayColumn,
    Cells,
    CodedColumn,
    Column,
    Table,
    as_column,
    unique_names,
    whole_table,
)

# A path, a frame of pandas, Polars or Arrow, a mapping of columns, or a list of mappings.
TableSource: TypeAlias = Frame


class Library(Protocol):
    """A module that serves one library's frames."""

    def columns_of(self, frame: Frame) -> list[tuple[str, Column]]: ...
    def new_frame(self, columns: Mapping[str, Cells]) -> Frame: ...
    def with_columns(self, frame: Frame, added: Mapping[str, Cells]) -> Frame: ...


_LIBRARIES: tuple[tuple[str, tuple[str, ...], Library], ...] = (
    ("pandas", ("DataFrame",), pandas_frames),
    ("polars", ("DataFrame", "LazyFrame"), polars_frames),
    ("pyarrow", ("Table", "RecordBatch"), arrow_frames),
)


def frame_library(source: Frame) -> Library | None:
    """Return the module that serves this frame, or None if it is not one."""
    for name, classes, library in _LIBRARIES:
        module = sys.modules.get(name)
        if module and isinstance(source, tuple(getattr(module, each) for each in classes)):
            return library
    return None


def is_lazy(source: Frame) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(source, polars.LazyFrame)


def _collected(frame: Frame) -> Frame:
    errors = polars_frames.polars().exceptions
    try:
        return frame.collect()
    except (errors.PolarsError, OSError) as error:
        raise InputError(f"the LazyFrame cannot be collected ({error!s:.300})") from None


def read_frame(source: Frame) -> Table:
    """View a frame, a mapping of columns or a list of mappings as a table of one block."""
    library = frame_library(source)
    if library is None:
        columns = source if isinstance(source, Mapping) else columns_of_records(source)
        return _read_mapping(columns)
    frame = _collected(source) if is_lazy(source) else source
    named = library.columns_of(frame)
    table = whole_table("the data frame", [name for name, _ in named], [column for _, column in named])
    return replace(table, frame=frame, lazy=is_lazy(source))


def with_index_as_column(source: Frame) -> Frame:
    """Make a pandas frame's unnamed index of labels or dates its first column, with no header, as `to_csv` does."""
    if frame_library(source) is not pandas_frames or source.index.names != [None]:
        return source
    is_labels = source.index.inferred_type in ("string", "date", "datetime", "datetime64")
    return source.rename_axis("").reset_index(allow_duplicates=True) if is_labels else source


def columns_of_records(records: Sequence[Mapping[str, Cell]]) -> dict[str, list[Cell]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _read_mapping(source: Mapping[str, Sequence[Cell] | ArrayLike]) -> Table:
    columns: list[Sequence[Cell] | Array] = []
    for name, cells in source.items():
        if isinstance(cells, (list, tuple, range)):
            columns.append(cells)
        elif (array := np.asarray(cells)).ndim == 1:
            columns.append(array)
        else:
            raise InputError(f"column {name!r} must be a list or an array, with one cell for each row")
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{name} has {len(cells)}" for name, cells in zip(source, columns, strict=True))
        raise InputError(f"the columns differ in length: {lengths:.300}")
    return whole_table("the table", list(map(str, source)), columns)


def as_array(cells: Cells) -> Array:
    """Return a column as an array to hand to the user. What is not an array already becomes objects."""
    column = as_column(cells)
    if isinstance(column, ArrayColumn):
        return column.values
    if isinstance(column, CodedColumn):
        return as_array(column.levels)[column.codes]
    return column.objects()


def new_table(source: TableSource, columns: Mapping[str, Cells]) -> Frame:
    """Return these columns as a table of the same kind as `source`."""
    library = frame_library(source)
    if library is None:
        return {name: as_array(cells) for name, cells in columns.items()}
    frame = library.new_frame(columns)
    return frame.lazy() if is_lazy(source) else frame


def extended(table: Table, added: Mapping[str, Cells]) -> Frame:
    """Return the caller's table with these columns at its right. A file must still be open."""
    library = frame_library(table.frame)
    if library is not None:
        frame = library.with_columns(table.frame, added)
        return frame.lazy() if table.lazy else frame
    blocks = [[as_array(cells) for cells in block.columns] for block in table.blocks()]
    columns = [*map(np.concatenate, zip(*blocks, strict=True)), *added.values()]
    names = unique_names([*table.header, *added])
    return new_table(None, dict(zip(names, columns, strict=True)))


def names_beside(header: Sequence[str], added: Sequence[str]) -> list[str]:
    """Return the names of added columns, with a prefix where the caller's table already has one of that name."""
    taken, names = {name.strip() for name in header}, []
    for name in added:
        while name in taken:
            name = "computed_" + name
        names.append(name)
    return names
