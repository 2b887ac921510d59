"""Tables as JSON: a list of objects, or one object a line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import IO, TYPE_CHECKING

from isda_cds.tables.polars_frames import polars

if TYPE_CHECKING:
    import polars as pl


def _json_type(kind: pl.DataType) -> pl.DataType:
    """Polars would write a decimal as text, and cannot write bytes."""
    pl = polars()
    if kind == pl.Struct:
        return pl.Struct({field.name: _json_type(field.dtype) for field in kind.fields})
    if kind in (pl.List, pl.Array):
        return pl.List(_json_type(kind.inner))
    return pl.Float64 if kind == pl.Decimal else pl.List(pl.UInt8) if kind == pl.Binary else kind


def _lines(frame: pl.DataFrame) -> bytes:
    text: str = frame.cast({name: _json_type(kind) for name, kind in frame.schema.items()}).write_ndjson()
    return text.encode()


def write_json_lines(file: IO[bytes], frames: Iterable[pl.DataFrame]) -> None:
    for frame in frames:
        file.write(_lines(frame))


def write_json(file: IO[bytes], frames: Iterable[pl.DataFrame]) -> None:
    before = b"\n"
    file.write(b"[")
    for lines in filter(None, map(_lines, frames)):
        file.write(before + lines.rstrip(b"\n").replace(b"\n", b",\n"))
        before = b",\n"
    file.write(b"\n]\n")
