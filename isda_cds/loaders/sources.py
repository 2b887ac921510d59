"""What a layout takes from a block: the rows that meet its conditions, and the cells of each source."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools, Cell
from isda_cds.conventions.vocabularies import spelling_key
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.layout import Condition
from isda_cds.loaders.schema import Bound
from isda_cds.loaders.text import as_code, as_text
from isda_cds.tables.columns import CodedColumn, Column
from isda_cds.tables.table import Block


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


def cells_of(header: list[str], bound: Bound, block: Block) -> Column:
    """Return a bound column's cells, after any changes that a layout makes to them."""
    column, source = block.columns[bound.position], bound.source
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
