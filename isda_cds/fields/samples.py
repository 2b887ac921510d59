"""Some of a column's different values, for judging what it holds."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.fields.cells import CellError, as_text, has_no_value
from isda_cds.fields.headers import LETTER_M, unit_in
from isda_cds.fields.numbers import parse_number, split_number
from isda_cds.fields.words import folded
from isda_cds.tables.cells import Formatted
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import distinct, sample

SIZE = 100
_DECIMAL_COMMA = re.compile(r",[0-9]{1,2}(?![0-9])|,[0-9]{4}|^0,|[1-9][0-9]*\.000(?![0-9])|\.[0-9]{3}[.,]")


def different_cells(cells: Cells) -> list[Cell]:
    """Return up to SIZE different values. A column with fewer is searched whole, for the one rare Sell."""
    found: Sequence[Cell] = sample(cells, SIZE)
    if len(found) < SIZE // 2 and len(cells) > len(found) and not getattr(cells, "refusal", None):
        found = distinct(cells).values
    filled = [cell for cell in found[: 4 * SIZE] if not has_no_value(cell)][:SIZE]
    are_signs = [as_text(cell) for cell in filled[:2]] == ["+"] and "-" in map(as_text, found)
    return ["+", "-"] if are_signs else filled


@dataclass(frozen=True)
class Sample:
    header: str
    cells: list[Cell]  # none is empty
    count_indices: Callable[[], int] = int  # that the table's trades are on; the series of one count once
    whole: Cells = ()  # the first block's cells, where it matters how often each occurs
    _numbers: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)  # by kind

    @cached_property
    def thinned(self) -> Sample:
        """A part that is enough to judge by, where nearly every cell is different."""
        return self if len(self.cells) < SIZE else replace(self, cells=self.cells[::5])

    @property
    def is_complete(self) -> bool:
        """Whether the column has so few different values that all of them are here."""
        return len(self.cells) < SIZE // 4  # with room for the ways to write "no value"

    @cached_property
    def texts(self) -> list[str]:
        """The cells as they are shown, in small letters and without accents."""
        shown = (f"{cell} {cell.label}" if isinstance(cell, Formatted) else cell for cell in self.cells)
        return [folded(as_text(cell)[:200]) for cell in shown]

    @cached_property
    def decimal(self) -> str:
        """The decimal mark that this column seems to have."""
        texts = [cell for cell in self.cells if isinstance(cell, str)]
        return "," if any(_DECIMAL_COMMA.search(text[:200]) for text in texts if text != "1.000") else "."

    def matches(self, pattern: str) -> list[bool]:
        return [re.fullmatch(pattern, text) is not None for text in self.texts]

    def parses(self, parse: Callable[[Cell], object]) -> list[bool]:
        return [_attempt(parse, cell) is not None for cell in self.cells]

    def are_bare_percentages(self) -> bool:
        """Tell whether the cells, if they are shares, are percentages that do not say so."""
        if unit_in(self.header, "fraction"):
            return False
        return any(value > 1.5 for value in self._bare)

    @cached_property
    def _bare(self) -> list[float]:
        def bare(cell: Cell) -> float | None:
            has_unit = split_number(cell, self.decimal).unit
            return None if has_unit else parse_number(cell, "count", None, self.decimal)

        return [value for cell in self.cells if isinstance(value := _attempt(bare, cell), float)]

    def unit(self, kind: str) -> str | None:
        """Return the unit that the bare numbers seem to have, as a kind of number."""
        stated = unit_in(self.header, kind)
        if kind == "fraction":
            return "percent" if max(self._bare, default=0) > 1.5 else None
        if kind == "amount" and stated in (None, "money", LETTER_M):
            return "millions" if stated == LETTER_M else None
        return stated

    def numbers(self, kind: str) -> Floats:
        """Return the cells as numbers of a kind, in our unit. Others are NaN."""
        if kind not in self._numbers:
            parse = partial(parse_number, kind=kind, unit=self.unit(kind), decimal=self.decimal)
            values = np.array([_attempt(parse, cell) for cell in self.cells], np.float64)
            self._numbers[kind] = values.clip(-1e30, 1e30)
        return self._numbers[kind]


class Sampler:
    """Keeps a sample of each column that is asked for: from the first block, and from the others if watched."""

    def __init__(self, table: Table, count_indices: Callable[[], int]) -> None:
        self._table, self._count_indices = table, count_indices
        self._samples: dict[int, Sample] = {}

    @cached_property
    def first_block(self) -> Block:
        return next(self._table.blocks())

    def __getitem__(self, position: int) -> Sample:
        if position not in self._samples:
            self._samples[position] = self._of(position, self.first_block)
        return self._samples[position]

    def _of(self, position: int, block: Block) -> Sample:
        cells = block.columns[position]
        return Sample(self._table.header[position], different_cells(cells), self._count_indices, cells)

    def filled(self, position: int) -> Sample:
        """Return a sample from the first block in which the column has anything."""
        if self[position].cells:
            return self[position]
        later = (self._of(position, block) for block in self._table.blocks())
        return next((each for each in later if each.cells), self[position])

    def watch(self, position: int, block: Block) -> None:
        """Add a later block's new values to a sample that has room for them."""
        seen = self[position]
        if len(seen.cells) < SIZE:
            known = set(map(as_text, seen.cells))
            new = [cell for cell in different_cells(block.columns[position]) if as_text(cell) not in known]
            if new:
                self._samples[position] = replace(seen, cells=seen.cells + new)


def _attempt(parse: Callable[[Cell], object], cell: Cell) -> object:
    try:
        return parse(cell)
    except CellError:
        return None
