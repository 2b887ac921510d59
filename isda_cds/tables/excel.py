"""Tables in .xlsx workbooks: which sheets hold the table, and their rows as one."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import date
from itertools import takewhile, zip_longest
from typing import IO, NamedTuple, TypeAlias

import numpy as np

from isda_cds._types import Cell
from isda_cds.errors import CdsError, InputError
from isda_cds.tables import limits
from isda_cds.tables.sheets import Sheet, open_sheets
from isda_cds.tables.source import unreadable
from isda_cds.tables.table import (
    Block,
    ColumnKey,
    HeaderScore,
    ListColumn,
    Table,
    find_header,
    no_header,
    unique_names,
)

ALL_SHEETS = "all"
_Key: TypeAlias = tuple[Hashable, int]


class _Found(NamedTuple):
    sheet: Sheet
    points: int
    header_row: int  # from 1
    header: list[str]
    titles: list[str]


def _candidates(sheets: list[Sheet], name: str, wanted: str | None) -> list[Sheet]:
    if named := [sheet for sheet in sheets if sheet.title == wanted]:
        return named
    if wanted is None or wanted.lower() == ALL_SHEETS:
        return [sheet for sheet in sheets if sheet.is_visible] or sheets
    if named := [sheet for sheet in sheets if sheet.title.strip().lower() == wanted.strip().lower()]:
        return named[:1]
    titles = ", ".join(sheet.title for sheet in sheets)
    raise InputError(
        f"{name} has no sheet {wanted!r}; it has {titles} (--sheet all reads them together)", field="sheet"
    )


def _find(sheet: Sheet, score: HeaderScore) -> _Found:
    """With no points, the header is the first row that has anything."""
    top: list[list[str]] = [[]] * (limits.MAX_TITLE_ROWS + 1)
    for number, row in takewhile(lambda numbered: numbered[0] <= len(top), sheet.rows()):
        top[number - 1] = list(map(str, row))
    points, titles = find_header(top, score)
    header = top[titles] if points else next(filter(None, top), [])
    return _Found(sheet, points, titles + 1, header, [" ".join(row)[:500] for row in top[:titles]])


def _hidden_note(name: str, sheet: Sheet, numbers: Sequence[int]) -> list[str]:
    hidden = sorted(sheet.hidden_rows.intersection(numbers))
    if not hidden:
        return []
    listed = ", ".join(map(str, hidden[:5])) + (", ..." if len(hidden) > 5 else "")
    count = (
        f"1 hidden row (row {listed})" if len(hidden) == 1 else f"{len(hidden):,} hidden rows (rows {listed})"
    )
    return [f"{name}: sheet {sheet.title!r} has {count}, read and counted like the rest"]


def _keys(header: list[str], column_key: ColumnKey) -> list[_Key]:
    """Number the columns of one sheet that have the same key, so that they stay apart."""
    seen: Counter[Hashable] = Counter()
    keys = []
    for key in map(column_key, header):
        keys.append((key, seen[key]))
        seen[key] += 1
    return keys


def _stacked(name: str, chosen: list[_Found], column_key: ColumnKey, epoch: date, *, label: bool) -> Table:
    """Put sheets below one another. Columns with the same key are one; a sheet that lacks one leaves it empty."""
    headers: dict[_Key, str] = {}
    columns: dict[_Key, list[Cell]] = {}
    numbers: list[int] = []
    titles: list[str] = []
    notes: list[str] = []
    for found in chosen:
        records = found.sheet.records(found.header_row)
        width = max([len(found.header), *map(len, records.values())])
        header = found.header + [""] * (width - len(found.header))
        keys = _keys(header, column_key)
        for key, text in zip(keys, header, strict=True):
            headers.setdefault(key, text)
        limits.check_width(name, len(headers))
        limits.check_cells(name, len(headers) * (len(numbers) + len(records)))
        for key, (_, *below) in zip(keys, zip_longest(header, *records.values(), fillvalue=""), strict=True):
            column = columns.setdefault(key, [])
            column += [""] * (len(numbers) - len(column)) + below
        numbers += records
        titles += [found.sheet.title] * len(records)
        notes += _hidden_note(name, found.sheet, list(records))
    cells = [ListColumn(column + [""] * (len(numbers) - len(column))) for column in columns.values()]
    names = list(headers.values())
    if label:
        cells, names = [ListColumn(titles), *cells], [unique_names([*names, "sheet"])[-1], *names]
    block = Block(cells, np.array(numbers, np.int64))
    above = [line for found in chosen for line in found.titles]
    return Table(name, names, lambda only=None: iter([block]), notes=notes, epoch=epoch, titles=above)


def _read(file: IO[bytes], name: str, score: HeaderScore, wanted: str | None, column_key: ColumnKey) -> Table:
    sheets, epoch = open_sheets(file, name)
    found = [_find(sheet, score) for sheet in _candidates(sheets, name, wanted)]
    best = max(found, key=lambda each: each.points)
    if not best.points:
        raise no_header(name, ",".join(found[0].header))
    together = (wanted or "").lower() == ALL_SHEETS and best.sheet.title != wanted
    # A page of notes may have one known word, such as "Date".
    chosen = [each for each in found if each.points >= min(2, best.points)] if together else [best]
    table = _stacked(name, chosen, column_key, epoch, label=together)
    read = [each.sheet.title for each in chosen]
    if together and (left := [repr(sheet.title) for sheet in sheets if sheet.title not in read]):
        table.notes.insert(0, f"{name}: not read, as hidden or with no such table: sheet {', '.join(left)}")
    elif not together and len(found) > 1:
        table.notes.insert(0, f"{name}: only sheet {read[0]!r} is read (--sheet names another, or all)")
    return table


def _same_words(header: str) -> Hashable:
    return " ".join(header.lower().split())


def read_workbook(
    file: IO[bytes], name: str, score: HeaderScore, sheet: str | None, column_key: ColumnKey | None = None
) -> Table:
    """Read the named sheet, all of them, or the one with the most known column names."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            return _read(file, name, score, sheet, column_key or _same_words)
    except (CdsError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged part
        raise unreadable(f"{name} is not a readable .xlsx workbook ({error!r:.200})") from None
