"""The terms in which a vendor's file is described: where each field is, and which rows are of no use."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Cell
from isda_cds.fields.cells import Parsed, Problems, as_code, as_text, parse_cells
from isda_cds.fields.headers import key_of
from isda_cds.tables.column import Coded
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import distinct, is_blank


class Condition(NamedTuple):
    """A test of a row's first filled cell among some columns. It fails where there is none."""

    headers: tuple[str, ...]
    test: str | Callable[[str], bool]  # text is a regular expression to be found, in any letter case


def first_filled(headers: Sequence[str], header: Sequence[str], block: Block) -> Parsed:
    """Return, as text, each row's first filled cell among those of some columns that the table has."""
    texts, keys = Parsed.constant(len(block), None, object), list(map(key_of, header))
    for key in (key for key in map(key_of, headers) if key in keys):
        texts = texts.otherwise(parse_cells(block.columns[keys.index(key)], as_code, object, ""))
    return texts


def rows_meeting(conditions: Sequence[Condition], header: Sequence[str], block: Block) -> Bools:
    """Return the rows of a block that meet all these conditions."""
    rows = np.ones(len(block), bool)
    for headers, test in conditions:
        passes = re.compile(test, re.IGNORECASE).search if isinstance(test, str) else test
        texts = first_filled(headers, header, block)
        rows &= texts.where(np.array([bool(text and passes(text)) for text in texts.levels], bool))
    return rows


@dataclass(frozen=True)
class Source:
    """Where a field comes from. Of several sources for one field, the first with a value counts."""

    field: str
    header: str
    unit: str | None = None  # of a bare number; see numbers.SCALES
    part: str | None = None  # a regular expression whose group is the part of the cell to read
    values: Mapping[str, str] | None = None  # what each cell, or part, stands for
    when: tuple[Condition, ...] = ()
    unsigned: bool = False  # the vendor prints an amount without its sign

    def pick(self, cells: Cells, header: Sequence[str], block: Block) -> Cells:
        """Return what this source takes from its column's cells."""
        if not (self.part or self.values or self.when):
            return cells
        values, codes = distinct(cells)
        codes = np.where(rows_meeting(self.when, header, block), codes, len(values))
        return Coded([*("" if is_blank(cell) else self._part_of(cell) for cell in values), ""], codes)

    def _part_of(self, cell: Cell) -> Cell:
        if self.part and isinstance(cell, str):
            match = re.search(self.part, cell.strip()[:200])
            cell = match[1] if match else cell
        return self.values.get(as_text(cell).upper(), "") if self.values else cell


class Refusal(NamedTuple):
    """Why the rows that meet all of some conditions cannot be priced."""

    reason: str
    when: tuple[Condition, ...]


class Bound(NamedTuple):
    """The values of a field at which a trade can have been done."""

    field: str
    low: float
    high: float
    when: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Layout:
    name: str
    signature: tuple[str, ...]  # a file with all these headers has this layout
    sources: tuple[Source, ...]
    defaults: Mapping[str, object] = field(default_factory=dict)
    refusals: tuple[Refusal, ...] = ()
    bounds: tuple[Bound, ...] = ()
    # Reads the whole table, and returns what marks the rows of a block that other rows make void.
    screen: Callable[[Table], Callable[[Block, Problems], None]] | None = None

    def refuse(self, header: Sequence[str], block: Block, problems: Problems) -> None:
        """Fail the rows that cannot be priced."""
        for reason, conditions in self.refusals:
            problems.add(rows_meeting(conditions, header, block), reason)

    def check_bounds(
        self, header: Sequence[str], block: Block, read: Callable[[str], Parsed], problems: Problems
    ) -> None:
        """Fail the rows with an impossible value. `read` gives a field of the block."""
        for name, low, high, when in self.bounds:
            values = read(name).values
            is_outside = (values < low) | (values > high)
            rows = np.flatnonzero(is_outside & rows_meeting(when, header, block) & ~problems.bad)
            reasons = [f"{name} is {value:g}, at which no such trade was done" for value in values[rows]]
            problems.fail(rows, np.array(reasons, object))


def plain_sources(**headers: str) -> tuple[Source, ...]:
    return tuple(Source(name, header) for name, header in headers.items())
