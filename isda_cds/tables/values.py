"""What can be said of cells without knowing what they mean."""

from __future__ import annotations

from collections import defaultdict
from datetime import date
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import is_missing
from isda_cds.tables.table import Cells


def is_blank(cell: object) -> bool:
    """Tell whether a cell is empty."""
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def distinct(cells: Cells) -> tuple[list[Any], NDArray[np.intp]]:
    """Return the distinct cells, and each cell's position among them."""
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        values, inverse = np.unique(cells, return_inverse=True)
        return values.tolist(), inverse
    # One pass: a new cell takes the next number.
    positions: dict[Any, int] = defaultdict(count().__next__)
    try:
        codes = np.fromiter(map(positions.__getitem__, cells), np.intp, len(cells))
    except TypeError:  # a frame may hold lists
        return distinct([c if c is None or isinstance(c, (str, int, float, date)) else str(c) for c in cells])
    return list(positions), codes
