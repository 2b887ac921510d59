"""The members of indices: their weights, defaults and spreads, and which list belongs to each trade of a book."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.vocabularies import STATUSES, YES_OR_NO, words
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.headers import Aliases, key_of
from isda_cds.loaders.identity import NAMES, Identity, fold, names_an_index
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.marks import NO_ROW, Marks, in_row
from isda_cds.loaders.matching import Entities
from isda_cds.loaders.options import Notes, ReadOptions
from isda_cds.loaders.quote_columns import Shape, header_tenor
from isda_cds.loaders.rows import Rows
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.loaders.spreads import SPREAD_FIELDS, open_spreads, read_spreads
from isda_cds.loaders.totals import NonTrades
from isda_cds.pricing.contract import Contract
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Column

_ROUNDING = 0.02  # of the sum of an index's weights
_DEFAULTED = {key: "yes" for key, word in STATUSES.items() if word == "defaulted"}
_DEFAULTED |= {key: "no" for key, word in STATUSES.items() if word == "live"}
_DEFAULTED |= words({"yes": "removed, excluded, inactive, dead", "no": "living, surviving, included"})
_DEFAULTED |= YES_OR_NO
_MEMBERS = "constituent, constituent name, member"
_FIELDS = {
    "name": FIELDS["name"]._replace(aliases=f"{FIELDS['name'].aliases} > {_MEMBERS}"),
    "weight": Field("fraction", "index weight, weighting, wgt, wt", believable=((0, 100),)),
    "defaulted": Field("word", "in default, credit event, has defaulted, is defaulted > status", _DEFAULTED),
}
_DEFAULTS = {"weight": Default(), "defaulted": Default("no", fills=False)}
_LISTS = Schema("members", fields(*NAMES, "index", "series") | _FIELDS, ["index", NAMES], _DEFAULTS)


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


class LivingMembers(NamedTuple):
    rows: Indices
    entity: Indices  # among a book's entities
    weight: Floats  # these add up to 1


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

    @cached_property
    def lists(self) -> dict[MemberList, Indices]:
        """The rows of each index."""
        named = self.marks.identity.map(lambda each: MemberList.named(each.index, each.series)).compact()
        return {each: np.flatnonzero(named.codes == at) for at, each in enumerate(named.levels)}

    @cached_property
    def _written(self) -> set[str]:
        return {fold(each.index) for each in self.marks.identity.levels}

    def list_of(self, trade: Identity) -> MemberList:
        """Return the index that a trade is on: one of `lists` if possible.

        A list without a series serves any series, and a trade without one takes its family's only list.
        """
        # A single name's ticker may read as an index, as EM does. It counts only if the members spell it so.
        is_index = names_an_index(trade)
        names = [each for each in (trade.name, trade.ticker) if is_index or fold(each) in self._written]
        named = [MemberList.named(name, trade.series) for name in (trade.index, *names) if name]
        for wanted in sorted(named, key=lambda each: not each.series):
            if family := [each for each in self.lists if each.family == wanted.family]:
                only = family if not wanted.series and len(family) == 1 else []
                return next(filter(family.__contains__, (wanted, wanted._replace(series=0), *only)), wanted)
        return next(iter(named), MemberList(trade.title or "no index", 0))

    def of_index(self, trade: Identity) -> Indices | None:
        """Return the rows of the index that a trade is on, with those that have defaulted, or None."""
        return self.lists.get(self.list_of(trade))

    def lists_of(self, trades: Coded[Identity], is_index: Bools, notes: Notes) -> Indices:
        """Return each trade's position in `lists`, or NO_ROW. Warn if one that `is_index` has none."""
        lists, source, wanted = list(self.lists), self.marks.source, trades.map(self.list_of)
        found = wanted.by_row([lists.index(each) if each in lists else NO_ROW for each in wanted.levels])
        if (is_unlisted := is_index & (found == NO_ROW)).any():
            lacking = ", ".join(map(str, wanted.take(is_unlisted).compact().levels))[:200]
            text = f"{source} has no members for {lacking}, so those trades are not looked through"
            notes.warn(f"{text}; it lists {', '.join(map(str, lists))[:200]}")
        elif (found == NO_ROW).all():
            notes.warn(f"no trade is on an index that {source} lists")
        return found

    def weights(self, rows: Indices) -> Floats:
        """Return the shares of the original pool of all of an index's rows."""
        return np.ones(len(rows)) / len(rows) if self.weight is None else self.weight[rows]

    def living(self, position: int, entities: Entities, notes: Notes) -> LivingMembers:
        """Return those of one of `lists`. They join a book's entities."""
        (index, rows), source = list(self.lists.items())[position], self.marks.source
        weights, is_living = self.weights(rows), ~self.defaulted[rows]
        entity = np.array([entities.number(self.identity(row)) for row in rows[is_living]], np.intp)
        repeated = np.delete(rows[is_living], np.unique(entity, return_index=True)[1])
        self.refuse(repeated, "its index already has that name; keep one row", "contradiction", "name")
        if not weights[is_living].sum() > 0:
            raise InputError(f"{source}: no living member of {index} has any weight", field="weight")
        if weights.sum() < 1 - _ROUNDING:
            text = f"the weights of {index} add up to {weights.sum():.4g}, and are scaled to 1"
            notes.warn(f"{source}: {text}; if members are missing, the others carry their risk")
        return LivingMembers(rows[is_living], entity, weights[is_living] / weights[is_living].sum())

    def refuse(self, rows: Indices | Bools, problem: str, code: str, field: str) -> None:
        """An index needs all of its members, so one that is unusable stops the run."""
        if len(rows := np.arange(len(self))[rows]):
            text = f"{self.marks.label(rows[0])}: {in_row(Reason(problem), self.marks.rows[rows[0]])}"
            raise InputError(f"{self.marks.source}: {text}", code=code, field=field)

    def require_living(self, status: RowStatus) -> None:
        if len(rows := np.flatnonzero(~status.ok & ~self.defaulted)):
            self.refuse(rows, status[rows[0]], status[rows[0]].code, status[rows[0]].field)


@contextmanager
def open_members(
    source: TableSource, options: ReadOptions, index: Contract | None, rates: RateHistory | None
) -> Iterator[tuple[ColumnMapping, Shape | None]]:
    """Open one index's members with their spreads, or without `index`, the lists that go with a book."""
    if index is None:
        options, unread = options.for_table("members"), Aliases(SPREAD_FIELDS)
        with open_table(source, _LISTS, options) as table:
            # A list needs no quotes or terms, so their columns are only labels.
            labels = [name for name in table.header if header_tenor(name) or unread.match(name)]
            labels = [name for name in labels if not Aliases(_LISTS.fields).match(name)]
            yield settle(table, replace(_LISTS, labels=labels), options), None
        return
    note = f"no recovery column, so every member has the index's {index.recovery} (--recovery sets it)"
    defaults = {**_DEFAULTS, "recovery": Default(index.recovery, note), "currency": Default(index.currency)}
    schema = Schema("spreads", SPREAD_FIELDS | _FIELDS, defaults=defaults)
    with open_spreads(source, options, schema, rates) as (mapping, shape):
        if shape.quoted_as != "spread_bp":
            text = f"it has {shape.quoted_as}, but members need par spreads; pass --column spread_bp=HEADER"
            raise InputError(mapping.question(text, "missing", "spread_bp"))
        yield mapping, shape


def explain_members(
    source: TableSource, options: ReadOptions, index: Contract | None, rates: RateHistory | None
) -> TableReading:
    with open_members(source, replace(options, explain=True), index, rates) as (mapping, _):
        return explain(mapping)


def read_members(
    source: TableSource, options: ReadOptions, index: Contract | None = None, rates: RateHistory | None = None
) -> Members:
    """Read what `open_members` opens. Any living member that is unusable is an error."""
    with open_members(source, options, index, rates) as (mapping, shape):
        marks, labels = (read_spreads(mapping, shape, list(_DEFAULTS)), {}) if shape else _read_lists(mapping)
    for row in np.flatnonzero(marks.status.skipped)[:3]:
        options.notes.note(f"{marks.label(row)} is no member ({marks.status[row]})")
    is_kept = ~marks.status.skipped
    if "trade_date" in mapping.fill:
        day = marks.require_day("trade_date", mapping.fill["trade_date"])
        is_kept &= (marks.trade_date == day) | np.isnat(marks.trade_date)
    elif len(marks.days) > 1:
        text = f"{marks.source} has spreads from {marks.days[0]} to {marks.days[-1]}; choose one with --trade-date"
        raise InputError(text, code="ambiguous", field="trade_date")
    rows = np.flatnonzero(is_kept)
    marks, labels = marks.take(rows), {key: column.take(rows) for key, column in labels.items()}
    weight = marks.extra["weight"] if mapping.has("weight") else None
    members = Members(marks, weight, marks.extra["defaulted"] == 1, labels)
    if members.defaulted.all():
        raise InputError(f"{marks.source} has no living member", code="missing", field="defaulted")
    members.require_living(marks.status)
    if index is not None:
        _check_index(members, index)
    if weight is not None:
        _scale_weights(members, weight, options.notes, is_one_index=index is not None)
    elif index is None:
        options.notes.warn(f"{marks.source} has no weight column, so an index's members weigh the same")
    return members


def _read_lists(mapping: ColumnMapping) -> tuple[Marks, dict[str, Column]]:
    rows = Rows.whole(mapping)
    status, rows.status = rows.status, RowStatus(len(rows))
    identity, extra = rows.identities(), {name: rows.numbers(name) for name in _DEFAULTS}
    has_index = identity.where([bool(each.index) for each in identity.levels])
    rows.fail(~has_index, "index", "it has no index", "missing")
    has_name = np.any([rows.coded(name).filled for name in NAMES], axis=0)
    rows.fail(~has_name, "name", "it has no name", "missing")
    NonTrades(mapping).skip(rows.block, status, extra["weight"], np.isnan(extra["weight"]) | ~has_index)
    status.absorb(rows.status)
    positions = {key_of(header): at for at, header in reversed(list(enumerate(mapping.table.header)))}
    positions |= {key_of(name): bounds[0].position for name, bounds in mapping.columns.items()}
    marks = replace(Marks.unquoted(mapping.table.name, identity, status, rows.block.rows), extra=extra)
    return marks, {key: rows.block.columns[at] for key, at in positions.items()}


def _check_index(members: Members, index: Contract) -> None:
    identity = members.marks.identity
    is_index = identity.where([bool(replace(each, index="").terms.index) for each in identity.levels])
    if not is_index.all():
        members.refuse(is_index, "it is an index, not a member; remove its row", "contradiction", "name")
    is_foreign = ~members.marks.currency.equals(index.currency) & ~members.defaulted
    members.refuse(is_foreign, f"its currency must be {index.currency}", "contradiction", "currency")
    if len(lists := [each for each in members.lists if each.family]) > 1:
        text = f"{members.marks.source} has members of {lists[0]} and of {lists[1]}; keep one index's rows"
        raise InputError(text, code="ambiguous", field="index")


def _scale_weights(members: Members, weights: Floats, notes: Notes, *, is_one_index: bool) -> None:
    """Make each index's weights add up to 1. A lower sum stands if a member can be missing from it."""
    is_needed = ~members.defaulted | is_one_index
    members.refuse(np.isnan(weights) & is_needed, "it has no weight", "missing", "weight")
    members.refuse(weights < 0, "its weight must be a number from 0 up", "invalid", "weight")
    weights[np.isnan(weights)] = 0
    for rows in [np.arange(len(members))] if is_one_index else members.lists.values():
        given = weights[rows].sum()
        weights[rows] /= 100 if 50 < given <= 100 * (1 + _ROUNDING) else 1
        total, least = weights[rows].sum(), weights[rows].min(where=weights[rows] > 0, initial=1)
        # In a book's lists, the living members' weights may have been scaled up after a default.
        if total > 1 + _ROUNDING and abs(weights[rows][is_needed[rows]].sum() - 1) > _ROUNDING:
            notes.warn(f"{members.marks.source}: weights add up to {given:.4g}; they are scaled to 1")
        if total > 1 - min(least / 2, _ROUNDING):
            weights[rows] /= total
