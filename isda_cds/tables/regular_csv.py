"""A piece of a delimited file through Polars, once NumPy has shown that Polars will read it rightly."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Indices
from isda_cds.tables import limits
from isda_cds.tables.columns import Column, ListColumn
from isda_cds.tables.polars_frames import PolarsColumn, polars
from isda_cds.tables.table import Block

_QUOTE, _RETURN, _NEW_LINE = b'"\r\n'
_BYTES_AT_ONCE = 1 << 18


def _positions(data: NDArray[np.uint8], byte: int) -> Indices:
    """Search a part at a time, which stays in the processor's cache."""
    starts = range(0, len(data), _BYTES_AT_ONCE)
    return np.concatenate(
        [start + np.flatnonzero(data[start : start + _BYTES_AT_ONCE] == byte) for start in starts]
    )


def _are_well_placed(quotes: Indices, data: NDArray[np.uint8], delimiter: int) -> bool:
    """Tell whether each quotation mark opens a cell, closes one, or is doubled."""
    may_touch = np.zeros(256, bool)
    may_touch[[delimiter, _QUOTE, _RETURN, _NEW_LINE]] = True
    # The data ends in a line break, which therefore also stands "before" its first byte.
    neighbours = data[np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])]
    return len(quotes) % 2 == 0 and bool(may_touch[neighbours].all())


def _has_long_row(
    data: NDArray[np.uint8], ends: Indices, quotes: Indices, delimiter: int, width: int
) -> bool:
    """Tell whether any row has something beyond `width` cells. More delimiters at its end are harmless."""
    marks = _positions(data, delimiter)
    if len(quotes):
        is_inside = np.zeros(len(marks) + 1, np.int8)
        np.add.at(is_inside, np.searchsorted(marks, quotes), 1)
        marks = marks[np.cumsum(is_inside[:-1], dtype=np.int8) % 2 == 0]
    marks_so_far = np.searchsorted(marks, ends)
    spare = np.diff(marks_so_far, prepend=0) - (width - 1)
    long = spare > 0
    line_ends = ends[long] - (data[ends[long] - 1] == _RETURN)
    return bool((line_ends - marks[marks_so_far[long] - spare[long]] != spare[long]).any())


def parse_regular(
    piece: str, delimiter: str, width: int, only: Collection[int] | None
) -> tuple[Block, int] | None:
    """Return the filled rows, numbered from 0, and the number of all rows; or None if the piece is irregular."""
    pl, mark = polars(), ord(delimiter)
    # A first line of our own sets the width, and keeps Polars from taking "x^" for the mark of a packed file.
    header = delimiter.join(map(str, range(width))) + "\n"
    text = b"".join([header.encode(), piece.encode(errors="replace"), b"" if piece.endswith("\n") else b"\n"])
    data = np.frombuffer(text, np.uint8, offset=len(header))
    quotes = _positions(data, _QUOTE) if '"' in piece else np.empty(0, np.intp)
    if "\r" in piece and (data[_positions(data, _RETURN) + 1] != _NEW_LINE).any():
        return None
    if not _are_well_placed(quotes, data, mark):
        return None
    breaks = _positions(data, _NEW_LINE)
    ends = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    starts = np.concatenate([[0], ends[:-1] + 1])
    is_sparse = len(ends) * width > 2 * len(text)  # short rows would be filled out beyond measure
    if is_sparse or _has_long_row(data, ends, quotes, mark, width):
        return None

    # A row that starts with a visible character is not empty. Any other needs all its cells looked at.
    first = data[starts + (data[starts] == _QUOTE)]
    empty = np.flatnonzero((first <= _QUOTE) | (first >= 0x7F) | (first == mark))
    wanted = range(width) if only is None or len(empty) else sorted(only)
    frame = pl.read_csv(
        text,
        columns=list(wanted) or [0],
        separator=delimiter,
        quote_char='"' if len(quotes) else None,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    if len(frame) != len(ends):
        return None
    for series in frame.get_columns():
        if len(empty):
            empty = empty[~series.gather(empty).str.contains(r"[^\s\x1c-\x1f]").fill_null(False).to_numpy()]
    if (ends - starts).max() > limits.MAX_FIELD_LENGTH and any(
        (series.str.len_chars().max() or 0) > limits.MAX_FIELD_LENGTH for series in frame.get_columns()
    ):
        return None
    rows = np.delete(np.arange(len(ends), dtype=np.int64), empty)
    columns: list[Column] = [ListColumn([])] * width
    for series in (frame[rows] if len(empty) else frame).get_columns():
        columns[int(series.name)] = PolarsColumn(series, empty="")
    return Block(columns, rows), len(ends)
