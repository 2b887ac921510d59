"""Layouts: TOML files that say how to read a table. Users save their answers in them, and vendors' are ours."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from os.path import realpath
from pathlib import Path
from types import UnionType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from isda_cds._files import atomic_file, replacing
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, PathLike
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import as_code, by_row, quoted
from isda_cds.loaders.headers import key_of, position_of
from isda_cds.tables.source import as_path, open_seekable
from isda_cds.tables.table import Block, Table

VERSION = 1
MAX_BYTES = 1 << 20
# The second tables of a run, each of which has a section.
ROLES = ("curves", "members", "scenarios", "quotes", "rates", "fx", "statement", "events")
_UNITS = ("coupon_unit", "spread_unit", "recovery_unit", "factor_unit", "notional_unit", "rate_unit")
SETTINGS = ("date_order", "decimal", "long_means", "encoding", "sheet", "on", *_UNITS)
# By header, a pattern that a row's cell must contain, in any letter case. "A | B" is the first that is filled.
Conditions: TypeAlias = Mapping[str, str]
_NONE: Mapping[str, str] = {}


class Source(NamedTuple):
    """Where a field comes from. Of several sources for one field, the first that has a value counts."""

    header: str  # "" says that no column holds the field
    unit: str | None = None  # of a bare number
    values: Mapping[str, str] = _NONE  # what some cells stand for; "*" is any other
    part: str | None = None  # a pattern whose group is the part of the cell to read
    when: Conditions = _NONE  # the rows in which it counts
    unsigned: bool = False  # an amount is printed without its sign

    def __hash__(self) -> int:
        return hash((self.header, self.unit, self.part))


class Bound(NamedTuple):
    """A column that holds a field."""

    field: str
    position: int
    header: str
    unit: str | None = None  # of its bare numbers
    role: str = ""  # tells a field's columns apart, as a tenor does in a wide table
    settled: bool = False  # its unit is the user's or a layout's, and is not questioned
    source: Source | None = None  # where a flag or a layout names the column
    rank: int = 0  # of its header among the field's aliases
    is_added: bool = False  # by an earlier run, whose decimal mark may not be that of the user's columns

    @property
    def label(self) -> str:
        return f"column {quoted(self.header)}" if self.header.strip() else f"column #{self.position + 1}"

    def reason(self, text: str, code: str = "invalid", field: str = "") -> Reason:
        """Return a sentence whose subject is this column. It is about its field, or another `field`."""
        return Reason(f"{self.label} {text}", code, field or self.field, self.header)


class Refusal(NamedTuple):
    """Why the rows that meet some conditions fail. With a field, only those outside a range of its values do."""

    reason: str
    when: Conditions = _NONE
    field: str = ""
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, tuple[Source, ...]] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)  # by the keywords of SETTINGS
    refuse: tuple[Refusal, ...] = ()
    sections: Mapping[str, Layout] = field(default_factory=dict)  # by the role of a second table
    # A vendor's file is known by having all the headers of `signature`, or one that matches `quotes["header"]`.
    name: str = ""
    tables: Sequence[str] = ()  # the kinds of table that it can be read as
    signature: Sequence[str] = ()
    quotes: Mapping[str, Any] = field(default_factory=dict)  # for the loader of spreads
    amendments: bool = False  # later rows amend earlier ones, as in DTCC's reports


# The type of each key of the file's tables. "*" is any key.
_Types: TypeAlias = Mapping[str, type | UnionType]
_SOURCE: _Types = {"header": str, "unit": str, "values": dict, "part": str, "when": dict, "unsigned": bool}
_REFUSAL: _Types = {"reason": str, "when": dict, "field": str, "low": int | float, "high": int | float}
_SECTION: _Types = {"ignore": str | list, "columns": dict, "defaults": dict, "refuse": list}
_VENDOR: _Types = {"name": str, "tables": list, "signature": list, "quotes": dict, "amendments": bool}
_SCALARS: _Types = {"*": str | int | float | date}


def _checked(table: object, place: str, types: _Types, required: str = "") -> dict[str, Any]:
    if not isinstance(table, dict) or (required and required not in table):
        raise ValueError(f"{place} must be a table" + (f" with a {required}" if required else ""))
    for key, value in table.items():
        if not (kind := types.get(key, types.get("*"))):
            raise ValueError(f"{place} has the unknown key {key[:60]!r}; the keys are {', '.join(types)}")
        if not isinstance(value, kind):
            raise ValueError(f"in {place}, {key[:60]} is {value!r:.60}, which is of the wrong type")
        if key == "when" and key in types:
            for pattern in _checked(value, key, {"*": str}).values():
                re.compile(pattern)
    return table


def _source(value: object) -> Source:
    if isinstance(value, str):
        return Source(value)
    source = Source(**_checked(value, "a column", _SOURCE, "header"))
    if source.part is not None and not re.compile(source.part).groups:
        raise ValueError(f"the part {source.part[:60]!r} needs a group in brackets")
    values = {cell: str(word) for cell, word in _checked(source.values, "values", _SCALARS).items()}
    return source._replace(unit=source.unit or None, values=values)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _layout(document: object, place: str, own: _Types) -> Layout:
    table = _checked(document, place, {**_SECTION, **dict.fromkeys(SETTINGS, str), **own})
    ignore = tuple(_listed(table.get("ignore", [])))
    if not all(isinstance(header, str) for header in ignore):
        raise ValueError("ignore must list headers")
    columns = {name: tuple(map(_source, _listed(each))) for name, each in table.get("columns", {}).items()}
    defaults = _checked(table.get("defaults", {}), "defaults", _SCALARS)
    settings = {key: table[key] for key in SETTINGS if key in table}
    refuse = tuple(Refusal(**_checked(its, "refuse", _REFUSAL, "reason")) for its in table.get("refuse", []))
    layout, others = Layout(columns, ignore, defaults, settings, refuse), own.keys() & table.keys()
    if own is _VENDOR:
        return replace(layout, **{key: table[key] for key in others})
    return replace(layout, sections={role: _layout(table[role], f"[{role}]", {}) for role in sorted(others)})


def parse_layout(data: bytes, name: str, *, is_vendor: bool = False) -> Layout:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES:,} bytes, the limit")
        document = tomllib.loads(data.decode("utf-8-sig"))
        if document.pop("version", None) != VERSION:
            raise ValueError(f"it must say version = {VERSION}, the only one that this release reads")
        return _layout(document, "it", _VENDOR if is_vendor else dict.fromkeys(ROLES, dict))
    except (ValueError, re.error, OverflowError, RecursionError) as error:
        text = f"{name} is not a layout: {'in a regular expression, ' * isinstance(error, re.error)}{error}"
        raise InputError(text, code="unreadable", field="layout") from None


def read_layout(path: PathLike, saved_as: PathLike | None = None) -> Layout:
    """Read a layout. Unlike any other input it may be saved over, since its answers are saved with the new ones."""
    is_updated = saved_as is not None and realpath(as_path(saved_as)) == realpath(as_path(path))
    with open_seekable(as_path(path), is_input=not is_updated) as file:
        return parse_layout(file.read(MAX_BYTES + 1), str(path))


def _as_table(record: Source | Refusal) -> dict[str, Any]:
    return {key: value for key, value in record._asdict().items() if value != record._field_defaults.get(key)}


def _as_document(layout: Layout) -> dict[str, Any]:
    columns = {}
    for name, sources in layout.columns.items():
        entries = [each.header if each == Source(each.header) else _as_table(each) for each in sources]
        columns[name] = entries[0] if len(entries) == 1 else entries
    document: dict[str, Any] = {
        **layout.settings,
        "ignore": layout.ignore,
        "columns": columns,
        "defaults": layout.defaults,
    }
    document["refuse"] = list(map(_as_table, layout.refuse))
    document |= {role: _as_document(section) for role, section in layout.sections.items()}
    return {key: value for key, value in document.items() if value or key == "curves"}


def layout_text(layout: Layout) -> str:
    import tomli_w

    return tomli_w.dumps({"version": VERSION, **_as_document(layout)})


def save_layout(path: PathLike, layout: Layout, *, again: bool = False) -> None:
    """Write a layout, perhaps `again` in one run. It may replace an older layout, but no other file."""
    target = as_path(path)
    if target.is_file() and target.stat().st_size:
        try:
            read_layout(target, saved_as=target)
        except InputError:
            text = f"{target} exists and is not a layout; choose another name"
            raise InputError(text, code="unsafe_output") from None
    with (replacing if again else atomic_file)(target) as file:
        file.write(layout_text(layout).encode(errors="replace"))


def positions_of(header: list[str], names: Iterable[str]) -> list[int]:
    """Return the columns that a table has among some headers, each of which may be "A | B"."""
    found = (position_of(header, name) for each in names for name in each.split(" | "))
    return [position for position in found if position is not None]


def first_filled(header: list[str], names: Sequence[str], block: Block) -> Coded[str]:
    """Return, as text, each row's first filled cell among those of some columns that the table has."""
    texts = Coded.constant(len(block))
    for position in positions_of(header, names):
        texts = texts.otherwise(block.columns[position].distinct().map(as_code))
    return texts


def rows_meeting(header: list[str], conditions: Conditions, block: Block) -> Bools:
    """Return the rows that meet all these conditions. An empty cell meets none."""
    rows = np.ones(len(block), bool)
    for name, pattern in conditions.items():
        texts = first_filled(header, [name], block)
        rows &= texts.where([bool(text and re.search(pattern, text[:200], re.I)) for text in texts.levels])
    return rows


@cache
def vendor_layouts() -> tuple[Layout, ...]:
    paths = sorted((Path(__file__).parent / "layouts").glob("*.toml"))
    return tuple(parse_layout(path.read_bytes(), path.name, is_vendor=True) for path in paths)


def find_vendor(header: Sequence[str], kind: str) -> Layout | None:
    """Return the vendor's layout that a header shows, if it serves this kind of table."""
    keys = set(map(key_of, header))
    for layout in (layout for layout in vendor_layouts() if kind in layout.tables):
        if layout.signature and keys.issuperset(map(key_of, layout.signature)):
            return layout
        if not layout.signature and any(re.fullmatch(layout.quotes["header"], each[:200]) for each in header):
            return layout
    return None


_ID, _ORIGINAL, _ACTION = "Dissemination Identifier", "Original Dissemination Identifier", "Action type"
_EVENT, _EXECUTED = "Event timestamp", "Execution Timestamp"


class Amendments:
    """In DTCC's public reports, only the last report of a trade stands."""

    def __init__(self, table: Table) -> None:
        self._header, names = table.header, (_ID, _ORIGINAL, _EVENT, _EXECUTED)
        self._replaced: set[str] = set()
        self._in_doubt: set[str] = set()  # when the trades were done whose first report cannot be told
        firsts: dict[str, str] = {}  # by report: the first one of its trade
        latest: dict[str, tuple[str, str]] = {}  # by first report: the time and the report of its last change
        for block in table.blocks(only=positions_of(table.header, names)):
            rows = self._column(block, _ORIGINAL).filled
            columns = (by_row(self._column(block, name).take(rows)) for name in names)
            for own, original, event, executed in zip(*columns, strict=True):
                if re.fullmatch(r"[0-9][.,]?[0-9]*e\+?[0-9]{1,2}", original, re.IGNORECASE):
                    self._in_doubt.add(executed)
                elif own != original:
                    first = firsts[own] = firsts.get(original, original)
                    this = event if re.match("[0-9]{4}-", event) else "", own  # only ISO times sort as text
                    older, latest[first] = sorted([latest.get(first, this), this], key=lambda each: each[0])
                    self._replaced |= {original} if older == latest[first] else {original, older[1]}

    def _column(self, block: Block, name: str) -> Coded[str]:
        return first_filled(self._header, [name], block)

    def skip(self, block: Block, status: RowStatus) -> None:
        is_ending = rows_meeting(self._header, {_ACTION: "^(EROR|CANC|TERM)"}, block)
        status.skip(is_ending, "the report withdraws or terminates another, and is no trade")
        reports, times = self._column(block, _ID), self._column(block, _EXECUTED)
        is_replaced = reports.where([report in self._replaced for report in reports.levels])
        status.skip(is_replaced, "a later report amends, withdraws or terminates it")
        rows = times.where([time in self._in_doubt for time in times.levels])
        text = f"another report may amend it, but column {_ORIGINAL!r} has lost digits; read that as text"
        status.fail(rows & ~self._column(block, _ORIGINAL).filled, Reason(text, "ambiguous", "", _ORIGINAL))
