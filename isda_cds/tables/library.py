"""What pandas, Polars and Arrow have in common, as sources of columns and as holders of results."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Protocol

from isda_cds._types import Cell, Frame
from isda_cds.tables.cells import cell_text, is_blank, plain_value
from isda_cds.tables.column import Cells, Coded, Column, Distinct, as_column, distinct_objects

# The sets of types that make a typed column in each library.
_TYPED = ({str}, {int, float}, {bool}, {date}, {datetime}, {time}, {Decimal})


class Library(Protocol):
    """A module that serves one library."""

    def columns_of(self, frame: Frame) -> list[tuple[str, Column]]: ...
    def new_frame(self, columns: Mapping[str, Cells]) -> Frame: ...
    def with_columns(self, frame: Frame, added: Mapping[str, Cells]) -> Frame: ...


def refusal(name: str, kind: Cell) -> str:
    return (
        f"column {name!r} is of type {kind!s:.80}, which cannot be read; convert it to numbers, text or dates"
    )


def of_one_type(cells: Cells) -> Distinct:
    """Return cells as a library can hold them: None where empty, and as text if their types are mixed."""
    if isinstance(cells, Coded):
        values, codes = cells.values, cells.codes
    else:
        values, codes = distinct_objects(as_column(cells).tolist())
    values = [plain_value(value) for value in values]
    filled = [value for value in values if not is_blank(value)]
    types = set(map(type, filled))
    too_long = any(isinstance(value, int) and value.bit_length() > 63 for value in filled)
    if types <= {str} or too_long or not any(types <= typed for typed in _TYPED):
        return Distinct([_text_or_none(value) for value in values], codes)
    if types == {int, float}:
        return Distinct([None if is_blank(value) else float(value) for value in values], codes)
    return Distinct([None if is_blank(value) else value for value in values], codes)


def _text_or_none(cell: Cell) -> str | None:
    if not isinstance(cell, str) and is_blank(cell):
        return None
    return cell_text(cell).encode(errors="replace").decode()  # half a surrogate pair has no UTF-8


def all_text(values: list[Cell]) -> bool:
    return all(value is None or isinstance(value, str) for value in values)
