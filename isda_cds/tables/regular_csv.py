"""A piece of a delimited file through Polars, once NumPy has shown that Polars will read it rightly."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Indices
from isda_cds.tables import limits
from isda_cds.tables.polars_frames import PolarsColumn, polars
from isda_cds.tables.table import Block, Column, ListColumn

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


class Shape(NamedTuple):
    """What a scan of a regular piece has found."""

    rows: int
    maybe_empty: NDArray[np.uint8]  # a bit for each row: it does not start with a visible character
    longest_row: int


def scan(piece: bytes, delimiter: str, width: int) -> Shape | None:
    """Return the shape of whole lines, or None if Polars would not read them as the `csv` module does."""
    data, mark = np.frombuffer(piece if piece.endswith(b"\n") else piece + b"\n", np.uint8), ord(delimiter)
    if b"\r" in piece and (data[_positions(data, _RETURN) + 1] != _NEW_LINE).any():
        return None
    quotes = _positions(data, _QUOTE) if b'"' in piece else np.empty(0, np.intp)
    if not _are_well_placed(quotes, data, mark):
        return None
    breaks = _positions(data, _NEW_LINE)
    ends = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    is_sparse = len(ends) * width > 2 * len(piece)  # short rows would be filled out beyond measure
    if is_sparse or _has_long_row(data, ends, quotes, mark, width):
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    first = data[starts + (data[starts] == _QUOTE)]
    maybe_empty = np.packbits((first <= _QUOTE) | (first >= 0x7F) | (first == mark))
    return Shape(len(ends), maybe_empty, int((ends - starts).max()))


def parse(
    piece: bytes, shape: Shape, delimiter: str, width: int, only: Collection[int] | None
) -> Block | None:
    """Return the filled rows, numbered from 0, or None if the piece is irregular after all."""
    empty = np.flatnonzero(np.unpackbits(shape.maybe_empty))
    may_be_too_long = shape.longest_row > limits.MAX_FIELD_LENGTH
    wanted = range(width) if only is None or len(empty) or may_be_too_long else sorted(only)
    # A first line of our own sets the width, and keeps Polars from taking "x^" for the mark of a packed file.
    header = delimiter.join(map(str, range(width))).encode()
    frame = polars().read_csv(
        b"".join([header, b"\n", piece, b"" if piece.endswith(b"\n") else b"\n"]),
        columns=list(wanted) or [0],
        separator=delimiter,
        quote_char='"' if b'"' in piece else None,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    if len(frame) != shape.rows:
        return None
    for series in frame.get_columns():
        if may_be_too_long and (series.str.len_chars().max() or 0) > limits.MAX_FIELD_LENGTH:
            return None
        if len(empty):
            empty = empty[~series.gather(empty).str.contains(r"[^\s\x1c-\x1f]").fill_null(False).to_numpy()]
    rows = np.delete(np.arange(shape.rows, dtype=np.int64), empty)
    columns: list[Column] = [ListColumn([])] * width
    for series in (frame[rows] if len(empty) else frame).get_columns():
        columns[int(series.name)] = PolarsColumn(series, empty="")
    return Block(columns, rows)
