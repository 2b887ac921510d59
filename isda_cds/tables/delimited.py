"""Tables in text files: CSV, TSV and their relatives.

Polars parses the regular pieces of a long file. The `csv` module takes what Polars would refuse or misread
(stray quotation marks, over-long rows), and any file too short to repay importing Polars.
"""

from __future__ import annotations

import _csv
import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from isda_cds import _limits as limits
from isda_cds._forks import polars, polars_would_hang
from isda_cds._types import Indices
from isda_cds.tables.frames import PolarsColumn
from isda_cds.tables.source import Text, unreadable
from isda_cds.tables.table import Block, HeaderScore, ListColumn, Table, find_header, no_header, read_once

if TYPE_CHECKING:
    import polars as pl

_DELIMITERS = ",\t;|"
_POLARS_BYTES = 500_000
_PIECE_BYTES = 8_000_000
_KEPT_BYTES = 48_000_000  # the blocks of a file up to this size are kept, in about five times the memory
_Parsed = tuple[Block, int]  # the filled rows of a piece, and the number of all its rows


def _lines(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()


def _filled_width(record: Sequence[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return next((n for n in range(len(record), 0, -1) if record[n - 1].strip()), 0)


def _reader(lines: Iterable[str], delimiter: str, padded: bool) -> _csv.Reader:
    if padded:
        after_quote = re.compile(f'" +(?={re.escape(delimiter)}|[\r\n]|$)')
        lines = (after_quote.sub('"', line) for line in lines)
    # Without `strict`, one stray quotation mark would silently swallow the rows below it.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=padded, strict=True)


def _next_record(reader: _csv.Reader, name: str, row: int) -> list[str]:
    try:
        return next(reader)
    except csv.Error as error:
        cause = f"a quotation mark is not closed or not doubled, or a cell is over the limit ({error})"
        raise unreadable(f"{name}, row {row}: {cause}") from None


def _empty_rows(frame: pl.DataFrame) -> Indices:
    first = frame.to_series()
    may_be_blank = ((first < "!") | (first > "~")).fill_null(True)
    rows = np.flatnonzero(may_be_blank.to_numpy())
    for series in frame.get_columns():
        if len(rows):
            rows = rows[~series.gather(rows).str.contains(r"[^\s\x1c-\x1f]").fill_null(False).to_numpy()]
    return rows


@dataclass
class _Body:
    """The rows below the header."""

    text: Text
    delimiter: str
    padded: bool  # spaces stand around quoted cells
    start: int  # in bytes of UTF-8
    first_row: int
    width: int
    spare: int  # the empty cells that may follow in a regular row
    widest: int = 0  # the most filled cells that an over-long row has had
    # The empty rows of each piece that was found regular, by the number of its first row.
    _empty_rows: dict[int, Indices] = field(default_factory=dict, init=False)

    def blocks(self, only: Collection[int] | None = None) -> Iterator[Block]:
        use_polars = self.text.size >= _POLARS_BYTES and not self.padded and not polars_would_hang()
        # A very wide table takes longer pieces, since each column of a block has a cost of its own.
        pieces = self.text.utf8_pieces(_PIECE_BYTES * (1 + self.width // 2_000), self.start)
        row, done, filled = self.first_row, self.start, 0
        held = Block([ListColumn([])] * self.width, np.empty(0, np.int64))  # until it is known to be the last
        for piece in pieces:
            parsed = self._parse_regular(piece, row, only) if use_polars else None
            block, count = parsed or self._parse_any(piece, pieces, row)
            if len(block):
                if len(held):
                    yield replace(held, progress=min(done / self.text.size, 0.99))
                held = block
            row, done, filled = row + count, done + len(piece), filled + len(block)
            empty = row - self.first_row - filled
            limits.check(self.text.name, empty - filled, limits.MAX_EMPTY_ROWS, "empty rows")
        yield held

    def _is_regular(self, piece: bytes) -> bool:
        """Tell whether Polars would split these lines into the cells that the `csv` module does."""
        lines = np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))  # quicker than bytes.count
        if lines * (self.width + self.spare) > 4 * len(piece):
            return False  # filling out the short rows would fill the memory
        if b'"' not in piece and b"\r" not in piece:
            return True
        cell = f'(?:"(?:[^"]|"")*"|[^"{self.delimiter}\r\n]*)'
        rows = f"^(?:{cell}(?:[{self.delimiter}]|\r?\n))*{cell}$"
        return bool(polars().Series([piece.decode()]).str.contains(rows).item())

    def _parse_regular(self, piece: bytes, row: int, only: Collection[int] | None) -> _Parsed | None:
        is_new = row not in self._empty_rows
        if is_new and not self._is_regular(piece):
            return None
        # A first line of our own sets the width, and keeps Polars from taking "x^" for the mark of a packed file.
        header = self.delimiter.join(map(str, range(self.width + self.spare))).encode()
        lines = b"".join([header, b"\n", piece, b"" if piece.endswith(b"\n") else b"\n"])
        # Polars notices an over-long row only if it parses every column.
        wanted = None if is_new or only is None else sorted(only) or [0]
        try:
            frame = polars().read_csv(lines, columns=wanted, separator=self.delimiter, infer_schema=False)
        except polars().exceptions.ComputeError:
            return None
        if is_new:
            longest = [series.str.len_bytes().max() or 0 for series in frame.get_columns()]
            if any(longest[self.width :]) or max(longest) > csv.field_size_limit():
                return None
            self._empty_rows[row] = _empty_rows(frame)
        rows = np.delete(np.arange(len(frame), dtype=np.int64), self._empty_rows[row])
        filled = frame if len(rows) == len(frame) else frame[rows]
        by_position = {int(series.name): PolarsColumn(series, empty="") for series in filled}
        columns = [by_position.get(position, ListColumn([])) for position in range(self.width)]
        return Block(columns, row + rows), len(frame)

    def _parse_any(self, piece: bytes, later_pieces: Iterator[bytes], row: int) -> _Parsed:
        waiting = _lines(piece.decode())[::-1]

        def lines() -> Iterator[str]:
            while waiting:
                yield waiting.pop()
                if not waiting:  # the reader asks for more only inside a quoted cell
                    waiting.extend(_lines(next(later_pieces, b"").decode())[::-1])

        reader, width, count = _reader(lines(), self.delimiter, self.padded), self.width, 0
        records: dict[int, list[str]] = {}
        overflow: dict[int, str] = {}
        while waiting:
            record = _next_record(reader, self.text.name, row + count)
            if len(record) > width and "".join(record[width:]).strip():
                self.widest = max(self.widest, _filled_width(record))
                overflow[len(records)] = (
                    f"the row has {len(record)} cells and the header {width}; is a delimiter unquoted? "
                    f"Left over: {' | '.join(record[width:])}"
                )
            if "".join(record).strip():
                records[row + count] = record[:width]
            count += 1
        limits.check_shape(self.text.name, len(records), width, stored_cells=2 * len(piece))
        filled_out = zip_longest([""] * width, *records.values(), fillvalue="")
        columns = [ListColumn(cells[1:]) for cells in filled_out]
        return Block(columns, np.array(list(records), np.int64), overflow=overflow), count


def _cells_of(line: str, delimiter: str) -> list[str]:
    """Parse a line alone, so that a stray quotation mark in a title cannot swallow the header."""
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(name: str, lines: list[str], score: HeaderScore) -> tuple[str, int]:
    """Return the delimiter and the number of title lines that give the most known column names."""
    # Every mark that is absent reads the lines alike, as one column.
    absent = [mark for mark in _DELIMITERS if not any(mark in line for line in lines)]
    marks = [mark for mark in _DELIMITERS if mark not in absent[1:]]
    found = {mark: find_header((_cells_of(line, mark) for line in lines), score) for mark in marks}
    delimiter = max(marks, key=lambda mark: found[mark][0])
    points, titles = found[delimiter]
    if not points:
        raise no_header(name, next(filter(str.strip, lines), ""))
    # A header cell may hold a line break, as "Coupon\n(bp)" does; its row then starts further up.
    odd_quotes = [line.count('"') % 2 for line in lines]
    while titles and sum(odd_quotes[:titles]) % 2 and odd_quotes[titles] and odd_quotes[titles - 1]:
        titles -= 1
    return delimiter, titles


def read_delimited(text: Text, score: HeaderScore) -> Table:
    lines = list(islice(chain.from_iterable(map(_lines, text.pieces(1 << 16))), 2 * limits.MAX_TITLE_ROWS))
    delimiter, titles = _find_header(text.name, lines, score)
    padding = re.compile(f'(?:^|[{delimiter}]) +"[^"]*" *(?:[{delimiter}]|\\s*$)|" +[{delimiter}]')
    padded = any(padding.search(line[:2000]) for line in lines[titles:])
    reader = _reader(lines[titles:], delimiter, padded)
    header = _next_record(reader, text.name, titles + 1)
    start = len("".join(lines[: titles + reader.line_num]).encode())
    width = _filled_width(header)
    limits.check_shape(text.name, 0, width)
    body = _Body(text, delimiter, padded, start, titles + 2, width, spare=len(header) - width + 1)
    if width < len(header):  # unnamed columns at the right count only as far as they hold anything
        for _ in body.blocks():
            pass
        width = min(max(body.widest, width), len(header))
        body = replace(body, width=width, spare=len(header) - width + 1)
    blocks = read_once(body.blocks) if text.size <= _KEPT_BYTES else body.blocks
    above = [line[:500].replace(delimiter, " ").replace('"', "") for line in lines[:titles]]
    return Table(text.name, header[:width], blocks, delimiter, text.notes, titles=above)
