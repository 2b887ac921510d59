"""Results in the caller's kind of table: a frame for a frame, and a dict of arrays for anything else."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from isda_cds._types import Array, Frame
from isda_cds.tables.cells import plain_value
from isda_cds.tables.columns import ArrayColumn, Cells, CodedColumn, as_column, object_array
from isda_cds.tables.frames import frame_library, is_lazy
from isda_cds.tables.table import Table, unique_names

# A path, a frame of pandas, Polars or Arrow, a mapping of columns, or a list of mappings.
TableSource: TypeAlias = Frame


def as_array(cells: Cells) -> Array:
    """Return a column as an array to hand to the user. What is not an array already becomes objects."""
    column = as_column(cells)
    if isinstance(column, ArrayColumn):
        return column.values
    if isinstance(column, CodedColumn):
        return as_array(column.levels)[column.codes]
    listed = column.cells()
    return object_array(listed if set(map(type, listed)) <= {str} else list(map(plain_value, listed)))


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
