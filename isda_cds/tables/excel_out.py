"""Tables as .xlsx workbooks that are ready to send."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache, lru_cache
from itertools import zip_longest
from typing import IO, TypeAlias

import numpy as np
import xlsxwriter

from isda_cds._types import Cell
from isda_cds.tables.frames import as_utf8
from isda_cds.tables.table import EXCEL_EPOCH, Column, Formatted, Percent, cell_text, check_limit
from isda_cds.tables.writing import AMOUNT, WHOLE, Look, Section, Style, check_fits_a_sheet

# Numbers that a sheet holds exactly. Identifiers such as 007, or longer than 15 digits, stay text.
_PLAIN_NUMBER = re.compile(r"(?:0|-?[1-9][0-9]{0,14})|-?(?:0|[1-9][0-9]{0,14})(\.[0-9]{1,20})")
_GENERAL, _DAY = "General", "yyyy-mm-dd"
_ROWS_AT_ONCE = 1_000
_HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864"}
_ROLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True},
    "failed": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
    "skipped": {"font_color": "#6B6B6B", "italic": True, "bg_color": "#EDEDED"},
    "over text": {**_HEADER, "align": "left"},
    "over numbers": {**_HEADER, "align": "right"},
    "over numbers, with a filter": {**_HEADER, "align": "right", "indent": 2},
}

_Shown: TypeAlias = tuple[str | float | date | time | None, str]  # a value and its number format


def _as_text(cell: Cell) -> _Shown:
    text = as_utf8(cell_text(cell))
    check_limit("a cell", len(text), 32_767, "characters that a sheet allows; write CSV")
    return text or None, _GENERAL


def _shown(cell: Cell, number_format: str | None, decimal: str | None) -> _Shown:
    """`decimal` is the mark of numbers held as text, or None if text is only text."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, str) and decimal and (number := _PLAIN_NUMBER.fullmatch(cell)):
        cell = int(cell) if not number[1] else float(cell) if decimal == "." else cell
    if isinstance(cell, (float, Decimal)) and math.isfinite(cell):
        return float(cell), number_format or _GENERAL
    if isinstance(cell, int) and abs(cell) < 10**15:
        # From twelve digits on, the general format shows an exponent.
        return cell, number_format or ("0" if abs(cell) >= 10**11 else _GENERAL)
    if isinstance(cell, Percent):
        return cell.fraction, "0.00%"
    if isinstance(cell, Formatted):
        return cell.number, cell.number_format
    if isinstance(cell, date) and cell.year > 1900 and not getattr(cell, "tzinfo", None):
        return (cell, f"{_DAY} hh:mm:ss") if isinstance(cell, datetime) else ((cell - EXCEL_EPOCH).days, _DAY)
    return (cell, "hh:mm:ss") if isinstance(cell, time) and not cell.tzinfo else _as_text(cell)


def _length(shown: _Shown) -> int:
    """Return about how many characters a cell shows. In a narrower column, a number shows as ####."""
    value, number_format = shown
    if number_format == _DAY or not isinstance(value, (int, float)):
        return len(_DAY if number_format == _DAY else str(value or ""))
    if number_format == _GENERAL:
        return min(len(str(value)), 12)
    return len(f"{value:,.0f}") + len(number_format.partition(".")[2].partition(";")[0]) + 1


class _Sheet:
    """A sheet that is written from the top down."""

    def __init__(self, workbook: xlsxwriter.Workbook, title: str) -> None:
        self.sheet, self.rows = workbook.add_worksheet(title), 0
        self._style = cache(
            lambda shown_as, role: workbook.add_format({"num_format": shown_as, **_ROLES[role]})
        )
        self._writers: dict[type, Callable[..., object]] = {
            str: self._write_text,  # never as a formula or a link
            float: self.sheet._write_number,  # the public methods first look for a reference such as "A1"
            int: self.sheet._write_number,
        }

    def _write_text(self, row: int, position: int, text: str, style: object) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):  # which XlsxWriter would take for its own XML
            self.sheet.write_rich_string(row, position, "<", "r", text[2:], style)
        else:
            self.sheet._write_string(row, position, text, style)

    def set_widths(self, lengths: Iterable[int]) -> None:
        for position, length in enumerate(lengths):
            self.sheet.set_column(position, position, min(max(length, 8), 60) + 2)

    def append(self, cells: Iterable[_Shown], role: str = "plain") -> None:
        for position, (value, number_format) in enumerate(cells):
            write = self._writers.get(type(value)) or self.sheet.write
            write(self.rows, position, value, self._style(number_format, role))
        self.rows += 1

    def append_header(self, names: Sequence[str], columns: Iterable[Sequence[_Shown]], role: str) -> None:
        """A name stands on the same side as what is below it."""
        for position, (name, below) in enumerate(zip(names, columns, strict=False)):
            is_text = any(isinstance(value, str) for value, _ in below)
            self._write_text(
                self.rows, position, name, self._style(_GENERAL, "over text" if is_text else role)
            )
        self.rows += 1


def _role(status: Cell) -> str:
    if status in ("ok", "", None):
        return "plain"
    return "skipped" if str(status).startswith("skipped") else "failed"


def _examples(column: Column) -> list[Cell]:
    """Return a column's first cells, and its longest numbers."""
    cells, array = column[:_ROWS_AT_ONCE].cells(), column.array()
    numbers = array[np.isfinite(array)] if array is not None and array.dtype == np.float64 else np.empty(0)
    return [*cells, numbers.min(), numbers.max()] if len(numbers) else cells


def _write_rows(sheet: _Sheet, header: Sequence[str], blocks: list[Sequence[Column]], style: Style) -> None:
    formats = list(map(style.look.formats.get, header))
    remembered = lru_cache(1 << 16)(_shown)

    def shown(cells: list[Cell], form: str | None) -> list[_Shown]:
        if set(map(type, cells)) == {float} and math.isfinite(sum(cells)):  # type: ignore[arg-type]
            return [(cell, form or _GENERAL) for cell in cells]  # type: ignore[misc]
        return [
            (remembered if type(cell) in (str, date) else _shown)(cell, form, style.decimal) for cell in cells
        ]

    first = map(_examples, blocks[0]) if blocks else [[]] * len(header)
    examples = list(map(shown, first, formats))
    filter_button = 3
    lengths = (max(map(_length, some), default=0) for some in examples)
    sheet.set_widths(map(max, lengths, (len(name) + filter_button for name in header)))
    sheet.sheet.freeze_panes(1, 0)
    sheet.sheet.repeat_rows(0)
    sheet.append_header(header, examples, "over numbers, with a filter")
    # A user's own column may have the same name, and stands further left.
    status = {name: position for position, name in enumerate(header)}.get(style.look.status or "")
    for block in blocks:
        for start in range(0, len(block[0]), _ROWS_AT_ONCE):
            columns = [column[start : start + _ROWS_AT_ONCE].cells() for column in block]
            for row in zip(*map(shown, columns, formats), strict=True):
                sheet.append(row, "plain" if status is None else _role(row[status][0]))
    sheet.sheet.autofilter(0, 0, sheet.rows - 1, max(len(header) - 1, 0))


def _summary_row(row: Sequence[Cell], section: Section, look: Look) -> list[_Shown]:
    formats = dict(enumerate(map(look.formats.get, section.header)))
    usual = [WHOLE if isinstance(cell, (int, np.integer)) else AMOUNT for cell in row]
    return [_shown(cell, formats.get(n) or usual[n], None) for n, cell in enumerate(row)]


def _columns_of(rows: Iterable[list[_Shown]]) -> Iterable[Sequence[_Shown]]:
    return zip_longest(*rows, fillvalue=_as_text(None))


def _write_summary(sheet: _Sheet, sections: Sequence[Section], look: Look) -> None:
    measured = []
    for section in filter(lambda section: section.rows, sections):
        rows = [_summary_row(row, section, look) for row in section.rows]
        sheet.append([_as_text(section.title)], "title")
        if section.header:
            blank_row = [_as_text(None)] * len(section.header)
            sheet.append_header(section.header, _columns_of([*rows, blank_row]), "over numbers")
        for row in [*rows, []]:
            sheet.append(row)
        # Text in a row's last cell runs on over the empty ones, so it sets no width.
        measured += [row[:-1] if row and isinstance(row[-1][0], str) else row for row in rows]
        measured.append(list(map(_as_text, section.header)))
    sheet.set_widths(max(map(_length, column)) for column in _columns_of(measured))


def write_workbook(
    file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Column]], style: Style
) -> None:
    # Making the rows takes a small part of the time that writing them does, so they are all counted first.
    held, rows = [], 0
    for block in blocks:
        held.append(block)
        check_fits_a_sheet(rows := rows + len(block[0]), len(header))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workbook = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        workbook.set_properties({"author": "isda-cds"})
        try:
            _write_rows(_Sheet(workbook, "isda-cds"), header, held, style)
            if style.look.summary:
                _write_summary(_Sheet(workbook, "Summary"), style.look.summary(), style.look)
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, such as a full disk
        finally:
            for sheet in workbook.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
