"""Tables in JSON and JSON Lines, in the shapes that web services, pandas and Polars write."""

from __future__ import annotations

import json
import marshal
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import TypeAlias

import numpy as np

from isda_cds import _limits as limits
from isda_cds.errors import InputError
from isda_cds.tables.source import ScratchFile, Text, unreadable
from isda_cds.tables.table import Block, HeaderScore, ListColumn, Table, no_header, read_once, unique_names

Json: TypeAlias = "str | float | list[Json] | dict[str, Json] | None"
Members: TypeAlias = dict[str, Json]  # of an object

_TWO_LINES_OF_OBJECTS = re.compile(r"\s*\{[^\r\n]*\}[ \t]*[\r\n]\s*\{")
_NEXT_VALUE = re.compile(r"\S")
_PIECE_BYTES = 8_000_000
_KEPT_BYTES = 24_000_000
# Members beside a list of rows that describe the reply, and would be mistaken for a column of each row.
_PAGING = re.compile(r"size|count|total|page|limit|offset|start|end|index|next|prev|status|schema", re.I)


def _without_repeats(pairs: list[tuple[str, Json]]) -> Members:
    members = dict(pairs)
    if len(members) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise unreadable(f"an object has the key {key[:60]!r} twice")
    return members


def _values(pieces: Iterable[str], name: str) -> Iterator[list[Json]]:
    """Yield the values that follow one another in each piece of a text."""
    decode, line = json.JSONDecoder(object_pairs_hook=_without_repeats).raw_decode, 1
    for piece in pieces:
        values, end = [], 0
        while found := _NEXT_VALUE.search(piece, end):
            try:
                value, end = decode(piece, found.start())
            except ValueError as error:
                line += piece.count("\n", 0, getattr(error, "pos", found.start()))
                cause = f"this is not valid JSON, or is cut short ({getattr(error, 'msg', error)})"
                raise unreadable(f"{name}, line {line}: {cause}") from None
            values.append(value)
        yield values
        line += piece.count("\n")


def _members(record: Members, prefix: str = "") -> Iterator[tuple[str, Json]]:
    """An inner object's members become columns such as "terms.side". A list becomes its text."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _members(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _inside(value: Json) -> Iterable[Json]:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


def _objects(items: list[Json], name: str, first: int = 1) -> list[Members]:
    """Return rows as objects. Each item is an object, or each is a list and the first is the header."""
    names = items[0] if first == 1 and items else None
    header = unique_names(list(map(str, names))) if isinstance(names, list) else None
    objects: list[Members] = []
    for number, item in enumerate(items, first):
        if header is None and isinstance(item, dict):
            objects.append(item)
        elif header is not None and isinstance(item, list) and len(item) == len(header):
            objects.append(dict(zip(header, item, strict=True)))
        else:
            wanted = "an object" if header is None else f"a list of {len(header)} values, like the header"
            raise unreadable(f"{name}: item {number:,} should be {wanted}")
    return objects if header is None else objects[1:]


def _scalars(document: Members) -> Members:
    return {key: value for key, value in document.items() if not isinstance(value, (list, dict))}


def _readings(document: Members) -> Iterator[tuple[str, list[Json], Members]]:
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
        if isinstance(value, list) and set(map(type, value)) in ({dict}, {list}):
            yield key, value, beside
        elif isinstance(value, dict):
            for place, rows, more in _readings(value):
                yield f"{key}.{place}".rstrip("."), rows, beside | more


def _names_in(rows: list[Json]) -> list[str]:
    if isinstance(rows[0], list):
        return list(map(str, rows[0][: limits.MAX_COLUMNS]))
    names = dict.fromkeys(
        key for row in rows[: limits.MAX_TITLE_ROWS] if isinstance(row, dict) for key in row
    )
    return list(names)[: limits.MAX_COLUMNS]


def _rows_in(document: Members, text: Text, score: HeaderScore, wanted: str | None) -> list[Members]:
    """Return the rows of a file that is one object, by the reading with the most known names."""
    name = text.name
    readings = [(score(_names_in(rows)), place, rows, beside) for place, rows, beside in _readings(document)]
    places = list(dict.fromkeys(place for points, place, _, _ in readings if place and points))
    if wanted in places:
        readings = [reading for reading in readings if reading[1] == wanted]
    elif wanted is not None and len(places) > 1:
        raise InputError(f"{name} has no rows under {wanted!r}; it has {', '.join(places):.200}")
    points, place, rows, beside = max(readings, key=lambda reading: reading[0], default=(0, "", [], {}))
    if not points or (score(list(_scalars(document))) > points and not isinstance(document.get(place), list)):
        return [document]
    if len(places) > 1 and wanted not in places:
        text.notes.append(f"{name}: only the rows under {place!r} are read (--sheet names another)")
    shared = {key: value for key, value in beside.items() if not _PAGING.fullmatch(key)}
    limits.check_shape(name, len(rows), len(shared))
    if known := ", ".join(key for key in shared if score([key])):
        text.notes.append(f"{name}: {known}, given once beside the rows, is read for each row that has none")
    return [row | {key: shared[key] for key in shared if key not in row} for row in _objects(rows, name)]


def _batches(text: Text, score: HeaderScore, wanted: str | None) -> Iterator[list[Members]]:
    """Yield the rows of JSON Lines some thousands at a time, and those of any other JSON at once."""
    if _TWO_LINES_OF_OBJECTS.match(text.head()):
        first = 1
        for values in _values(text.pieces(_PIECE_BYTES), text.name):
            yield _objects(values, text.name, first)
            first += len(values)
        return
    (values,) = _values([text.read()], text.name)
    if len(values) == 1 and isinstance(values[0], dict):
        yield _rows_in(values[0], text, score, wanted)
    else:
        items = chain.from_iterable(each if isinstance(each, list) else [each] for each in values)
        yield _objects(list(items), text.name)


def read_json(text: Text, score: HeaderScore, wanted: str | None) -> Table:
    """Read a list of rows, a row a line, or one object that holds rows. `wanted` picks among several lists."""
    # The header is known only after the last row, so the batches wait, by column, in a temporary file.
    file, count = ScratchFile(), 0
    keys: dict[str, None] = {}  # in the order of their first appearance
    parts: list[tuple[range, int, int]] = []  # each batch's rows, and its start and size in the file
    try:
        for rows in filter(None, _batches(text, score, wanted)):
            if not {list, dict}.isdisjoint(map(type, chain.from_iterable(map(dict.values, rows)))):
                limits.check_nesting(text.name, list[Json](rows), _inside)
                rows = [_without_repeats(list(_members(row))) for row in rows]
            keys |= dict.fromkeys(chain.from_iterable(rows))
            numbers, count = range(count + 1, count + len(rows) + 1), count + len(rows)
            limits.check_shape(text.name, count, len(keys), stored_cells=2 * text.size)
            packed = marshal.dumps([[row.get(key) for row in rows] for key in keys])
            parts.append((numbers, file.tell(), file.write(packed)))
    except RecursionError:
        raise InputError(f"{text.name} has too many levels of nesting", code="limit") from None
    if not score(list(keys)):
        raise no_header(text.name, ",".join(keys))

    def blocks(only: Collection[int] | None = None) -> Iterator[Block]:
        for numbers, start, size in parts:
            file.seek(start)
            columns = list(map(ListColumn, marshal.loads(file.read(size))))
            columns += [ListColumn([None] * len(numbers))] * (len(keys) - len(columns))  # the later keys
            yield Block(columns, np.array(numbers, np.int64), numbers[-1] / count)

    return Table(
        text.name, list(keys), read_once(blocks) if text.size <= _KEPT_BYTES else blocks, notes=text.notes
    )
