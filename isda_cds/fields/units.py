"""Units that a table gives in passing: on a second line of its header, as a letter, or within an amount."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from isda_cds._types import Cell
from isda_cds.fields.binding import Column
from isda_cds.fields.cells import Parsed, has_no_value, parse_cells
from isda_cds.fields.headers import LETTER_M, Field, unit_in
from isda_cds.fields.numbers import SCALES
from isda_cds.fields.words import currency_of_amount
from isda_cds.tables.table import Block, Cells
from isda_cds.tables.values import bare_numbers, take


def line_of_units(block: Block, columns: Sequence[Column], fields: Mapping[str, Field]) -> dict[int, Cell]:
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


def largest_notional(column: Column) -> float:
    """Return the largest bare number that bears out the multiple in a notional's header."""
    # Some desks write M for thousands, but none writes m, and none trades 100,000 or less.
    is_capital = re.search(r"M(?![a-zA-Z])", column.source.header) is not None
    limits = {LETTER_M: 100 if is_capital else 99_999, "millions": 99_999, "billions": 999}
    return limits.get(column.source.unit or "", np.inf)


def currencies_of_amounts(cells: Cells, label: str, decimal: str) -> Parsed:
    """Return the currency, or the DOLLAR, that stands in each cell."""
    odd = bare_numbers(cells, decimal).odd
    own = parse_cells(take(cells, odd), currency_of_amount, object, label)
    levels, codes = np.append(own.levels, ""), np.full(len(cells), len(own.levels))
    codes[odd] = own.codes
    reasons = None if own.reasons is None else np.append(own.reasons, "")
    return Parsed(levels, (levels != "") | (False if reasons is None else reasons != ""), reasons, codes)
