"""What pandas, Polars and Arrow have in common, as sources of columns and as holders of results."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple, Protocol

import numpy as np

from isda_cds._types import Cell, Frame, Indices
from isda_cds.tables.cells import cell_text, is_blank, plain_value
from isda_cds.tables.column import Cells, Column, Listed, written_values

# The sets of types that make a typed column in each library.
_TYPED = ({str}, {int, float}, {bool}, {date}, {datetime}, {time}, {Decimal})


class Library(Protocol):
    """A module that serves one library."""

    def columns_of(self, frame: Frame) -> list[tuple[str, Column]]: ...
    def new_frame(self, columns: Mapping[str, Cells]) -> Frame: ...
    def with_columns(self, frame: Frame, added: Mapping[str, Cells]) -> Frame: ...


def refusal(name: str, kind: object) -> str:
    return (
        f"column {name!r} is of type {kind!s:.80}, which cannot be read; convert it to numbers, text or dates"
    )


class OneType(NamedTuple):
    values: list[Cell]
    codes: Indices
    kind: type


def of_one_type(cells: Cells) -> OneType:
    """Return cells as a library can hold them: None where empty, and as text if their types are mixed."""
    values, codes = written_values(cells)
    values = [
        plain_value(value.item() if isinstance(value, np.number | np.bool_) else value) for value in values
    ]
    filled = [value for value in values if not is_blank(value)]
    types = set(map(type, filled)) | (cells.types if isinstance(cells, Listed) else set())
    too_long = any(isinstance(value, int) and value.bit_length() > 63 for value in filled)
    if types <= {str} or too_long or not any(types <= typed for typed in _TYPED):
        return OneType([_text_or_none(value) for value in values], codes, str)
    if float in types:
        return OneType([_float_or_none(value) for value in values], codes, float)
    return OneType([None if is_blank(value) else value for value in values], codes, types.pop())


def _float_or_none(cell: Cell) -> float | None:
    return float(cell) if isinstance(cell, (float, int)) and not is_blank(cell) else None


def _text_or_none(cell: Cell) -> str | None:
    if not isinstance(cell, str) and is_blank(cell):
        return None
    return cell_text(cell).encode(errors="replace").decode()  # half a surrogate pair has no UTF-8
