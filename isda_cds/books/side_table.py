"""A short table that goes with a book, such as its scenarios. Every row counts, so a bad one is an error."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Bools
from isda_cds.books.spread_rows import NAMES
from isda_cds.errors import InputError
from isda_cds.fields.cells import Problems, Values
from isda_cds.fields.columns import Columns, header_score, open_table
from isda_cds.fields.headers import Field
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.totals import Signs, Totals
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block, Cells
from isda_cds.tables.values import joined


@dataclass(frozen=True)
class SideTable:
    columns: Columns
    blocks: Sequence[Block]
    rows: NDArray[np.int64]  # as the file numbers them
    fields: Mapping[str, Values]
    skipped: Bools  # totals and remarks

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return self.columns.table.name

    def cells(self, position: int) -> Cells:
        return joined([block.columns[position] for block in self.blocks])

    def refuse(self, where: Bools, reason: str) -> None:
        for row in self.rows[where][:1]:
            raise InputError(f"{self.name}, row {row}: {reason}")


def read_side_table(
    source: TableSource, fields: Mapping[str, Field], book: ReadOptions, what: str, totals_of: str = ""
) -> SideTable:
    """Read it whole, with the book's encoding and decimal mark. A row that adds up `totals_of` is skipped."""
    options = ReadOptions(date_order=book.date_order, decimal=book.decimal, encoding=book.encoding)
    with open_table(source, header_score(fields, options), options, fields) as table:
        if not isinstance(source, str | os.PathLike):
            table = replace(table, name=f"the table of {what}")
        columns = Columns(table, fields, options)
        columns.settle()
        totals = Totals(
            table.header, [each.position for name in NAMES for each in columns.found.get(name, ())]
        )
        blocks, read, skipped = [], [], []
        for block, is_last in columns.blocks():
            problems, parsed = Problems(len(block)), {name: columns.read(block, name) for name in fields}
            if columns.has(totals_of):
                amounts = parsed[totals_of]
                signs = Signs(
                    amounts.values, np.ones(len(block)), ~amounts.usable | ~parsed["index"].given, True
                )
                totals.skip(block, problems, signs, is_last)
            columns.problems(block, problems)
            read.append({name: problems.take(each) for name, each in parsed.items()})
            for row in np.flatnonzero(problems.failed)[:1]:
                raise InputError(f"{table.name}, row {block.rows[row]}: {problems.status[row]}")
            blocks.append(block)
            skipped.append(problems.skipped)
    rows = np.concatenate([block.rows for block in blocks])
    if not len(rows):
        raise InputError(f"{table.name} has a header but no {what}")
    whole = {name: np.concatenate([each[name] for each in read]) for name in fields}
    return SideTable(columns, blocks, rows, whole, np.concatenate(skipped))
