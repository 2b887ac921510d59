"""Former calls on columns, for `fields` and `books`."""

# mypy: ignore-errors
from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.tables import bare
from isda_cds.tables.bare import BareNumbers as BareNumbers
from isda_cds.tables.cells import is_blank as is_blank
from isda_cds.tables.column import Distinct
from isda_cds.tables.columns import ArrayColumn, Cells, as_column, concatenate, factorize_array
from isda_cds.tables.results import as_array as as_array

_SAMPLE_ROWS = 5_000


def unique(cells):
    levels, codes = factorize_array(cells)
    return np.array(levels, cells.dtype), codes.astype(np.intp)


def distinct(cells: Cells) -> Distinct:
    coded = as_column(cells).distinct()
    return Distinct(coded.levels, np.asarray(coded.codes, np.intp))


def bare_numbers(cells: Cells, decimal: str = ".", shift: int = 0) -> BareNumbers:
    column = as_column(cells)
    array = column.array()
    array = column.floats() if array is None and decimal == "." else array
    if array is not None and array.dtype == np.float64 and not shift and not np.isinf(array).any():
        return BareNumbers(array, np.empty(0, np.intp))
    levels, codes = distinct(column)
    values, odd = bare.convert(levels, decimal, shift)
    return BareNumbers(values[codes], np.flatnonzero(odd[codes]))


def printed_places(cells: Cells, decimal: str = ".") -> Floats:
    levels, codes = distinct(cells)
    return bare.places(levels, decimal)[codes]


def holds_text(cells: Cells) -> bool:
    column = as_column(cells)
    if column.refusal or column.array() is not None:
        return False
    return column.floats() is not None or any(isinstance(cell, str) for cell in column.distinct().levels)


def blanks(cells: Cells) -> Bools:
    return as_column(cells).blanks()


def take(cells: Cells, rows: Indices) -> Cells:
    return cells[rows] if isinstance(cells, np.ndarray) else as_column(cells).take(np.asarray(rows, np.intp))


def sample(cells: Cells, limit: int = 200) -> list[Cell]:
    """Return some distinct cells that are not empty, from all over the column; none if it cannot be read."""
    column = as_column(cells)
    if column.refusal:
        return []
    if len(column) > _SAMPLE_ROWS:
        # Steps of the golden ratio fall in with no pattern of rows, as even steps could.
        shares = np.arange(_SAMPLE_ROWS) * 0.6180339887498949 % 1
        column = as_column(column.take(np.sort((shares * len(column)).astype(np.intp))))
    values = column.distinct().levels
    if len(values) > limit + 1:
        values = [values[n * (len(values) - 1) // limit] for n in range(limit + 1)]
    return [value for value in values if not is_blank(value)][:limit]


def joined(parts: Sequence[Cells]) -> Cells:
    column = concatenate(parts)
    return column.values if isinstance(column, ArrayColumn) else column
