"""One way into a table, whatever holds it. What a file is follows from its bytes, not from its name."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, cast

import numpy as np

from isda_cds import _limits as limits
from isda_cds._forks import polars
from isda_cds.errors import InputError
from isda_cds.tables.delimited import read_delimited
from isda_cds.tables.frames import PolarsColumn, TableSource, library_of, read_frame
from isda_cds.tables.source import Text, as_path, open_seekable, open_zip, peek, unreadable
from isda_cds.tables.table import (
    Block,
    Column,
    ColumnKey,
    HeaderScore,
    ListColumn,
    Table,
    no_header,
    read_once,
)

if TYPE_CHECKING:
    import polars as pl

# A Parquet file goes on with a binary header, unlike a CSV file whose first column is PAR1.
_COLUMNAR = re.compile(rb"PAR1[^ -~\t\r\n]|ARROW1\0\0|\xff\xff\xff\xff")
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
_JSON = re.compile(r'\s*(?:\[\s*[\[{\]]|\{\s*["}])')  # not a title such as "[Confidential]"
_BLOCK_ROWS = 131_072
_BLOCK_CELLS = 4_000_000
_USUAL_CELL_BYTES = 64  # these do not count as unpacked, since ordinary columns can pack into almost nothing


@contextmanager
def _reading_with_polars(name: str) -> Iterator[None]:
    errors = polars().exceptions
    try:
        yield
    except InputError:
        raise
    except (errors.PolarsError, errors.PanicException, OSError, ValueError, OverflowError) as error:
        raise unreadable(f"{name} is damaged or cut short ({error!s:.200})") from None


def _inner_types(kind: pl.DataType) -> list[pl.DataType]:
    if hasattr(kind, "fields"):
        return [field.dtype for field in kind.fields]
    return [kind.inner] if hasattr(kind, "inner") else []


def _checked(name: str, column: PolarsColumn) -> Column:
    """Refuse what Polars can hold, but could not write or hand to Python."""
    series, pl = column.series, polars()
    if series.dtype in (pl.String, pl.Categorical, pl.Enum):  # in which every row may point to one long text
        text = series.cast(pl.String)
        sizes = text.str.len_bytes().cast(pl.Int64)
        limits.check(name, sizes.sum(), limits.MAX_BLOCK_TEXT, "bytes of text in one column of a block")
        if (sizes > limits.MAX_CELL_LENGTH).any():
            limits.check(name, text.str.len_chars().max(), limits.MAX_CELL_LENGTH, "characters in a cell")
    if series.dtype == pl.List:
        limits.check(name, series.list.len().max() or 0, limits.MAX_CELL_LENGTH, "items in a cell")
    if series.dtype in (pl.Date, pl.Datetime):
        days = np.asarray(column.array())
        if ((days < np.datetime64("0001-01-01")) | (days > np.datetime64("9999-12-31"))).any():
            raise unreadable(f"{name}: column {series.name!r} has a date beyond the calendar; leave it empty")
    return column


def _read_columnar(file: IO[bytes], name: str, score: HeaderScore) -> Table:
    """Read a Parquet file, an Arrow file or an Arrow stream."""
    pl, size = polars(), file.seek(0, os.SEEK_END)
    scan = {b"PAR1": pl.scan_parquet, b"ARRO": pl.scan_ipc}.get(peek(file))
    source = file if scan and isinstance(file, io.BufferedReader | io.BufferedRandom) else file.read()
    with _reading_with_polars(name):
        if not scan and not cast(bytes, source).endswith(_END_OF_STREAM):  # else its last batches may be lost
            raise ValueError("the Arrow stream has no end mark")
        frame = scan(source) if scan else pl.read_ipc_stream(source).lazy()
        schema = frame.collect_schema()
        limits.check_nesting(name, schema.dtypes(), _inner_types)  # Polars would overflow its stack
        header, count = schema.names(), frame.select(pl.len()).collect().item()
    limits.check_shape(name, count, len(header), stored_cells=limits.MAX_CELLS_A_BYTE * size)
    if not score(header):
        raise no_header(name, ",".join(header))
    step = min(_BLOCK_ROWS, _BLOCK_CELLS // len(header))

    def blocks(only: Collection[int] | None = None) -> Iterator[Block]:
        wanted = range(len(header)) if only is None else sorted(only)
        unpacked = 0
        for start in range(0, max(count, 1), step):
            end = min(start + step, count)
            columns: list[Column] = [ListColumn([])] * len(header)
            with _reading_with_polars(name):
                part = frame.slice(start, step).select(pl.nth(wanted)).collect().rechunk()
                unpacked += part.estimated_size() - _USUAL_CELL_BYTES * part.height * part.width
                limits.check_unpacked(name, size, unpacked)
                for position, series in zip(wanted, part.get_columns(), strict=True):
                    if len(series) != end - start:
                        raise ValueError(f"it does not have the {count:,} rows that it states")
                    columns[position] = _checked(name, PolarsColumn(series))
            yield Block(columns, np.arange(start, end, dtype=np.int64) + 1, end / count if count else 1)

    return Table(name, header, read_once(blocks) if count * len(header) <= _BLOCK_CELLS else blocks)


def is_table(source: TableSource) -> bool:
    """Tell whether this is a table in memory: a frame, a mapping of columns or a list of mappings."""
    if isinstance(source, (list, tuple)):
        return len(source) > 0 and all(isinstance(row, Mapping) for row in source)
    return isinstance(source, Mapping) or library_of(source) is not None


def _is_workbook(file: IO[bytes], name: str) -> bool:
    return peek(file) == b"PK\x03\x04" and "[Content_Types].xml" in open_zip(file, name)[0].namelist()


def read_file(
    file: IO[bytes],
    name: str,
    score: HeaderScore,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    column_key: ColumnKey = str.lower,
) -> Table:
    """Read a file that can be read twice. It must stay open while the table is used."""
    if _is_workbook(file, name):
        from isda_cds.tables.excel import read_workbook

        return read_workbook(file, name, score, sheet, column_key)
    if _COLUMNAR.match(peek(file, 8)):
        return _read_columnar(file, name, score)
    text = Text(file, name, encoding)
    if _JSON.match(text.head()):
        from isda_cds.tables.json_in import read_json

        return read_json(text, score, sheet)
    return read_delimited(text, score)


@contextmanager
def open_table(
    source: TableSource,
    score: HeaderScore,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    column_key: ColumnKey = str.lower,
) -> Iterator[Table]:
    """Open a table in memory or a file."""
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
