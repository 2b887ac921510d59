"""What a column of notionals is counted in: its multiple and its currency."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds.fields import asides
from isda_cds.fields.binding import Column
from isda_cds.fields.cells import Parsed, parse_cells
from isda_cds.fields.headers import LETTER_M
from isda_cds.fields.samples import Sample
from isda_cds.fields.words import currency_of_amount
from isda_cds.tables.table import Cells, Table
from isda_cds.tables.values import bare_numbers, take

_PER_UNIT = (1, 100)  # notionals that give figures as a fraction or in points


class Doubts(NamedTuple):
    questions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def in_millions_if_m(column: Column) -> Column:
    """Read an M in the header as millions. `doubt_multiple` asks if the amounts do not bear that out."""
    if column.source.unit != LETTER_M:
        return column
    return replace(column, source=replace(column.source, unit="millions"))


def doubt_multiple(
    table: Table, column: Column, largest: float, lines: list[str], unread: list[Sample]
) -> Doubts:
    """Hold the largest bare amount to the multiple in the header, or, if it is small, look for one elsewhere."""
    if column.settled:
        return Doubts()
    if largest > _largest_believable(column):
        question = (
            f"{table.name}: {column.label} has amounts as large as {largest:,.0f}, which "
            "may not be in the unit of its header. Pass --notional-unit units, thousands or millions"
        )
        return Doubts((question,))
    if column.source.unit not in (None, "money") or not 0 < largest < 1e6:
        return Doubts()
    place = f"{table.name}: {column.label} has no amount above {largest:,g}"
    if stated := asides.multiple_in_titles(lines):
        title, unit = stated
        question = (
            f"{place}, and the line {title[:80]!r} may give its unit. "
            f"If so, pass --notional-unit {unit}; if not, pass --notional-unit units"
        )
        return Doubts((question,))
    for sample in filter(asides.holds_multiples, unread):
        question = (
            f"{place}, and column {sample.header!r} may hold its unit. Write that with each amount, as in "
            "5MM, or pass --notional-unit millions, thousands or units for all of them"
        )
        return Doubts((question,))
    if largest < 1000 and largest not in _PER_UNIT:
        return Doubts(warnings=(f"{place}, read as it stands; --notional-unit takes thousands or millions",))
    return Doubts()


def _largest_believable(column: Column) -> float:
    """Return the largest bare number that bears out the multiple in a header."""
    # Some desks write M for thousands, but none writes m, and none trades 100,000 or less.
    is_capital = re.search(r"M(?![a-zA-Z])", column.source.header) is not None
    limits = {LETTER_M: 100 if is_capital else 99_999, "millions": 99_999, "billions": 999}
    return limits.get(column.source.unit or "", np.inf)


def currencies_of_amounts(cells: Cells, label: str, decimal: str) -> Parsed:
    """Return the currency, or the DOLLAR, that stands in each cell."""
    odd = bare_numbers(cells, decimal).odd
    own = parse_cells(take(cells, odd), currency_of_amount, object, label)
    # The bare numbers share one further level, which is empty.
    levels, codes = np.append(own.levels, ""), np.full(len(cells), len(own.levels))
    codes[odd] = own.codes
    if own.reasons is None:
        return Parsed(levels, levels != "", None, codes)
    reasons = np.append(own.reasons, "")
    return Parsed(levels, (levels != "") | (reasons != ""), reasons, codes)
