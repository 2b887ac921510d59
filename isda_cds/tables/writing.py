"""Tables out, in any format."""

from __future__ import annotations

import gzip
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias, TypeVar, cast

from isda_cds._files import atomic_file
from isda_cds._types import Cell
from isda_cds.errors import InputError
from isda_cds.tables.columnar import write_columnar
from isda_cds.tables.csv_out import write_lines
from isda_cds.tables.polars_frames import new_frame, polars
from isda_cds.tables.table import Cells, Column, as_column, as_utf8, unique_names

# Number formats, as a spreadsheet writes them.
AMOUNT = "#,##0.00"
PRICE = "0.0000"
RATIO = "0.000000"
WHOLE = "#,##0"


@dataclass(frozen=True)
class Section:
    """A part of the summary sheet: a small table, or lines of text in rows of one cell."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()


@dataclass(frozen=True)
class Look:
    formats: Mapping[str, str] = field(default_factory=dict)  # by header; dates need none
    status: str | None = None  # the header of a column in which anything but "ok" marks the row
    summary: Callable[[], Sequence[Section]] | None = None  # called when the last row is written


if TYPE_CHECKING:
    import polars as pl

FORMATS = ("csv", "tsv", "xlsx", "json", "jsonl", "parquet", "arrow")
BINARY_FORMATS = ("xlsx", "parquet", "arrow")
_OTHER_SUFFIXES = {"txt": "csv", "ndjson": "jsonl", "pq": "parquet", "feather": "arrow", "ipc": "arrow"}

_T = TypeVar("_T")
Blocks: TypeAlias = Iterable[Sequence[Cells]]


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


def _frames(header: Sequence[str], blocks: Iterable[Sequence[Column]]) -> Iterator[pl.DataFrame]:
    """Yield at least one frame, though it may be empty."""
    names, blocks = unique_names(header), iter(blocks)
    for block in chain([next(blocks, [as_column([])] * len(names))], blocks):
        yield new_frame(dict(zip(names, block, strict=True)))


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
    before = b"\n"
    if as_list:
        file.write(b"[")
    for frame in frames:
        lines = (
            frame.cast({name: _json_type(kind) for name, kind in frame.schema.items()})
            .write_ndjson()
            .encode()
        )
        if as_list and lines:
            lines, before = before + lines.rstrip(b"\n").replace(b"\n", b",\n"), b",\n"
        file.write(lines)
    if as_list:
        file.write(b"\n]\n")


def write_table(file: IO[bytes], format: str, header: Sequence[str], blocks: Blocks, style: Style) -> None:
    """Write blocks of columns, one after another."""
    header = list(map(as_utf8, header))
    columns = (list(map(as_column, block)) for block in blocks if len(block))
    if format == "xlsx":
        from isda_cds.tables.excel_out import write_workbook

        write_workbook(file, header, columns, style.decimal, style.look)
    elif format in ("parquet", "arrow"):
        write_columnar(file, format, _frames(header, columns))
    elif format in ("json", "jsonl"):
        _write_json(file, _frames(header, columns), as_list=format == "json")
    else:
        for block in chain([[as_column([name]) for name in header]], columns):
            write_lines(file, block, "\t" if format == "tsv" else ",", style.guard)


def one_ahead(items: Iterable[_T]) -> Generator[_T]:
    """Yield the items in order. Another thread makes them, never more than one in advance."""
    from concurrent.futures import ThreadPoolExecutor

    pending = iter(items)
    context = copy_context()  # which holds the files of the run
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(context.run, lambda: next(pending, None))
        while (item := coming.result()) is not None:
            coming = worker.submit(context.run, lambda: next(pending, None))
            yield item


def _sent_to_disk(blocks: Blocks, file: IO[bytes]) -> Iterator[Sequence[Cells]]:
    """Have Linux start saving each block once it is written, so that the final sync has little to wait for."""
    sent = 0
    for block in blocks:
        yield block
        if sys.platform == "linux":
            with suppress(OSError):  # a pipe takes no advice
                os.posix_fadvise(file.fileno(), sent, 0, os.POSIX_FADV_DONTNEED)
                sent = os.fstat(file.fileno()).st_size


def save_table(
    path: Path, format: str | None, header: Sequence[str], blocks: Blocks, style: Style | None = None
) -> None:
    """Write a file atomically, in the format of its name unless one is given."""
    format, style = format or format_of(path), style or Style()
    with atomic_file(path) as file:
        blocks = _sent_to_disk(blocks, file)
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                write_table(cast(IO[bytes], packed), format, header, blocks, style)
        else:
            write_table(file, format, header, blocks, style)
