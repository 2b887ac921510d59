"""The members of indices: their weights, defaults and spreads, and which list belongs to each trade of a book."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.conventions.fields import FIELDS, Field
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.vocabularies import STATUSES, YES_OR_NO, words
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.headers import Aliases, key_of
from isda_cds.loaders.identity import NAMES, Identity, fold, names_an_index
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.marks import Marks
from isda_cds.loaders.matching import Entities
from isda_cds.loaders.options import Notes, ReadOptions
from isda_cds.loaders.quote_columns import Shape, header_tenor
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.loaders.spreads import SpreadTable, open_spreads, spread_schema
from isda_cds.pricing.contract import Contract
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Column, concatenate

_DEFAULTED = {
    **{
        key: "no" if word == "live" else "yes"
        for key, word in STATUSES.items()
        if word in ("live", "defaulted")
    },
    **words({"yes": "removed, excluded, inactive, dead", "no": "living, surviving, included"}),
    **YES_OR_NO,
}
_FIELDS = {
    "weight": Field("fraction", "index weight, weighting, wgt, wt", believable=((0, 100),)),
    "defaulted": Field("word", "in default, credit event, has defaulted, is defaulted > status", _DEFAULTED),
}
_NAME = {
    "name": FIELDS["name"]._replace(
        aliases=f"{FIELDS['name'].aliases} > constituent, constituent name, member"
    )
}
_DEFAULTS = {"weight": Default(), "defaulted": Default("no", fills=False)}
_LIST_FIELDS = (*NAMES, "index", "series", *_FIELDS)
_ROUNDING = 0.02  # of the sum of an index's weights
NO_LIST = -1


class MemberList(NamedTuple):
    """An index whose members a table lists."""

    family: str
    series: int  # 0 for any

    @classmethod
    def named(cls, name: str, series: int) -> MemberList:
        known = standard_terms(name, series=series or None, is_index=True).index
        return cls(known.preset.name, known.series or 0) if known else cls(fold(name), series)

    def __str__(self) -> str:
        return f"{self.family} series {self.series}" if self.series else self.family


@dataclass(frozen=True, eq=False)
class Members:
    """A row for each member."""

    marks: Marks  # their identities, and their quotes if those were asked for
    weight: Floats | None  # fractions of the original pool; None for equal ones
    defaulted: Bools
    labels: Mapping[str, Column]  # the table's columns, by the keys of their headers and fields

    def __len__(self) -> int:
        return len(self.marks)

    def identity(self, row: int | np.intp) -> Identity:
        """Return a member's own identifiers, without those of its index."""
        identity: Identity = self.marks.identity.levels[self.marks.codes[row]]
        return replace(identity, index="", series=0)

    def column(self, name: str) -> Coded[Cell] | None:
        """Return each member's cell under a header or a field, if the table has that column."""
        return self.labels[key_of(name)].distinct() if key_of(name) in self.labels else None

    def lists(self) -> dict[MemberList, Indices]:
        """Return the rows of each index."""
        numbers: dict[MemberList, int] = {}
        named = (MemberList.named(each.index, each.series) for each in self.marks.identity.levels)
        of_row = np.array([numbers.setdefault(each, len(numbers)) for each in named])[self.marks.codes]
        lists = {each: np.flatnonzero(of_row == number) for each, number in numbers.items()}
        return {each: rows for each, rows in lists.items() if len(rows)}

    def of_index(self, trade: Identity) -> Indices | None:
        """Return the rows of the index that a trade is on, with those that have defaulted, or None."""
        lists = self.lists()
        written = {fold(each.index) for each in self.marks.identity.levels}
        at = _find(_named_lists(trade, written), list(lists))
        return None if at == NO_LIST else list(lists.values())[at]

    def refuse(self, rows: Indices | Bools, problem: str, code: str, field: str) -> None:
        """An index needs all of its members, so one that is unusable stops the run."""
        for row in np.arange(len(self))[rows][:1]:
            place = f"{self.marks.source}: {self.marks.label(row)}"
            in_row = "" if problem.startswith("row ") else f"row {self.marks.extra['row'][row]}: "
            raise InputError(f"{place}: {in_row}{problem}", code=code, field=field)

    def require_living(self, status: RowStatus) -> None:
        for row in np.flatnonzero(~status.ok & ~self.defaulted)[:1]:
            self.refuse(np.array([row]), status[row], status[row].code, status[row].field)


@contextmanager
def _open(
    source: TableSource, options: ReadOptions, index: Contract | None, rates: RateHistory | None
) -> Iterator[SpreadTable]:
    if index is None:
        options = options.for_table("members")
        fields = spread_schema(_NAME | _FIELDS, {}).fields
        schema = Schema("members", fields, ["index", NAMES], _DEFAULTS)
        with open_table(source, schema, options) as table:
            # A list needs no quotes or terms, so their columns are only labels.
            unread = Aliases({name: each for name, each in fields.items() if name not in _LIST_FIELDS})
            labels = [header for header in table.header if header_tenor(header) or unread.match(header)]
            schema = replace(schema, labels=labels)
            yield SpreadTable(settle(table, schema, options), Shape("spread_bp"))
        return
    note = f"no recovery column, so every member has the index's {index.recovery} (--recovery sets it)"
    defaults = {**_DEFAULTS, "recovery": Default(index.recovery, note), "currency": Default(index.currency)}
    with open_spreads(
        source, options, spread_schema(_NAME | _FIELDS, defaults), rates, ["trade_date"]
    ) as spreads:
        if (kind := spreads.shape.quoted_as) != "spread_bp":
            text = f"it has {kind}, but members need par spreads; name them with --column spread_bp=HEADER"
            raise InputError(spreads.mapping.question(text, "missing", "spread_bp"))
        yield spreads


def explain_members(
    source: TableSource, options: ReadOptions, index: Contract | None, rates: RateHistory | None
) -> TableReading:
    with _open(source, replace(options, explain=True), index, rates) as table:
        return explain(table.mapping)


def read_members(
    source: TableSource,
    options: ReadOptions,
    index: Contract | None = None,
    rates: RateHistory | None = None,
) -> Members:
    """Read one index's members with their spreads, or without `index`, the lists that go with a book."""
    with _open(source, options, index, rates) as table:
        marks = table.read(list(_FIELDS))
        labels = _columns(table) if index is None else {}
    for row in np.flatnonzero(marks.status.skipped)[:3]:
        options.notes.note(f"{marks.label(row)} is no member ({marks.status[row]})")
    is_kept = ~marks.status.skipped
    if index is not None and (day := _day(marks, table)) is not None:
        is_kept &= (marks.trade_date == day) | np.isnat(marks.trade_date)
    rows = np.flatnonzero(is_kept)
    marks, labels = marks.take(rows), {key: column.take(rows) for key, column in labels.items()}
    weight = marks.extra["weight"] if table.mapping.has("weight") else None
    members = Members(marks, weight, marks.extra["defaulted"] == 1, labels)
    if members.defaulted.all():
        raise InputError(f"{marks.source} has no living member", code="missing", field="defaulted")
    members.require_living(members.marks.status)
    if index is None:
        _check_lists(members, options.notes)
    else:
        _check_index(members, index)
    return replace(members, weight=_fractions(members, options.notes, is_one_index=index is not None))


def _columns(table: SpreadTable) -> dict[str, Column]:
    mapping = table.mapping
    columns = list(map(concatenate, zip(*(block.columns for block in mapping.table.blocks()), strict=True)))
    positions = {key_of(header): at for at, header in reversed(list(enumerate(mapping.table.header)))}
    positions |= {key_of(name): bounds[0].position for name, bounds in mapping.columns.items()}
    return {key: columns[at] for key, at in positions.items()}


def _day(marks: Marks, table: SpreadTable) -> np.datetime64 | None:
    """Return the day that the user has chosen, which a table of several days needs."""
    if "trade_date" in table.mapping.fill:
        return marks.require_day("trade_date", table.mapping.fill["trade_date"])
    if len(marks.days) > 1:
        text = f"{marks.source} has spreads from {marks.days[0]} to {marks.days[-1]}; choose a day with --trade-date"
        raise InputError(text, code="ambiguous", field="trade_date")
    return None


def _check_lists(members: Members, notes: Notes) -> None:
    identity, living = members.marks.identity, ~members.defaulted
    members.refuse(living & members.marks.column("index").equals(""), "it has no index", "missing", "index")
    is_unnamed = identity.where([not any(getattr(each, name) for name in NAMES) for each in identity.levels])
    members.refuse(living & is_unnamed, "it has no name", "missing", "name")
    if members.weight is None:
        notes.warn(f"{members.marks.source} has no weight column, so an index's members weigh the same")


def _check_index(members: Members, index: Contract) -> None:
    identity, living = members.marks.identity, ~members.defaulted
    is_index = identity.where([bool(replace(each, index="").terms.index) for each in identity.levels])
    if not is_index.all():
        members.refuse(is_index, "it is an index, not a member; remove its row", "contradiction", "name")
    problem = f"its currency must be {index.currency}, as the index's is"
    is_foreign = ~members.marks.currency.equals(index.currency)
    members.refuse(living & is_foreign, problem, "contradiction", "currency")
    if len(lists := [each for each in members.lists() if each.family]) > 1:
        text = f"{members.marks.source} has members of {lists[0]} and of {lists[1]}; keep one index's rows"
        raise InputError(text, code="ambiguous", field="index")


def _fractions(members: Members, notes: Notes, *, is_one_index: bool) -> Floats | None:
    """Scale each index's weights to add up to 1. A lower sum stands if a member can be missing from it."""
    if members.weight is None:
        return None
    is_needed = ~members.defaulted | is_one_index
    members.refuse(np.isnan(members.weight) & is_needed, "it has no weight", "missing", "weight")
    members.refuse(members.weight < 0, "its weight must be a number from 0 up", "invalid", "weight")
    weights = np.nan_to_num(members.weight)
    for rows in [np.arange(len(members))] if is_one_index else members.lists().values():
        given = weights[rows].sum()
        weights[rows] /= 100 if 50 < given <= 100 * (1 + _ROUNDING) else 1
        total, least = weights[rows].sum(), weights[rows][weights[rows] > 0].min(initial=1)
        # In a book's lists, the living members' weights may have been scaled up after a default.
        living = total if is_one_index else weights[rows][~members.defaulted[rows]].sum()
        if total > 1 + _ROUNDING and abs(living - 1) > _ROUNDING:
            notes.warn(
                f"{members.marks.source}: an index's weights add up to {given:.4g}; they are scaled to 1"
            )
        if total > 1 - min(least / 2, _ROUNDING):
            weights[rows] /= total
    return weights


class LookThrough(NamedTuple):
    """The living members of a book's indices, one index after another."""

    rows: Indices  # of the members
    entity: Indices
    weight: Floats  # those of an index add up to 1
    starts: Indices  # of each index, and the end of the last
    index_of_trade: Indices  # NO_LIST for a trade that is not looked through


def look_through(
    members: Members, trades: Coded[Identity], entities: Entities, is_ok: Bools, notes: Notes
) -> LookThrough:
    """Match the trades that are ok to their members, and number those among the book's entities."""
    lists = members.lists()
    codes = np.broadcast_to(trades.codes, len(is_ok))
    written = {fold(each.index) for each in members.marks.identity.levels}
    found = np.array([_find(_named_lists(trade, written), list(lists)) for trade in trades.levels], np.intp)
    of_trade = np.where(is_ok, found[codes], NO_LIST)
    unlisted = [trades.levels[code] for code in np.unique(codes[entities.is_index & is_ok & (of_trade < 0)])]
    if unlisted:
        names = dict.fromkeys(str(_named_lists(trade, written)[0]) for trade in unlisted)
        notes.warn(
            f"{members.marks.source} has no members for {', '.join(names)[:200]}, so those trades are not "
            f"looked through; it lists {', '.join(map(str, lists))[:200]}"
        )
    elif (found == NO_LIST).all():
        notes.warn(f"no trade is on an index that {members.marks.source} lists")

    entity, weight = np.zeros(len(members), np.intp), np.zeros(len(members))
    living = [rows[~members.defaulted[rows]] for rows in lists.values()]
    for at in np.unique(of_trade[of_trade != NO_LIST]):
        index, rows = list(lists)[at], living[at]
        entity[rows] = [entities.number(members.identity(row)) for row in rows]
        repeated = np.delete(rows, np.unique(entity[rows], return_index=True)[1])
        members.refuse(repeated, "its index already has that name; keep one row", "contradiction", "name")
        weight[rows] = _shares(members, index, lists[index], notes)
    order = np.concatenate(living)
    return LookThrough(order, entity[order], weight[order], np.cumsum([0, *map(len, living)]), of_trade)


def _shares(members: Members, index: MemberList, rows: Indices, notes: Notes) -> Floats:
    """Return the weights of a list's living members, scaled to add up to 1."""
    weights = np.full(len(rows), 1 / len(rows)) if members.weight is None else members.weight[rows]
    living, source = weights[~members.defaulted[rows]], members.marks.source
    if not living.sum() > 0:
        raise InputError(f"{source}: no living member of {index} has any weight", field="weight")
    if weights.sum() < 1 - _ROUNDING:
        notes.warn(
            f"{source}: the weights of {index} add up to {weights.sum():.4g}, and are scaled to 1; "
            "if members are missing, the others carry their risk"
        )
    return np.asarray(living / living.sum())


def _named_lists(trade: Identity, written: set[str]) -> list[MemberList]:
    """Return the indices that a trade's identifiers name. One with a series comes first."""
    # A single name's ticker may read as an index, as EM does. It counts only if the members spell it so.
    is_index = names_an_index(trade)
    names = [name for name in (trade.name, trade.ticker) if is_index or fold(name) in written]
    named = [MemberList.named(name, trade.series) for name in (trade.index, *names) if name]
    return sorted(named, key=lambda each: not each.series)


def _find(named: list[MemberList], listed: list[MemberList]) -> int:
    """A list without a series serves any series, and a trade without one takes its family's only list."""
    for wanted in named:
        if family := [each for each in listed if each.family == wanted.family]:
            only = family if not wanted.series and len(family) == 1 else []
            choices = (wanted, MemberList(wanted.family, 0), *only)
            return next((listed.index(each) for each in choices if each in family), NO_LIST)
    return NO_LIST
