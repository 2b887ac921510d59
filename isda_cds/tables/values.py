"""What can be said of a column's cells without knowing what they mean, and without a loop over them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from isda_cds._types import Array, Bools, Cell, Floats, Indices
from isda_cds.errors import InputError
from isda_cds.tables.bare import BareNumbers as BareNumbers
from isda_cds.tables.cells import is_blank as is_blank, plain_value
from isda_cds.tables.column import Cells, Coded, Column, Distinct, as_column, object_array, unique as unique

_SAMPLE_ROWS = 5_000


def _readable(cells: Cells) -> Column:
    column = as_column(cells)
    if column.refusal:
        raise InputError(column.refusal)
    return column


def distinct(cells: Cells) -> Distinct:
    """Return the distinct cells, and each cell's position among them. Do not write to either."""
    return _readable(cells).old_distinct


def bare_numbers(cells: Cells, decimal: str = ".", shift: int = 0) -> BareNumbers:
    """Return the cells that are plain numbers, times 10**shift, and the positions of the odd ones."""
    return _readable(cells).numbers(decimal, shift)


def printed_places(cells: Cells, decimal: str = ".") -> Floats:
    """Return the place of each plain number's last digit: 2 for 4667.12, -7 for 1e7. Other cells get NaN."""
    return _readable(cells).places(decimal)


def holds_text(cells: Cells) -> bool:
    """Tell whether any cell may be text, as opposed to a typed number or date."""
    column = as_column(cells)
    return not column.refusal and column.holds_text()


def blanks(cells: Cells) -> Bools:
    """Return which cells are empty. Those of a type that cannot be read are not."""
    column = as_column(cells)
    if column.refusal:
        return np.zeros(len(column), bool)
    array = column.array()
    if array is not None:
        return np.asarray(np.isnan(array))
    values, codes = column.old_distinct
    return np.array([is_blank(value) for value in values], bool)[codes]


def take(cells: Cells, rows: Indices) -> Cells:
    """Return the cells at these positions."""
    return as_column(cells).take(np.asarray(rows, np.intp))


def sample(cells: Cells, limit: int = 200) -> list[Cell]:
    """Return some distinct cells that are not empty, from all over the column; none if it cannot be read."""
    column = as_column(cells)
    if column.refusal:
        return []
    if len(column) > _SAMPLE_ROWS:
        # Steps of the golden ratio fall in with no pattern of rows, as even steps could.
        shares = np.arange(_SAMPLE_ROWS) * 0.6180339887498949 % 1
        column = as_column(column.take(np.sort((shares * len(column)).astype(np.intp))))
    values = column.old_distinct.values
    if len(values) > limit + 1:
        values = [values[n * (len(values) - 1) // limit] for n in range(limit + 1)]
    return [value for value in values if not is_blank(value)][:limit]


def as_array(cells: Cells) -> Array:
    """Return a column as an array to hand to the user. What is not an array already becomes objects."""
    if isinstance(cells, np.ndarray):
        return cells
    if isinstance(cells, Coded):
        return object_array([plain_value(value) for value in cells.values])[cells.codes]
    listed = as_column(cells).tolist()
    if not set(map(type, listed)) <= {str}:
        listed = [plain_value(cell) for cell in listed]
    return object_array(listed)


def joined(parts: Sequence[Cells]) -> Cells:
    """Return one column from its parts in one block after another."""
    if len(parts) == 1:
        return parts[0]
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if parts and len(arrays) == len(parts):
        return np.concatenate(arrays)
    coded = [part for part in parts if isinstance(part, Coded)]
    if parts and len(coded) == len(parts):
        starts = np.cumsum([0] + [len(part.values) for part in coded[:-1]])
        codes = np.concatenate([part.codes + start for part, start in zip(coded, starts, strict=True)])
        return Coded(list(chain.from_iterable(part.values for part in coded)), codes)
    return list(chain.from_iterable(as_column(part).tolist() for part in parts))
