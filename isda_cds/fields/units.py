"""A second line of a table's header that holds only units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from isda_cds.fields.binding import Column
from isda_cds.fields.cells import has_no_value
from isda_cds.fields.headers import Field, unit_in
from isda_cds.fields.numbers import SCALES
from isda_cds.tables.table import Block
from isda_cds.tables.values import take


def line_of_units(block: Block, columns: Sequence[Column], fields: Mapping[str, Field]) -> dict[int, str]:
    """Return the first row's cells by position, if its columns of numbers hold units such as MM and bp."""
    found = {}
    for column in columns if len(block) else ():
        kind = fields[column.source.field].kind
        if kind in SCALES:
            (cell,) = take(block.columns[column.position], np.zeros(1, np.intp))
            if has_no_value(cell):
                continue
            if not isinstance(cell, str) or re.search("[1-9]|^0{1,2}(?!0)", cell):
                return {}
            if unit_in(f"in {cell}", kind):
                found[column.position] = cell
    return found


def under_unit(column: Column, cell: str, kind: str) -> Column:
    """Return a column as if its header ended in this cell, unless its unit is known already."""
    if column.settled or column.source.unit not in (None, "money"):
        return column
    source = replace(
        column.source, header=f"{column.source.header} ({cell})", unit=unit_in(f"in {cell}", kind)
    )
    return replace(column, source=source)
