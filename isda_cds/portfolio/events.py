"""What credit events do to a book: a single name's trades end, and an index loses the member's weight."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import OK
from isda_cds._types import Array, Bools, Dates, Floats, Indices, Real
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.events import Events
from isda_cds.loaders.identity import Identity, fold, names_an_index
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.matching import days_on_the_run
from isda_cds.loaders.members import Members
from isda_cds.loaders.positions import Positions

NOTHING = 1e-9  # of a notional
NO_FINAL_PRICE = Reason("its credit event has no final_price yet", "missing", "final_price")
_ROUNDING = 5e-5  # of a factor that is written to four places


class WriteDowns(NamedTuple):
    """The shares of trades' original notionals that end in credit events."""

    trade: Indices
    share: Floats
    final_price: Floats  # of that share, as a fraction
    event_date: Dates
    settlement_date: Dates

    def take(self, rows: Bools) -> "WriteDowns":
        return WriteDowns._make(each[rows] for each in self)


class CreditEvents:
    """Credit events, matched to some positions. `status` is theirs, with the rows that contradict the events failed.

    A hit is an event that reaches a trade. Its weight is of the original notional, or of a tranche's original pool.
    It is counted if the row's factor or realised loss holds it already. Its rank is its place among the trade's hits.
    """

    def __init__(
        self, positions: Positions, events: Events, members: Members | None, marks: Marks | None
    ) -> None:
        self.positions, self.events, self._members, self._marks = positions, events, members, marks
        self.status = positions.status.take(slice(None))
        self._doubts: dict[str, str] = {}  # each with an example
        self._is_tranche, self._is_option = map(positions.coded("product").equals, ("tranche", "option"))
        self._realised = _realised(positions)
        identity = positions.identities()
        names = self._known_as(identity.levels)
        reasons = Coded(identity.codes, list(map(self._misspelt, names)))
        self.status.fail_each(np.arange(len(positions)), reasons)
        own = events.find(names)
        for name, event in zip(names, own, strict=True):
            if event == NO_ROW and events.of_name(name):
                self._doubts["some trades go on, since their names' events are for other tiers"] = name.label
        own = identity.by_row(own)
        self._is_single = own != NO_ROW
        singles = np.flatnonzero(self._is_single)
        hits = np.broadcast_arrays(singles, own[singles], positions.numbers("factor")[singles], False, 0)
        columns = (np.concatenate(each, None) for each in zip(hits, *self._index_hits(identity), strict=True))
        self._trade, self._event, self._weight, self._is_counted, self._rank = columns
        self._date, self._final_price = events.event_date[self._event], events.final_price[self._event]
        text = f"its status says that the name has defaulted, but {events.source} has no event for it"
        is_missed = (positions.numbers("has_defaulted") > 0) & (self._sum(1) == 0)
        self.status.fail(is_missed, Reason(text, "missing", "events"))

    def warnings(self, start: np.datetime64, end: np.datetime64) -> list[str]:
        """Tell of the events and the trades that may have been meant for each other in a period."""
        doubts, dates = dict(self._doubts), self.events.event_date
        for event in np.setdiff1d(np.flatnonzero((dates > start) & (dates <= end)), self._event):
            doubts["some events in the period reach no trade"] = self.events.identity[event].label
        return [f"{text}, such as {name[:60]!r}" for text, name in doubts.items() if (dates <= end).any()]

    def _known_as(self, names: Iterable[Identity]) -> list[Identity]:
        """A trade may go by its ticker and its event by its name, if its curve has both."""
        curves = filter(self.events.of_name, () if self._marks is None else self._marks.identity.levels)
        known = {fold(name): curve for curve in curves for name in curve.names if name}

        def in_full(name: Identity) -> Identity:
            curve = known.get(fold(name.title)) if sum(map(bool, name.names)) == 1 else None
            return name if curve is None or self.events.of_name(name) else replace(curve, tier=name.tier)

        return list(map(in_full, names))

    def _misspelt(self, name: Identity) -> Reason:
        if not (alike := self.events.look_alike(name)):
            return OK
        text = f"{self.events.source} has an event for {alike[:60]!r}; if that is this name, spell them alike"
        return Reason(text, "ambiguous", "name")

    def _member_events(self, members: Members) -> tuple[Indices, Dates]:
        """Return each member's event and its date, or NO_ROW and NaT."""
        names = self._known_as(replace(each, index="", series=0) for each in members.marks.identity.levels)
        for code, reason in enumerate(map(self._misspelt, names)):
            if reason is not OK:
                members.refuse(members.marks.codes == code, reason, reason.code, "name")
        event = self.events.find(names)[members.marks.codes]
        return event, np.append(self.events.event_date, np.datetime64("NaT", "D"))[event]

    def _index_hits(self, identity: Coded[Identity]) -> Iterator[tuple[Array, ...]]:
        members = self._members
        listed = () if members is None else members.marks.identity.levels
        indices = {fold(each.index) for each in listed}
        singles = {fold(name) for each in listed for name in each.names}
        of_members = members and self._member_events(members)
        for code, name in enumerate(identity.levels):
            is_index = names_an_index(name) or fold(name.names[0]) in indices
            # Beside a member's name, an `index` column only tells which index holds it.
            if not (is_index or (name.index and fold(name.names[0]) not in singles)):
                continue
            if not (members and of_members) or (rows := members.of_index(name)) is None:
                if is_index:
                    self._doubts["no event reaches an index that --members does not list"] = name.label
                continue
            event, dates = (each[rows] for each in of_members)
            index = name.terms.index  # a series leaves out earlier defaults
            has_event = dates >= days_on_the_run(index)[0] if index and index.series else event != NO_ROW
            trades = np.flatnonzero((identity.codes == code) & ~self._is_single & self.status.ok)
            if not (has_event.any() and len(trades)):
                continue
            if not is_index:
                text = "it has both a name and an index that has had an event; keep the one that it is on"
                self.status.fail(trades, Reason(text, "ambiguous", "index"))
            weight = members.weights(rows)
            at = np.flatnonzero(has_event)[np.argsort(dates[has_event], kind="stable")]
            members.refuse(rows[at[weight[at] == 0]], "it has an event, but no weight", "missing", "weight")
            out = (members.defaulted[rows] | (event != NO_ROW)) & ~has_event
            counted, scale = self._counted(trades, weight[at], weight[~out].sum(), 1 - weight[out].sum())
            text = "its factor or realised loss lacks a member that is marked as defaulted; correct either"
            is_stale = (members.defaulted[rows[at]] & ~counted).any(axis=1)
            self.status.fail(trades[is_stale], Reason(text, "contradiction", "factor"))
            weights = scale[:, None] * weight[at]
            yield np.broadcast_arrays(trades[:, None], event[at], weights, counted, np.arange(len(at)))

    def _counted(self, trades: Indices, weight: Floats, listed: float, whole: float) -> tuple[Bools, Floats]:
        """Return which of an index's events each of its trades holds already, and the scale of their weights.

        A row holds the earliest events, if they explain its factor. Before them all, the pool was the `listed`
        members, unless the factor shows that the list is only a part of the `whole`.
        """
        is_tranche, (loss, recovered) = self._is_tranche[trades], np.array(self._realised)[:, trades]
        factor = np.where(is_tranche, 1 - loss - recovered, self.positions.numbers("factor")[trades])
        pool = np.where(factor > listed + _ROUNDING, whole, listed)
        lacks_recovery = np.isnan(_given(self.positions, "realised_recovery")[trades])
        text = "its pool has had defaults, so give both its realised_loss and its realised_recovery"
        is_unsaid = is_tranche & lacks_recovery & ((loss > 0) | (pool < 1 - _ROUNDING))
        self.status.fail(trades[is_unsaid], Reason(text, "missing", "realised_recovery"))
        fits = abs((pool - factor)[:, None] - np.cumsum([0, *weight])) <= _ROUNDING
        # Members whose weights do not explain the factor share what is left, as in a jump to default.
        scale = np.where(fits.any(axis=1) | is_tranche, 1, factor / np.maximum(pool, NOTHING))
        return np.arange(len(weight)) < fits.argmax(axis=1)[:, None], scale

    def _sum(self, by_hit: Real) -> Floats:
        sums = np.bincount(self._trade, np.broadcast_to(by_hit, len(self._trade)), len(self.status))
        return sums.astype(float)

    def _change(self, before: Bools, after: Bools) -> tuple[Floats, Floats]:
        """Return the weight that defaults in each trade, and its loss, in going from some hits to some others."""
        weight = (after.astype(float) - before) * self._weight
        return self._sum(weight), self._sum(np.where(weight == 0, 0, weight * (1 - self._final_price)))

    def _terms_after(self, has_happened: Bools) -> tuple[Floats, Floats, Floats]:
        """Return each trade's factor, realised loss and realised recovery after some of the hits."""
        gone, lost = self._change(self._is_counted, has_happened)
        factor = self.positions.numbers("factor") - np.where(self._is_tranche, 0, gone)
        loss, recovered = self._realised
        return factor.round(12), (loss + lost).round(12), (recovered + gone - lost).round(12)

    def write_downs(self) -> tuple[Floats, WriteDowns]:
        """Return each trade's share of its notional before all of the events, and what each event takes of it."""
        trade, rank = self._trade, self._rank
        states = (self._terms_after(rank < count) for count in range(rank.max(initial=0) + 2))
        left, lost = np.stack([_shares(self.positions, *state) for state in states], axis=1)
        share, loss = left[rank, trade] - left[rank + 1, trade], lost[rank + 1, trade] - lost[rank, trade]
        price = np.where(self._is_tranche[trade], 1 - loss / np.maximum(share, NOTHING), self._final_price)
        found = WriteDowns(trade, share, price, self._date, self.events.settlement_date[self._event])
        # An option on an index pays nothing until it is exercised.
        return left[0], found.take((share != 0) & (self._is_single | ~self._is_option)[trade])

    def on(self, days: Dates) -> tuple[Positions, Members | None]:
        """Return the positions and the members as the events have left them, on each trade's valuation date."""
        status, members = self.status.take(slice(None)), self._members
        last_day = np.fmax.reduce(days, initial=np.datetime64("NaT", "D"))
        has_happened = self._date <= days[self._trade]
        factor, loss, recovered = self._terms_after(has_happened)
        is_gone = _shares(self.positions, factor, loss, recovered)[0] < NOTHING
        status.skip(is_gone & (self._sum(has_happened) > 0), "credit events have left nothing of it", "name")
        lacks_price = self._sum((has_happened != self._is_counted) & np.isnan(self._final_price)) > 0
        status.fail(lacks_price & (self._is_tranche | self._is_option), NO_FINAL_PRICE)
        text = "tranches are valued on both sides of a member's event; pass --trade-date"
        is_apart = self._sum(has_happened != (self._date <= last_day)) > 0
        status.fail(is_apart & self._is_tranche, Reason(text, "contradiction", "trade_date"))

        fields, is_hit = dict(self.positions.fields), (self._sum(1) > 0) & ~self._is_single

        def change(rows: Bools, **terms: Floats) -> None:
            for name, values in terms.items():
                fields[name] = np.where(rows, values, _given(self.positions, name))

        change(is_hit, factor=np.minimum(factor, 1))
        change(is_hit & self._is_tranche, realised_loss=loss, realised_recovery=recovered)
        change(is_hit & self._is_option, **self._since_struck(has_happened))
        if members is not None:
            event, dates = self._member_events(members)
            has_defaulted = np.where(event == NO_ROW, members.defaulted, dates <= last_day)
            members = replace(members, defaulted=has_defaulted)
        return Positions(fields, status, self.positions.rows), members

    def _since_struck(self, has_happened: Bools) -> dict[str, Floats]:
        """Return the terms of options on an index. One that does not say when it was struck was at its own factor."""
        struck, loss = _given(self.positions, "strike_factor"), _given(self.positions, "loss")
        dealt, is_counted = by_row(self.positions.coded("dealt")), self._is_counted
        is_unstated = (np.isnat(dealt) & np.isnan(struck))[self._trade]
        is_earlier = np.where(is_unstated, is_counted, self._date < dealt[self._trade])
        at_deal = np.minimum(self._terms_after(is_earlier & has_happened)[0], 1)
        is_in_loss = is_counted & ~np.isnan(loss)[self._trade]
        lost = self._change(is_in_loss & ~is_earlier, has_happened & ~is_earlier)[1]
        struck = np.where(np.isnan(struck), at_deal, struck)
        return {"strike_factor": struck, "loss": (np.nan_to_num(loss) + lost).round(12)}


def _given(positions: Positions, name: str) -> Floats:
    """Return a field that only some products have."""
    return positions.numbers(name) if name in positions.fields else np.full(len(positions), np.nan)


def _realised(positions: Positions) -> tuple[Floats, Floats]:
    """Return what the tranches' rows say that their pools have lost and recovered."""
    loss, recovered = _given(positions, "realised_loss"), _given(positions, "realised_recovery")
    # Recoveries write down only the top of the pool.
    is_needed = (loss > 0) & (_given(positions, "detach") == 1)
    return np.nan_to_num(loss), np.where(np.isnan(recovered) & ~is_needed, 0, recovered)


def _shares(positions: Positions, factor: Floats, loss: Floats, recovered: Floats) -> tuple[Floats, Floats]:
    """Return the share of each notional that is left, and the share of each tranche that is lost."""
    attach, detach = _given(positions, "attach"), _given(positions, "detach")
    width = np.where(detach > attach, detach - attach, np.nan)
    left = np.maximum(np.minimum(detach, 1 - recovered) - np.maximum(attach, loss), 0) / width
    lost = np.clip(loss - attach, 0, width) / width
    return np.where(positions.coded("product").equals("tranche"), left, factor), lost


def without_events(positions: Positions) -> tuple[Floats, WriteDowns]:
    """Return what `write_downs` would for an empty table of events."""
    none, never = np.array([]), np.array([], "M8[D]")
    shares = _shares(positions, positions.numbers("factor"), *_realised(positions))[0]
    return shares, WriteDowns(np.array([], np.intp), none, none, never, never)
