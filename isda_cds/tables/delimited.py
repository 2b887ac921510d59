"""Tables in text files: CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from isda_cds.tables import limits
from isda_cds.tables.json_in import looks_like_json
from isda_cds.tables.polars_frames import has_polars
from isda_cds.tables.records import Dialect, Records
from isda_cds.tables.source import Text
from isda_cds.tables.table import (
    Block,
    HeaderScore,
    NoHeaderError,
    Table,
    check_width,
    find_header,
    no_header,
)

# Below this, importing Polars takes longer than it saves.
_POLARS_BYTES = 1_000_000
_DELIMITERS = ",\t;|"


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


def _delimiters(lines: list[str]) -> list[str]:
    """Return those worth trying. All that the lines lack read them alike, so one stands for the rest."""
    text = "".join(lines)
    absent = [mark for mark in _DELIMITERS if mark not in text]
    return [mark for mark in _DELIMITERS if mark not in absent[1:]]


def read_delimited(text: Text, score: HeaderScore) -> Table:
    """Find the delimiter and the header: the pair that gives the most known column names."""
    sample = first_lines(text)
    (points, titles), delimiter = max(
        ((find_header(_leading_records(sample, d), score), d) for d in _delimiters(sample)),
        key=lambda x: x[0][0],
    )
    # A header cell may hold a line break, as "Coupon\n(bp)" does; its row then starts further up.
    while titles and "".join(sample[:titles]).count('"') % 2 and sample[titles].count('"') % 2:
        if sample[titles - 1].count('"') % 2 == 0:
            break
        titles -= 1
    if not points:
        if any(looks_like_json(line.encode()) or line.strip() in ("[", "{") for line in sample):
            raise NoHeaderError(f"{text.name} has other text above its JSON, such as a comment; remove it")
        raise no_header(text.name, next(filter(str.strip, sample), ""))
    # Spaces around quoted cells are not CSV, so only a file that has them is read leniently.
    mark = re.escape(delimiter)
    padded = any(
        re.search(f'(?:^|{mark}) +"[^"]*" *(?:{mark}|\\s*$)|" +{mark}', s[:2000]) for s in sample[titles:]
    )
    dialect = Dialect(delimiter, titles, padded)
    header = Records(text, dialect).header
    check_width(text.name, len(header))
    fast = text.length >= _POLARS_BYTES and not padded and has_polars()

    def blocks(only: object = None) -> Iterator[Block]:
        return Records(text, dialect).blocks(fast=fast)

    above = [line[:500].replace(delimiter, " ").replace('"', "") for line in sample[:titles]]
    return Table(text.name, header, blocks, delimiter, text.notes, titles=above)
