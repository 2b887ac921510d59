"""A table of spreads with a column for each name, viewed as one with a row for each quote.

Its rows are days, as in a download from a terminal, or tenors.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds._types import Cell, Indices
from isda_cds.books.tenor_columns import tenor_within
from isda_cds.errors import InputError
from isda_cds.fields.binding import position_of
from isda_cds.fields.cells import as_text, has_no_value, parse_cells
from isda_cds.fields.dates import parse_date, parse_tenor, tenor_months
from isda_cds.fields.headers import SPREAD_FIELDS, Names
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.samples import Sample, different_cells
from isda_cds.tables.column import Coded
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import joined, take

_DOWN_THE_ROWS = ("trade_date", "tenor", "maturity", "currency", "recovery", "coupon_bp")
_TICKER = re.compile(
    r"(.+?) CDS ([A-Z]{3}) (SR|SUB|SLA) (\S+)(?: D[0-9]{2})?(?: [A-Z]{4})?(?: Corp| Curncy)?", re.I
)
_NAMES = Names(SPREAD_FIELDS)
_TIERS = {"SR": "SNRFOR", "SUB": "SUBLT2", "SLA": "SNRLAC"}
# A terminal writes the name of what it sent under each ticker.
_TERMINAL_FIELD = re.compile(r"[A-Z]+(?:_[A-Z0-9]+)+|(?:Last|Mid|Bid|Ask) Price", re.IGNORECASE)
_LAST_OR_MID = re.compile("last|mid|close", re.IGNORECASE)


class Heading(NamedTuple):
    """What a column's header says of its quotes."""

    name: str
    tenor: str = ""
    currency: str = ""
    tier: str = ""


def ticker_heading(header: str) -> Heading | None:
    """Read a Bloomberg ticker, such as ACME CDS USD SR 5Y D14 Corp."""
    match = _TICKER.fullmatch(as_text(header[:200]))
    if match is None or tenor_months(match[4]) is None:
        return None
    return Heading(match[1], parse_tenor(match[4]), match[2].upper(), _TIERS[match[3].upper()])


def _heading(header: str, has_tenors: bool) -> Heading:
    name, _, last_word = as_text(header).replace("_", " ").rpartition(" ")
    if heading := ticker_heading(header):
        return heading
    if name and not has_tenors and (found := tenor_within(last_word)) and not found[1].strip():
        return Heading(as_text(header)[: len(name)], found[0])
    return Heading(as_text(header))


def _fields_down(table: Table, options: ReadOptions) -> dict[int, str] | None:
    """Return the field of each column that is no name, or None if the table has another shape."""
    fields = {at: match.field for at, header in enumerate(table.header) if (match := _NAMES.match(header))}
    for field, header in options.columns.items():
        if header and (position := position_of(table, header)) is not None:
            fields[position] = field
    if not set(fields.values()) <= set(_DOWN_THE_ROWS):
        return None
    if 0 not in fields and table.header:
        first = Sample("", different_cells(next(table.blocks()).columns[0]))
        for field, parse in (("tenor", parse_tenor), ("trade_date", lambda cell: parse_date(cell, "dmy"))):
            if field not in fields.values() and 3 * sum(first.parses(parse)) > len(first.cells):
                fields[0] = field
    return fields if {"trade_date", "tenor", "maturity"} & set(fields.values()) else None


def _holds_words(cells: Cells) -> bool:
    """Tell whether a column is a remark on each row, and not a name's quotes."""
    sample = Sample("", different_cells(cells))
    return bool(sample.cells) and not any(sample.matches(r"[^a-z]*[0-9].*|#.*|px_.*"))


def as_long(table: Table, options: ReadOptions, quoted_as: str) -> Table:
    """Return the table with a row for each quote, or as it is if its columns are not names."""
    down = _fields_down(table, options)
    if down is None:
        return table
    first = next(table.blocks())
    others = [at for at, header in enumerate(table.header) if at not in down and header.strip()]
    words = [at for at in others if _holds_words(first.columns[at])]
    across = [at for at in others if at not in words]
    if not across:
        return table
    has_tenors = bool({"tenor", "maturity"} & set(down.values()))
    headings = [_heading(table.header[at], has_tenors) for at in across]
    if not has_tenors and "tenor" not in options.fill and not all(heading.tenor for heading in headings):
        raise InputError(
            f"{table.name} needs a column for each tenor (1Y, 5Y, ...), or the columns tenor and {quoted_as}. "
            f"If each column, such as {table.header[across[0]][:60]!r}, holds a name's quotes, "
            f"pass {options.tenor_flag}"
        )
    said = [name for name in Heading._fields if any(getattr(heading, name) for heading in headings)]
    said = [name for name in said if name not in down.values()]

    def is_quote(cell: Cell) -> bool:
        if not isinstance(cell, str) or not _TERMINAL_FIELD.fullmatch(cell.strip()[:100]):
            return True
        if not _LAST_OR_MID.search(cell):
            raise InputError(f"{table.name} holds {cell[:60]!r}, which is not a last or a mid quote")
        return False

    def quoted_rows(cells: Cells) -> Indices:
        parsed = parse_cells(cells, is_quote, bool, "", has_no_value)
        return np.flatnonzero(parsed.values | (parsed.given & ~parsed.usable))

    def blocks() -> Iterator[Block]:
        for block in table.blocks():
            parts = [quoted_rows(block.columns[at]) for at in across]
            rows, which = np.concatenate(parts), np.repeat(np.arange(len(across)), list(map(len, parts)))
            columns = [take(block.columns[at], rows) for at in (*down, *words)]
            columns += [Coded([getattr(heading, name) for heading in headings], which) for name in said]
            columns.append(
                joined([take(block.columns[at], part) for at, part in zip(across, parts, strict=True)])
            )
            overflow = {
                int(at): text for row, text in block.overflow.items() for at in np.flatnonzero(rows == row)
            }
            yield Block(columns, block.rows[rows], block.progress, overflow)

    # A header may give a unit, so it is kept unless the column was known only by its cells.
    is_known = {at: _NAMES.match(table.header[at]) or field in options.columns for at, field in down.items()}
    kept = [table.header[at] if is_known[at] else field for at, field in down.items()]
    kept += [table.header[at] for at in words]
    note = f"{table.name}: its columns from {table.header[across[0]][:60]!r} on are taken for names"
    return replace(table, header=[*kept, *said, quoted_as], blocks=blocks, notes=[*table.notes, note])
