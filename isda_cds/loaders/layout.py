"""Layouts: TOML files that say how to read a table. Users save their answers in them, and vendors' are ours."""

from __future__ import annotations

import re
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from operator import attrgetter
from os.path import realpath
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from isda_cds._files import atomic_file, replacing
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, SKIPPED, RowStatus
from isda_cds._types import Bools, PathLike
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    as_code,
    quoted,
)
from isda_cds.loaders.headers import key_of, position_of
from isda_cds.tables.source import as_path, open_seekable
from isda_cds.tables.table import Block, Table

VERSION = 1
MAX_BYTES = 1 << 20
ROLES = (
    "curves",
    "members",
    "scenarios",
    "quotes",
    "rates",
    "fx",
    "statement",
    "events",
)  # the second tables that have a section
SETTINGS = (
    *("date_order", "decimal", "long_means", "encoding", "sheet", "on"),
    *("coupon_unit", "spread_unit", "recovery_unit", "factor_unit", "notional_unit", "rate_unit"),
)
_T = TypeVar("_T")


class Condition(NamedTuple):
    """A pattern that must be found, in any letter case, in a row's first filled cell among some columns."""

    headers: tuple[str, ...]
    pattern: str


class Source(NamedTuple):
    """Where a field comes from. Of several sources for one field, the first that has a value counts."""

    header: str  # "" says that no column holds the field
    unit: str | None = None  # of a bare number
    values: Mapping[str, str] | None = None  # what some cells stand for; "*" is any other
    part: str | None = None  # a pattern whose group is the part of the cell to read
    when: tuple[Condition, ...] = ()  # the rows in which it counts
    unsigned: bool = False  # an amount is printed without its sign

    def __hash__(self) -> int:
        return hash((self.header, self.unit, self.part, self.when))


class Refusal(NamedTuple):
    """Why the rows that meet some conditions fail. With a field, only those outside a range of its values do."""

    reason: str
    when: tuple[Condition, ...] = ()
    field: str = ""
    low: float = -float("inf")
    high: float = float("inf")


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
    tables: tuple[str, ...] = ()  # the kinds of table that it can be read as
    signature: tuple[str, ...] = ()
    quotes: Mapping[str, Any] = field(default_factory=dict)  # for the loader of spreads
    amendments: bool = False  # later rows amend earlier ones, as in DTCC's reports


class _Invalid(Exception):
    pass


def _typed(value: object, kind: type[_T], place: str) -> _T:
    if not isinstance(value, kind):
        names = {str: "text", dict: "a table", list: "a list", bool: "true or false", float: "a number"}
        raise _Invalid(f"{place} must be {names[kind]}")
    return value


def _table(value: object, place: str, known: Collection[str]) -> dict[str, Any]:
    table: dict[str, Any] = _typed(value, dict, place)
    for key in table.keys() - set(known):
        raise _Invalid(f"{place} has the unknown key {key[:60]!r}; the keys are {', '.join(known)}")
    return table


def _texts(value: object, place: str) -> tuple[str, ...]:
    values = [value] if isinstance(value, str) else _typed(value, list, place)
    return tuple(_typed(each, str, f"each of {place}") for each in values)


def _pattern(value: object, place: str, groups: int = 0) -> str:
    try:
        if re.compile(pattern := _typed(value, str, place)).groups < groups:
            raise _Invalid(f"{place} needs a group in brackets")
    except (re.error, OverflowError) as error:
        raise _Invalid(f"{place} is no regular expression: {error}") from None
    return pattern


def _conditions(value: object, place: str) -> tuple[Condition, ...]:
    patterns: dict[str, Any] = _typed(value, dict, place)
    return tuple(Condition(tuple(key.split(" | ")), _pattern(each, place)) for key, each in patterns.items())


def _scalar(value: object, place: str) -> Any:
    if not isinstance(value, str | int | float | date):
        raise _Invalid(f"{place} must be one value")
    return value


def _source(value: object, place: str) -> Source:
    if isinstance(value, str):
        return Source(value)
    table = _table(value, place, Source._fields)
    values: dict[str, Any] = _typed(table.get("values", {}), dict, f"{place}.values")
    return Source(
        _typed(table.get("header"), str, f"{place}.header"),
        _typed(table.get("unit", ""), str, f"{place}.unit") or None,
        {cell: str(_scalar(word, f"{place}.values")) for cell, word in values.items()} or None,
        _pattern(table["part"], f"{place}.part", groups=1) if "part" in table else None,
        _conditions(table.get("when", {}), f"{place}.when"),
        _typed(table.get("unsigned", False), bool, f"{place}.unsigned"),
    )


def _refusal(value: object) -> Refusal:
    table = _table(value, "refuse", Refusal._fields)
    limits = {key: table[key] for key in ("low", "high") if key in table}
    return Refusal(
        _typed(table.get("reason"), str, "refuse.reason"),
        _conditions(table.get("when", {}), "refuse.when"),
        _typed(table.get("field", ""), str, "refuse.field"),
        **{key: each if type(each) is int else _typed(each, float, key) for key, each in limits.items()},
    )


def _layout(document: object, place: str, own_keys: Sequence[str] = ()) -> Layout:
    table = _table(document, place, ("ignore", "columns", "defaults", "refuse", *SETTINGS, *own_keys))
    columns: dict[str, Any] = _typed(table.get("columns", {}), dict, "columns")
    defaults: dict[str, Any] = _typed(table.get("defaults", {}), dict, "defaults")
    is_vendor = "name" in own_keys
    return Layout(
        {
            name: tuple(
                _source(each, f"columns.{name}") for each in (its if isinstance(its, list) else [its])
            )
            for name, its in columns.items()
        },
        _texts(table.get("ignore", []), "ignore"),
        {name: _scalar(value, f"defaults.{name}") for name, value in defaults.items()},
        {key: _typed(table[key], str, key) for key in SETTINGS if key in table},
        tuple(map(_refusal, _typed(table.get("refuse", []), list, "refuse"))),
        {role: _layout(table[role], f"[{role}]") for role in ROLES if role in table and not is_vendor},
        table.get("name", ""),
        _texts(table.get("tables", []), "tables"),
        _texts(table.get("signature", []), "signature"),
        table.get("quotes", {}) if is_vendor else {},
        table.get("amendments", False),
    )


def parse_layout(data: bytes, name: str, *, is_vendor: bool = False) -> Layout:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    keys = ("name", "tables", "signature", "quotes", "amendments") if is_vendor else ROLES
    try:
        if len(data) > MAX_BYTES:
            raise _Invalid(f"it is larger than {MAX_BYTES:,} bytes, the limit")
        document = tomllib.loads(data.decode("utf-8-sig"))
        if document.get("version") != VERSION:
            raise _Invalid(f"it must say version = {VERSION}, the only one that this release reads")
        return _layout(document, "it", ("version", *keys))
    except (_Invalid, ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a layout: {error}", code="unreadable", field="layout") from None


def read_layout(path: PathLike, saved_as: PathLike | None = None) -> Layout:
    """Read a layout. Unlike any other input it may be saved over, since its answers are saved with the new ones."""
    is_updated = saved_as is not None and realpath(as_path(saved_as)) == realpath(as_path(path))
    with open_seekable(as_path(path), is_input=not is_updated) as file:
        return parse_layout(file.read(MAX_BYTES + 1), str(path))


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


def _as_table(record: Source | Refusal) -> dict[str, Any]:
    table = {
        key: value for key, value in record._asdict().items() if value != record._field_defaults.get(key)
    }
    if record.when:
        table["when"] = {" | ".join(headers): pattern for headers, pattern in record.when}
    return table


def _as_document(layout: Layout) -> dict[str, Any]:
    columns = {}
    for name, sources in layout.columns.items():
        entries = [each.header if each == Source(each.header) else _as_table(each) for each in sources]
        columns[name] = entries[0] if len(entries) == 1 else entries
    document = {
        **layout.settings,
        "ignore": layout.ignore,
        "columns": columns,
        "defaults": layout.defaults,
        "refuse": list(map(_as_table, layout.refuse)),
        **{role: _as_document(section) for role, section in layout.sections.items()},
    }
    return {key: value for key, value in document.items() if value}


def layout_text(layout: Layout) -> str:
    import tomli_w

    return tomli_w.dumps({"version": VERSION, **_as_document(layout)})


def save_layout(path: PathLike, layout: Layout, *, again: bool = False) -> None:
    """Write a layout, perhaps `again` in one run. It may replace an older layout, but no other file."""
    target = as_path(path)
    if target.is_file() and target.stat().st_size:
        try:
            with target.open("rb") as old:
                parse_layout(old.read(MAX_BYTES + 1), str(target))
        except InputError:
            raise InputError(
                f"{target} exists and is not a layout; choose another name", code="unsafe_output"
            ) from None
    with (replacing if again else atomic_file)(target) as file:
        file.write(layout_text(layout).encode(errors="replace"))


def positions_of(header: list[str], names: Sequence[str]) -> list[int]:
    return [position for name in names if (position := position_of(header, name)) is not None]


def first_filled(header: list[str], names: Sequence[str], block: Block) -> Coded[str]:
    """Return, as text, each row's first filled cell among those of some columns that the table has."""
    texts = Coded.constant(len(block))
    for position in positions_of(header, names):
        texts = texts.otherwise(block.columns[position].distinct().map(as_code))
    return texts


def rows_meeting(header: list[str], conditions: Sequence[Condition], block: Block) -> Bools:
    """Return the rows that meet all these conditions. An empty cell meets none."""
    rows = np.ones(len(block), bool)
    for names, pattern in conditions:
        texts = first_filled(header, names, block)
        rows &= texts.where([bool(text and re.search(pattern, text[:200], re.I)) for text in texts.levels])
    return rows


_ID, _ORIGINAL, _ACTION = "Dissemination Identifier", "Original Dissemination Identifier", "Action type"
_EVENT, _EXECUTED = "Event timestamp", "Execution Timestamp"
_HEADERS = (_ID, _ORIGINAL, _ACTION, _EVENT, _EXECUTED)
_ENDINGS = {"EROR": "withdraws", "CANC": "withdraws", "TERM": "terminates"}
_ROUNDED = re.compile(r"[0-9][.,]?[0-9]*e\+?[0-9]{1,2}", re.IGNORECASE)


class _Change(NamedTuple):
    time: str
    report: str
    action: str


def _number(identifier: str) -> float | None:
    with suppress(ValueError):
        return float(identifier.replace(",", "."))
    return None


def _skipped(why: str) -> Reason:
    return Reason(f"{SKIPPED}: {why}", SKIPPED)


class Amendments:
    """Which reports another one in the file amends or withdraws. Only those that name an original are kept."""

    def __init__(self, table: Table) -> None:
        self._header = table.header
        self._void: dict[str, Reason] = {}  # by identifier
        # The originals that have lost digits, with their times.
        self._rounded: set[tuple[float | None, str]] = set()
        latest: dict[str, _Change] = {}  # by the first report of a trade
        firsts: dict[str, str] = {}
        for block in table.blocks(only=positions_of(table.header, _HEADERS)):
            rows = self._column(block, _ORIGINAL).filled
            columns = (np.asarray(self._column(block, name).take(rows).expand()) for name in _HEADERS)
            for own, original, action, event, executed in zip(*columns, strict=True):
                if _ROUNDED.fullmatch(original):
                    self._rounded.add((_number(original), executed))
                elif own != original:
                    self._supersede(original, own, action)
                    first = firsts[own] = firsts.get(original, original)
                    # Of two changes to one report, the later stands. Only ISO times can be compared as text.
                    this = _Change(event if re.match("[0-9]{4}-", event) else "", own, action)
                    older, latest[first] = sorted([latest.get(first, this), this], key=attrgetter("time"))
                    if older.report != latest[first].report:
                        self._supersede(older.report, latest[first].report, latest[first].action)

    def _column(self, block: Block, name: str) -> Coded[str]:
        return first_filled(self._header, [name], block)

    def _supersede(self, report: str, by: str, action: str) -> None:
        self._void[report] = _skipped(f"report {by[:40]} {_ENDINGS.get(action.upper()[:4], 'amends')} it")

    def skip(self, block: Block, status: RowStatus) -> None:
        actions, reports = self._column(block, _ACTION), self._column(block, _ID)
        for code, verb in _ENDINGS.items():
            rows = actions.where([action.upper().startswith(code) for action in actions.levels])
            status.skip(rows, f"the report {verb} another, and is no trade")
        status.fail_each(np.arange(len(block)), reports.map(lambda report: self._void.get(report, OK)))
        if self._rounded:
            pairs = combinations(reports, self._column(block, _EXECUTED))
            rows = pairs.where([(_number(report), time) in self._rounded for report, time in pairs.levels])
            text = f"another report may amend it, but column {_ORIGINAL!r} has lost digits; read that column as text"
            status.fail(
                rows & ~self._column(block, _ORIGINAL).filled, Reason(text, "ambiguous", "", _ORIGINAL)
            )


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
