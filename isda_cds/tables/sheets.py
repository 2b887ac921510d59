"""The rows of a workbook's sheets, with each cell as a person who opens it would understand it.

openpyxl reads the workbook, its styles and its dates. The cells are taken here, in one pass, since its
streaming reader hides unsaved formulas, hidden rows and merged cells, and garbles escaped text.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from functools import lru_cache
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from defusedxml import DTDForbidden, ElementTree as defused
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from isda_cds._types import Cell
from isda_cds.tables import limits
from isda_cds.tables.number_formats import with_format
from isda_cds.tables.source import open_zip, unreadable
from isda_cds.tables.table import Formatted, Percent, Unreadable

_ROW, _VALUE, _FORMULA, _INLINE, _TEXT, _RUN, _STRING, _MERGE, _CALCULATION = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "v", "f", "is", "t", "r", "si", "mergeCell", "calcPr")
)
_TRUE = ("1", "true")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_UNSAVED = "a formula with no saved value; open the workbook in a spreadsheet and save it"
_MERGED = "which is merged with the row above, so it could be of each row or of all; unmerge the cells"


def _unescaped(text: str) -> str:
    """A workbook writes a carriage return as _x000D_, and so on."""
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _text_of(string: Element) -> str:
    """Return plain or rich text, without the phonetic guides that Japanese text may carry."""
    runs = [string, *string.findall(_RUN)]
    return _unescaped("".join([run.findtext(_TEXT, "") for run in runs]))


class _Workbook:
    """What the sheets share: text, number formats and the epoch."""

    def __init__(self, reader: ExcelReader, name: str) -> None:
        self.name, self._archive, self._book = name, reader.archive, reader.wb
        self._strings = []
        if part := reader.package.find(SHARED_STRINGS):
            self._strings = [_text_of(each) for each in self.elements(part.PartName[1:], _STRING)]
        # Some libraries write 0 for every formula, and ask for it to be worked out.
        settings = self.elements(reader.parser.workbook_part_name, _CALCULATION)
        self._zeros_are_unsaved = any(each.get("fullCalcOnLoad") in _TRUE for each in settings)
        self._formats = [
            BUILTIN_FORMATS.get(style.numFmtId, "General")
            if style.numFmtId < BUILTIN_FORMATS_MAX_SIZE
            else self._book._number_formats[style.numFmtId - BUILTIN_FORMATS_MAX_SIZE]
            for style in self._book._cell_styles
        ]
        self._number = lru_cache(1 << 16)(self._read_number)  # dates and round amounts repeat

    def elements(self, part: str, *tags: str) -> Iterator[Element]:
        archive: zipfile.ZipFile = self._archive
        try:  # Entities can only be declared before the first element, so the quicker parser is safe after it.
            with archive.open(part) as xml:
                next(defused.iterparse(xml, ("start",), forbid_dtd=True))
        except DTDForbidden:
            raise unreadable(
                f"{self.name} has a DOCTYPE; XML entities are never expanded, so it is refused"
            ) from None
        depth = held = count = 0  # `held` elements have been made since the last was yielded
        with archive.open(part) as xml:
            for event, element in iterparse(xml, ("start", "end")):
                if event == "start":
                    depth, held = depth + 1, held + 1
                    if depth > limits.MAX_DEPTH:
                        raise limits.exceeded(self.name, limits.MAX_DEPTH, "levels of nesting")
                    if held > limits.MAX_XML_ELEMENTS_IN_ROW and depth > 3:
                        raise limits.exceeded(self.name, limits.MAX_XML_ELEMENTS_IN_ROW, "elements in a row")
                    continue
                depth -= 1
                if depth < 3:  # a row, a string or the like has ended
                    held, count = 0, count + 1
                    limits.check(self.name, count, limits.MAX_XML_ROWS, "rows or strings")
                if element.tag in tags:
                    yield element
                    element.clear()

    def _read_number(self, text: str, style: str) -> Cell:
        number = int(text) if text.lstrip("-").isdecimal() else float(text)
        if int(style) not in self._book._date_formats:
            return with_format(number, self._formats[int(style)])
        try:
            return _day_or_moment(
                from_excel(number, self._book.epoch, int(style) in self._book._timedelta_formats)
            )
        except (OverflowError, ValueError):
            return Unreadable(text, "which is shown as a date, but is outside the range of dates")

    def cell(self, element: Element) -> Cell:
        kind, text = element.get("t", "n"), element.findtext(_VALUE)
        if kind == "inlineStr":
            return "".join(map(_text_of, element.findall(_INLINE)))
        is_unsaved = (not text and kind != "str") or (text == "0" and self._zeros_are_unsaved)
        if is_unsaved and (formula := element.findtext(_FORMULA)) is not None:
            return Unreadable("=" + formula, _UNSAVED)
        if not text:
            return ""
        if kind == "n":
            return self._number(text, element.get("s") or "0")
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return "TRUE" if text in _TRUE else "FALSE"
        return _day_or_moment(from_ISO8601(text)) if kind == "d" else _unescaped(text)


def _day_or_moment(value: Cell) -> Cell:
    return value.date() if isinstance(value, datetime) and value.time() == time() else value


def _put(row: list[Cell], column: int, cell: Cell) -> None:
    row += [""] * (column - len(row))
    row[column - 1] = cell


class Sheet:
    def __init__(self, workbook: _Workbook, title: str, part: str, is_visible: bool) -> None:
        self._workbook, self.title, self._part, self.is_visible = workbook, title, part, is_visible
        # Both are filled as the rows are read.
        self.hidden_rows: set[int] = set()
        self._merged: set[str] = set()

    def _cells(self, row: Element) -> list[Cell]:
        cells: list[Cell] = []
        column, read = 0, self._workbook.cell
        for element in row:
            place = element.get("r")  # a cell without one follows the last
            column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
            if len(element) and (cell := read(element)) != "":
                if column == len(cells) + 1:
                    cells.append(cell)
                else:
                    _put(cells, column, cell)
        while cells and isinstance(cells[-1], str) and not cells[-1].strip():
            cells.pop()
        return cells

    def rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """Yield the number and the cells of each row that has any, without its trailing empty cells."""
        name, number, count = self._workbook.name, 0, 0
        for element in self._workbook.elements(self._part, _ROW, _MERGE):
            if element.tag == _MERGE:
                self._merged.add(element.get("ref", ""))
                continue
            above, number = number, int(float(element.get("r", number + 1)))
            if number <= above:
                raise unreadable(f"{name}: sheet {self.title!r} has its row {number} out of order")
            if element.get("hidden") in _TRUE or element.get("ht") == "0":
                self.hidden_rows.add(number)
            limits.check_width(name, len(element))
            cells = self._cells(element)
            count += len(cells)
            limits.check(name, number, limits.MAX_SHEET_ROWS, "rows in a sheet", "save it as CSV")
            limits.check_cells(name, count)
            if cells:
                yield number, cells

    def records(self, header_row: int) -> dict[int, list[Cell]]:
        """Return the filled rows below the header by their numbers. Merged text belongs to each of its rows."""
        records = {number: row for number, row in self.rows() if number > header_row}
        end, filled = max(records, default=0), 0
        for column, top, _, bottom in map(range_boundaries, sorted(self._merged)):
            if column > len(records.get(top, ())) or (cell := records[top][column - 1]) == "":
                continue
            if isinstance(cell, (int, float, Percent, Formatted)):
                cell = Unreadable(str(cell), _MERGED)
            below = range(top + 1, min(bottom, end) + 1)
            filled += len(below)
            limits.check_cells(self._workbook.name, filled)
            for number in filter(records.__contains__, below):
                _put(records[number], column, cell)
        return records


def open_sheets(file: IO[bytes], name: str) -> tuple[list[Sheet], date]:
    """Return a workbook's sheets, and the day that its serial numbers count from."""
    unpacked = sum(member.file_size for member in open_zip(file, name)[1])
    limits.check(
        name, unpacked, limits.MAX_WORKBOOK_BYTES, "bytes that a workbook unpacks to", "save it as CSV"
    )
    reader = ExcelReader(file, read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    workbook = _Workbook(reader, name)
    sheets = [
        Sheet(workbook, sheet.name, link.target, sheet.state == "visible")
        for sheet, link in reader.parser.find_sheets()
        if link.Type.endswith("/worksheet")
    ]
    return sheets, reader.wb.epoch.date()
