"""Tables as .xlsx workbooks that are ready to send."""

from __future__ import annotations

import io
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from itertools import chain
from types import ModuleType
from typing import IO, TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from isda_cds._extras import require
from isda_cds._types import Cell
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.cells import Formatted, Percent, is_blank
from isda_cds.tables.column import Cells, as_column, written_values
from isda_cds.tables.look import AMOUNT, WHOLE, Look, Section
from isda_cds.tables.sheet_rows import cell_xml, copy_with_rows, rows_xml

if TYPE_CHECKING:
    from openpyxl.cell import Cell as SheetCell
    from openpyxl.worksheet.worksheet import Worksheet

# Numbers that a sheet holds exactly. Identifiers such as 007, or longer than 15 digits, stay text.
_PLAIN_NUMBER = re.compile(r"(?:0|-?[1-9][0-9]{0,14})|-?(?:0|[1-9][0-9]{0,14})(\.[0-9]{1,20})")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CELL_LENGTH = 32_767
_GENERAL = "General"
_NARROWEST, _WIDEST = 8, 60  # in characters
_MEASURED_ROWS = 1_000
_CELLS_AT_ONCE = 100_000

Role = Literal["plain", "header", "title", "failed", "skipped"]
_FONTS: dict[Role, dict[str, str | bool]] = {
    "header": {"bold": True, "color": "FFFFFFFF"},
    "title": {"bold": True},
    "failed": {"color": "FF9C0006"},
    "skipped": {"color": "FF6B6B6B", "italic": True},
}
_FILLS: dict[Role, str] = {"header": "FF1F3864", "failed": "FFFFC7CE", "skipped": "FFEDEDED"}


class _Shown(NamedTuple):
    value: str | float | date | time | None  # a number may be a truth value
    number_format: str = _GENERAL


def _openpyxl() -> ModuleType:
    module: ModuleType = require("openpyxl", extra="excel", purpose="Writing .xlsx")
    return module


def _as_text(cell: Cell) -> _Shown:
    text = str(cell)
    if len(text) > _CELL_LENGTH:
        raise InputError(f"a cell has {len(text):,} characters, more than a sheet holds; write CSV")
    return _Shown(_NOT_XML.sub("\ufffd", text) or None)


def _shown(cell: Cell, number_format: str | None, decimal: str | None) -> _Shown:
    """`decimal` is the mark of numbers held as text, or None if text is only text."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, str):
        number = _PLAIN_NUMBER.fullmatch(cell) if decimal else None
        if not number or (number[1] and decimal != "."):
            return _as_text(cell)
        cell = float(cell) if number[1] else int(cell)
    if is_blank(cell):
        return _Shown(None)
    if isinstance(cell, bool):
        return _Shown(cell)
    if isinstance(cell, int) and abs(cell) < 10**15:
        # From twelve digits on, the general format shows an exponent.
        return _Shown(cell, number_format or ("0" if abs(cell) >= 10**11 else _GENERAL))
    if isinstance(cell, (float, Decimal)) and math.isfinite(cell):
        return _Shown(float(cell), number_format or _GENERAL)
    if isinstance(cell, Percent):
        return _Shown(cell.fraction, "0.00%")
    if isinstance(cell, Formatted):
        return _Shown(cell.number, cell.number_format)
    if isinstance(cell, date) and cell.year >= 1900 and not getattr(cell, "tzinfo", None):
        return _Shown(cell, "yyyy-mm-dd hh:mm:ss" if isinstance(cell, datetime) else "yyyy-mm-dd")
    return _Shown(cell, "hh:mm:ss") if isinstance(cell, time) and not cell.tzinfo else _as_text(cell)


def _length(shown: _Shown) -> int:
    """Return about how many characters a cell shows. In a narrower column, a number shows as ####."""
    value, number_format = shown
    if not isinstance(value, (int, float)):
        return len(str(value or ""))
    if number_format == _GENERAL:
        return min(len(str(value)), 12)
    return len(f"{value:,.0f}") + len(number_format.partition(".")[2].partition(";")[0]) + 1


class _Sheet:
    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self._library = _openpyxl()
        self._styles: dict[tuple[str, Role], int] = {(_GENERAL, "plain"): 0}
        styles = self._library.styles
        self._fonts = {role: styles.Font(name="Calibri", size=11, **font) for role, font in _FONTS.items()}
        self._fills = {role: styles.PatternFill("solid", fgColor=colour) for role, colour in _FILLS.items()}

    def set_widths(self, lengths: Iterable[int]) -> None:
        for number, length in enumerate(lengths, 1):
            letter = self._library.utils.get_column_letter(number)
            self.sheet.column_dimensions[letter].width = min(max(length, _NARROWEST), _WIDEST) + 2

    def _styled(self, number_format: str, role: Role) -> SheetCell:
        cell = self._library.cell.WriteOnlyCell(self.sheet)
        cell.number_format = number_format
        if role in self._fonts:
            cell.font = self._fonts[role]
        if role in self._fills:
            cell.fill = self._fills[role]
        return cell

    def as_xml(self, shown: _Shown, role: Role) -> str:
        value, number_format = shown
        if (number_format, role) not in self._styles:
            self._styles[number_format, role] = self._styled(number_format, role).style_id
        stored = self._library.utils.datetime.to_excel(value) if isinstance(value, (date, time)) else value
        return cell_xml(stored, self._styles[number_format, role])

    def _cell(self, shown: _Shown, role: Role) -> SheetCell:
        cell = self._styled(shown.number_format, role)
        cell.value = shown.value
        if isinstance(shown.value, str):
            cell.data_type = "s"  # or openpyxl would take =1+1 for a formula
        return cell

    def append(self, row: Iterable[_Shown], role: Role = "plain") -> None:
        self.sheet.append([self._cell(shown, role) for shown in row])

    def append_header(self, names: Sequence[str], columns: Iterable[Sequence[_Shown]], indent: int) -> None:
        """A name stands on the same side as what is below it: left for text, and right for the rest."""
        cells = [self._cell(_as_text(name), "header") for name in names]
        for cell, below in zip(cells, columns, strict=True):
            is_text = any(isinstance(shown.value, str) for shown in below)
            side = {"horizontal": "left"} if is_text else {"horizontal": "right", "indent": indent}
            cell.alignment = self._library.styles.Alignment(**side)
        self.sheet.append(cells)


def _role(status: Cell) -> Role:
    if status in ("ok", None):
        return "plain"
    return "skipped" if str(status).startswith("skipped") else "failed"


def _examples(cells: Cells, number_format: str | None, decimal: str | None) -> list[_Shown]:
    """Return a column's first cells, and its longest numbers."""
    some = list(as_column(cells)[:_MEASURED_ROWS])
    if isinstance(cells, np.ndarray) and cells.dtype == np.float64 and np.isfinite(cells).any():
        some += [cells[np.isfinite(cells)].min(), cells[np.isfinite(cells)].max()]
    return [_shown(cell, number_format, decimal) for cell in some]


def _column_xml(
    sheet: _Sheet, cells: list[Cell], number_format: str | None, decimal: str, marked: Mapping[int, Role]
) -> list[str]:
    """`marked` has the rows that are not plain."""
    values, codes = written_values(cells)
    of_values = [sheet.as_xml(_shown(value, number_format, decimal), "plain") for value in values]
    column = [of_values[code] for code in codes.tolist()]
    for row, role in marked.items():
        column[row] = sheet.as_xml(_shown(cells[row], number_format, decimal), role)
    return column


def _in_parts(blocks: Iterable[Sequence[Cells]]) -> Iterator[list[list[Cell]]]:
    """Yield a few rows at a time, since a cell takes far more memory as XML."""
    rows = 1
    for block in filter(None, blocks):
        rows += len(block[0])
        if rows > limits.MAX_SHEET_ROWS:
            raise InputError(f"a sheet holds at most {limits.MAX_SHEET_ROWS:,} rows; write CSV")
        step = max(_CELLS_AT_ONCE // len(block), 1)
        for start in range(0, len(block[0]), step):
            yield [as_column(cells)[start : start + step].tolist() for cells in block]


def _write_rows(
    sheet: _Sheet,
    body: IO[bytes],
    header: Sequence[str],
    blocks: Iterable[Sequence[Cells]],
    decimal: str,
    look: Look,
) -> None:
    """Give the sheet its header and its looks, and write the rows below the header to `body`."""
    formats = [look.formats.get(name) for name in header]
    # A user's own column may have the same name, and stands further left.
    status = {name: position for position, name in enumerate(header)}.get(look.status or "")
    blocks = iter(blocks)
    first = next(blocks, [[] for _ in header])
    examples = [_examples(cells, form, decimal) for cells, form in zip(first, formats, strict=True)]
    filter_button = 3
    sheet.set_widths(
        max([len(name) + filter_button, *map(_length, some)])
        for name, some in zip(header, examples, strict=True)
    )
    sheet.sheet.freeze_panes = "A2"
    sheet.sheet.print_title_rows = "1:1"
    sheet.append_header(header, examples, indent=2)  # clear of the filter's button
    last_row = 1
    letters = list(map(_openpyxl().utils.get_column_letter, range(1, max(len(header), 1) + 1)))
    for part in _in_parts(chain([first], blocks)):
        roles = [] if status is None else list(map(_role, part[status]))
        marked = {row: role for row, role in enumerate(roles) if role != "plain"}
        columns = [
            _column_xml(sheet, cells, form, decimal, marked)
            for cells, form in zip(part, formats, strict=True)
        ]
        body.write(rows_xml(last_row + 1, letters, columns))
        last_row += len(part[0])
    sheet.sheet.auto_filter.ref = f"A1:{letters[-1]}{last_row}"


def _summary_rows(section: Section, look: Look) -> list[list[_Shown]]:
    formats = dict(enumerate(map(look.formats.get, section.header)))
    rows = []
    for row in section.rows:
        usual = [WHOLE if isinstance(cell, (int, np.integer)) else AMOUNT for cell in row]
        rows.append([_shown(cell, formats.get(n) or usual[n], None) for n, cell in enumerate(row)])
    return rows


def _columns_of(rows: list[list[_Shown]], width: int) -> list[list[_Shown]]:
    return [[row[n] for row in rows if n < len(row)] for n in range(width)]


def _write_summary(sheet: _Sheet, sections: Sequence[Section], look: Look) -> None:
    parts = [(section, _summary_rows(section, look)) for section in sections if section.rows]
    measured = [list(map(_as_text, section.header)) for section, _ in parts]
    # Text in a row's last cell runs on over the empty ones, so it sets no width.
    measured += [
        row[:-1] if isinstance(row[-1].value, str) else row for _, rows in parts for row in rows if row
    ]
    width = max(map(len, measured), default=0)
    sheet.set_widths(max(map(_length, column)) for column in _columns_of(measured, width))
    for section, rows in parts:
        sheet.append([_as_text(section.title)], "title")
        if section.header:
            sheet.append_header(section.header, _columns_of(rows, len(section.header)), indent=0)
        for row in [*rows, []]:
            sheet.append(row)


def write_workbook(
    file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Cells]], decimal: str, look: Look
) -> None:
    workbook = _openpyxl().Workbook(write_only=True)
    workbook.properties.creator = "isda-cds"
    sheet, without_rows = workbook.create_sheet("isda-cds"), io.BytesIO()
    # The rows wait aside, since their styles and the summary are known only after the last.
    with tempfile.TemporaryFile() as body:
        try:
            _write_rows(_Sheet(sheet), body, header, blocks, decimal, look)
            if look.summary:
                _write_summary(_Sheet(workbook.create_sheet("Summary")), look.summary(), look)
        except BaseException:
            for unfinished in workbook.worksheets:
                with suppress(Exception):
                    unfinished.close()  # left open, it complains when it is collected
            raise
        workbook.save(without_rows)
        copy_with_rows(without_rows, sheet.path.lstrip("/"), body, file)
