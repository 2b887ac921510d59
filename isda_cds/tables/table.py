"""What every source of rows has in common: a header, and blocks of cells that can be read again."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds.errors import InputError
from isda_cds.tables import limits

# One column of a block: text from a CSV file, any value from a sheet, or an array from a data frame.
Cells: TypeAlias = "Sequence[Any] | NDArray[Any]"
# Counts the cells of a row that are column names known to the caller.
HeaderScore: TypeAlias = Callable[[Sequence[str]], int]


class NoHeaderError(InputError):
    """A file is not the kind of table that was asked for."""


@dataclass(frozen=True)
class Percent:
    """A sheet's number shown as a percentage, which therefore has a unit."""

    fraction: float

    def __str__(self) -> str:
        return f"{self.fraction * 100:.15g}%"


@dataclass(frozen=True)
class Block:
    """Some rows of a table, by column."""

    columns: Sequence[Cells]
    rows: NDArray[np.int64]  # numbered as a spreadsheet shows the file; from 0 in a data frame
    progress: float = 1.0  # the share of the table read so far
    overflow: dict[int, str] = field(default_factory=dict)  # by position: the row has too many cells

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    blocks: Callable[[], Iterator[Block]]  # at least one, though it may be empty
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def find_header(rows: Iterable[Sequence[str]], score: HeaderScore) -> tuple[int, int]:
    """Return the score and the position of the row most like a header. Titles may stand above it."""
    best = (0, 0)
    for position, row in zip(range(limits.MAX_TITLE_ROWS + 1), rows, strict=False):
        if (points := score(row[: limits.MAX_COLUMNS])) > best[0]:
            best = (points, position)
    return best


def check_width(name: str, width: int) -> None:
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns; the limit is {limits.MAX_COLUMNS:,}")


def no_header(name: str, first_row: str) -> NoHeaderError:
    if not first_row.strip():
        return NoHeaderError(f"{name} is empty")
    return NoHeaderError(
        f"{name} has no header row with a known column name; it starts {first_row.strip()[:80]!r}. "
        "Add a header, or say which column is which with --column FIELD=HEADER"
    )


class BlockBuilder:
    """Turns records of text into a block. Empty rows go, and short ones are filled with empty cells."""

    def __init__(self, width: int, first_row: int) -> None:
        self._width, self.next_row = width, first_row
        # One flat list: a list for each row would keep the garbage collector busier than the parser.
        self.cells: list[str] = []
        self._rows: list[int] = []
        self._overflow: dict[int, str] = {}

    def add(self, records: list[list[str]]) -> int:
        """Return how many of the records were not empty."""
        width, rows = self._width, range(self.next_row, self.next_row + len(records))
        self.next_row = rows.stop
        if set(map(len, records)) == {width} and all(map(str.strip, map(itemgetter(0), records))):
            self.cells += chain.from_iterable(records)
            self._rows += rows
            return len(records)
        before = len(self._rows)
        for row, record in zip(rows, records, strict=True) if any(records) else ():
            if "".join(record[width:]).strip():
                self._overflow[len(self._rows)] = (
                    f"the row has {len(record)} cells and the header {width}; is a delimiter unquoted? "
                    f"Left over: {' | '.join(record[width:])}"
                )
            if "".join(record).strip():
                self.cells += record[:width] + [""] * (width - len(record))
                self._rows.append(row)
        return len(self._rows) - before

    def block(self, progress: float = 1.0) -> Block:
        columns = [self.cells[position :: self._width] for position in range(self._width)]
        return Block(columns, np.array(self._rows, np.int64), progress, self._overflow)
