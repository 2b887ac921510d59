"""A table of credit events: who defaulted, when, and at what final price."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isda_cds._inputs.status import OK
from isda_cds._types import Dates, Floats, Indices
from isda_cds.conventions.fields import Field, fields
from isda_cds.conventions.indices import tier_code
from isda_cds.errors import InputError
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.identity import (
    NAMES,
    Identity,
    NameIndex,
    conflicting_name,
    name_words,
    names_an_index,
    unknown_tier,
)
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.rows import Rows, read_rows
from isda_cds.tables.frames import TableSource

_EVENT_DATES = """credit event date, event determination date, determination date, edd, default date,
    date of default, credit event resolution request date, request date > date"""
_SETTLEMENTS = "auction settlement date, cash settlement date, settle date, settlement, payment date"
_FIELDS = {
    **fields(*NAMES, "tier"),
    "event_date": Field("date", _EVENT_DATES),
    "final_price": Field("points", "auction price, auction final price, default price > price"),
    "settlement_date": Field("date", _SETTLEMENTS),
}
_LABELS = ("auction date", "event", "event type", "credit event", "credit event type")
_REQUIRED = (NAMES, "event_date", "final_price")
EVENTS = Schema("events", _FIELDS, _REQUIRED, {"settlement_date": Default()}, labels=_LABELS)


@dataclass(frozen=True, eq=False)
class Events:
    """A row for each event."""

    source: str
    identity: Sequence[Identity]
    event_date: Dates
    final_price: Floats  # a fraction, or NaN before the auction
    settlement_date: Dates  # the event date, if none is given

    @cached_property
    def _names(self) -> NameIndex:
        return NameIndex(enumerate(self.identity))

    @cached_property
    def _by_words(self) -> dict[str, str]:
        return {"".join(name_words(each.name)): each.name for each in self.identity}

    def of_name(self, trade: Identity) -> list[int]:
        """Return the events of an entity, of any tier. A group of companies can share a ticker."""
        rows = sorted(set().union(*self._names.find(trade)))
        return [row for row in rows if not conflicting_name(trade, self.identity[row])]

    def find(self, trades: Sequence[Identity], usual_tier: str = "snrfor") -> Indices:
        """Return the event of each identity, or NO_ROW. An event with no tier is of all tiers."""

        def event_of(trade: Identity) -> int:
            by_tier = {tier_code(self.identity[row].tier): row for row in self.of_name(trade)}
            return by_tier.get(tier_code(trade.tier) or usual_tier, by_tier.get("", NO_ROW))

        return np.array(list(map(event_of, trades)), np.intp)

    def look_alike(self, trade: Identity) -> str:
        """Return the name of an event that differs from a trade's only as "Acme Inc" does from "ACME, Inc."."""
        words = "".join(name_words(trade.name))
        return self._by_words.get(words, "") if words and not self.of_name(trade) else ""


def final_prices(rows: Rows) -> Floats:
    """Read auctions' prices, in percent of par."""
    price = rows.numbers("final_price")
    rows.fail((price < 0) | (price > 100), "final_price", "its final_price must be from 0 to 100")
    is_small = (price > 0) & (price < 1) & ~rows.mapping.has_unit(rows.block, "final_price", "percent")
    text = "its final_price looks like a fraction; give percent of par, as 35, or with its sign, as 0.35%"
    rows.fail(is_small, "final_price", text, "unit")
    return price


def read_events(source: TableSource, options: ReadOptions) -> Events:
    """Read the events that go with a book, whose options these are. Any unusable row is an error."""
    rows = read_rows(source, EVENTS, options.for_table("events"))
    identity, price = rows.identities(), final_prices(rows)
    event, settlement = rows.dates("event_date"), rows.dates("settlement_date")
    is_unnamed = identity.where([not each.title for each in identity.levels])
    rows.status.skip(is_unnamed & np.isnat(event) & np.isnan(price), "the row is empty")
    rows.fail(is_unnamed, "name", "it has no name", "missing")
    is_index = identity.where(list(map(names_an_index, identity.levels)))
    rows.fail(is_index, "name", "it names an index; name the member, and list it in --members")
    is_odd = identity.where([unknown_tier(each) is not OK for each in identity.levels])
    rows.fail(is_odd, "tier", "its tier is not known; write SNRFOR, SUBLT2 or nothing", "unknown_word")
    rows.fail(np.isnat(event), "event_date", "it has no event_date", "missing")
    rows.fail(settlement < event, "settlement_date", "it settles before its event_date", "contradiction")
    rows.raise_first()
    kept = rows.status.ok
    facts = event[kept], price[kept] / 100, np.fmax(settlement, event)[kept]
    events = Events(rows.mapping.table.name, list(by_row(identity)[kept]), *facts)
    for row, other in enumerate(events.find(events.identity, usual_tier="")):
        if any(len(np.unique(each[[row, other]])) > 1 for each in facts):
            text = f"{events.source} has two different events for {events.identity[row].label[:60]!r}"
            raise InputError(f"{text}; keep one, or give each its tier", code="contradiction", field="name")
    return events
