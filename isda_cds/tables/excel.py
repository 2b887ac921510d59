"""Tables in .xlsx workbooks, with each cell as a person who opens the sheet would understand it.

openpyxl reads the workbook, its styles and its dates. The cells are taken here, in one pass, since its
streaming reader hides unsaved formulas, hidden rows and merged cells, and garbles escaped text.
"""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator
from datetime import datetime, time
from functools import lru_cache
from itertools import takewhile, zip_longest
from operator import eq, ge, gt, le, lt, ne
from typing import IO, cast
from xml.etree.ElementTree import Element, XMLPullParser

import numpy as np
from defusedxml import DTDForbidden, ElementTree as defused
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from isda_cds import _limits as limits
from isda_cds._types import Cell
from isda_cds.errors import CdsError, InputError
from isda_cds.report.display import counted
from isda_cds.tables.source import open_zip, unreadable
from isda_cds.tables.table import (
    Block,
    ColumnKey,
    Formatted,
    HeaderScore,
    ListColumn,
    Percent,
    Table,
    Unreadable,
    find_header,
    no_header,
    unique_names,
)

_ROW, _VALUE, _FORMULA, _INLINE, _TEXT, _RUN, _STRING, _MERGE, _CALCULATION = (
    f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "v", "f", "is", "t", "r", "si", "mergeCell", "calcPr")
)
_TRUE = ("1", "true")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_UNSAVED = "a formula with no saved value; open the workbook in a spreadsheet and save it"
_MERGED = "which is merged with the row above, so it could be of each row or of all; unmerge the cells"

# Of a number format: quoted text, an escaped character, a padding, a filling, a bracket, a word, or a character.
_TOKEN = re.compile(r'"[^"]*"?|[\\_*].?|\[[^\]]*\]?|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[0-9]+\.?[0-9]*)\]")
_COMPARE = {"<": lt, "<=": le, "=": eq, "<>": ne, ">=": ge, ">": gt}
_DIGITS = ("0", "#", "?")
_LAYOUT = " \u00a0()+-\u2013\u2212.,/:@"  # these change how a number looks, not what it means


def _literal(token: str) -> str:
    if token[0] in '"\\':
        return token[1:].removesuffix('"')
    if token.startswith("[$"):  # a currency and its locale, as in [$EUR] or [$£-809]
        return token[2:].rstrip("]").partition("-")[0]
    return token if len(token) == 1 and token not in "%_*" else ""


def _label_and_scale(tokens: list[str]) -> tuple[str, int]:
    digits = [n for n, token in enumerate(tokens) if token in _DIGITS or token.lower() == "general"]
    if not digits:
        return "", 0
    before, after = tokens[: digits[0]], tokens[digits[-1] + 1 :]
    sides = ("".join(map(_literal, side)).strip(_LAYOUT) for side in (before, after))
    # Each comma after the last whole digit, or after the last of all, hides three digits.
    skeleton = "".join(token if token in (*_DIGITS, ",", ".") else "x" for token in tokens[digits[0] :])
    commas = sum(map(len, re.findall(r"(?<=[0#?.]),+(?![,0#?])", skeleton)))
    return " ".join(filter(None, sides)), 3 * commas


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[bool, str, int]]:
    """Return whether each section of a format shows a percentage, its label and its scale."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format[:255]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [("%" in tokens, *_label_and_scale(tokens)) for tokens in sections[:3]]


def with_format(number: float, number_format: str) -> float | Percent | Formatted:
    """Return a number as it is, unless its format says more about it: a percentage, a unit or a currency."""
    # A format has a section each for positive, negative and zero, unless it states its own conditions.
    sections, position = _sections(number_format), 1 if number < 0 else 2 if number == 0 else 0
    if conditions := _CONDITION.findall(number_format[:255]):
        position = [*(_COMPARE[sign](number, float(bound)) for sign, bound in conditions), True].index(True)
    is_percent, label, scale = sections[position if position < len(sections) else 0]
    if is_percent:
        return Percent(number)
    return Formatted(number, number_format, label, scale) if label or scale else number


def _unescaped(text: str) -> str:
    """A workbook writes a carriage return as _x000D_, and so on."""
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _text_of(string: Element) -> str:
    """Return plain or rich text, without the phonetic guides that Japanese text may carry."""
    return _unescaped("".join([run.findtext(_TEXT, "") for run in [string, *string.findall(_RUN)]]))


def _day_or_moment(value: Cell) -> Cell:
    return value.date() if isinstance(value, datetime) and value.time() == time() else value


class _Workbook:
    """What the sheets share: text, number formats and the epoch."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        unpacked = sum(member.file_size for member in open_zip(file, name)[1])
        limits.check(name, unpacked, limits.MAX_WORKBOOK_BYTES, "unpacked bytes; save it as CSV")
        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self.name, self._archive, self.book = name, reader.archive, reader.wb
        self.sheets = [
            _Sheet(self, sheet.name, link.target, sheet.state == "visible")
            for sheet, link in reader.parser.find_sheets()
            if link.Type.endswith("/worksheet")
        ]
        part = reader.package.find(SHARED_STRINGS)
        self._strings = list(map(_text_of, self.elements(part.PartName[1:], _STRING))) if part else []
        # Some libraries write 0 for every formula, and ask for it to be worked out.
        settings = self.elements(reader.parser.workbook_part_name, _CALCULATION)
        self._zeros_are_unsaved = any(each.get("fullCalcOnLoad") in _TRUE for each in settings)
        formats = BUILTIN_FORMATS | dict(enumerate(self.book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        self._formats = [formats.get(style.numFmtId, "General") for style in self.book._cell_styles]
        self._number = lru_cache(1 << 16)(self._read_number)  # dates and round amounts repeat

    def elements(self, part: str, *tags: str) -> Iterator[Element]:
        with self._archive.open(part) as xml:
            # Entities can only be declared before the first element, so the quicker parser is safe after it.
            next(defused.iterparse(xml, ("start",), forbid_dtd=True))
            xml.seek(0)
            parser: XMLPullParser[Element] = XMLPullParser()
            held = 0  # the bytes since the last element was yielded
            while chunk := xml.read(1 << 14):
                parser.feed(chunk)
                held += len(chunk)
                limits.check(self.name, held, limits.MAX_SHEET_ROW_BYTES, "bytes in a row")
                for _, element in cast(Iterator[tuple[str, Element]], parser.read_events()):
                    if element.tag in tags:
                        yield element
                        element.clear()
                        held = 0
            parser.close()

    def _read_number(self, text: str, style: str) -> Cell:
        number = int(text) if text.lstrip("-").isdecimal() else float(text)
        if int(style) not in self.book._date_formats:
            return with_format(number, self._formats[int(style)])
        try:
            is_duration = int(style) in self.book._timedelta_formats
            return _day_or_moment(from_excel(number, self.book.epoch, is_duration))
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


def _put(row: list[Cell], column: int, cell: Cell) -> None:
    if column == len(row) + 1:
        row.append(cell)
    else:
        row += [""] * (column - len(row))
        row[column - 1] = cell


class _Sheet:
    def __init__(self, workbook: _Workbook, title: str, part: str, is_visible: bool) -> None:
        self.workbook, self.title, self._part, self.is_visible = workbook, title, part, is_visible
        self.hidden_rows: set[int] = set()  # this and the next are filled as the rows are read
        self._merged: set[str] = set()

    def _rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """Yield the number and the cells of each row that has any, without its trailing empty cells."""
        name, read = self.workbook.name, self.workbook.cell
        number = count = 0
        for row in self.workbook.elements(self._part, _ROW, _MERGE):
            if row.tag == _MERGE:
                self._merged.add(row.get("ref", ""))
                continue
            above, number = number, int(float(row.get("r", number + 1)))
            if number <= above:
                raise unreadable(f"{name}: sheet {self.title!r} has its row {number} out of order")
            if row.get("hidden") in _TRUE or row.get("ht") == "0":
                self.hidden_rows.add(number)
            limits.check(name, len(row), limits.MAX_COLUMNS, "columns")
            cells: list[Cell] = []
            column = 0
            for element in row:
                place = element.get("r")  # a cell without one follows the last
                column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
                if len(element) and (cell := read(element)) != "":
                    _put(cells, column, cell)
            while cells and isinstance(cells[-1], str) and not cells[-1].strip():
                cells.pop()
            limits.check(name, number, limits.MAX_SHEET_ROWS, "rows in a sheet")
            limits.check(name, count := count + len(cells), limits.MAX_SHEET_CELLS, "cells; save it as CSV")
            if cells:
                yield number, cells

    def find_header(self, score: HeaderScore) -> int:
        """Note the header and the titles above it, and return its score."""
        top = dict(takewhile(lambda numbered: numbered[0] <= limits.MAX_TITLE_ROWS + 1, self._rows()))
        rows = [list(map(str, top.get(number, []))) for number in range(1, limits.MAX_TITLE_ROWS + 2)]
        points, titles = find_header(rows, score)
        self.header = rows[titles] if points else next(filter(None, rows), [])
        self.titles = [" ".join(row)[:500] for row in rows[:titles]]
        return points

    def records(self) -> dict[int, list[Cell]]:
        """Return the filled rows below the header by their numbers. Merged text belongs to each of its rows."""
        records = {number: row for number, row in self._rows() if number > len(self.titles) + 1}
        end, filled = max(records, default=0), 0
        for column, top, _, bottom in map(range_boundaries, sorted(self._merged)):
            if column > len(records.get(top, ())) or (cell := records[top][column - 1]) == "":
                continue
            if isinstance(cell, (int, float, Percent, Formatted)):
                cell = Unreadable(str(cell), _MERGED)
            below = range(top + 1, min(bottom, end) + 1)
            filled += len(below)
            limits.check(self.workbook.name, filled, limits.MAX_SHEET_CELLS, "merged cells")
            for number in filter(records.__contains__, below):
                _put(records[number], column, cell)
        return records


def _candidates(workbook: _Workbook, wanted: str | None) -> list[_Sheet]:
    sheets = workbook.sheets
    if named := [sheet for sheet in sheets if sheet.title == wanted]:
        return named
    if wanted is None or wanted.lower() == "all":
        return [sheet for sheet in sheets if sheet.is_visible] or sheets
    if named := [sheet for sheet in sheets if sheet.title.strip().lower() == wanted.strip().lower()]:
        return named[:1]
    titles = ", ".join(sheet.title for sheet in sheets)
    message = f"{workbook.name} has no sheet {wanted!r}; it has {titles} (--sheet all reads them together)"
    raise InputError(message, field="sheet")


def _stacked(chosen: list[_Sheet], key: ColumnKey, notes: list[str], label: bool) -> Table:
    """Put sheets below one another. With `label`, a first column says which sheet each row is from."""
    workbook, name = chosen[0].workbook, chosen[0].workbook.name
    columns: dict[tuple[Hashable, int], list[Cell]] = {}  # each starts with its header
    numbers: list[int] = []
    labels: list[Cell] = []
    for sheet in chosen:
        records = sheet.records()
        width = max([len(sheet.header), *map(len, records.values())])
        limits.check_shape(name, len(numbers) + len(records), max(width, len(columns)))
        seen: Counter[Hashable] = Counter()  # two columns of one sheet stay apart
        for header, *cells in zip_longest(sheet.header, *records.values(), fillvalue=""):
            seen[its_key := key(str(header))] += 1
            column = columns.setdefault((its_key, seen[its_key]), [header])
            column += [""] * (1 + len(numbers) - len(column)) + cells
        numbers += records
        labels += [sheet.title] * len(records)
        if hidden := sorted(sheet.hidden_rows & records.keys()):
            count = f"{counted(len(hidden), 'hidden row')} (the first is row {hidden[0]})"
            notes.append(f"{name}: sheet {sheet.title!r} has {count}, read and counted like the rest")
    limits.check_shape(name, len(numbers), len(columns))
    names = [str(column[0]) for column in columns.values()]
    filled = [column[1:] + [""] * (1 + len(numbers) - len(column)) for column in columns.values()]
    if label:
        names, filled = [unique_names([*names, "sheet"])[-1], *names], [labels, *filled]
    block = Block(list(map(ListColumn, filled)), np.array(numbers, np.int64))
    titles, epoch = [line for sheet in chosen for line in sheet.titles], workbook.book.epoch.date()
    return Table(name, names, lambda only=None: iter([block]), notes=notes, epoch=epoch, titles=titles)


def _read(workbook: _Workbook, score: HeaderScore, wanted: str | None, key: ColumnKey) -> Table:
    name, notes = workbook.name, []
    points = {sheet: sheet.find_header(score) for sheet in _candidates(workbook, wanted)}
    best = max(points, key=points.__getitem__)
    if not points[best]:
        raise no_header(name, ",".join(best.header))
    together = (wanted or "").lower() == "all" and best.title != wanted
    # A page of notes may have one known word, such as "Date".
    chosen = [sheet for sheet in points if points[sheet] >= min(2, points[best])] if together else [best]
    if together and (left := [repr(sheet.title) for sheet in workbook.sheets if sheet not in chosen]):
        notes.append(f"{name}: not read, as hidden or with no such table: sheet {', '.join(left)}")
    elif not together and len(points) > 1:
        notes.append(f"{name}: only sheet {best.title!r} is read (--sheet names another, or all)")
    return _stacked(chosen, key, notes, together)


def read_workbook(file: IO[bytes], name: str, score: HeaderScore, sheet: str | None, key: ColumnKey) -> Table:
    """Read the named sheet, all of them, or the one with the most known column names."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            return _read(_Workbook(file, name), score, sheet, key)
    except (CdsError, MemoryError):
        raise
    except DTDForbidden:
        raise unreadable(f"{name} has a DOCTYPE; XML entities are never expanded, so it is refused") from None
    except Exception as error:  # openpyxl has no error class of its own for a damaged part
        raise unreadable(f"{name} is not a readable .xlsx workbook ({error!r:.200})") from None
