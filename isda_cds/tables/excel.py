"""Tables in .xlsx workbooks."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from typing import IO, Any

import numpy as np

from isda_cds._extras import require
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.safe_xml import check_xml
from isda_cds.tables.source import open_zip, peek, unpacking
from isda_cds.tables.table import Block, HeaderScore, Percent, Table, check_width, find_header, no_header

_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(file: IO[bytes], name: str) -> bool:
    if peek(file) != b"PK\x03\x04":
        return False
    return any(member.filename == "[Content_Types].xml" for member in open_zip(file, name)[1])


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, (int, float)) and "%" in _LITERAL.sub("", cell.number_format):
        return Percent(value)
    return value


def _rows(sheet: Any, name: str) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some writers record a wrong size, which would hide rows
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if number > limits.MAX_SHEET_ROWS or cells > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{name} is over the limit of {limits.MAX_SHEET_ROWS:,} rows or "
                f"{limits.MAX_SHEET_CELLS:,} cells for a sheet; save it as CSV"
            )
        values = list(map(_value, row))
        while values and not str(values[-1]).strip():
            values.pop()
        check_width(name, len(values))
        yield values


def _read_sheet(workbook: Any, name: str, score: HeaderScore, wanted: str | None) -> Table:
    sheets = [sheet for sheet in workbook.worksheets if wanted in (None, sheet.title)]
    if not sheets:
        raise InputError(f"{name} has no sheet {wanted!r}; it has {', '.join(workbook.sheetnames)}")
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tops = [[list(map(str, r)) for r in islice(_rows(s, name), limits.MAX_TITLE_ROWS + 1)] for s in sheets]
    found = [find_header(top, score) for top in tops]
    best = max(range(len(sheets)), key=lambda i: found[i][0])
    points, titles = found[best]
    if not points:
        raise no_header(name, ",".join(next(filter(None, tops[0]), [])))
    numbered = [(n, row) for n, row in enumerate(_rows(sheets[best], name), 1) if row and n > titles]
    width = max(len(row) for _, row in numbered)
    if width * len(numbered) > limits.MAX_SHEET_CELLS:
        raise InputError(f"{name} is over the limit of {limits.MAX_SHEET_CELLS:,} cells; save it as CSV")
    header, *records = (row + [""] * (width - len(row)) for _, row in numbered)
    numbers = np.array([n for n, _ in numbered[1:]], np.int64)
    block = Block(list(zip(*records, strict=True)) or [()] * width, numbers)
    notes = [f"{name}: only sheet {sheets[best].title!r} is read (--sheet names another)"]
    return Table(name, list(map(str, header)), lambda: iter([block]), None, notes if len(sheets) > 1 else [])


def read_workbook(file: IO[bytes], name: str, score: HeaderScore, sheet: str | None) -> Table:
    """Read the named sheet, or the one with the most known column names. Formulas give their saved values."""
    archive, members = open_zip(file, name)
    if sum(member.file_size for member in members) > limits.MAX_WORKBOOK_BYTES:
        raise InputError(f"{name} unpacks to more than 1 GiB, the limit for a workbook; save it as CSV")
    with unpacking(name):
        for member in members:
            with archive.open(member) as part:
                check_xml(part, name)
    openpyxl = require("openpyxl", extra="excel", purpose="Reading .xlsx")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _read_sheet(workbook, name, score, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged part
        raise InputError(f"{name} is not a readable .xlsx workbook ({error!r:.200})") from None
