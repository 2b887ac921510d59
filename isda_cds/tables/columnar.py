"""Tables in Parquet and Arrow files, in and out."""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.columns import Column, ListColumn
from isda_cds.tables.polars_frames import PolarsColumn, polars, write_through
from isda_cds.tables.source import peek, unreadable
from isda_cds.tables.table import Block, HeaderScore, Table, check_header, row_numbers

if TYPE_CHECKING:
    import polars as pl

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARROW1\0\0", b"\xff\xff\xff\xff"
_BLOCK_ROWS = 131_072
_BLOCK_CELLS = 4_000_000
_HELD_BYTES = 128 * limits.MIB  # of an output; the rest waits in temporary files


def is_columnar(head: bytes) -> bool:
    # A Parquet file goes on with a binary header, unlike a CSV file whose first column is PAR1.
    is_parquet = head.startswith(_PARQUET) and head[4:5] not in b",;\t|" and not head[4:8].isalnum()
    return is_parquet or head.startswith((_ARROW_FILE, _ARROW_STREAM))


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    errors = polars().exceptions
    try:
        yield
    except (errors.PolarsError, errors.PanicException, OSError) as error:
        cause = " ".join(str(error).split())[:200]
        raise unreadable(f"{name} is damaged or cut short, and cannot be read ({cause})") from None


def _scan(file: IO[bytes]) -> pl.LazyFrame:
    pl, head = polars(), peek(file)
    if head == _ARROW_STREAM:
        return pl.read_ipc_stream(file.read()).lazy()
    source = file if type(file) in (io.BufferedReader, io.BufferedRandom) else file.read()  # a zip's member
    return pl.scan_parquet(source) if head == _PARQUET else pl.scan_ipc(source)


def read_columnar(file: IO[bytes], name: str, score: HeaderScore) -> Table:
    pl, size = polars(), file.seek(0, os.SEEK_END)
    with _decoding(name):
        frame = _scan(file)
        header = frame.collect_schema().names()
        count = frame.select(pl.len()).collect().item()
    check_header(name, header, score)
    limits.check_cells(name, size, count * len(header), limits.MAX_CELLS_A_BYTE)
    step = min(_BLOCK_ROWS, _BLOCK_CELLS // len(header))

    def blocks(only: Collection[int] | None = None) -> Iterator[Block]:
        wanted = range(len(header)) if only is None else sorted(only)
        for start in range(0, max(count, 1), step):
            rows = row_numbers(start + 1, min(step, count - start))
            with _decoding(name):
                part = frame.slice(start, step).select(pl.nth(wanted)).collect().rechunk()
            columns: list[Column] = [ListColumn([])] * len(header)
            for position, series in zip(wanted, part.get_columns(), strict=True):
                if len(series) != len(rows):
                    raise unreadable(f"{name} is damaged: it does not have the {count:,} rows that it states")
                # One long text, to which every row points, would fill the memory when it is written.
                if (
                    series.dtype == pl.String
                    and series.str.len_bytes().cast(pl.Int64).sum() > limits.MAX_BLOCK_TEXT
                ):
                    raise InputError(
                        f"{name}: column {series.name!r} unpacks to more text than a table can have",
                        code="limit",
                    )
                columns[position] = PolarsColumn(series)
            yield Block(columns, rows, (start + len(rows)) / max(count, 1))

    return Table(name, header, blocks)


def write_columnar(file: IO[bytes], format: str, frames: Iterable[pl.DataFrame]) -> None:
    """Write one Parquet or Arrow file. Each column takes a type that holds its cells in every block."""
    pl = polars()
    with tempfile.TemporaryDirectory() as folder:
        parts, held = [], 0
        for block in frames:
            # Empty cells are taken for text, which must not turn the numbers of another block into text.
            empty = [
                series.name
                for series in block
                if series.dtype == pl.String and series.null_count() == len(block)
            ]
            frame = block.with_columns(pl.Series(name, [None] * len(block), pl.Null) for name in empty)
            held += frame.estimated_size()
            if held <= _HELD_BYTES:
                parts.append(frame.lazy())
                continue
            path = os.path.join(folder, f"{len(parts)}.arrow")
            with open(path, "wb") as part:
                write_through(part, frame.write_ipc)
            parts.append(pl.scan_ipc(path, glob=False))
        whole = pl.concat(parts, how="vertical_relaxed").cast({pl.Null: pl.String})
        if format == "parquet":
            write_through(file, lambda sink: whole.sink_parquet(sink, compression="snappy"))
        else:  # in the oldest layout, which every reader of Arrow knows
            oldest = pl.CompatLevel.oldest()
            write_through(
                file, lambda sink: whole.sink_ipc(sink, compression="uncompressed", compat_level=oldest)
            )
