"""Tables out, in any format."""

from __future__ import annotations

import glob
import gzip
import io
import math
import os
import re
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache, partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias, TypeVar, cast

import numpy as np

from isda_cds import _limits as limits
from isda_cds._files import atomic_file
from isda_cds._forks import polars, polars_would_hang
from isda_cds._types import Cell, Floats
from isda_cds.errors import InputError
from isda_cds.tables.frames import PolarsColumn, as_series, as_utf8
from isda_cds.tables.table import (
    EXCEL_EPOCH,
    ArrayColumn,
    Cells,
    CodedColumn,
    Column,
    Formatted,
    Percent,
    as_column,
    cell_text,
    unique_names,
)

if TYPE_CHECKING:
    import polars as pl
    import xlsxwriter

FORMATS = ("csv", "tsv", "xlsx", "json", "jsonl", "parquet", "arrow")
BINARY_FORMATS = ("xlsx", "parquet", "arrow")
_OTHER_SUFFIXES = {"txt": "csv", "ndjson": "jsonl", "pq": "parquet", "feather": "arrow", "ipc": "arrow"}

# Number formats, as a spreadsheet writes them.
AMOUNT = "#,##0.00"
PRICE = "0.0000"
RATIO = "0.000000"
WHOLE = "#,##0"

_POLARS_CELLS = 30_000  # fewer are printed before Polars could be imported
_HELD_BYTES = 128 << 20  # of a Parquet or Arrow output; the rest waits in temporary files
# What a spreadsheet would run. Signed amounts such as -1,389, -5bp or -10MM, and a lone sign, are left.
_FORMULA = re.compile(r"[=@]|[-+](?![-+]*$| ?\W?[\d.,' ]{1,40}(?:[eE][-+]?\d+)? ?(?:[a-zA-Z]{0,7}|%)$)")
# Text that Polars cannot write as it is: empty, which it would quote, or perhaps a formula.
_DOUBTFUL = r"^(?:$|[=@+\s\x1c-\x1f]|-[0-9.]*[^0-9.]|-[0-9.]{41})"

# Numbers that a sheet holds exactly. Identifiers such as 007, or longer than 15 digits, stay text.
_PLAIN_NUMBER = re.compile(r"(?:0|-?[1-9][0-9]{0,14})|-?(?:0|[1-9][0-9]{0,14})(\.[0-9]{1,20})")
_GENERAL, _DAY = "General", "yyyy-mm-dd"
_ROWS_AT_ONCE = 1_000
_ROLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True},
    "failed": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
    "skipped": {"font_color": "#6B6B6B", "italic": True, "bg_color": "#EDEDED"},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864", "align": "center"},
}

_Shown: TypeAlias = tuple[str | float | date | time | None, str]  # a value and its number format
_T = TypeVar("_T")
_Columns: TypeAlias = Iterator[Sequence[Column]]
Blocks: TypeAlias = Iterable[Sequence[Cells]]


@dataclass(frozen=True)
class Section:
    """A part of a workbook's summary sheet: a small table, or lines of text in rows of one cell."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()


@dataclass(frozen=True)
class Style:
    decimal: str = "."  # the mark of numbers that are held as text
    guard: bool = True  # in CSV, text that a spreadsheet would run gets a leading apostrophe
    # The rest is for a workbook.
    formats: Mapping[str, str] = field(default_factory=dict)  # by header; dates need none
    status: str | None = None  # the header of a column in which anything but "ok" marks the row
    summary: Callable[[], Sequence[Section]] | None = None  # called when the last row is written


def format_of(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    format = _OTHER_SUFFIXES.get(suffix, suffix or "csv")
    if format not in FORMATS:
        raise InputError(f"cannot write {path}: end its name in .{', .'.join(FORMATS)}, or pass --format")
    return format


def _write_through(file: IO[bytes], write: Callable[[IO[bytes]], object]) -> None:
    """Let one of Polars' writers add to a file, and raise a full disk or a closed pipe as Python does."""
    if type(file) is not io.BufferedWriter:  # Polars would write past a wrapper, such as gzip's, to its file
        write(buffer := io.BytesIO())
        file.write(buffer.getbuffer())
        return
    file.flush()
    try:
        write(file)
    except (OSError, polars().exceptions.PolarsError) as error:
        if number := re.search(r"os error (\d+)", str(error)):
            raise OSError(int(number[1]), os.strerror(int(number[1]))) from None
        raise


def _csv_text(cell: Cell, guard: bool) -> str:
    text = as_utf8(cell_text(cell))
    if isinstance(cell, float):
        return text.removesuffix(".0")  # a program that expects a count of days cannot read 49.0
    return "'" + text if guard and _FORMULA.match(" ".join(text.split())) else text


def _csv_floats(values: Floats) -> pl.Series:
    """Return floats that Polars will print as `_csv_text` does."""
    series = polars().Series(values, nan_to_null=True)
    whole = np.flatnonzero(values == np.rint(values))
    if not len(whole):
        return series
    all_whole = len(whole) + series.null_count() == len(values) and np.abs(values[whole]).max() < 1e15
    if all_whole and not np.signbit(values[values == 0]).any():
        return series.cast(polars().Int64)
    texts = series.cast(polars().String)
    return texts.scatter(whole, texts.gather(whole).str.strip_suffix(".0"))


def _printed(cells: Iterable[Cell], guard: bool) -> pl.Series:
    return polars().Series([_csv_text(cell, guard) or None for cell in cells], dtype=polars().String)


def _csv_series(column: Column, guard: bool) -> pl.Series:
    """Return a column that Polars will print as `_csv_text` does, having shown Python few of its cells."""
    pl = polars()
    if isinstance(column, CodedColumn):
        return _printed(column.levels, guard).gather(column.codes)
    if isinstance(column, ArrayColumn) and column.values.dtype == "M8[D]":  # of which few differ
        return _printed(column.distinct().levels, guard).gather(column.distinct().codes)
    if isinstance(column, ArrayColumn) and column.values.dtype.kind in "iu":
        return pl.Series(column.values)
    series = column.series if isinstance(column, PolarsColumn) else None
    if series is not None and (series.dtype.is_integer() or series.dtype == pl.Date):
        return series
    if (array := column.array()) is not None and array.dtype == np.float64:
        return _csv_floats(np.asarray(array, np.float64))
    if series is None or series.dtype not in (pl.String, pl.Categorical, pl.Enum):
        if not set(map(type, cells := column.cells())) <= {str, type(None)}:
            return _printed(cells, guard)
        series = as_series(column)
    texts = series.cast(pl.String)
    least, most = texts.min(), texts.max()
    if least is None or (least >= "." and most < "=") or (least >= "A" and most < "\x7f"):
        return texts  # it is quicker to see that all start with a digit, or all with a letter
    rows = texts.str.contains(_DOUBTFUL).arg_true()
    codes, levels = PolarsColumn(texts.gather(rows))._factorize()
    return texts.clone().scatter(rows, _printed(levels, guard).gather(codes)) if len(rows) else texts


def write_lines(file: IO[bytes], columns: Sequence[Column], delimiter: str, guard: bool) -> None:
    """Write lines of CSV or TSV. Printing floats is most of a long book's time, so there Polars does it."""
    if sum(map(len, columns)) >= _POLARS_CELLS and not polars_would_hang():
        frame = polars().DataFrame({str(n): _csv_series(column, guard) for n, column in enumerate(columns)})
        _write_through(file, partial(frame.rechunk().write_csv, include_header=False, separator=delimiter))
        return
    needs_quotes = re.compile(f'["\r\n{delimiter}]').search
    for row in zip(*columns, strict=True):
        texts = (_csv_text(cell, guard) for cell in row)
        cells = ('"' + text.replace('"', '""') + '"' if needs_quotes(text) else text for text in texts)
        file.write(delimiter.join(cells).encode() + b"\n")


def _frames(header: Sequence[str], blocks: _Columns) -> Iterator[pl.DataFrame]:
    """Yield at least one frame, though it may be empty."""
    names = unique_names(header)
    for block in chain([next(blocks, [as_column([])] * len(names))], blocks):
        yield polars().DataFrame(dict(zip(names, map(as_series, block), strict=True)))


def _json_type(kind: pl.DataType) -> pl.DataType:
    """Polars would write a decimal as text, and cannot write bytes."""
    pl = polars()
    if kind == pl.Struct:
        return pl.Struct({field.name: _json_type(field.dtype) for field in kind.fields})
    if kind in (pl.List, pl.Array):
        return pl.List(_json_type(kind.inner))
    return pl.Float64 if kind == pl.Decimal else pl.List(pl.UInt8) if kind == pl.Binary else kind


def _write_json(file: IO[bytes], frames: Iterable[pl.DataFrame], *, as_list: bool) -> None:
    """Write an object a line, alone or in a list."""
    file.write(b"[" if as_list else b"")
    before = b"\n"
    for frame in frames:
        types = {name: _json_type(kind) for name, kind in frame.schema.items()}
        lines = frame.cast(types).write_ndjson().encode()
        if as_list and lines:
            lines, before = before + lines.rstrip(b"\n").replace(b"\n", b",\n"), b",\n"
        file.write(lines)
    file.write(b"\n]\n" if as_list else b"")


def _write_columnar(file: IO[bytes], format: str, frames: Iterable[pl.DataFrame]) -> None:
    """Write one Parquet or Arrow file. Each column takes a type that holds its cells in every block."""
    pl = polars()
    with tempfile.TemporaryDirectory() as folder:
        parts, held = [], 0
        for block in frames:
            # Empty cells are taken for text, which must not turn the numbers of another block into text.
            empty = [each.name for each in block if each.dtype == pl.String and each.is_null().all()]
            frame = block.with_columns(pl.Series(name, [None] * len(block), pl.Null) for name in empty)
            held += frame.estimated_size()
            if held <= _HELD_BYTES:
                parts.append(frame.lazy())
                continue
            with open(os.path.join(folder, f"{len(parts)}.arrow"), "wb") as part:
                _write_through(part, frame.write_ipc)
            parts.append(pl.scan_ipc(glob.escape(part.name)))
        whole = pl.concat(parts, how="vertical_relaxed").cast({pl.Null: pl.String})
        if format == "parquet":
            write = partial(whole.sink_parquet, compression="snappy")
        else:  # in the oldest layout, which every reader of Arrow knows
            write = partial(whole.sink_ipc, compression="uncompressed", compat_level=pl.CompatLevel.oldest())
        _write_through(file, write)


def _as_text(cell: Cell) -> _Shown:
    text = as_utf8(cell_text(cell))
    limits.check("a cell", len(text), 32_767, "characters that a sheet allows; write CSV")
    return text or None, _GENERAL


def _shown(cell: Cell, number_format: str | None, decimal: str | None) -> _Shown:
    """`decimal` is the mark of numbers held as text, or None if text is only text."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, str) and decimal and (number := _PLAIN_NUMBER.fullmatch(cell)):
        cell = int(cell) if not number[1] else float(cell) if decimal == "." else cell
    if isinstance(cell, (float, Decimal)) and math.isfinite(cell):
        return float(cell), number_format or _GENERAL
    if isinstance(cell, int) and abs(cell) < 10**15:
        # From twelve digits on, the general format shows an exponent.
        return cell, number_format or ("0" if abs(cell) >= 10**11 else _GENERAL)
    if isinstance(cell, Percent):
        return cell.fraction, "0.00%"
    if isinstance(cell, Formatted):
        return cell.number, cell.number_format
    if isinstance(cell, date) and cell.year > 1900 and not getattr(cell, "tzinfo", None):
        return (cell, f"{_DAY} hh:mm:ss") if isinstance(cell, datetime) else ((cell - EXCEL_EPOCH).days, _DAY)
    return (cell, "hh:mm:ss") if isinstance(cell, time) and not cell.tzinfo else _as_text(cell)


def _length(shown: _Shown) -> int:
    """Return about how many characters a cell shows. In a narrower column, a number shows as ####."""
    value, number_format = shown
    if number_format == _DAY or not isinstance(value, (int, float)):
        return len(_DAY if number_format == _DAY else str(value or ""))
    if number_format == _GENERAL:
        return min(len(str(value)), 12)
    return len(f"{value:,.0f}") + len(number_format.partition(".")[2].partition(";")[0]) + 1


class _Sheet:
    """A sheet that is written from the top down."""

    def __init__(self, workbook: xlsxwriter.Workbook, title: str) -> None:
        self.sheet, self.rows = workbook.add_worksheet(title), 0
        self._style = cache(lambda form, role: workbook.add_format({"num_format": form, **_ROLES[role]}))

    def fit_widths(self, columns: Iterable[Iterable[_Shown]]) -> None:
        filter_button = 4
        for position, cells in enumerate(columns):
            self.sheet.set_column(position, position, min(max(6, *map(_length, cells)), 60) + filter_button)

    def append(self, cells: Iterable[_Shown], role: str = "plain") -> None:
        for position, (value, number_format) in enumerate(cells):
            style = self._style(number_format, role)
            if type(value) in (float, int):
                self.sheet.write_number(self.rows, position, value, style)
            elif not isinstance(value, str):
                self.sheet.write(self.rows, position, value, style)
            elif value.startswith("<r>") and value.endswith("</r>"):  # which XlsxWriter takes for its own XML
                self.sheet.write_rich_string(self.rows, position, "<", "r", value[2:], style)
            else:  # never as a formula or a link
                self.sheet.write_string(self.rows, position, value, style)
        self.rows += 1


def _role(status: Cell) -> str:
    if status in ("ok", "", None):
        return "plain"
    return "skipped" if str(status).startswith("skipped") else "failed"


def _write_rows(sheet: _Sheet, header: Sequence[str], blocks: list[Sequence[Column]], style: Style) -> None:
    formats, names = list(map(style.formats.get, header)), list(map(_as_text, header))
    sheet.sheet.freeze_panes(1, 0)
    sheet.sheet.repeat_rows(0)
    sheet.append(names, "header")
    widest = [[name] for name in names]
    # A user's own column may have the same name, and stands further left.
    status = {name: position for position, name in enumerate(header)}.get(style.status or "")
    for block in blocks:
        for start in range(0, len(block[0]), _ROWS_AT_ONCE):
            columns = [
                [_shown(cell, form, style.decimal) for cell in column[start : start + _ROWS_AT_ONCE]]
                for column, form in zip(block, formats, strict=True)
            ]
            for row in zip(*columns, strict=True):
                sheet.append(row, "plain" if status is None else _role(row[status][0]))
            for cells, examples in zip(columns, widest, strict=True):
                numbers = [each for each in cells if type(each[0]) in (float, int)]
                examples += [min(numbers), max(numbers)] if numbers else cells[:10]
    sheet.fit_widths(widest)
    sheet.sheet.autofilter(0, 0, sheet.rows - 1, max(len(header) - 1, 0))


def _write_summary(sheet: _Sheet, sections: Sequence[Section], formats: Mapping[str, str]) -> None:
    measured = []
    for section in filter(lambda section: section.rows, sections):
        names, own = list(map(_as_text, section.header)), dict(enumerate(map(formats.get, section.header)))
        sheet.append([_as_text(section.title)], "title")
        if names:
            sheet.append(names, "header")
            measured.append(names)
        for row in [*section.rows, []]:
            usual = [WHOLE if isinstance(cell, (int, np.integer)) else AMOUNT for cell in row]
            cells = [_shown(cell, own.get(n) or usual[n], None) for n, cell in enumerate(row)]
            sheet.append(cells)
            if len(cells) > 1:  # a line of text runs on over the empty cells
                measured.append(cells)
    sheet.fit_widths(zip_longest(*measured, fillvalue=_as_text(None)))


def _write_workbook(file: IO[bytes], header: Sequence[str], blocks: _Columns, style: Style) -> None:
    import xlsxwriter

    limits.check("the output", len(header), limits.MAX_COLUMNS, "columns in a sheet; write CSV or Parquet")
    # Making the rows takes a small part of the time that writing them does, so they are all counted first.
    held, rows = [], 1
    for block in blocks:
        held.append(block)
        rows += len(block[0])
        limits.check("the output", rows, limits.MAX_SHEET_ROWS, "rows in a sheet; write CSV or Parquet")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workbook = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        workbook.set_properties({"author": "isda-cds"})
        try:
            _write_rows(_Sheet(workbook, "isda-cds"), header, held, style)
            if style.summary:
                _write_summary(_Sheet(workbook, "Summary"), style.summary(), style.formats)
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, such as a full disk
        finally:
            for sheet in workbook.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()


def write_table(file: IO[bytes], format: str, header: Sequence[str], blocks: Blocks, style: Style) -> None:
    """Write blocks of columns, one after another."""
    header = list(map(as_utf8, header))
    columns = (list(map(as_column, block)) for block in blocks if len(block))
    if format == "xlsx":
        _write_workbook(file, header, columns, style)
    elif format in ("parquet", "arrow"):
        _write_columnar(file, format, _frames(header, columns))
    elif format in ("json", "jsonl"):
        _write_json(file, _frames(header, columns), as_list=format == "json")
    else:
        for block in chain([[as_column([name]) for name in header]], columns):
            write_lines(file, block, "\t" if format == "tsv" else ",", style.guard)


def save_table(
    path: Path, format: str | None, header: Sequence[str], blocks: Blocks, style: Style | None = None
) -> None:
    """Write a file atomically, in the format of its name unless one is given."""
    format, style = format or format_of(path), style or Style()
    with atomic_file(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                write_table(cast(IO[bytes], packed), format, header, blocks, style)
        else:
            write_table(file, format, header, blocks, style)


def one_ahead(items: Iterable[_T]) -> Generator[_T]:
    """Yield the items in order. Another thread makes them, never more than one in advance."""
    from concurrent.futures import ThreadPoolExecutor

    make_next = partial(copy_context().run, next, iter(items), None)  # the context holds the run's files
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(make_next)
        while (item := coming.result()) is not None:
            coming = worker.submit(make_next)
            yield item
