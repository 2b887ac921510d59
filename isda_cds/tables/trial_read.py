"""A script that reads a Parquet or Arrow file from standard input, to show that it is safe to read.

Polars aborts the process on some damaged files, and unpacks a page whole whatever its size. So each file is
first read in a process that may be lost. The script imports nothing of the package, so that it starts quickly.
"""

from __future__ import annotations

import json
import sys
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_WORKING_BYTES = 1 << 30  # for Polars itself and for one block
_LONG_CELL = 100  # bytes; the limit on cells bounds the size of shorter ones


def scan(source: IO[bytes] | bytes, kind: str) -> pl.LazyFrame:
    """`source` is an open file or its bytes."""
    import polars as pl

    return getattr(pl, "read_ipc_stream" if kind == "stream" else f"scan_{kind}")(source).lazy()


def _depth(kind: pl.DataType) -> int:
    inner = [kind.inner] if hasattr(kind, "inner") else [field.dtype for field in getattr(kind, "fields", ())]
    return 1 + max(map(_depth, inner), default=0)


def _measure(frame: pl.LazyFrame, limits: dict[str, int]) -> str:
    """Read every block. Returns the first limit that is passed, or "" if there is none."""
    import polars as pl

    schema, count = frame.collect_schema(), frame.select(pl.len()).collect().item()
    if len(schema) > limits["columns"]:
        return "columns"
    if max(map(_depth, schema.values()), default=0) > limits["levels of nesting"]:
        return "levels of nesting"
    if count * len(schema) > limits["cells"]:
        return "cells"
    step, unpacked = min(limits["rows"], limits["block"] // max(len(schema), 1)), 0
    for start in range(0, count, step):
        for series in frame.slice(start, step).collect():
            if len(series) != min(step, count - start):
                raise ValueError(f"it does not have the {count:,} rows that it states")
            size = series.estimated_size()
            if series.dtype in (pl.String, pl.Categorical, pl.Enum):
                series = series.cast(pl.String)
                size = series.str.len_bytes().cast(pl.Int64).sum()
                # One long text, to which every row points, would fill the memory when it is written.
                if size > limits["bytes of text in one column of a block"]:
                    return "bytes of text in one column of a block"
                if (series.str.len_chars().max() or 0) > limits["characters in a cell"]:
                    return "characters in a cell"
            if size > _LONG_CELL * len(series):
                unpacked += series.unique().estimated_size() if series.dtype == pl.String else size
            if unpacked > limits["bytes when unpacked"]:
                return "bytes when unpacked"
    return ""


def main(kind: str, limits: dict[str, int]) -> None:
    import polars as pl

    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        room, (_, most) = (
            _WORKING_BYTES + limits["bytes when unpacked"],
            resource.getrlimit(resource.RLIMIT_DATA),
        )
        resource.setrlimit(resource.RLIMIT_DATA, (room if most < 0 else min(room, most), most))
    file = sys.stdin.buffer
    if file.seekable():
        file.seek(0)
    print("started", flush=True)
    try:
        print(json.dumps({"limit": _measure(scan(file if file.seekable() else file.read(), kind), limits)}))
    except RecursionError:
        print(json.dumps({"limit": "levels of nesting"}))
    except (Exception, pl.exceptions.PanicException) as error:
        print(json.dumps({"damage": " ".join(str(error).split())[:200]}))


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
