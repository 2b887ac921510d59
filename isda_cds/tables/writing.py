"""Tables out, as CSV, TSV, .xlsx or JSON."""

from __future__ import annotations

import gzip
import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, time
from pathlib import Path
from typing import IO, Any

import numpy as np

from isda_cds._atomic import atomic_file
from isda_cds._extras import require
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.csv_text import csv_lines
from isda_cds.tables.table import Cells, Percent, unique_names as unique_names
from isda_cds.tables.values import is_blank

FORMATS = ("csv", "tsv", "xlsx", "json")

# Numbers that a sheet holds exactly. Identifiers such as 007, or longer than 15 digits, stay text.
_PLAIN_NUMBER = re.compile(r"(?:0|-?[1-9][0-9]{0,14})|-?(?:0|[1-9][0-9]{0,14})(\.[0-9]{1,20})")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_EXCEL_CELL_LENGTH = 32_767

Blocks = Iterable[Sequence[Cells]]


def format_of(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    if suffix in ("", "txt"):
        return "csv"
    if suffix not in FORMATS:
        raise InputError(f"cannot write {path}: end its name in .csv, .tsv, .xlsx or .json, or pass --format")
    return suffix


def _rows(blocks: Blocks) -> Iterable[tuple[Any, ...]]:
    for block in blocks:
        yield from zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in block), strict=True)


def _write_json(file: IO[bytes], header: Sequence[str], blocks: Blocks) -> None:
    names, before = unique_names(header), "\n"
    file.write(b"[")
    for row in _rows(blocks):
        cells = (None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in row)
        file.write((before + json.dumps(dict(zip(names, cells, strict=True)), default=str)).encode())
        before = ",\n"
    file.write(b"\n]\n")


def _write_xlsx(file: IO[bytes], header: Sequence[str], blocks: Blocks, decimal: str) -> None:
    openpyxl = require("openpyxl", extra="excel", purpose="Writing .xlsx")
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("isda-cds")
    sheet.freeze_panes = "A2"
    for position, name in enumerate(header, 1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(position)].width = (
            min(max(len(name), 12), 40) + 2
        )

    def text_cell(text: str) -> Any:
        if len(text) > _EXCEL_CELL_LENGTH:
            raise InputError(f"a cell has {len(text):,} characters, more than a sheet holds; write CSV")
        cell = openpyxl.cell.WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", text))
        cell.data_type = "s"  # or openpyxl would take =1+1 for a formula
        return cell

    def convert(value: Any) -> Any:
        if isinstance(value, Percent):
            cell = openpyxl.cell.WriteOnlyCell(sheet, value.fraction)
            cell.number_format = "0.00%"
            return cell
        if not isinstance(value, str):
            known = isinstance(value, (int, float, date, time))
            return None if is_blank(value) else value if known else text_cell(str(value))
        if (number := _PLAIN_NUMBER.fullmatch(value)) and (decimal == "." or not number[1]):
            return float(value) if number[1] else int(value)
        return text_cell(value) if value else None

    try:
        sheet.append(list(map(text_cell, header)))
        for number, row in enumerate(_rows(blocks), 2):
            if number > limits.MAX_SHEET_ROWS:
                raise InputError(f"a sheet holds at most {limits.MAX_SHEET_ROWS:,} rows; write CSV")
            sheet.append(list(map(convert, row)))
    except BaseException:
        with suppress(Exception):
            sheet.close()  # left open, it complains when it is collected
        raise
    workbook.save(file)


def write_table(
    file: IO[bytes],
    format: str,
    header: Sequence[str],
    blocks: Blocks,
    *,
    decimal: str = ".",
    guard: bool = True,
) -> None:
    """Write blocks of columns. `decimal` is the mark of numbers held as text; see csv_lines for `guard`."""
    if format == "xlsx":
        _write_xlsx(file, header, blocks, decimal)
    elif format == "json":
        _write_json(file, header, blocks)
    else:
        delimiter = "\t" if format == "tsv" else ","
        file.write(csv_lines([[name] for name in header], delimiter, guard))
        for block in blocks:
            file.write(csv_lines(block, delimiter, guard))


def save_table(path: Path, format: str | None, header: Sequence[str], blocks: Blocks, **style: Any) -> None:
    """Write a file atomically, in the format of its name unless one is given."""
    format = format or format_of(path)
    with atomic_file(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                write_table(packed, format, header, blocks, **style)  # type: ignore[arg-type]
        else:
            write_table(file, format, header, blocks, **style)
