"""Columns as JSON: a list of objects, or one object a line."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import IO, TypeAlias

import numpy as np

from isda_cds._types import Cell
from isda_cds.tables.cells import plain_value
from isda_cds.tables.column import Cells, object_array, written_values
from isda_cds.tables.table import unique_names

# A frame may hold lists and objects, which are written though they cannot be read.
_Nested: TypeAlias = "Cell | list[_Nested] | tuple[_Nested, ...] | dict[str, _Nested]"


def _finite(value: _Nested) -> _Nested:
    """JSON has no NaN and no infinity."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(cell: Cell) -> str:
    if isinstance(cell, Decimal) and cell.is_finite():
        return str(cell)
    return json.dumps(_finite(plain_value(cell)), default=str)


def _texts(cells: Cells) -> list[str]:
    if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
        printed = repr(np.where(np.isinf(cells), np.nan, cells).tolist())
        return printed[1:-1].replace("nan", "null").split(", ")
    values, codes = written_values(cells)
    return list(object_array([_text(value) for value in values])[codes].tolist())


def _objects(header: Sequence[str], blocks: Iterable[Sequence[Cells]]) -> Iterator[list[str]]:
    members = (json.dumps(name).replace("%", "%%") + ": %s" for name in unique_names(header))
    template = "{" + ", ".join(members) + "}"
    for block in blocks:
        if block and len(block[0]):
            yield [template % row for row in zip(*map(_texts, block), strict=True)]


def write_json(file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Cells]]) -> None:
    before = "\n"
    file.write(b"[")
    for objects in _objects(header, blocks):
        file.write((before + ",\n".join(objects)).encode())
        before = ",\n"
    file.write(b"\n]\n")


def write_json_lines(file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Cells]]) -> None:
    for objects in _objects(header, blocks):
        file.write(("\n".join(objects) + "\n").encode())
