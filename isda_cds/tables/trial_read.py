"""A script that reads a Parquet or Arrow file from standard input, to show that it is safe to read.

Polars aborts the process on some damaged files, and unpacks a page whole whatever its size. So each file is
first read in a process that may be lost. The script imports nothing of the package, so that it starts quickly.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_BLOCK_ROWS = 131_072
_BLOCK_CELLS = 4_000_000
_WORKING_BYTES = 1 << 30  # for Polars itself and for one block
_LONG_CELL = 100  # bytes


def scan(source: IO[bytes] | bytes, kind: str) -> pl.LazyFrame:
    """`source` is an open file or its bytes."""
    import polars as pl

    return getattr(pl, "read_ipc_stream" if kind == "stream" else f"scan_{kind}")(source).lazy()


def block_rows(width: int) -> int:
    return min(_BLOCK_ROWS, _BLOCK_CELLS // max(width, 1))


def _depth(kind: pl.DataType) -> int:
    inner = [kind.inner] if hasattr(kind, "inner") else [field.dtype for field in getattr(kind, "fields", ())]
    return 1 + max(map(_depth, inner), default=0)


def _unpacked_size(series: pl.Series, kind: str) -> int:
    """Parquet stores a repeated value once. Its short cells are left to the limit on their number."""
    if kind != "parquet" or series.estimated_size() > _LONG_CELL * len(series):
        is_stored_once = kind == "parquet" and str(series.dtype) == "String"
        return int((series.unique() if is_stored_once else series).estimated_size())
    return 0


def _check_values(series: pl.Series) -> None:
    """Polars holds dates that it can neither print nor hand to Python, such as a database's "infinity"."""
    try:
        if not series.dtype.is_nested():  # the two extremes stand for all
            series = series.gather([series.arg_min() or 0, series.arg_max() or 0])
        series.to_list()
    except BaseException as error:  # which a panic is
        raise ValueError(f"column {series.name!r} has a value that cannot be read: {error}") from None


def _measures(frame: pl.LazyFrame, kind: str) -> Iterator[tuple[str, int]]:
    """Read every block, and yield each figure that has a limit as soon as it is known."""
    import polars as pl

    schema = frame.collect_schema()
    yield "columns", len(schema)
    yield "levels of nesting", max(map(_depth, schema.values()), default=0)
    count, step, unpacked = frame.select(pl.len()).collect().item(), block_rows(len(schema)), 0
    yield "cells", count * len(schema)
    for start in range(0, count, step):
        for series in frame.slice(start, step).collect():
            if len(series) != min(step, count - start):
                raise ValueError(f"it does not have the {count:,} rows that it states")
            if series.dtype in (pl.String, pl.Categorical, pl.Enum):
                text = series.cast(pl.String).str
                # One long text, to which every row points, would fill the memory when it is written.
                yield "bytes of text in one column of a block", text.len_bytes().cast(pl.Int64).sum()
                yield "characters in a cell", text.len_chars().max() or 0
            elif series.dtype.is_temporal() or series.dtype.is_nested():
                _check_values(series)
            unpacked += _unpacked_size(series, kind)
            yield "bytes when unpacked", unpacked


def main(kind: str, limits: dict[str, int]) -> None:
    """Print "started", and then "over:" and any limit that the file is over, or the cause of a failure."""
    import polars as pl

    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with open("/proc/self/statm") as pages:  # an allocator or a sanitizer may have reserved much already
            reserved = int(pages.read().split()[5]) * resource.getpagesize()
        room = reserved + _WORKING_BYTES + limits["bytes when unpacked"]
        with suppress(ValueError):  # the user's own limit is lower
            resource.setrlimit(resource.RLIMIT_DATA, (room, room))
    file = sys.stdin.buffer
    if file.seekable():
        file.seek(0)
    source = file if file.seekable() else file.read()
    print("started", flush=True)
    try:
        over = (what for what, figure in _measures(scan(source, kind), kind) if figure > limits[what])
        print("over:" + next(over, ""))
    except (Exception, pl.exceptions.PanicException) as error:
        print(json.dumps(str(error))[1:-1])


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
