"""Single cells: the empty ones, and those of a sheet that say more than their number."""

from __future__ import annotations

from dataclasses import dataclass

from isda_cds._inputs.arrays import is_missing
from isda_cds._types import Cell, SheetValue


@dataclass(frozen=True)
class Percent(SheetValue):
    """A sheet's number shown as a percentage, which therefore has a unit."""

    fraction: float

    def __str__(self) -> str:
        return f"{self.fraction * 100:.15g}%"


@dataclass(frozen=True)
class Formatted(SheetValue):
    """A sheet's number whose format adds text to it, or hides its last digits."""

    number: float
    number_format: str
    label: str = ""  # the format's own text, such as "MM" or "EUR"
    scale: int = 0  # the digits hidden: a unit in the label or the header is that of number / 10**scale

    def __str__(self) -> str:
        return str(self.number)


@dataclass(frozen=True)
class Unreadable(SheetValue):
    """A cell that is not empty, but whose value the file does not hold."""

    text: str
    reason: str  # completes the sentence "<column> is <text>, ..."

    def __str__(self) -> str:
        return self.text


def is_blank(cell: Cell) -> bool:
    """Tell whether a cell is empty."""
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if is_missing(cell) else str(cell)


def plain_value(cell: Cell) -> Cell:
    """Return a cell as it is handed back to the user, without what only a sheet knows of it."""
    if isinstance(cell, Formatted):
        return cell.number
    return cell.text if isinstance(cell, Unreadable) else cell


def as_utf8(text: str) -> str:
    """Replace half of a surrogate pair, which JSON may hold and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
