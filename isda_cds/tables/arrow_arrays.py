"""NumPy arrays to Arrow's and back, through their buffers.

pyarrow's own conversions import pandas, which takes as long as pricing a million trades.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._extras import require
from isda_cds._types import Array, Bools

if TYPE_CHECKING:
    import pyarrow as pa


def arrow(part: str = "") -> ModuleType:
    name = f"pyarrow.{part}" if part else "pyarrow"
    module: ModuleType = require(name, extra="fast", purpose="A Parquet or Arrow file")
    return module


def nulls_of(cells: pa.Array) -> Bools | None:
    if not cells.null_count:
        return None
    bits = np.unpackbits(np.frombuffer(cells.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(bits[cells.offset : cells.offset + len(cells)] == 0)


def stored_values(cells: pa.Array) -> Array:
    """Return a view of numbers, or of the counts that stand for dates. A null's place may hold anything."""
    types = arrow().types
    kind = "f" if types.is_floating(cells.type) else "u" if types.is_unsigned_integer(cells.type) else "i"
    dtype = np.dtype(f"{kind}{cells.type.bit_width // 8}")
    if not len(cells):
        return np.empty(0, dtype)
    return np.frombuffer(cells.buffers()[1], dtype, len(cells), cells.offset * dtype.itemsize)


def _validity(nulls: Bools | None) -> pa.Buffer | None:
    if nulls is None or not nulls.any():
        return None
    return arrow().py_buffer(np.packbits(~nulls, bitorder="little"))


def from_numpy(values: Array, nulls: Bools | None = None) -> pa.Array:
    """NaN and NaT become nulls."""
    if values.dtype.kind not in "iuf" and values.dtype != "M8[D]":
        return arrow().array(values, from_pandas=True)
    kind = arrow().from_numpy_dtype(values.dtype)
    if values.dtype.kind in "fM":
        nulls = np.isnan(values)
    if values.dtype.kind == "M":
        values = values.view(np.int64).astype(np.int32)
    data = arrow().py_buffer(np.ascontiguousarray(values))
    return arrow().Array.from_buffers(kind, len(values), [_validity(nulls), data])


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, arrow().py_buffer(offsets), arrow().py_buffer(b"".join(encoded))]
    return arrow().Array.from_buffers(arrow().large_string(), len(texts), buffers).cast(arrow().string())
