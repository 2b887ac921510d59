"""The rows of a long sheet as XML, and their way into a workbook that openpyxl has made.

openpyxl builds an element for each cell, which takes several times as long as all the rest of a job.
"""

from __future__ import annotations

import math
import os
import shutil
import zipfile
from collections.abc import Iterable, Sequence
from html import escape
from typing import IO

_END_OF_ROWS = b"</sheetData>"
_COMPRESSION_LEVEL = 3


def cell_xml(value: str | float | None, style: int) -> str:
    """Return what follows a cell's address in its element, or "" if it needs none. Text is never a formula."""
    styled = f' s="{style}"' if style else ""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return styled and styled + "/>"
    if isinstance(value, str):
        text = escape(value, quote=False).replace("\r", "&#13;")
        spaces = "" if value == value.strip() else ' xml:space="preserve"'
        return f'{styled} t="inlineStr"><is><t{spaces}>{text}</t></is></c>'
    if isinstance(value, bool):
        return f'{styled} t="b"><v>{value:d}</v></c>'
    return f"{styled}><v>{repr(float(value)).removesuffix('.0')}</v></c>"


def rows_xml(first_row: int, letters: Sequence[str], columns: Iterable[Sequence[str]]) -> bytes:
    """Put the results of `cell_xml` in rows."""
    parts = []
    for number, row in enumerate(zip(*columns, strict=True), first_row):
        parts.append(f'<row r="{number}">')
        parts += [f'<c r="{letter}{number}"{cell}' for letter, cell in zip(letters, row, strict=True) if cell]
        parts.append("</row>")
    return "".join(parts).encode()


def copy_with_rows(workbook: IO[bytes], sheet_path: str, rows: IO[bytes], file: IO[bytes]) -> None:
    """Copy a workbook to `file`, with the rows added at the end of one sheet."""
    is_huge = rows.seek(0, os.SEEK_END) > 1 << 30
    rows.seek(0)
    with (
        zipfile.ZipFile(workbook) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as copy,
    ):
        for name in source.namelist():
            if name != sheet_path:
                copy.writestr(name, source.read(name))
                continue
            before, after = source.read(name).split(_END_OF_ROWS)
            with copy.open(name, "w", force_zip64=is_huge) as sheet:
                sheet.write(before)
                shutil.copyfileobj(rows, sheet)
                sheet.write(_END_OF_ROWS + after)
