"""How a table should look in a workbook. The other formats have no use for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from isda_cds._types import Cell

# Number formats, as a spreadsheet writes them.
AMOUNT = "#,##0.00"
PRICE = "0.0000"
RATIO = "0.000000"
WHOLE = "#,##0"


@dataclass(frozen=True)
class Section:
    """A part of the summary sheet: a small table, or lines of text in rows of one cell."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()


@dataclass(frozen=True)
class Look:
    formats: Mapping[str, str] = field(default_factory=dict)  # by header; dates need none
    status: str | None = None  # the header of a column in which anything but "ok" marks the row
    summary: Callable[[], Sequence[Section]] | None = None  # called when the last row is written
