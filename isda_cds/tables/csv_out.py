"""Columns as lines of CSV or TSV. Printing floats is most of a long book's time, so Polars does it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING

import numpy as np

from isda_cds._forks import polars_would_hang
from isda_cds._types import Cell, Floats
from isda_cds.tables.polars_frames import PolarsColumn, as_series, polars, write_through
from isda_cds.tables.table import ArrayColumn, CodedColumn, Column, as_utf8, cell_text

if TYPE_CHECKING:
    import polars as pl

_POLARS_CELLS = 30_000  # fewer are printed before Polars could be imported
# What a spreadsheet would run. Signed amounts such as -1,389, -5bp or -10MM, and a lone sign, are left.
_FORMULA = re.compile(r"[=@]|[-+](?![-+]*$| ?\W?[\d.,' ]{1,40}(?:[eE][-+]?\d+)? ?(?:[a-zA-Z]{0,7}|%)$)")
# Text that Polars cannot write as it is: empty, which it would quote, or perhaps a formula.
_DOUBTFUL = r"^(?:$|[=@+\s\x1c-\x1f]|-[0-9.]*[^0-9.]|-[0-9.]{41})"


def _text(cell: Cell, guard: bool) -> str:
    text = cell_text(cell)
    if isinstance(cell, float):
        return text.removesuffix(".0")  # a program that expects a count of days cannot read 49.0
    return "'" + text if guard and _FORMULA.match(" ".join(text.split())) else text


def _write_plainly(file: IO[bytes], columns: Sequence[Column], delimiter: str, guard: bool) -> None:
    needs_quotes = re.compile(f'["\r\n{delimiter}]').search
    for row in zip(*(column.cells() for column in columns), strict=True):
        texts = (_text(cell, guard) for cell in row)
        cells = ('"' + text.replace('"', '""') + '"' if needs_quotes(text) else text for text in texts)
        line = delimiter.join(cells)
        file.write(line.encode(errors="replace") + b"\n")


def _float_series(values: Floats) -> pl.Series:
    """Return floats that Polars will print as `_text` does, with no ".0"."""
    series = polars().Series(values, nan_to_null=True)
    whole = np.flatnonzero(values == np.rint(values))
    if not len(whole):
        return series
    all_whole = len(whole) + series.null_count() == len(values) and np.abs(values[whole]).max() < 1e15
    if all_whole and not np.signbit(values[values == 0]).any():
        return series.cast(polars().Int64)
    texts = series.cast(polars().String)
    return texts.scatter(whole, texts.gather(whole).str.strip_suffix(".0"))


def _text_series(cells: Sequence[Cell], guard: bool) -> pl.Series:
    return polars().Series([as_utf8(_text(cell, guard)) or None for cell in cells], dtype=polars().String)


def _guarded(texts: pl.Series, guard: bool) -> pl.Series:
    """Return text that Polars holds, of which Python has seen only the doubtful cells."""
    least, most = texts.min(), texts.max()
    if least is None or (least >= "." and most < "=") or (least >= "A" and most < "\x7f"):
        return texts
    rows = texts.str.contains(_DOUBTFUL).arg_true()
    if not len(rows):
        return texts
    levels, codes = PolarsColumn(texts.gather(rows))._factorize()
    return texts.clone().scatter(rows, _text_series(levels, guard).gather(codes))


def _series(column: Column, guard: bool) -> pl.Series:
    pl = polars()
    if isinstance(column, CodedColumn):
        return _text_series(column.levels, guard).gather(column.codes)
    if isinstance(column, PolarsColumn):
        kind = column.series.dtype
        if kind.is_integer() or kind == pl.Date:
            return column.series
        if kind in (pl.String, pl.Categorical, pl.Enum):
            return _guarded(column.series.cast(pl.String), guard)
    if isinstance(column, ArrayColumn) and column.values.dtype == "M8[D]":
        levels, codes = column._factorize()
        return _text_series(levels, guard).gather(codes)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind in "iu":
        return pl.Series(column.values)
    if (array := column.array()) is not None and array.dtype == np.float64:
        return _float_series(np.asarray(array, np.float64))
    if not set(map(type, cells := column.cells())) <= {str, type(None)}:
        return _text_series(cells, guard)
    return _guarded(as_series(column), guard)


def write_lines(file: IO[bytes], columns: Sequence[Column], delimiter: str, guard: bool) -> None:
    """Write UTF-8 lines. With `guard`, text that a spreadsheet would run gets a leading apostrophe."""
    if sum(map(len, columns)) < _POLARS_CELLS or polars_would_hang():
        _write_plainly(file, columns, delimiter, guard)
        return
    frame = polars().DataFrame({str(n): _series(column, guard) for n, column in enumerate(columns)})
    write_through(file, lambda sink: frame.write_csv(sink, include_header=False, separator=delimiter))
