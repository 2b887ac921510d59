"""Cells of any types as a column of one type, which is what a frame or a Parquet file can hold."""

from __future__ import annotations

from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from isda_cds._types import Cell, Ints
from isda_cds.tables.cells import cell_text, is_blank, plain_value
from isda_cds.tables.columns import CodedColumn, Column

# The sets of types that make a typed column in each library.
_TYPED = ({int, float}, {bool}, {date}, {datetime}, {time}, {Decimal})


class OneType(NamedTuple):
    levels: list[Cell]
    codes: Ints | None  # None if there is a level for each row
    kind: type


def as_utf8(text: str) -> str:
    """Replace half of a surrogate pair, which JSON may hold and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def of_one_type(column: Column) -> OneType:
    """Return the cells with None where they are empty, and as text if their types are mixed."""
    cells, codes = (
        (column.levels, column.codes) if isinstance(column, CodedColumn) else (column.cells(), None)
    )
    types = set(map(type, cells)) - {type(None)}
    if types <= {str} and "".join(filter(None, cells)).isascii():  # type: ignore[arg-type]
        return OneType(cells, codes, str)
    if not types <= {str, int, float}:
        cells = [
            plain_value(cell.item() if isinstance(cell, np.number | np.bool_) else cell) for cell in cells
        ]
    filled = [None if is_blank(cell) else cell for cell in cells]
    types = set(map(type, filled)) - {type(None)}
    too_long = int in types and any(isinstance(cell, int) and cell.bit_length() > 63 for cell in filled)
    if not types or too_long or not any(types <= typed for typed in _TYPED):
        texts = [cell if isinstance(cell, str) else cell_text(cell) or None for cell in cells]
        return OneType([text and as_utf8(text) for text in texts], codes, str)
    if types == {int, float}:
        return OneType([float(cell) if isinstance(cell, int) else cell for cell in filled], codes, float)
    return OneType(filled, codes, types.pop())
