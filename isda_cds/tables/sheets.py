"""The rows of one sheet, with each cell as a person who opens it would understand it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from typing import TYPE_CHECKING

from isda_cds._types import Cell
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.cells import Formatted, Percent, Unreadable
from isda_cds.tables.number_formats import with_format
from isda_cds.tables.sheet_facts import SheetFacts
from isda_cds.tables.table import check_width

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

_UNSAVED = "a formula with no saved value; open the workbook in a spreadsheet and save it"
_MERGED = "which is merged with the row above, so it could be of each row or of all; unmerge the cells"


def _value(cell: ReadOnlyCell) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    return with_format(value, cell.number_format) if isinstance(value, (int, float)) else value


def _put(row: list[Cell], column: int, cell: Cell) -> None:
    row += [""] * (column - len(row))
    row[column - 1] = cell


def too_large(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {limits.MAX_SHEET_ROWS:,} rows or "
        f"{limits.MAX_SHEET_CELLS:,} cells for a sheet; save it as CSV"
    )


@dataclass(frozen=True)
class Sheet:
    file_name: str
    worksheet: Worksheet
    facts: SheetFacts
    zeros_are_unsaved: bool  # some libraries write 0 for every formula, and ask for it to be worked out

    @property
    def title(self) -> str:
        return str(self.worksheet.title)

    def rows(self) -> Iterator[list[Cell]]:
        """Yield every row from the first, without its trailing empty cells."""
        unsaved: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for place, formula in (
            self.facts.unsaved | (self.facts.zeros if self.zeros_are_unsaved else {})
        ).items():
            unsaved[place.row].append((place.column, formula))
        self.worksheet.reset_dimensions()  # some writers record a wrong size, which would hide rows
        cells = 0
        for number, row in enumerate(self.worksheet.iter_rows(), 1):
            cells += len(row)
            if number > limits.MAX_SHEET_ROWS or cells > limits.MAX_SHEET_CELLS:
                raise too_large(self.file_name)
            values = list(map(_value, row))
            for column, formula in unsaved.get(number, ()):
                _put(values, column, Unreadable(formula, _UNSAVED))
            while values and not str(values[-1]).strip():
                values.pop()
            check_width(self.file_name, len(values))
            yield values

    def records(self, header_row: int) -> dict[int, list[Cell]]:
        """Return the filled rows below the header by their numbers. Merged text belongs to each of its rows."""
        records = {n: row for n, row in enumerate(self.rows(), 1) if row and n > header_row}
        end, filled = max(records, default=0), 0
        for top, last_row in self.facts.merged:
            if top.column > len(records.get(top.row, ())) or (cell := records[top.row][top.column - 1]) == "":
                continue
            if isinstance(cell, (int, float, Percent, Formatted)):
                cell = Unreadable(str(cell), _MERGED)
            below = range(top.row + 1, min(last_row, end) + 1)
            if (filled := filled + len(below)) > limits.MAX_SHEET_CELLS:
                raise too_large(self.file_name)
            for number in filter(records.__contains__, below):
                _put(records[number], top.column, cell)
        return records
