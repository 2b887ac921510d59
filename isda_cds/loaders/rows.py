"""Some rows of a table that is no book, read by field, with each row's status."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import DateOrder
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.native import encode
from isda_cds._types import Bools, Cell, Dates, Floats, Indices
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import CellError, by_row, has_no_value, parse_date, quoted
from isda_cds.loaders.identity import IDENTITY_FIELDS, MAX_SERIES, Identity, identities
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.table import Block, concatenate


class Rows:
    """A block of a table. A cell that cannot be read fails its row in `status`."""

    def __init__(self, mapping: ColumnMapping, block: Block, status: RowStatus | None = None) -> None:
        self.mapping, self.block = mapping, block
        self.status = mapping.status(block) if status is None else status

    @classmethod
    def whole(cls, mapping: ColumnMapping) -> Rows:
        """Return all rows of a small table."""
        blocks = list(mapping.table.blocks())
        columns = list(map(concatenate, zip(*(block.columns for block in blocks), strict=True)))
        block = Block(columns, np.concatenate([block.rows for block in blocks]))
        return cls(mapping, block, RowStatus.joined(list(map(mapping.status, blocks))))

    def __len__(self) -> int:
        return len(self.block)

    def numbers(self, name: str | Bound, *, where: Bools | None = None, fill: bool = True) -> Floats:
        """Read a field of numbers, or of words of which "yes" is 1."""
        values = self.mapping.read(self.block, name, self.status, where=where, fill=fill)
        return values.equals("yes").astype(float) if isinstance(values, Coded) else values

    def coded(self, name: str, *, where: Bools | None = None, fill: bool = True) -> Coded[Any]:
        return self.mapping.coded(self.block, name, self.status, where=where, fill=fill)

    def dates(self, name: str) -> Dates:
        return np.asarray(by_row(self.coded(name)))

    def identities(self) -> Coded[Identity]:
        """Return what each row is on, from those of the identity's fields that the table can have."""
        names = [name for name in (*IDENTITY_FIELDS, "region") if name in self.mapping.schema.fields]
        labels = {name: self.coded(name) for name in names if name != "series"}
        if "index" in labels:  # pandas calls its row numbers so, which would make an identity of each row
            labels["index"] = labels["index"].map(lambda text: None if text.isdigit() else text).compact()
        if "series" in self.mapping.columns:
            series = np.nan_to_num(self.numbers("series"))
            is_odd = series != np.clip(series.round(), 0, MAX_SERIES)
            self.fail(is_odd, "series", f"its series must be a whole number up to {MAX_SERIES}")
            labels["series"] = Coded(*encode(series))
        return identities(labels)

    def fail(self, rows: Bools | Indices, field: str, text: str, code: str = "invalid") -> None:
        self.status.fail(rows, Reason(text, code, field))

    def raise_first(self) -> None:
        """Stop at the first row that has failed, in a table all of whose rows are needed."""
        if self.status.failed.any():
            row = self.status.failed.argmax()
            reason, place = self.status[row], f"{self.mapping.table.name}, row {self.block.rows[row]}"
            text = f"{place}: {reason}"
            if reason.field in self.mapping.columns and not reason.column:  # so it does not quote the cell
                bound = self.mapping.column(reason.field)
                cell = self.block.columns[bound.position][int(row)]
                text += "" if has_no_value(cell) else f" ({bound.label} has {quoted(cell)})"
            raise InputError(text, code=reason.code, field=reason.field, column=reason.column)


def read_rows(source: TableSource, schema: Schema, options: ReadOptions) -> Rows:
    """Open a small table, settle how it is written, and return all of its rows."""
    with open_table(with_index_as_column(source), schema, options) as table:
        return Rows.whole(settle(table, schema, options))


def explain_rows(source: TableSource, schema: Schema, options: ReadOptions) -> TableReading:
    with open_table(with_index_as_column(source), schema, options) as table:
        return explain(settle(table, schema, replace(options, explain=True)))


def is_date(cell: Cell) -> bool:
    for order in get_args(DateOrder):
        with suppress(CellError):
            return bool(parse_date(cell, order))
    return False
