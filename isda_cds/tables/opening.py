"""One way into a table, whatever holds it. What a file is follows from its bytes, not from its name."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO

from isda_cds.errors import InputError
from isda_cds.tables.columnar import is_columnar, read_columnar
from isda_cds.tables.delimited import read_delimited
from isda_cds.tables.frames import TableSource, frame_library, read_frame
from isda_cds.tables.json_in import looks_like_json, read_json
from isda_cds.tables.source import Text, as_path, open_seekable, open_zip, peek, unreadable
from isda_cds.tables.table import ColumnKey, HeaderScore, Table

_OTHER_WORKBOOKS = {"xl/workbook.bin": "an .xlsb workbook", "META-INF/manifest.xml": "an OpenDocument file"}


def is_table(source: TableSource) -> bool:
    """Tell whether this is a table in memory: a frame, a mapping of columns or a list of mappings."""
    if isinstance(source, (list, tuple)):
        return len(source) > 0 and all(isinstance(row, Mapping) for row in source)
    return isinstance(source, Mapping) or frame_library(source) is not None


def is_workbook(file: IO[bytes], name: str) -> bool:
    if peek(file) != b"PK\x03\x04":
        return False
    parts = {member.filename for member in open_zip(file, name)[1]}
    for part in parts & _OTHER_WORKBOOKS.keys():
        raise unreadable(f"{name} is {_OTHER_WORKBOOKS[part]}; save it as .xlsx or CSV")
    return "[Content_Types].xml" in parts


def read_file(
    file: IO[bytes],
    name: str,
    score: HeaderScore,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    column_key: ColumnKey | None = None,
) -> Table:
    """Read a file that can be read twice. It must stay open while the table is used."""
    if is_workbook(file, name):
        from isda_cds.tables.excel import read_workbook  # which imports openpyxl

        return read_workbook(file, name, score, sheet, column_key)
    if is_columnar(peek(file, 8)):
        return read_columnar(file, name, score)
    text = Text(file, name, encoding)
    if looks_like_json(text.head()):
        return read_json(text, score, sheet)
    return read_delimited(text, score)


@contextmanager
def open_table(
    source: TableSource,
    score: HeaderScore,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    column_key: ColumnKey | None = None,
) -> Iterator[Table]:
    """Open a table in memory or a file. `score` finds a file's header among its titles."""
    if is_table(source):
        yield read_frame(source)
        return
    if not isinstance(source, str | os.PathLike):
        hint = "; call its to_frame()" if hasattr(source, "to_frame") else ""
        raise InputError(
            "a table must be the path of a file, a pandas, Polars or Arrow frame, or a mapping of columns, "
            f"not {type(source).__name__}{hint}"
        )
    path = as_path(source)
    with open_seekable(path) as file:
        yield read_file(file, str(path), score, encoding=encoding, sheet=sheet, column_key=column_key)
