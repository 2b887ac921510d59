"""Former names of `columns`, for `fields` and `books`."""

from collections.abc import Sequence
from typing import NamedTuple

from isda_cds._types import Cell, Indices
from isda_cds.tables.columns import Cells as Cells, CodedColumn, as_column as as_column

Coded = CodedColumn


class Distinct(NamedTuple):
    values: Sequence[Cell]
    codes: Indices
