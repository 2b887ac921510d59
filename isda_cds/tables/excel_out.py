"""Tables as .xlsx workbooks that are ready to send."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import IO, Literal, NamedTuple, TypeAlias

import numpy as np
import xlsxwriter

from isda_cds._types import Cell
from isda_cds.tables import limits
from isda_cds.tables.table import EXCEL_EPOCH, ArrayColumn, Column, Formatted, Percent, as_utf8, is_blank
from isda_cds.tables.writing import AMOUNT, WHOLE, Look, Section

# Numbers that a sheet holds exactly. Identifiers such as 007, or longer than 15 digits, stay text.
_PLAIN_NUMBER = re.compile(r"(?:0|-?[1-9][0-9]{0,14})|-?(?:0|[1-9][0-9]{0,14})(\.[0-9]{1,20})")
_CELL_LENGTH = 32_767
_GENERAL = "General"
_NARROWEST, _WIDEST = 8, 60  # in characters
_MEASURED_ROWS = 1_000
_CELLS_AT_ONCE = 100_000

_Call: TypeAlias = tuple[Callable[..., object], object, object]  # a method of the sheet, a value and a style
Role = Literal["plain", "header", "title", "failed", "skipped"]
_ROLES: dict[Role, dict[str, str | bool]] = {
    "plain": {},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864"},
    "title": {"bold": True},
    "failed": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
    "skipped": {"font_color": "#6B6B6B", "italic": True, "bg_color": "#EDEDED"},
}


class _Shown(NamedTuple):
    value: str | float | date | time | None  # a number may be a truth value
    number_format: str = _GENERAL


def _as_text(cell: Cell) -> _Shown:
    text = str(cell)
    limits.check("a cell", len(text), _CELL_LENGTH, "characters that a sheet allows", "write CSV")
    return _Shown(as_utf8(text) or None)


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
    """A sheet that is written from the top down."""

    def __init__(self, workbook: xlsxwriter.Workbook, title: str) -> None:
        self._workbook, self.sheet, self.rows = workbook, workbook.add_worksheet(title), 0
        self._styles: dict[tuple[str, Role], object] = {(_GENERAL, "plain"): None}

    def set_widths(self, lengths: Iterable[int]) -> None:
        for position, length in enumerate(lengths):
            self.sheet.set_column(position, position, min(max(length, _NARROWEST), _WIDEST) + 2)

    def _write_markup(self, row: int, position: int, text: str, style: object) -> None:
        """Write text that XlsxWriter would take for its own XML."""
        self.sheet.write_rich_string(row, position, "<", "r", text[2:], *filter(None, [style]))

    def call(self, shown: _Shown, role: Role = "plain") -> _Call:
        """Return how to write a cell."""
        (value, number_format), sheet = shown, self.sheet
        if (number_format, role) not in self._styles:
            style = self._workbook.add_format({"num_format": number_format, **_ROLES[role]})
            self._styles[number_format, role] = style
        style = self._styles[number_format, role]
        if isinstance(value, str):  # never as a formula or a link
            is_markup = value.startswith("<r>") and value.endswith("</r>")
            return self._write_markup if is_markup else sheet.write_string, value, style
        if type(value) is date and value.year > 1900:  # which spares XlsxWriter a conversion for each row
            return sheet.write_number, (value - EXCEL_EPOCH).days, style
        if isinstance(value, (date, time)):
            return sheet.write_datetime, value, style
        return sheet.write if value is None or isinstance(value, bool) else sheet.write_number, value, style

    def calls(self, column: Column, number_format: str | None, decimal: str, role: Role) -> Sequence[_Call]:
        """Return how to write each cell of a column, having looked at each different value once."""
        if (
            isinstance(column, ArrayColumn)
            and column.values.dtype == float
            and np.isfinite(column.values).all()
        ):
            write, _, style = self.call(_Shown(0, number_format or _GENERAL), role)
            return [(write, number, style) for number in column.values.tolist()]
        cells = column.cells()
        if set(map(type, cells)) - {type(None)} not in ({str}, {date}):  # of others, equal ones may differ
            return [self.call(_shown(cell, number_format, decimal), role) for cell in cells]
        by_cell = {cell: self.call(_shown(cell, number_format, decimal), role) for cell in set(cells)}
        return [by_cell[cell] for cell in cells]

    def append(self, calls: Iterable[_Call]) -> None:
        row = self.rows
        for position, (write, value, style) in enumerate(calls):
            write(row, position, value, style)
        self.rows += 1

    def append_header(self, names: Sequence[str], columns: Iterable[Sequence[_Shown]], indent: int) -> None:
        """A name stands on the same side as what is below it: left for text, and right for the rest."""
        left = self._workbook.add_format({**_ROLES["header"], "align": "left"})
        right = self._workbook.add_format({**_ROLES["header"], "align": "right", "indent": indent})
        for position, (name, below) in enumerate(zip(names, columns, strict=True)):
            is_text = any(isinstance(shown.value, str) for shown in below)
            write, value, _ = self.call(_as_text(name))
            write(self.rows, position, value, left if is_text else right)
        self.rows += 1


def _role(status: Cell) -> Role:
    if status in ("ok", "", None):
        return "plain"
    return "skipped" if str(status).startswith("skipped") else "failed"


def _examples(column: Column, number_format: str | None, decimal: str) -> list[_Shown]:
    """Return a column's first cells, and its longest numbers."""
    some = column.take(slice(_MEASURED_ROWS)).cells()
    if (array := column.array()) is not None and array.dtype == np.float64 and np.isfinite(array).any():
        some = [*some, array[np.isfinite(array)].min(), array[np.isfinite(array)].max()]
    return [_shown(cell, number_format, decimal) for cell in some]


def _write_rows(
    sheet: _Sheet, header: Sequence[str], blocks: Sequence[Sequence[Column]], decimal: str, look: Look
) -> None:
    formats = [look.formats.get(name) for name in header]
    # A user's own column may have the same name, and stands further left.
    status = {name: position for position, name in enumerate(header)}.get(look.status or "")
    examples = [_examples(blocks[0][n], form, decimal) if blocks else [] for n, form in enumerate(formats)]
    filter_button = 3
    sheet.set_widths(
        max([len(name) + filter_button, *map(_length, some)])
        for name, some in zip(header, examples, strict=True)
    )
    sheet.sheet.freeze_panes(1, 0)
    sheet.sheet.repeat_rows(0)
    sheet.append_header(header, examples, indent=2)  # clear of the filter's button
    step = _CELLS_AT_ONCE // max(len(header), 1)
    for block in blocks:
        for start in range(0, len(block[0]), step):
            part = [column.take(slice(start, start + step)) for column in block]
            roles = np.array(["plain"] * len(part[0]) if status is None else list(map(_role, part[status])))
            rows: dict[str, Iterator[tuple[_Call, ...]]] = {}
            for role in set(roles.tolist()):
                own = np.flatnonzero(roles == role)
                calls = (
                    sheet.calls(column.take(own), form, decimal, role)
                    for column, form in zip(part, formats, strict=True)
                )
                rows[role] = zip(*calls, strict=True)
            for role in roles.tolist():
                sheet.append(next(rows[role]))
    sheet.sheet.autofilter(0, 0, sheet.rows - 1, max(len(header) - 1, 0))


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
        sheet.append([sheet.call(_as_text(section.title), "title")])
        if section.header:
            sheet.append_header(section.header, _columns_of(rows, len(section.header)), indent=0)
        for row in [*rows, []]:
            sheet.append(map(sheet.call, row))


def write_workbook(
    file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Column]], decimal: str, look: Look
) -> None:
    # Making the rows takes a small part of the time that writing them does, so they are all counted first.
    held, rows = [], 0
    for block in blocks:
        held.append(block)
        rows += len(block[0])
        limits.check_fits_a_sheet(rows, len(header))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workbook = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        workbook.set_properties({"author": "isda-cds"})
        try:
            _write_rows(_Sheet(workbook, "isda-cds"), header, held, decimal, look)
            if look.summary:
                _write_summary(_Sheet(workbook, "Summary"), look.summary(), look)
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, such as a full disk
        finally:
            for sheet in workbook.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
