"""A table of credit events: who defaulted, when, and at what final price."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isda_cds._inputs.coded import Coded, joined
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Dates, Floats, Indices
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.indices import TIERS, tier_code
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.identity import (
    NAMES,
    Identity,
    conflicting_name,
    fold,
    identities,
    names_an_index,
    words_of,
)
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.table import Block

_FIELDS = fields(*NAMES) | {
    "tier": FIELDS["tier"],
    "event_date": Field(
        "date",
        """credit event date, event determination date, determination date, edd, default date, date of default,
        credit event resolution request date, request date > date""",
    ),
    "final_price": Field("points", "auction price, auction final price, default price > price"),
    "settlement_date": Field(
        "date", "auction settlement date, cash settlement date, settle date, settlement, payment date"
    ),
}
_LABELS = ("auction date", "event", "event type", "credit event", "credit event type")
_SCHEMA = Schema(
    "events", _FIELDS, [NAMES, "event_date", "final_price"], {"settlement_date": Default()}, labels=_LABELS
)
_SENIOR = "snrfor"


@dataclass(frozen=True, eq=False)
class Events:
    """A row for each event. A final price is a fraction, or NaN before the auction."""

    source: str
    identity: Sequence[Identity]
    event_date: Dates
    final_price: Floats
    settlement_date: Dates  # the event date, if none is given

    @cached_property
    def _by_name(self) -> dict[str, set[int]]:
        rows = defaultdict(set)
        for row, identity in enumerate(self.identity):
            for name in filter(None, identity.names):
                rows[fold(name)].add(row)
        return dict(rows)

    def of_name(self, trade: Identity) -> list[int]:
        """Return the events of an entity, of any tier."""
        rows = {row for name in trade.names for row in self._by_name.get(fold(name), ())}
        # A group of companies can share a ticker.
        return [row for row in sorted(rows) if not conflicting_name(trade, self.identity[row])]

    def find(self, trades: Sequence[Identity]) -> Indices:
        """Return the event of each identity, or NO_ROW. One that names no tier is senior."""

        def event_of(trade: Identity) -> int:
            by_tier = {tier_code(self.identity[row].tier): row for row in self.of_name(trade)}
            return by_tier.get(tier_code(trade.tier) or _SENIOR, by_tier.get("", NO_ROW))

        return np.array(list(map(event_of, trades)), np.intp)

    def look_alike(self, trade: Identity) -> str:
        """Return the name of an event that differs from a trade's only as "Acme Inc" does from "ACME, Inc."."""
        name = self._by_words.get("".join(words_of(trade.name)), "")
        return "" if not name or self.of_name(trade) else name

    @cached_property
    def _by_words(self) -> dict[str, str]:
        return {"".join(words_of(each.name)) or each.name: each.name for each in self.identity if each.name}


def explain_events(source: TableSource, options: ReadOptions) -> TableReading:
    options = options.for_table("events", explain=True)
    with open_table(with_index_as_column(source), _SCHEMA, options) as table:
        return explain(settle(table, _SCHEMA, options))


def read_events(source: TableSource, options: ReadOptions) -> Events:
    """Read the events that go with a book, whose options these are. Any unusable row is an error."""
    options = options.for_table("events")
    with open_table(with_index_as_column(source), _SCHEMA, options) as table:
        mapping = settle(table, _SCHEMA, options)
        names, *columns = zip(*(_read(mapping, block) for block in mapping.blocks()), strict=True)
    identity: Coded[Identity] = joined(
        [Coded(each.codes, np.array([*each.levels, None])[:-1]) for each in names]
    )
    events = Events(table.name, list(by_row(identity)), *map(np.concatenate, columns))
    for row, each in enumerate(events.identity):
        alike = [
            at for at in events.of_name(each) if tier_code(events.identity[at].tier) == tier_code(each.tier)
        ]
        facts = (
            column[[row, alike[0]]]
            for column in (events.event_date, events.final_price, events.settlement_date)
        )
        if any(len(np.unique(pair)) > 1 for pair in facts):
            text = f"{table.name} has two different events for {each.label[:60]!r}; keep one, or give each its tier"
            raise InputError(text, code="contradiction", field="name")
    return events


def _read(mapping: ColumnMapping, block: Block) -> tuple[Coded[Identity], Dates, Floats, Dates]:
    status = mapping.status(block)
    identity = identities({name: mapping.coded(block, name) for name in (*NAMES, "tier")}, len(block))
    event, settlement = (
        by_row(mapping.coded(block, name, status)) for name in ("event_date", "settlement_date")
    )
    price = mapping.numbers(block, "final_price", status)

    is_unnamed = identity.where([not each.title for each in identity.levels])
    is_index = identity.where(list(map(names_an_index, identity.levels)))
    has_odd_tier = identity.where([tier_code(each.tier) not in ("", *TIERS) for each in identity.levels])
    is_fraction = (price > 0) & (price < 1) & ~mapping.has_unit(block, "final_price", "percent")
    status.skip(is_unnamed & np.isnat(event) & np.isnan(price), "the row is empty")
    for rows, field, code, text in (
        (is_unnamed, "name", "missing", "it has no name"),
        (is_index, "name", "invalid", "it names an index; name the member, and list it in --members"),
        (
            has_odd_tier,
            "tier",
            "unknown_word",
            "its tier is not known; write SNRFOR or SUBLT2, or leave it empty",
        ),
        (np.isnat(event), "event_date", "missing", "it has no event_date"),
        (
            settlement < event,
            "settlement_date",
            "contradiction",
            "its settlement_date is before its event_date",
        ),
        ((price < 0) | (price > 100), "final_price", "invalid", "its final_price must be from 0 to 100"),
        (
            is_fraction & ~np.any(price > 1),
            "final_price",
            "unit",
            "its final_price looks like a fraction; give percent of par, as 35, or with its sign, as 0.35%",
        ),
    ):
        status.fail(rows, Reason(text, code, field))
    _raise_first(status, mapping, block)
    kept = status.ok
    return identity.take(kept), event[kept], price[kept] / 100, np.fmax(settlement, event)[kept]


def _raise_first(status: RowStatus, mapping: ColumnMapping, block: Block) -> None:
    for row in np.flatnonzero(status.failed)[:1]:
        reason, place = status[row], f"{mapping.table.name}, row {block.rows[row]}"
        raise InputError(f"{place}: {reason}", code=reason.code, field=reason.field, column=reason.column)
