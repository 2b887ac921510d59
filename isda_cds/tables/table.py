"""What every source of rows has in common: a header, and blocks of cells that can be read again."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Frame
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.columns import Cells, Column, as_column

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
    progress: float = 1.0  # the share of the table read so far; 1 for the last block and no other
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


def row_numbers(first: int, count: int) -> NDArray[np.int64]:
    return np.arange(first, first + count, dtype=np.int64)


def whole_table(name: str, header: Sequence[str], columns: Sequence[Cells], first_row: int = 0) -> Table:
    """Return a table of one block."""
    held = list(map(as_column, columns))
    block = Block(held, row_numbers(first_row, len(held[0]) if held else 0))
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
    given, names = set(header), []
    last_number: dict[str, int] = {}
    for name in header:
        number = last_number.get(name, 0) + 1
        while number > 1 and f"{name}_{number}" in given:
            number += 1
        last_number[name] = number
        names.append(name if number == 1 else f"{name}_{number}")
    return names


def no_header(name: str, first_row: str) -> NoHeaderError:
    if not first_row.strip():
        return NoHeaderError(f"{name} is empty", code="missing")
    return NoHeaderError(
        f"{name} has no header row with a known column name; it starts {first_row.strip()[:80]!r}. "
        "Add a header, or say which column is which with --column FIELD=HEADER",
        code="missing",
    )


def check_header(name: str, header: Sequence[str], score: HeaderScore) -> None:
    """Check the column names of a format that states them, such as JSON or Parquet."""
    limits.check_width(name, len(header))
    if not score(header):
        found = f"its columns are {', '.join(header):.200}" if header else "it has no rows"
        raise NoHeaderError(
            f"{name} has no known column name; {found}. Say which is which with --column FIELD=HEADER",
            code="missing",
        )
