"""Numbers that are written with nothing but digits, a sign, a decimal mark and an exponent."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import is_missing
from isda_cds._types import Bools, Cell, Floats, Indices

MAX_LENGTH = 100
_BARE = re.compile(r"([-+]?(?=\.?[0-9])[0-9]*(?:\.([0-9]*))?)(?:[eE]([-+]?[0-9]+))?")
_NOT_DIGITS = re.compile(r"[^0-9.+\-]")
_NUMBER_TYPES = (int, float, Decimal, np.integer, np.floating)
_SWAP_MARKS = str.maketrans(".,", ",.")


class BareNumbers(NamedTuple):
    values: Floats  # NaN where a cell is empty or odd. It may be the caller's own array: copy it to write.
    odd: Indices  # the cells that are neither empty nor a bare, finite number


def _match(cell: Cell, decimal: str) -> re.Match[str] | None:
    if isinstance(cell, str):
        text = cell if decimal == "." else cell.translate(_SWAP_MARKS)
    elif isinstance(cell, _NUMBER_TYPES) and not (isinstance(cell, int) and cell.bit_length() > 400):
        text = str(cell).removesuffix(".0")
    else:
        return None
    return _BARE.fullmatch(text) if len(text) <= MAX_LENGTH else None


def _all_at_once(cells: Sequence[Any], decimal: str, shift: int) -> Floats | None:
    """Convert cells that are all text, and empty or bare with no exponent, as most columns are."""
    with suppress(TypeError, ValueError):  # trying is cheaper than asking each cell for its type
        if max(map(len, cells), default=0) > MAX_LENGTH:
            return None
        texts = cells if decimal == "." else [str.translate(cell, _SWAP_MARKS) for cell in cells]
        if _NOT_DIGITS.search("".join(texts)):
            return None
        exponent = f"e{shift}" if shift else ""
        return np.array([float(text + exponent) if text else np.nan for text in texts], np.float64)
    return None


def convert(cells: Sequence[Cell], decimal: str, shift: int) -> tuple[Floats, Bools]:
    """Return each cell times 10**shift, and which cells are odd."""
    odd = np.zeros(len(cells), bool)
    values = _all_at_once(cells, decimal, shift)
    if values is not None:
        return values, odd
    values = np.full(len(cells), np.nan)
    for position, cell in enumerate(cells):
        if match := _match(cell, decimal):
            # Moving the exponent rounds once, so 1.6 percent is exactly the 160 of a clean file.
            values[position] = float(f"{match[1]}e{int(match[3] or 0) + shift}")
        elif cell != "" if isinstance(cell, str) else not is_missing(cell):
            odd[position] = True
    odd |= np.isinf(values)
    values[odd] = np.nan
    return values, odd


def places(cells: Sequence[Cell], decimal: str) -> Floats:
    """Return the place of each cell's last digit: 2 for 4667.12, -7 for 1e7, NaN if it is not bare."""
    matches = (_match(cell, decimal) for cell in cells)
    return np.array([len(m[2] or "") - int(m[3] or 0) if m else np.nan for m in matches], np.float64)
