"""Tables out, in any format."""

from __future__ import annotations

import glob
import gzip
import io
import os
import re
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias, TypeVar, cast

import numpy as np

from isda_cds._files import atomic_file
from isda_cds._forks import polars, polars_would_hang
from isda_cds._types import Cell, Floats
from isda_cds.errors import InputError
from isda_cds.tables.frames import PolarsColumn, as_series, as_utf8
from isda_cds.tables.table import (
    MAX_COLUMNS,
    MAX_SHEET_ROWS,
    ArrayColumn,
    Cells,
    CodedColumn,
    Column,
    as_column,
    cell_text,
    unique_names,
)

if TYPE_CHECKING:
    import polars as pl

FORMATS = ("csv", "tsv", "xlsx", "json", "jsonl", "parquet", "arrow")
BINARY_FORMATS = ("xlsx", "parquet", "arrow")
_OTHER_SUFFIXES = {"txt": "csv", "ndjson": "jsonl", "pq": "parquet", "feather": "arrow", "ipc": "arrow"}

# Number formats, as a spreadsheet writes them.
AMOUNT = "#,##0.00"
PRICE = "0.0000"
RATIO = "0.000000"
WHOLE = "#,##0"

_POLARS_CELLS = 30_000  # fewer are printed before Polars could be imported
_HELD_BYTES = 128 << 20  # of a Parquet or Arrow output; the rest waits in temporary files
# What a spreadsheet would run. Signed amounts such as -1,389, -5bp or -10MM, and a lone sign, are left.
_FORMULA = re.compile(r"[=@]|[-+](?![-+]*$| ?\W?[\d.,' ]{1,40}(?:[eE][-+]?\d+)? ?(?:[a-zA-Z]{0,7}|%)$)")
# Text that Polars cannot write as it is: empty, which it would quote, or perhaps a formula.
_DOUBTFUL = r"^(?:$|[=@+\s\x1c-\x1f]|-[0-9.]*[^0-9.]|-[0-9.]{41})"

_T = TypeVar("_T")
Blocks: TypeAlias = Iterable[Sequence[Cells]]


@dataclass(frozen=True)
class Section:
    """A part of a workbook's summary sheet: a small table, or lines of text in rows of one cell."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()


@dataclass(frozen=True)
class Look:
    """How a table should look in a workbook."""

    formats: Mapping[str, str] = field(default_factory=dict)  # by header; dates need none
    status: str | None = None  # the header of a column in which anything but "ok" marks the row
    summary: Callable[[], Sequence[Section]] | None = None  # called when the last row is written


@dataclass(frozen=True)
class Style:
    decimal: str = "."  # the mark of numbers that are held as text
    guard: bool = True  # in CSV, text that a spreadsheet would run gets a leading apostrophe
    look: Look = field(default_factory=Look)


def format_of(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    format = _OTHER_SUFFIXES.get(suffix, suffix or "csv")
    if format not in FORMATS:
        raise InputError(f"cannot write {path}: end its name in .{', .'.join(FORMATS)}, or pass --format")
    return format


def check_fits_a_sheet(rows: int, columns: int) -> None:
    if rows >= MAX_SHEET_ROWS or columns > MAX_COLUMNS:
        limit = f"{MAX_SHEET_ROWS:,} rows and {MAX_COLUMNS:,} columns"
        raise InputError(f"a sheet holds at most {limit}; write CSV or Parquet", code="limit")


def _write_through(file: IO[bytes], write: Callable[[IO[bytes]], object]) -> None:
    """Let one of Polars' writers add to a file, and raise a full disk or a closed pipe as Python does."""
    if type(file) is not io.BufferedWriter:  # Polars would write past a wrapper, such as gzip's, to its file
        write(buffer := io.BytesIO())
        file.write(buffer.getbuffer())
        return
    file.flush()
    try:
        write(file)
    except (OSError, polars().exceptions.PolarsError) as error:
        if number := re.search(r"os error (\d+)", str(error)):
            raise OSError(int(number[1]), os.strerror(int(number[1]))) from None
        raise


def _csv_text(cell: Cell, guard: bool) -> str:
    text = as_utf8(cell_text(cell))
    if isinstance(cell, float):
        return text.removesuffix(".0")  # a program that expects a count of days cannot read 49.0
    return "'" + text if guard and _FORMULA.match(" ".join(text.split())) else text


def _csv_floats(values: Floats) -> pl.Series:
    """Return floats that Polars will print as `_csv_text` does."""
    series = polars().Series(values, nan_to_null=True)
    whole = np.flatnonzero(values == np.rint(values))
    if not len(whole):
        return series
    all_whole = len(whole) + series.null_count() == len(values) and np.abs(values[whole]).max() < 1e15
    if all_whole and not np.signbit(values[values == 0]).any():
        return series.cast(polars().Int64)
    texts = series.cast(polars().String)
    return texts.scatter(whole, texts.gather(whole).str.strip_suffix(".0"))


def _csv_series(column: Column, guard: bool) -> pl.Series:
    """Return a column that Polars will print as `_csv_text` does, having shown Python few of its cells."""
    pl = polars()

    def printed(cells: Sequence[Cell]) -> pl.Series:
        return pl.Series([_csv_text(cell, guard) or None for cell in cells], dtype=pl.String)

    if isinstance(column, CodedColumn):
        return printed(column.levels).gather(column.codes)
    if isinstance(column, ArrayColumn) and column.values.dtype == "M8[D]":  # of which few differ
        days = column.distinct()
        return printed(list(days.levels)).gather(days.codes)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind in "iu":
        return pl.Series(column.values)
    series = column.series if isinstance(column, PolarsColumn) else None
    if series is not None and (series.dtype.is_integer() or series.dtype == pl.Date):
        return series
    if (array := column.array()) is not None and array.dtype == np.float64:
        return _csv_floats(np.asarray(array, np.float64))
    if series is None or series.dtype not in (pl.String, pl.Categorical, pl.Enum):
        if not set(map(type, cells := column.cells())) <= {str, type(None)}:
            return printed(cells)
        series = as_series(column)
    texts = series.cast(pl.String)
    least, most = texts.min(), texts.max()
    if least is None or (least >= "." and most < "=") or (least >= "A" and most < "\x7f"):
        return texts  # it is quicker to see that all start with a digit, or all with a letter
    rows = texts.str.contains(_DOUBTFUL).arg_true()
    codes, levels = PolarsColumn(texts.gather(rows))._factorize()
    return texts.clone().scatter(rows, printed(levels).gather(codes)) if len(rows) else texts


def write_lines(file: IO[bytes], columns: Sequence[Column], delimiter: str, guard: bool) -> None:
    """Write lines of CSV or TSV. Printing floats is most of a long book's time, so there Polars does it."""
    if sum(map(len, columns)) >= _POLARS_CELLS and not polars_would_hang():
        frame = polars().DataFrame({str(n): _csv_series(column, guard) for n, column in enumerate(columns)})
        _write_through(file, partial(frame.write_csv, include_header=False, separator=delimiter))
        return
    needs_quotes = re.compile(f'["\r\n{delimiter}]').search
    for row in zip(*columns, strict=True):
        texts = (_csv_text(cell, guard) for cell in row)
        cells = ('"' + text.replace('"', '""') + '"' if needs_quotes(text) else text for text in texts)
        file.write(delimiter.join(cells).encode() + b"\n")


def _frames(header: Sequence[str], blocks: Iterator[Sequence[Column]]) -> Iterator[pl.DataFrame]:
    """Yield at least one frame, though it may be empty."""
    names = unique_names(header)
    for block in chain([next(blocks, [as_column([])] * len(names))], blocks):
        yield polars().DataFrame(dict(zip(names, map(as_series, block), strict=True)))


def _json_type(kind: pl.DataType) -> pl.DataType:
    """Polars would write a decimal as text, and cannot write bytes."""
    pl = polars()
    if kind == pl.Struct:
        return pl.Struct({field.name: _json_type(field.dtype) for field in kind.fields})
    if kind in (pl.List, pl.Array):
        return pl.List(_json_type(kind.inner))
    return pl.Float64 if kind == pl.Decimal else pl.List(pl.UInt8) if kind == pl.Binary else kind


def _write_json(file: IO[bytes], frames: Iterable[pl.DataFrame], *, as_list: bool) -> None:
    """Write an object a line, alone or in a list."""
    file.write(b"[" if as_list else b"")
    before = b"\n"
    for frame in frames:
        types = {name: _json_type(kind) for name, kind in frame.schema.items()}
        lines = frame.cast(types).write_ndjson().encode()
        if as_list and lines:
            lines, before = before + lines.rstrip(b"\n").replace(b"\n", b",\n"), b",\n"
        file.write(lines)
    file.write(b"\n]\n" if as_list else b"")


def _write_columnar(file: IO[bytes], format: str, frames: Iterable[pl.DataFrame]) -> None:
    """Write one Parquet or Arrow file. Each column takes a type that holds its cells in every block."""
    pl = polars()
    with tempfile.TemporaryDirectory() as folder:
        parts, held = [], 0
        for block in frames:
            # Empty cells are taken for text, which must not turn the numbers of another block into text.
            empty = [each.name for each in block if each.dtype == pl.String and each.is_null().all()]
            frame = block.with_columns(pl.Series(name, [None] * len(block), pl.Null) for name in empty)
            held += frame.estimated_size()
            if held <= _HELD_BYTES:
                parts.append(frame.lazy())
                continue
            with open(os.path.join(folder, f"{len(parts)}.arrow"), "wb") as part:
                _write_through(part, frame.write_ipc)
            parts.append(pl.scan_ipc(glob.escape(part.name)))
        whole = pl.concat(parts, how="vertical_relaxed").cast({pl.Null: pl.String})
        if format == "parquet":
            write = partial(whole.sink_parquet, compression="snappy")
        else:  # in the oldest layout, which every reader of Arrow knows
            write = partial(whole.sink_ipc, compression="uncompressed", compat_level=pl.CompatLevel.oldest())
        _write_through(file, write)


def write_table(file: IO[bytes], format: str, header: Sequence[str], blocks: Blocks, style: Style) -> None:
    """Write blocks of columns, one after another."""
    header = list(map(as_utf8, header))
    columns = (list(map(as_column, block)) for block in blocks if len(block))
    if format == "xlsx":
        from isda_cds.tables.excel_out import write_workbook

        write_workbook(file, header, columns, style)
    elif format in ("parquet", "arrow"):
        _write_columnar(file, format, _frames(header, columns))
    elif format in ("json", "jsonl"):
        _write_json(file, _frames(header, columns), as_list=format == "json")
    else:
        for block in chain([[as_column([name]) for name in header]], columns):
            write_lines(file, block, "\t" if format == "tsv" else ",", style.guard)


def save_table(
    path: Path, format: str | None, header: Sequence[str], blocks: Blocks, style: Style | None = None
) -> None:
    """Write a file atomically, in the format of its name unless one is given."""
    format, style = format or format_of(path), style or Style()
    with atomic_file(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                write_table(cast(IO[bytes], packed), format, header, blocks, style)
        else:
            write_table(file, format, header, blocks, style)


def one_ahead(items: Iterable[_T]) -> Generator[_T]:
    """Yield the items in order. Another thread makes them, never more than one in advance."""
    from concurrent.futures import ThreadPoolExecutor

    make_next = partial(copy_context().run, next, iter(items), None)  # the context holds the run's files
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(make_next)
        while (item := coming.result()) is not None:
            coming = worker.submit(make_next)
            yield item
