"""What every source of rows has in common: a header, and blocks of cells that can be read again."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from operator import itemgetter
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Frame
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.cells import Formatted as Formatted, Percent as Percent, Unreadable as Unreadable
from isda_cds.tables.column import Cells as Cells, as_column
from isda_cds.tables.columns import Column

EXCEL_EPOCH = date(1899, 12, 30)

# Counts the cells of a row that are column names known to the caller.
HeaderScore: TypeAlias = Callable[[Sequence[str]], int]
# Gives equal keys for headers that name the same column in different sheets.
ColumnKey: TypeAlias = Callable[[str], Hashable]


class NoHeaderError(InputError):
    """A file is not the kind of table that was asked for."""


@dataclass(frozen=True)
class Block:
    """Some rows of a table, by column."""

    columns: Sequence[Column]  # by position in the header
    rows: NDArray[np.int64]  # numbered as a spreadsheet shows the file; from 0 in a data frame
    progress: float = 1.0  # the share of the table read so far
    overflow: dict[int, str] = field(default_factory=dict)  # by position: the row has too many cells

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", list(map(as_column, self.columns)))

    def __len__(self) -> int:
        return len(self.rows)


class BlockReader(Protocol):
    def __call__(self, only: Collection[int] | None = None) -> Iterator[Block]:
        """Read the rows from the start. There is at least one block, though it may be empty.

        With `only`, just the columns at those positions may be used. The rows are the same either way.
        """


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    blocks: BlockReader
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    epoch: date = EXCEL_EPOCH  # the day that a bare serial number counts from
    frame: Frame = None  # the caller's own, if the table is one
    lazy: bool = False  # the frame was collected from a LazyFrame
    titles: Sequence[str] = ()  # the lines above the header


def whole_table(name: str, header: Sequence[str], columns: Sequence[Cells], first_row: int = 0) -> Table:
    """Return a table of one block."""
    size = len(columns[0]) if columns else 0
    block = Block(columns, np.arange(first_row, first_row + size, dtype=np.int64))
    return Table(name, list(header), lambda only=None: iter([block]))


def find_header(rows: Iterable[Sequence[str]], score: HeaderScore) -> tuple[int, int]:
    """Return the score and the position of the row most like a header. Titles may stand above it."""
    best = (0, 0)
    for position, row in zip(range(limits.MAX_TITLE_ROWS + 1), rows, strict=False):
        if (points := score(row[: limits.MAX_COLUMNS])) > best[0]:
            best = (points, position)
    return best


def unique_names(header: Sequence[str]) -> list[str]:
    """Number repeated names, for outputs in which a name is a key."""
    names: dict[str, None] = {}
    for name in header:
        key, number = name, 1
        while key in names or (number > 1 and key in header):
            number += 1
            key = f"{name}_{number}"
        names[key] = None
    return list(names)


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
