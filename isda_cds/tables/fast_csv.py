"""Regular runs of a delimited file, parsed by Polars. Anything odd is left to the plain reader."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._types import Indices
from isda_cds.tables import limits
from isda_cds.tables.polars_frames import PolarsColumn, polars

if TYPE_CHECKING:
    import polars as pl
    from numpy.typing import NDArray

_QUOTE, _RETURN, _NEW_LINE = b'"\r\n'
_BYTES_AT_ONCE = 1 << 18


class Run(NamedTuple):
    columns: list[PolarsColumn]
    filled: Indices  # the position among the records of each row that is kept
    records: int
    lines: int  # more than the records, where a cell holds a line break


def _places(data: NDArray[np.uint8], byte: int) -> Indices:
    """Search a part at a time, since fresh memory for a whole run's answers costs as much as the search."""
    starts = range(0, len(data), _BYTES_AT_ONCE)
    return np.concatenate(
        [start + np.flatnonzero(data[start : start + _BYTES_AT_ONCE] == byte) for start in starts]
    )


def _outside_quotes(data: NDArray[np.uint8], breaks: Indices, delimiter: str) -> Indices | None:
    """Return the line breaks that end a record, if every quotation mark is where the standard puts it."""
    quotes = _places(data, _QUOTE)
    borders = np.zeros(256, bool)
    borders[[ord(delimiter), _QUOTE, _RETURN, _NEW_LINE]] = True
    # The data ends in a line break, which therefore also stands "before" its first byte.
    if len(quotes) % 2 or not (
        borders[data[quotes[::2] - 1]].all() and borders[data[quotes[1::2] + 1]].all()
    ):
        return None
    return np.asarray(breaks[np.searchsorted(quotes, breaks) % 2 == 0])


def _empty_rows(frame: pl.DataFrame, first_bytes: NDArray[np.uint8], delimiter: str) -> list[int]:
    is_visible = (first_bytes > _QUOTE) & (first_bytes < 0x7F) & (first_bytes != ord(delimiter))
    rows = np.flatnonzero(~is_visible)
    for series in frame.get_columns():
        if len(rows):
            rows = rows[~series.gather(rows).str.contains(r"[^\s\x1c-\x1f]").fill_null(False).to_numpy()]
    return list(rows.tolist())


def parse_run(lines: list[bytes], delimiter: str, width: int) -> Run | None:
    """Return whole lines as columns of text, or None unless the plain reader would give just the same."""
    # A first line of our own sets the width, and keeps Polars from taking "x^" for the mark of a packed file.
    header = (delimiter.join(map(str, range(width))) + "\n").encode()
    text = b"".join([header, *lines, b"" if lines[-1].endswith(b"\n") else b"\n"])
    data = np.frombuffer(text, np.uint8, offset=len(header))
    breaks = _places(data, _NEW_LINE)
    if b"\r" in text and len(_places(data, _RETURN)) != np.count_nonzero(data[breaks - 1] == _RETURN):
        return None
    has_quotes = b'"' in text
    ends = _outside_quotes(data, breaks, delimiter) if has_quotes else breaks
    if ends is None or len(ends) * width > 2 * len(text):  # short rows would be filled out beyond measure
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    if (ends - starts).max() > min(limits.MAX_FIELD_LENGTH, 10 * limits.MAX_COLUMNS):
        return None
    try:
        frame = polars().read_csv(
            text, separator=delimiter, quote_char='"' if has_quotes else None, infer_schema=False
        )
    except polars().exceptions.PolarsError:  # a row that is too long
        return None
    if frame.shape != (len(ends), width):
        return None
    filled = np.arange(len(ends))
    if empty := _empty_rows(frame, data[starts], delimiter):
        filled = np.delete(filled, empty)
        frame = frame[filled]
    return Run([PolarsColumn(series, "") for series in frame.get_columns()], filled, len(ends), len(breaks))
