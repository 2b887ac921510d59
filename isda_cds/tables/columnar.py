"""Tables in Parquet and Arrow files, in and out."""

from __future__ import annotations

import glob
import io
import json
import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import IO, TYPE_CHECKING

from isda_cds.errors import CdsError
from isda_cds.tables import limits, trial_read
from isda_cds.tables.polars_frames import PolarsColumn, polars, write_through
from isda_cds.tables.source import peek, unreadable
from isda_cds.tables.table import Block, Column, HeaderScore, ListColumn, Table, check_header, row_numbers

if TYPE_CHECKING:
    import polars as pl

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARROW1\0\0", b"\xff\xff\xff\xff"
_HELD_BYTES = 128 * limits.MIB  # of an output; the rest waits in temporary files


def is_columnar(head: bytes) -> bool:
    # A Parquet file goes on with a binary header, unlike a CSV file whose first column is PAR1.
    is_parquet = head.startswith(_PARQUET) and head[4:5] not in b",;\t|" and not head[4:8].isalnum()
    return is_parquet or head.startswith((_ARROW_FILE, _ARROW_STREAM))


def _try_reading(source: IO[bytes] | bytes, kind: str, name: str, size: int) -> None:
    """Refuse a file that is damaged or past a limit, by reading it in another process."""
    import subprocess

    most = {
        "columns": limits.MAX_COLUMNS,
        "levels of nesting": limits.MAX_DEPTH,
        "cells": max(limits.MAX_SHEET_CELLS, limits.MAX_CELLS_A_BYTE * size),
        "characters in a cell": limits.MAX_FIELD_LENGTH,
        "bytes of text in one column of a block": limits.MAX_BLOCK_TEXT,
        "bytes when unpacked": limits.most_unpacked(size),
    }
    trial = subprocess.run(
        [sys.executable, trial_read.__file__, kind, json.dumps(most)],
        stdin=None if isinstance(source, bytes) else source,
        input=source if isinstance(source, bytes) else None,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "POLARS_MAX_THREADS": "1"},
    )
    _, started, report = map(str.strip, trial.stdout.decode(errors="replace").partition("started"))
    if not started:
        raise CdsError(f"cannot check {name}: {sys.executable} did not run ({trial.stderr[-200:]!r})")
    if not report.startswith("over:"):
        cause = report[:200] or "Polars stopped"
        raise unreadable(f"{name} is damaged, cut short, or unpacks to more than a table can ({cause})")
    if what := report.removeprefix("over:"):
        raise limits.exceeded(name, most[what], what, "if it really is a table, save it as CSV")


def read_columnar(file: IO[bytes], name: str, score: HeaderScore) -> Table:
    pl, size = polars(), file.seek(0, os.SEEK_END)
    kind = {_PARQUET: "parquet", _ARROW_STREAM: "stream"}.get(peek(file), "ipc")
    is_on_disk = type(file) in (io.BufferedReader, io.BufferedRandom) and kind != "stream"
    source = file if is_on_disk else file.read()
    _try_reading(source, kind, name, size)
    file.seek(0, os.SEEK_END)  # which drops the buffer, as the other process has moved the file
    file.seek(0)
    frame = trial_read.scan(source, kind)
    header, count = frame.collect_schema().names(), frame.select(pl.len()).collect().item()
    check_header(name, header, score)
    step = trial_read.block_rows(len(header))

    def blocks(only: Collection[int] | None = None) -> Iterator[Block]:
        wanted = range(len(header)) if only is None else sorted(only)
        for start in range(0, max(count, 1), step):
            rows = row_numbers(start + 1, min(step, count - start))
            part = frame.slice(start, step).select(pl.nth(wanted)).collect().rechunk()
            columns: list[Column] = [ListColumn([])] * len(header)
            for position, series in zip(wanted, part.get_columns(), strict=True):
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
            empty = [each.name for each in block if each.dtype == pl.String and each.is_null().all()]
            frame = block.with_columns(pl.Series(name, [None] * len(block), pl.Null) for name in empty)
            held += frame.estimated_size()
            if held <= _HELD_BYTES:
                parts.append(frame.lazy())
                continue
            path = os.path.join(folder, f"{len(parts)}.arrow")
            with open(path, "wb") as part:
                write_through(part, frame.write_ipc)
            parts.append(pl.scan_ipc(glob.escape(path)))
        whole = pl.concat(parts, how="vertical_relaxed").cast({pl.Null: pl.String})
        if format == "parquet":
            write = partial(whole.sink_parquet, compression="snappy")
        else:  # in the oldest layout, which every reader of Arrow knows
            write = partial(whole.sink_ipc, compression="uncompressed", compat_level=pl.CompatLevel.oldest())
        write_through(file, write)
