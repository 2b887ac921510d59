"""Tables in text files: CSV, TSV and their relatives.

Polars parses the regular pieces of a long file. The `csv` module takes what Polars would refuse or misread
(stray quotation marks, over-long rows, old Mac line ends), and any file too short to repay importing Polars.
"""

from __future__ import annotations

import _csv
import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice, zip_longest
from typing import TypeAlias

import numpy as np

from isda_cds._forks import polars_would_hang
from isda_cds.tables import limits, regular_csv
from isda_cds.tables.json_in import looks_like_json
from isda_cds.tables.source import Text, unreadable
from isda_cds.tables.table import Block, HeaderScore, ListColumn, NoHeaderError, Table, find_header, no_header

_DELIMITERS = ",\t;|"
_POINTS_FOR_ONE_NAME = 3  # the most that a header of one cell scores
_POLARS_BYTES = 500_000
_PIECE_BYTES = 8_000_000
_KEPT_BYTES = 24_000_000  # the blocks of a file up to this size are kept for its next reading

# The filled rows of a piece, numbered from 0, and the number of all its rows.
_Parsed: TypeAlias = tuple[Block, int]


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    padded: bool  # spaces stand around quoted cells

    def records(self, lines: Iterator[str]) -> _csv.Reader:
        if self.padded:
            after_quote = re.compile(f'" +(?={re.escape(self.delimiter)}|[\r\n]|$)')
            lines = (after_quote.sub('"', line) for line in lines)
        # Without `strict`, one stray quotation mark would silently swallow the rows below it.
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.padded, strict=True)


def _lines(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()


def _filled_width(record: Sequence[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return next((n for n in range(len(record), 0, -1) if record[n - 1].strip()), 0)


def _bad_quoting(name: str, row: int, error: csv.Error) -> Exception:
    cause = f"a quotation mark is not closed or not doubled ({error})"
    if "field limit" in str(error):
        cause = f"a cell is over the limit of {limits.MAX_FIELD_LENGTH:,} characters, or a quotation mark is not closed"
    return unreadable(f"{name}, row {row}: {cause}")


@dataclass
class _Body:
    """The rows below the header."""

    text: Text
    dialect: _Dialect
    start: int  # in bytes of UTF-8
    first_row: int
    width: int
    widest: int = 0  # the most filled cells that an over-long row has had
    # What one reading saves for the next: all the blocks of a short file, or the shape of each piece.
    kept: list[Block] = field(default_factory=list, init=False)
    shapes: dict[int, regular_csv.Shape | None] = field(default_factory=dict, init=False)

    def blocks(self, only: Collection[int] | None = None) -> Iterator[Block]:
        if self.text.size > _KEPT_BYTES:
            return self._parse(only)
        self.kept = self.kept or list(self._parse(None))
        return iter(self.kept)

    def _pieces(self) -> Iterator[bytes]:
        skip = self.start
        # A very wide table takes longer pieces, since each column of a block has a cost of its own.
        for piece in self.text.utf8_pieces(_PIECE_BYTES * (1 + self.width // 2_000)):
            if skip < len(piece):
                yield piece[skip:]
            skip = max(skip - len(piece), 0)

    def _parse(self, only: Collection[int] | None) -> Iterator[Block]:
        use_polars = self.text.size >= _POLARS_BYTES and not self.dialect.padded and not polars_would_hang()
        pieces, row, done, filled = self._pieces(), self.first_row, self.start, 0
        held = Block([ListColumn([])] * self.width, np.empty(0, np.int64))  # until it is known to be the last
        for piece in pieces:
            parsed = self._parse_regular(piece, row, only) if use_polars else None
            block, records = parsed or self._parse_any(piece, pieces, row)
            if len(block):
                if len(held):
                    yield replace(held, progress=min(done / self.text.size, 0.99))
                held = replace(block, rows=block.rows + row)
            row, done, filled = row + records, done + len(piece), filled + len(block)
            limits.check(
                self.text.name, row - self.first_row - 2 * filled, limits.MAX_EMPTY_ROWS, "empty rows"
            )
        yield held

    def _parse_regular(self, piece: bytes, first_row: int, only: Collection[int] | None) -> _Parsed | None:
        if first_row not in self.shapes:
            self.shapes[first_row] = regular_csv.scan(piece, self.dialect.delimiter, self.width)
        if (shape := self.shapes[first_row]) is None:
            return None
        block = regular_csv.parse(piece, shape, self.dialect.delimiter, self.width, only)
        return None if block is None else (block, shape.rows)

    def _parse_any(self, piece: bytes, later_pieces: Iterator[bytes], first_row: int) -> _Parsed:
        waiting = _lines(piece.decode())[::-1]

        def lines() -> Iterator[str]:
            while waiting:
                yield waiting.pop()
                if not waiting:  # the reader asks for more only inside a quoted cell
                    waiting.extend(_lines(next(later_pieces, b"").decode())[::-1])

        reader, width, count = self.dialect.records(lines()), self.width, 0
        records: list[list[str]] = []
        rows: list[int] = []
        overflow: dict[int, str] = {}
        try:
            while waiting:
                record = next(reader)
                if len(record) > width and "".join(record[width:]).strip():
                    self.widest = max(self.widest, _filled_width(record))
                    overflow[len(rows)] = (
                        f"the row has {len(record)} cells and the header {width}; is a delimiter unquoted? "
                        f"Left over: {' | '.join(record[width:])}"
                    )
                if "".join(record).strip():
                    records.append(record[:width] if len(record) > width else record)
                    rows.append(count)
                count += 1
        except csv.Error as error:
            raise _bad_quoting(self.text.name, first_row + count, error) from None
        limits.check_cells(self.text.name, len(rows) * width, len(piece))
        columns = [ListColumn(cells[1:]) for cells in zip_longest([""] * width, *records, fillvalue="")]
        return Block(columns, np.array(rows, np.int64), overflow=overflow), count


def _each_line_alone(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    """Parse lines apart, so that a stray quotation mark in a title cannot swallow the header."""
    for line in lines:
        record: list[str] = []
        with suppress(csv.Error):
            record = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        yield record


def _find_layout(name: str, lines: list[str], score: HeaderScore) -> tuple[_Dialect, int]:
    """Return the dialect and the number of title lines that give the most known column names."""
    text = "".join(lines)
    tried = {mark: find_header(_each_line_alone(lines, mark), score) for mark in _DELIMITERS if mark in text}
    # Any absent mark reads the lines as one column, which cannot beat a header of several known names.
    absent = [mark for mark in _DELIMITERS if mark not in text]
    if absent and all(points <= _POINTS_FOR_ONE_NAME for points, _ in tried.values()):
        tried[absent[0]] = find_header(_each_line_alone(lines, absent[0]), score)
    delimiter = max(sorted(tried, key=_DELIMITERS.index), key=lambda mark: tried[mark][0])
    points, titles = tried[delimiter]
    if not points:
        if any(looks_like_json(line) or line.strip() in ("[", "{") for line in lines):
            raise NoHeaderError(f"{name} has other text above its JSON, such as a comment; remove it")
        raise no_header(name, next(filter(str.strip, lines), ""))
    # A header cell may hold a line break, as "Coupon\n(bp)" does; its row then starts further up.
    odd_quotes = [line.count('"') % 2 for line in lines]
    while titles and sum(odd_quotes[:titles]) % 2 and odd_quotes[titles] and odd_quotes[titles - 1]:
        titles -= 1
    mark = re.escape(delimiter)
    padding = re.compile(f'(?:^|{mark}) +"[^"]*" *(?:{mark}|\\s*$)|" +{mark}')
    return _Dialect(delimiter, any(padding.search(line[:2000]) for line in lines[titles:])), titles


def read_delimited(text: Text, score: HeaderScore) -> Table:
    lines = list(islice(chain.from_iterable(map(_lines, text.pieces(1 << 16))), 2 * limits.MAX_TITLE_ROWS))
    dialect, titles = _find_layout(text.name, lines, score)
    reader = dialect.records(iter(lines[titles:]))
    try:
        header = next(reader)
    except csv.Error as error:
        raise _bad_quoting(text.name, titles + 1, error) from None
    start = len("".join(lines[: titles + reader.line_num]).encode())
    body = _Body(text, dialect, start, titles + 2, _filled_width(header))
    limits.check_width(text.name, body.width)
    # Unnamed columns at the right count only as far as they hold anything.
    if body.width < len(header):
        for _ in body.blocks(only=()):
            pass
        if body.widest:
            body = replace(body, width=min(body.widest, len(header)))
            limits.check_width(text.name, body.width)
    above = [line[:500].replace(dialect.delimiter, " ").replace('"', "") for line in lines[:titles]]
    return Table(text.name, header[: body.width], body.blocks, dialect.delimiter, text.notes, titles=above)
