"""Columns as lines of CSV or TSV. Printing floats is most of a large book's time, so Polars may do it."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, TYPE_CHECKING

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.tables.arrow_frames import ArrowColumn
from isda_cds.tables.cells import cell_text
from isda_cds.tables.column import Cells, as_column, object_array, written_values
from isda_cds.tables.polars_frames import PolarsColumn, has_polars, polars

if TYPE_CHECKING:
    import polars as pl

# Below this, importing Polars takes longer than it saves.
_POLARS_ROWS = 5_000
# What a spreadsheet would run. Signed amounts such as -1,389, -5bp or -10MM, and a lone sign, are left.
_FORMULA = re.compile(r"[=@]|[-+](?![-+]*$| ?\W?[\d.,' ]{1,40}(?:[eE][-+]?\d+)? ?(?:[a-zA-Z]{0,7}|%)$)")
_SIGNED = r"[\s\x1c-\x1f]*[-+=@]"
_ANY_STARTS_SIGNED = re.compile("\0" + _SIGNED).search


def _text(cell: Cell, guard: bool) -> str:
    text = cell_text(cell)
    if isinstance(cell, float):
        return text.removesuffix(".0")
    return "'" + text if guard and _FORMULA.match(" ".join(text.split())) else text


def _plain_texts(cells: Cells, delimiter: str, guard: bool) -> list[str]:
    if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
        # The list's repr is each float's shortest exact text, made in one call.
        printed = repr(cells.tolist())[1:-1] + ", "
        return printed.replace("nan", "").replace(".0, ", ", ").split(", ")[:-1]
    marks = '"\r\n' + delimiter
    if isinstance(cells, list):
        with suppress(TypeError):  # not all text
            joined = "\0" + "\0".join(cells)
            if not any(mark in joined for mark in marks) and not (guard and _ANY_STARTS_SIGNED(joined)):
                return cells
    values, codes = written_values(cells)
    needs_quotes = re.compile(f"[{marks}]").search
    texts = [_text(value, guard) for value in values]
    quoted = ['"' + text.replace('"', '""') + '"' if needs_quotes(text) else text for text in texts]
    return list(object_array(quoted)[codes].tolist())


def write_plainly(file: IO[bytes], columns: Sequence[Cells], delimiter: str, guard: bool) -> None:
    texts = [_plain_texts(cells, delimiter, guard) for cells in columns]
    file.write(("\n".join(map(delimiter.join, zip(*texts, strict=True))) + "\n").encode(errors="replace"))


def _float_series(values: Floats) -> pl.Series:
    """Polars would print 49 as 49.0, which a program that expects a count of days cannot read."""
    series = polars().Series(values, nan_to_null=True)
    with np.errstate(invalid="ignore"):
        whole = np.flatnonzero(values == np.rint(values))
    if not len(whole):
        return series
    all_whole = len(whole) + series.null_count() == len(values) and np.abs(values[whole]).max() < 1e15
    if all_whole and not np.signbit(values[values == 0]).any():
        return series.cast(polars().Int64)
    texts = series.cast(polars().String)
    return texts.scatter(whole, texts.gather(whole).str.strip_suffix(".0"))


def _text_series(cells: Cells, guard: bool) -> pl.Series:
    values, codes = written_values(cells)
    # Polars quotes an empty text, but not a null.
    texts = [_text(value, guard).encode(errors="replace").decode() or None for value in values]
    return polars().Series(texts, dtype=polars().String).gather(codes)


def _guarded(cells: PolarsColumn, guard: bool) -> pl.Series:
    """Return text that Polars already holds, with only the doubtful cells seen by Python."""
    texts = cells.series
    known = polars().Series(cells.old_distinct.values, dtype=texts.dtype) if cells.is_coded_already else texts
    least, most = known.min(), known.max()
    if least is None or (least >= "." and most < "=") or (least >= "A" and most < "\x7f"):
        return texts
    rows = texts.str.contains(f"^(?:$|{_SIGNED})").arg_true()
    rows = rows.filter(~texts.gather(rows).str.contains(r"^-[0-9.]{1,40}$"))
    if not len(rows):
        return texts
    return texts.clone().scatter(rows, _text_series(texts.gather(rows).to_list(), guard))


def _series(cells: Cells, guard: bool) -> pl.Series:
    if isinstance(cells, ArrowColumn) and cells.kind == "floats":
        return _float_series(np.asarray(cells.array(), np.float64))
    if isinstance(cells, ArrowColumn) and cells.kind in ("text", "whole") and not cells.is_coded:
        cells = PolarsColumn(polars().Series(cells.cells))
    if isinstance(cells, PolarsColumn) and cells.series.dtype == polars().String:
        return _guarded(cells, guard)
    if isinstance(cells, PolarsColumn) and cells.series.dtype.is_integer():
        return cells.series
    if isinstance(cells, np.ndarray) and cells.dtype == np.float64:
        return _float_series(np.asarray(cells, np.float64))
    return _text_series(cells, guard)


def write_with_polars(file: IO[bytes], columns: Sequence[Cells], delimiter: str, guard: bool) -> None:
    """Write the same bytes as write_plainly, though a number below 0.0001 is spelled another way."""
    frame = polars().DataFrame({str(n): _series(cells, guard) for n, cells in enumerate(columns)})
    if type(file) is not io.BufferedWriter:  # Polars is quickest on a true file, and unsafe on a wrapper
        file.write(frame.write_csv(include_header=False, separator=delimiter).encode())
        return
    file.flush()
    try:
        frame.write_csv(file, include_header=False, separator=delimiter)
    except (OSError, polars().exceptions.PolarsError) as error:
        # Polars gives the number of a full disk or a closed pipe only in its text.
        if number := re.search(r"os error (\d+)", str(error)):
            raise OSError(int(number[1]), os.strerror(int(number[1]))) from None
        raise


def write_lines(file: IO[bytes], columns: Sequence[Cells], delimiter: str, guard: bool) -> None:
    """Write UTF-8 lines. With `guard`, text that a spreadsheet would run gets a leading apostrophe."""
    rows = len(as_column(columns[0])) if columns else 0
    if rows >= _POLARS_ROWS and has_polars():
        write_with_polars(file, columns, delimiter, guard)
    elif rows:
        write_plainly(file, columns, delimiter, guard)
