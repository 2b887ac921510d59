"""A column that is bound to a field, and its cells after any changes that a layout makes to them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools, Cell
from isda_cds.conventions.vocabularies import spelling_key
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.layout import Condition, Source
from isda_cds.loaders.text import as_code, as_text, quoted
from isda_cds.tables.table import Block, CodedColumn, Column


class Bound(NamedTuple):
    """A column that holds a field."""

    field: str
    position: int
    header: str
    unit: str | None = None  # of its bare numbers
    role: str = ""  # tells a field's columns apart, as a tenor does in a wide table
    settled: bool = False  # its unit is the user's or a layout's, and is not questioned
    source: Source | None = None  # where a flag or a layout names the column
    rank: int = 0  # of its header among the field's aliases
    is_added: bool = False  # by an earlier run, whose decimal mark may not be that of the user's columns

    @property
    def label(self) -> str:
        return f"column {quoted(self.header)}" if self.header.strip() else f"column #{self.position + 1}"


def positions_of(header: list[str], names: Sequence[str]) -> list[int]:
    return [position for name in names if (position := position_of(header, name)) is not None]


def positions_used(header: list[str], bound: Bound) -> list[int]:
    """Return the columns that are needed to read a bound one."""
    names = [name for condition in (bound.source.when if bound.source else ()) for name in condition.headers]
    return [bound.position, *positions_of(header, names)]


def first_filled(header: list[str], names: Sequence[str], block: Block) -> Coded[str]:
    """Return, as text, each row's first filled cell among those of some columns that the table has."""
    texts = Coded.constant(len(block))
    for position in positions_of(header, names):
        texts = texts.otherwise(block.columns[position].distinct().map(as_code))
    return texts


def rows_meeting(header: list[str], conditions: Sequence[Condition], block: Block) -> Bools:
    """Return the rows that meet all these conditions. An empty cell meets none."""
    rows = np.ones(len(block), bool)
    for names, pattern in conditions:
        texts = first_filled(header, names, block)
        rows &= texts.where([bool(text and re.search(pattern, text[:200], re.I)) for text in texts.levels])
    return rows


def _with_either_mark(cell: Cell) -> Cell:
    is_share = isinstance(cell, str) and re.fullmatch("0[.,][0-9]+", cell)
    return float(str(cell).replace(",", ".")) if is_share else cell


def cells_of(header: list[str], bound: Bound, block: Block) -> Column:
    """Return a bound column's cells, after any changes that a layout makes to them."""
    column, source = block.columns[bound.position], bound.source
    if bound.is_added and bound.field == "recovery":
        cells = column.distinct()
        return CodedColumn(list(map(_with_either_mark, cells.levels)), np.asarray(cells.codes))
    if source is None or not (source.part or source.values or source.when):
        return column
    values = {spelling_key(cell): word for cell, word in (source.values or {}).items()}

    def changed(cell: Cell) -> Cell:
        if source.part and isinstance(cell, str) and (found := re.search(source.part, cell.strip()[:200])):
            cell = found[1]
        return None if cell is None else values.get(spelling_key(as_text(cell)), values.get("*", cell))

    cells = column.distinct()
    codes = np.where(rows_meeting(header, source.when, block), cells.codes, len(cells.levels))
    return CodedColumn([*map(changed, cells.levels), None], codes)
