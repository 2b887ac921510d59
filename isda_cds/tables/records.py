"""The records of a delimited file as blocks. Polars takes the regular runs of a long file; `csv` the rest."""

from __future__ import annotations

import csv
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.fast_csv import parse_run
from isda_cds.tables.source import Text, split_lines
from isda_cds.tables.table import Block, BlockBuilder, check_width

_RUN_BYTES = 8_000_000
_BLOCK_BYTES = 2_000_000
_BLOCK_CELLS = 300_000
_RECORDS_AT_ONCE = 128


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    titles: int  # lines above the header
    padded: bool  # spaces stand around quoted cells


class Records:
    """One reading of a file, from its header on."""

    def __init__(self, text: Text, dialect: Dialect) -> None:
        self._text, self._dialect = text, dialect
        self._paragraphs = text.whole_lines()
        self._waiting: deque[bytes] = deque()  # read from the file, and not yet parsed
        self._bytes_done = self._piece_start = self._empty_rows = 0
        self._lines_passed = dialect.titles  # by others than the plain reader
        lines = chain.from_iterable(self._plain_lines())
        self._reader = csv.reader(
            islice(lines, dialect.titles, None),
            delimiter=dialect.delimiter,
            skipinitialspace=dialect.padded,
            strict=not dialect.padded,
        )
        self._lines_given = 0  # to the plain reader
        self.header = self._plain_records(1)[0]
        self._next_row = dialect.titles + 2

    def _plain_lines(self) -> Iterator[list[str]]:
        name, delimiter = self._text.name, self._dialect.delimiter
        while paragraph := self._waiting.popleft() if self._waiting else next(self._paragraphs, b""):
            self._bytes_done += len(paragraph)
            if self._bytes_done - self._piece_start > limits.MAX_PIECE_LENGTH:
                raise InputError(f"{name} has rows that are too long; is a quotation mark not closed?")
            lines = split_lines(paragraph)
            # Only the first line can be long, and it must not become a million empty cells.
            if lines[0].count(delimiter) > 10 * limits.MAX_COLUMNS:
                check_width(name, lines[0].count(delimiter) + 1)
            self._lines_given += len(lines)
            yield lines

    def _plain_records(self, count: int) -> list[list[str]]:
        self._piece_start = self._bytes_done
        try:
            return list(islice(self._reader, count))
        except csv.Error as error:
            cause = f"a quotation mark is not closed or not doubled ({error})"
            if "field limit" in str(error):
                cause = f"a cell is over the limit of {limits.MAX_FIELD_LENGTH:,} characters, or a quotation "
                cause += "mark is not closed"
            line = self._lines_passed + self._reader.line_num
            raise InputError(f"{self._text.name}, at or before line {line}: {cause}") from None

    @property
    def _lines_in_hand(self) -> int:
        """Those that the plain reader has been given and has not parsed. Nobody else may go on before it has."""
        return self._lines_given - self._dialect.titles - self._reader.line_num

    @property
    def _progress(self) -> float:
        return self._bytes_done / self._text.length

    def _count_empty(self, records: int, filled: int) -> None:
        self._empty_rows += records - 2 * filled
        if self._empty_rows > limits.MAX_EMPTY_ROWS:
            raise InputError(
                f"{self._text.name} has more than {limits.MAX_EMPTY_ROWS:,} empty rows, the limit"
            )

    def _plain_block(self, *, to_the_end: bool) -> Block:
        """Parse a block's worth: of the whole file, or only of what has been read from it."""
        builder, start = BlockBuilder(len(self.header), self._next_row), self._bytes_done
        while self._bytes_done - start <= _BLOCK_BYTES and len(builder.cells) <= _BLOCK_CELLS:
            if not (to_the_end or self._waiting or self._lines_in_hand):
                break
            records = self._plain_records(min(_RECORDS_AT_ONCE, self._lines_in_hand or 1))
            if not records:
                break
            self._count_empty(len(records), builder.add(records))
        self._next_row = builder.next_row
        return builder.block(self._progress)

    def _fast_block(self) -> Block | None:
        """Parse the next run, or leave it waiting for the plain reader."""
        size = quotes = 0
        for paragraph in self._paragraphs:
            self._waiting.append(paragraph)
            size += len(paragraph)
            quotes += paragraph.count(b'"') if b'"' in paragraph else 0
            if size >= _RUN_BYTES * (2 if quotes % 2 else 1):  # rather not stop inside a quoted cell
                break
        run = parse_run(list(self._waiting), self._dialect.delimiter, len(self.header)) if size else None
        if run is None:
            return None
        self._waiting.clear()
        self._count_empty(run.records, len(run.filled))
        rows = np.asarray(self._next_row + run.filled, np.int64)
        self._bytes_done += size
        self._next_row += run.records
        self._lines_passed += run.lines
        return Block(run.columns, rows, self._progress)

    def blocks(self, *, fast: bool) -> Iterator[Block]:
        """Yield the rows below the header. There is always one block, though it may be empty."""
        is_first = True
        while self._bytes_done < self._text.length or self._lines_in_hand:
            before = self._next_row
            may_run = fast and not self._waiting and not self._lines_in_hand
            block = self._fast_block() if may_run else None
            if block is None:
                block = self._plain_block(to_the_end=not fast)
            if self._next_row == before:  # the file has been cut short since it was measured
                raise InputError(f"{self._text.name} changed while it was being read")
            if len(block):
                is_first = False
                yield block
        if is_first:
            yield BlockBuilder(len(self.header), self._next_row).block()
