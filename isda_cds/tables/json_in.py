"""Tables in JSON and JSON Lines, in the shapes that web services, pandas and Polars write."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeAlias, TypeGuard

import numpy as np

from isda_cds._types import Cell
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.column import Listed
from isda_cds.tables.json_values import Json, JsonValues, too_deep
from isda_cds.tables.source import Text
from isda_cds.tables.table import Block, HeaderScore, NoHeaderError, Table, check_width, unique_names

Members: TypeAlias = dict[str, Json]  # of an object
Record: TypeAlias = dict[str, Cell]  # the same, with nothing nested

# Not a title such as "[Confidential]" above a CSV table.
_START = re.compile(rb'\s*(?:\[\s*[\[{\]]|\{\s*["}])')
_BLOCK_CELLS = 300_000
# Members beside a list of rows that describe the reply, and would be mistaken for a column of each row.
_PAGING = re.compile(r"size|count|total|page|limit|offset|start|end|index|next|prev|status|schema", re.I)
_SCALARS = {str, int, float, bool, type(None)}


def looks_like_json(head: bytes) -> bool:
    return _START.match(head) is not None


def _check_depth(value: Json, depth: int, name: str) -> None:
    if depth > limits.MAX_DEPTH:
        raise too_deep(name)
    if isinstance(value, (list, dict)):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, depth + 1, name)


def _members(record: Members, prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _members(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _is_flat(record: Members) -> TypeGuard[Record]:
    return set(map(type, record.values())) <= _SCALARS


def _flat(record: Members, name: str) -> Record:
    """An inner object's members become columns such as "terms.side". A list becomes its text."""
    if _is_flat(record):
        return record
    _check_depth(record, 1, name)
    members = list(_members(record))
    return dict(zip(unique_names([key for key, _ in members]), (cell for _, cell in members), strict=True))


def _records(items: Iterable[Json], name: str) -> Iterator[Record]:
    """Each item is an object, or each is a list and the first is the header."""
    header: list[str] | None = None
    for number, item in enumerate(items, 1):
        if isinstance(item, dict) and header is None:
            yield _flat(item, name)
        elif isinstance(item, list) and number == 1:
            _check_depth(item, 1, name)
            check_width(name, len(item))
            header = unique_names(list(map(str, item)))
        elif isinstance(item, list) and header is not None and len(item) == len(header):
            yield _flat(dict(zip(header, item, strict=True)), name)
        else:
            expected = "an object" if header is None else f"a list of {len(header)} values, like the header"
            raise InputError(f"{name}: item {number:,} should be {expected}")


def _all_are(values: Iterable[Json], kind: type) -> bool:
    return set(map(type, values)) == {kind}


def _scalars(document: Members) -> Record:
    return {key: value for key, value in document.items() if not isinstance(value, (list, dict))}


def _readings(document: Members) -> Iterator[tuple[str, list[Json], Record]]:
    """Yield each way to see rows in one object: where they are, the rows, and the members beside them."""
    beside = _scalars(document)
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    objects = {key: value for key, value in document.items() if isinstance(value, dict)}
    if "columns" in lists and "data" in lists:
        yield "data", [lists["columns"], *lists["data"]], beside
        return
    if not objects and len(set(map(len, lists.values()))) == 1:  # a list a column
        yield "", [list(lists), *map(list, zip(*lists.values(), strict=True))], beside
    if objects and not lists:
        labels = dict.fromkeys(label for column in objects.values() for label in column)
        if len(labels) * len(objects) <= limits.MAX_SHEET_CELLS:  # an object a column
            by_label = ([column.get(label) for column in objects.values()] for label in labels)
            yield "", [list(objects), *by_label], beside
        yield "", [{"key": key, **row} for key, row in objects.items()], beside  # an object a row
    for key, value in document.items():
        if isinstance(value, list) and (_all_are(value, dict) or _all_are(value, list)):
            yield key, value, beside
        elif isinstance(value, dict):
            for place, rows, more in _readings(value):
                yield f"{key}.{place}".rstrip("."), rows, beside | more


def _names_in(rows: list[Json]) -> list[str]:
    if rows and isinstance(rows[0], list):
        return list(map(str, rows[0][: limits.MAX_COLUMNS]))
    names = dict.fromkeys(
        key for row in rows[: limits.MAX_TITLE_ROWS] if isinstance(row, dict) for key in row
    )
    return list(islice(names, limits.MAX_COLUMNS))


def _rows_in(
    document: Members, name: str, score: HeaderScore, wanted: str | None
) -> tuple[list[Record], list[str]]:
    """Return the rows of a file that is one object, by the reading with the most known names, and notes."""
    _check_depth(document, 1, name)
    readings = [(score(_names_in(rows)), place, rows, beside) for place, rows, beside in _readings(document)]
    places = [place for points, place, _, _ in readings if place and points]
    if wanted in places:
        readings = [reading for reading in readings if reading[1] == wanted]
    elif wanted is not None and len(set(places)) > 1:
        raise InputError(
            f"{name} has no rows under {wanted!r}; it has {', '.join(dict.fromkeys(places)):.200}"
        )
    points, place, rows, beside = max(readings, key=lambda reading: reading[0], default=(0, "", [], {}))
    as_one_row = score(list(_scalars(document)))
    if not points or (as_one_row > points and not isinstance(document.get(place), list)):
        return [_flat(document, name)], []
    notes = []
    if len(set(places)) > 1 and wanted not in places:
        notes.append(f"{name}: only the rows under {place!r} are read (--sheet names another)")
    shared = {key: value for key, value in beside.items() if not _PAGING.fullmatch(key)}
    check_width(name, len(shared))
    if len(shared) * len(rows) > limits.MAX_SHEET_CELLS:
        raise InputError(f"{name} is over the limit of {limits.MAX_SHEET_CELLS:,} cells; save it as CSV")
    if known := [key for key in shared if score([key])]:
        notes.append(
            f"{name}: {', '.join(known)}, given once beside the rows, is read for each row that has none"
        )
    return [
        row | {key: shared[key] for key in shared if key not in row} for row in _records(rows, name)
    ], notes


def _column_types(records: Iterable[Record], name: str) -> tuple[dict[str, frozenset[type]], int]:
    """Return each column's types, in the order of first appearance, and the number of rows."""
    seen: dict[tuple[str, type], None] = {}
    count = cells = 0
    for record in records:
        count, cells = count + 1, cells + len(record)
        seen.update(dict.fromkeys(zip(record, map(type, record.values()), strict=True)))
        if len(seen) > len(_SCALARS) * limits.MAX_COLUMNS:
            break
    types: dict[str, set[type]] = defaultdict(set)
    for key, kind in seen:
        types[key] |= {kind} - {type(None)}
    check_width(name, len(types))
    if count * len(types) > max(limits.MAX_SHEET_CELLS, 100 * cells):
        raise InputError(f"{name} has {count:,} rows that are nearly all empty, so it is not a table")
    return {key: frozenset(kinds) for key, kinds in types.items()}, count


def _column(records: list[Record], key: str, types: frozenset[type], name: str) -> Listed:
    cells = [record.get(key) for record in records]
    if str in types:
        texts = [cell for cell in cells if isinstance(cell, str)]
        if max(map(len, texts), default=0) > limits.MAX_FIELD_LENGTH:
            raise limits.cell_too_long(name, key)
    return Listed(cells, types)


def read_json(text: Text, score: HeaderScore, wanted: str | None = None) -> Table:
    """Read a list of rows, a row a line, or one object that holds rows. `wanted` picks among several lists."""
    name, values = text.name, JsonValues(text)
    first = list(islice(values, 2))
    notes: list[str] = []
    records: Callable[[], Iterator[Record]]
    if len(first) == 1 and not values.in_list and isinstance(first[0], dict):
        held, notes = _rows_in(first[0], name, score, wanted)
        records = held.__iter__
    else:
        records = lambda: _records(JsonValues(text), name)  # noqa: E731
    types, count = _column_types(records(), name)
    if not score(list(types)):
        keys = f"its keys are {', '.join(types):.200}" if types else "it has no rows"
        raise NoHeaderError(
            f"{name} has no known column name; {keys}. Say which is which with --column FIELD=HEADER"
        )

    def blocks(only: object = None) -> Iterator[Block]:
        pending, done = records(), 0
        while some := list(islice(pending, _BLOCK_CELLS // len(types))):
            rows = np.arange(done + 1, done + len(some) + 1, dtype=np.int64)
            done += len(some)
            yield Block([_column(some, key, kinds, name) for key, kinds in types.items()], rows, done / count)

    return Table(name, list(types), blocks, notes=notes + text.notes)
