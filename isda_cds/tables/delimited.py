"""Tables in text files: CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.source import Text
from isda_cds.tables.table import Block, BlockBuilder, HeaderScore, Table, check_width, find_header, no_header

_BLOCK_CHARACTERS = 2_000_000
_BLOCK_CELLS = 300_000


def first_lines(text: Text) -> list[str]:
    """Return enough of a file to find its header."""
    return list(islice(chain.from_iterable(islice(text.paragraphs(), 20)), 2 * limits.MAX_TITLE_ROWS))


def _leading_records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # A line at a time, so that a stray quotation mark in a title cannot swallow the header.
    for line in lines:
        record: list[str] = []
        with suppress(csv.Error):
            record = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        yield record


def read_delimited(text: Text, score: HeaderScore) -> Table:
    """Find the delimiter and the header: the pair that gives the most known column names."""
    sample = first_lines(text)
    (points, titles), delimiter = max(
        ((find_header(_leading_records(sample, d), score), d) for d in ",\t;|"), key=lambda x: x[0][0]
    )
    # A header cell may hold a line break, as "Coupon\n(bp)" does; its row then starts further up.
    while titles and "".join(sample[:titles]).count('"') % 2 and sample[titles].count('"') % 2:
        if sample[titles - 1].count('"') % 2 == 0:
            break
        titles -= 1
    if not points:
        raise no_header(text.name, next(filter(str.strip, sample), ""))
    # Spaces around quoted cells are not CSV, so only a file that has them is read leniently.
    mark = re.escape(delimiter)
    padded = any(
        re.search(f'(?:^|{mark}) +"[^"]*" *(?:{mark}|\\s*$)|" +{mark}', s[:2000]) for s in sample[titles:]
    )
    done = piece_start = 0

    def counted() -> Iterator[list[str]]:
        nonlocal done, piece_start
        done = piece_start = 0
        for lines in text.paragraphs():
            done += sum(map(len, lines))
            if done - piece_start > limits.MAX_PIECE_LENGTH:
                raise InputError(f"{text.name} has rows that are too long; is a quotation mark not closed?")
            # Only the first line can be long, and it must not become a million empty cells.
            if lines and lines[0].count(delimiter) > 10 * limits.MAX_COLUMNS:
                check_width(text.name, lines[0].count(delimiter) + 1)
            yield lines

    def pieces() -> Iterator[list[list[str]]]:
        nonlocal piece_start
        lines = islice(chain.from_iterable(counted()), titles, None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=padded, strict=not padded)
        size = 1
        try:
            while records := list(islice(reader, size)):
                yield records
                size, piece_start = 128, done
        except csv.Error as error:
            cause = f"a quotation mark is not closed or not doubled ({error})"
            if "field limit" in str(error):
                cause = f"a cell is over the limit of {limits.MAX_FIELD_LENGTH:,} characters, or a quotation "
                cause += "mark is not closed"
            raise InputError(f"{text.name}, at or before line {titles + reader.line_num}: {cause}") from None

    header = next(pieces())[0]
    check_width(text.name, len(header))

    def blocks() -> Iterator[Block]:
        builder, start, empty = BlockBuilder(len(header), titles + 2), 0, 0
        for piece in islice(pieces(), 1, None):
            filled = builder.add(piece)
            empty += len(piece) - 2 * filled
            if empty > limits.MAX_EMPTY_ROWS:
                raise InputError(f"{text.name} has more than {limits.MAX_EMPTY_ROWS:,} empty rows, the limit")
            if done - start > _BLOCK_CHARACTERS or len(builder.cells) > _BLOCK_CELLS:
                yield builder.block(done / text.length)
                builder, start = BlockBuilder(len(header), builder.next_row), done
        yield builder.block()

    notes = [f"{text.name} is not UTF-8, so it is read as Windows-1252 (--encoding names another)"]
    return Table(text.name, header, blocks, delimiter, notes if text.encoding == "cp1252" else [])
