"""Tables in JSON and JSON Lines, in the shapes that web services, pandas and Polars write."""

from __future__ import annotations

import json
import marshal
import re
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, count, islice
from typing import TypeAlias, cast

from isda_cds._types import Cell
from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.source import Text, unreadable
from isda_cds.tables.table import (
    Block,
    HeaderScore,
    ListColumn,
    Table,
    check_header,
    row_numbers,
    unique_names,
)

Json: TypeAlias = "str | float | list[Json] | dict[str, Json] | None"
Members: TypeAlias = dict[str, Json]  # of an object

# Not a title such as "[Confidential]" above a CSV table.
_START = re.compile(r'\s*(?:\[\s*[\[{\]]|\{\s*["}])')
_TWO_LINES_OF_OBJECTS = re.compile(r"\s*\{[^\r\n]*\}[ \t]*[\r\n]\s*\{")
_KEY_END = re.compile(r'"\s*:')
_SPACE = re.compile(r"\s*")
_PIECE_BYTES = 8_000_000
_BLOCK_ROWS = 65_536
# Members beside a list of rows that describe the reply, and would be mistaken for a column of each row.
_PAGING = re.compile(r"size|count|total|page|limit|offset|start|end|index|next|prev|status|schema", re.I)


def looks_like_json(head: str) -> bool:
    return _START.match(head) is not None


def _without_repeats(pairs: list[tuple[str, Json]]) -> Members:
    members = dict(pairs)
    if len(members) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object has the key {key[:60]!r} twice; remove one")
    return members


def _values(text: str, name: str, first_line: int = 1) -> list[Json]:
    """Return the values that follow one another in a text."""
    decode, values, end = json.JSONDecoder(object_pairs_hook=_without_repeats).raw_decode, [], 0
    while (space := _SPACE.match(text, end)) and (start := space.end()) < len(text):
        try:
            value, end = decode(text, start)
        except ValueError as error:
            cause = "a number has too many digits" if str(error).startswith("Exceeds") else str(error)
            if isinstance(error, json.JSONDecodeError):
                start, cause = error.pos, f"this is not valid JSON, or is cut short ({error.msg})"
            raise unreadable(f"{name}, line {first_line + text.count(chr(10), 0, start)}: {cause}") from None
        values.append(value)
    _check_depth(values, name)
    return values


def _check_depth(values: Iterable[Json], name: str) -> None:
    for depth in count(1):
        inner = [
            each.values() if isinstance(each, dict) else each
            for each in values
            if isinstance(each, (list, dict))
        ]
        if not inner:
            return
        limits.check(name, depth, limits.MAX_DEPTH, "levels of nesting")
        values = chain.from_iterable(inner)


def _flat_objects(text: str) -> list[Json] | None:
    """Return a list of objects in one quick call, if none is nested and none has a key twice."""
    try:
        items = json.loads(text)
    except ValueError:
        return None
    if not isinstance(items, list) or not _all_are(items, dict):
        return None
    # Every key ends in a colon, so if there are no more colons than keys, no key was dropped as a repeat.
    keys = sum(map(len, items))
    return items if text.count(":") == keys or len(_KEY_END.findall(text)) == keys else None


def _lines(text: Text) -> Iterator[list[Json]]:
    """Yield the objects of JSON Lines, some thousands at a time."""
    line = 1
    for piece in text.pieces(_PIECE_BYTES):
        yield _flat_objects("[" + piece.strip().replace("\n", ",\n") + "]") or _values(piece, text.name, line)
        line += piece.count("\n")


def _members(record: Members, prefix: str = "") -> Iterator[tuple[str, Json]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _members(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _flat(record: Members) -> Members:
    """An inner object's members become columns such as "terms.side". A list becomes its text."""
    members = list(_members(record))
    flat = dict(members)
    if len(flat) < len(members):
        keys, cells = zip(*members, strict=True)
        return dict(zip(unique_names(keys), cells, strict=True))
    return flat


def _objects(items: list[Json], name: str, first: int = 1) -> list[Members]:
    """Return rows as objects. Each item is an object, or each is a list and the first is the header."""
    if first > 1 or not items or not isinstance(items[0], list):
        if items and not _all_are(items, dict):
            number = next(n for n, item in enumerate(items, first) if not isinstance(item, dict))
            raise unreadable(f"{name}: item {number:,} should be an object")
        return cast(list[Members], items)
    header, objects = unique_names(list(map(str, items[0]))), []
    for number, item in enumerate(items[1:], 2):
        if not isinstance(item, list) or len(item) != len(header):
            raise unreadable(
                f"{name}: item {number:,} should be a list of {len(header)} values, like the header"
            )
        objects.append(dict(zip(header, item, strict=True)))
    return objects


def _all_are(values: Iterable[Json], kind: type) -> bool:
    return set(map(type, values)) == {kind}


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
) -> tuple[list[Members], list[str]]:
    """Return the rows of a file that is one object, by the reading with the most known names, and notes."""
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
        return [document], []
    notes = []
    if len(set(places)) > 1 and wanted not in places:
        notes.append(f"{name}: only the rows under {place!r} are read (--sheet names another)")
    shared = {key: value for key, value in beside.items() if not _PAGING.fullmatch(key)}
    limits.check_width(name, len(shared))
    limits.check_cells(name, len(shared) * len(rows))
    if known := [key for key in shared if score([key])]:
        notes.append(
            f"{name}: {', '.join(known)}, given once beside the rows, is read for each row that has none"
        )
    filled = [row | {key: shared[key] for key in shared if key not in row} for row in _objects(rows, name)]
    return filled, notes


class _ParsedRows:
    """A file's rows by column. Its header is known only after the last row, so they wait in a temporary file."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._file = tempfile.SpooledTemporaryFile(32 * limits.MIB)  # noqa: SIM115 - closed with this object
        weakref.finalize(self, self._file.close)
        self._parts: list[tuple[int, dict[str, tuple[int, int]]]] = []  # rows; each column's start and size
        self.keys: dict[str, None] = {}  # in the order of their first appearance
        self.count = 0

    def add(self, rows: list[Members]) -> None:
        keys = dict.fromkeys(chain.from_iterable(rows))
        width = len(self.keys | keys)
        limits.check_width(self._text.name, width)
        limits.check_cells(self._text.name, (self.count + len(rows)) * width, self._text.size)
        columns = {key: [row.get(key) for row in rows] for key in keys}
        if not {list, dict}.isdisjoint(map(type, chain.from_iterable(columns.values()))):
            _check_depth(rows, self._text.name)
            self.add(list(map(_flat, rows)))
            return
        places = {key: (self._file.tell(), self._file.write(marshal.dumps(columns[key]))) for key in keys}
        self._parts.append((len(rows), places))
        self.keys |= keys
        self.count += len(rows)

    def _cells(self, start: int, size: int) -> list[Cell]:
        self._file.seek(start)
        return cast(list[Cell], marshal.loads(self._file.read(size)))

    def blocks(self, only: Collection[int] | None = None) -> Iterator[Block]:
        done, wanted = 0, range(len(self.keys)) if only is None else set(only)
        for size, places in self._parts:
            columns = [
                self._cells(*places[key]) if key in places and position in wanted else [None] * size
                for position, key in enumerate(self.keys)
            ]
            yield Block(
                list(map(ListColumn, columns)), row_numbers(done + 1, size), (done + size) / self.count
            )
            done += size


def _batches(text: Text, score: HeaderScore, wanted: str | None, notes: list[str]) -> Iterator[list[Json]]:
    if _TWO_LINES_OF_OBJECTS.match(text.head()):
        yield from _lines(text)
        return
    whole = text.read()
    if text.head().lstrip().startswith("[") and (objects := _flat_objects(whole)):
        yield objects
        return
    values = _values(whole, text.name)
    if len(values) == 1 and isinstance(values[0], dict):
        rows, found = _rows_in(values[0], text.name, score, wanted)
        notes += found
        yield list(rows)
    else:
        yield list(chain.from_iterable(value if isinstance(value, list) else [value] for value in values))


def read_json(text: Text, score: HeaderScore, wanted: str | None = None) -> Table:
    """Read a list of rows, a row a line, or one object that holds rows. `wanted` picks among several lists."""
    parsed, notes = _ParsedRows(text), list(text.notes)
    try:
        for items in _batches(text, score, wanted, notes):
            rows = _objects(items, text.name, parsed.count + 1)
            for start in range(0, len(rows), _BLOCK_ROWS):
                parsed.add(rows[start : start + _BLOCK_ROWS])
    except RecursionError:
        raise limits.exceeded(text.name, limits.MAX_DEPTH, "levels of nesting") from None
    check_header(text.name, list(parsed.keys), score)
    return Table(text.name, list(parsed.keys), parsed.blocks, notes=notes)
