"""What credit events do to a book: a single name's trades end, and an index loses the member's weight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import OK
from isda_cds._types import Bools, Dates, Floats, Indices
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.events import Events
from isda_cds.loaders.identity import Identity, fold, names_an_index
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.matching import days_on_the_run
from isda_cds.loaders.members import Members
from isda_cds.loaders.positions import Positions

_ROUNDING = 5e-5  # of a factor that is written to four places
_NOTHING = 1e-9
_NAME_OR_INDEX = Reason(
    "it has both a name and an index that has had a credit event; leave empty the one that it is not on",
    "ambiguous",
    "index",
)
NO_FINAL_PRICE = Reason("its credit event has no final_price yet", "missing", "final_price")


class WriteDowns(NamedTuple):
    """One for each trade and event that reaches it. Shares are of the trade's original notional."""

    trade: Indices
    event: Indices
    share: Floats  # which ends
    final_price: Floats  # of that share, as a fraction

    def take(self, rows: Bools) -> WriteDowns:
        return WriteDowns._make(each[rows] for each in self)


class _Pool(NamedTuple):
    """The trades on one index, and the events of its members in order. Tables are (trades, events)."""

    trades: Indices
    events: Indices
    weight: Floats  # of the trade's original notional, or for a tranche of the original pool
    is_counted: Bools  # the row's factor, loss or realised loss already holds it
    out: float  # the weight of the members that left with no event in the table


def _given(positions: Positions, name: str, trades: Indices) -> Floats:
    """Return a field that only some products have."""
    return positions.numbers(name)[trades] if name in positions.fields else np.full(len(trades), np.nan)


def _tranche_shares(
    positions: Positions, trades: Indices, loss: Floats, recovered: Floats
) -> tuple[Floats, Floats]:
    """Return the shares of some tranches that are outstanding and that are lost."""
    attach, detach = _given(positions, "attach", trades), _given(positions, "detach", trades)
    width = np.where(detach > attach, detach - attach, np.nan)
    left = np.maximum(np.minimum(detach, 1 - recovered) - np.maximum(attach, loss), 0)
    return left / width, np.clip(loss - attach, 0, width) / width


def stated_shares(positions: Positions) -> Floats:
    """Return the share of each notional that its row says is left: its factor, or what a tranche has outstanding."""
    shares = positions.numbers("factor")
    if len(trades := np.flatnonzero(positions.coded("product").equals("tranche"))):
        loss, recovered = (_given(positions, name, trades) for name in ("realised_loss", "realised_recovery"))
        # Recoveries write down only the top of the pool.
        is_needed = (loss > 0) & (_given(positions, "detach", trades) == 1)
        recovered = np.where(np.isnan(recovered) & ~is_needed, 0, recovered)
        shares = shares.copy()
        shares[trades] = _tranche_shares(positions, trades, np.nan_to_num(loss), recovered)[0]
    return shares


class CreditEvents:
    """Credit events, matched to some positions.

    Attributes:
        own: each trade's event if it is on a single name, or NO_ROW.
        status: the positions', with the rows that contradict the events failed.
        unlisted: the indices whose members are not known, so that no event can reach them.
        other_tiers: the names that have had an event, but not in a trade's tier.
    """

    def __init__(
        self, positions: Positions, events: Events, members: Members | None, marks: Marks | None
    ) -> None:
        self.positions, self.events, self._members, self._marks = positions, events, members, marks
        self.status, identity = positions.status.take(slice(None)), positions.identities()
        names = self._with_curves_names(list(identity.levels))
        events_of_names = events.find(names)
        self.own: Indices = identity.by_row(events_of_names)
        self._is_tranche = positions.coded("product").equals("tranche")
        self.other_tiers = [
            each.label
            for each, event in zip(names, events_of_names, strict=True)
            if event == NO_ROW and events.of_name(each)
        ]
        self.unlisted = [each.label for each in names if members is None and names_an_index(each)]
        self._pools = [] if members is None else list(self._find_pools(identity, members))

        is_reached = self.own != NO_ROW
        for pool in self._pools:
            is_reached[pool.trades] = True
        reasons = list(map(self._misspelt, names))
        self.status.fail_each(np.arange(len(positions)), Coded(identity.codes, reasons))
        text = f"its status says that the name has defaulted, but {self.events.source} has no event for it"
        self.status.fail(
            (positions.numbers("has_defaulted") > 0) & ~is_reached, Reason(text, "missing", "events")
        )

    def _with_curves_names(self, trades: list[Identity]) -> list[Identity]:
        """A trade may go by its ticker and its event by its name, if its curve has both."""
        curves = () if self._marks is None else self._marks.identity.levels
        known = {
            fold(name): each for each in curves if self.events.of_name(each) for name in each.names if name
        }

        def in_full(trade: Identity) -> Identity:
            curve = known.get(fold(trade.title)) if sum(map(bool, trade.names)) == 1 else None
            return trade if curve is None or self.events.of_name(trade) else replace(curve, tier=trade.tier)

        return list(map(in_full, trades)) if known else trades

    def _misspelt(self, trade: Identity) -> Reason:
        if not (name := self.events.look_alike(trade)):
            return OK
        text = f"{self.events.source} has an event for {name[:60]!r}; if that is this name, spell them alike"
        return Reason(text, "ambiguous", "name")

    def _member_events(self, members: Members) -> Indices:
        names = [replace(each, index="", series=0) for each in members.marks.identity.levels]
        names = self._with_curves_names(names)
        for name, reason in zip(names, map(self._misspelt, names), strict=True):
            if reason is not OK:
                members.refuse(members.marks.column("name").equals(name.name), reason, reason.code, "name")
        return self.events.find(names)[members.marks.codes]

    def _find_pools(self, identity: Coded[Identity], members: Members) -> Iterator[_Pool]:
        of_members, listed = self._member_events(members), members.marks.identity.levels
        indices = {fold(each.index) for each in listed}
        singles = {fold(name) for each in listed for name in each.names}
        for code, trade in enumerate(identity.levels):
            # Beside a member's name, an `index` column tells which index holds it.
            name = fold(trade.names[0])
            is_index = names_an_index(trade) or name in indices
            if not (is_index or (trade.index and name not in singles)):
                continue
            if (rows := members.of_index(trade)) is None:
                self.unlisted += [trade.label] if is_index else []
                continue
            weight = np.full(len(rows), 1 / len(rows)) if members.weight is None else members.weight[rows]
            event, is_marked = of_members[rows], members.defaulted[rows]
            dates = self.dates(event)
            has_event = event != NO_ROW
            if (index := trade.terms.index) and index.series:  # a series leaves out earlier defaults
                has_event &= dates >= days_on_the_run(index)[0]
            trades = np.flatnonzero((identity.codes == code) & (self.own == NO_ROW) & self.status.ok)
            if len(at := np.flatnonzero(has_event)) and len(trades):
                if not is_index:
                    self.status.fail(trades, _NAME_OR_INDEX)
                members.refuse(
                    rows[at[weight[at] == 0]], "it has an event, but no weight", "missing", "weight"
                )
                at, out = (
                    at[np.argsort(dates[at], kind="stable")],
                    (is_marked | (event != NO_ROW)) & ~has_event,
                )
                yield self._pool(trades, event[at], weight[at], is_marked[at], float(weight[out].sum()))

    def _pool(self, trades: Indices, events: Indices, weight: Floats, is_marked: Bools, out: float) -> _Pool:
        """A row holds the events that explain its factor, or else those that the members mark as defaulted."""
        is_tranche = self._is_tranche[trades]
        loss, recovered = (
            _given(self.positions, "realised_loss", trades),
            _given(self.positions, "realised_recovery", trades),
        )
        factor = np.where(is_tranche, 1 - loss - recovered, _given(self.positions, "factor", trades))
        fits = abs(factor[:, None] - (1 - out - np.cumsum([0, *weight]))) <= _ROUNDING
        is_explained = fits.any(axis=1)
        is_counted = np.where(
            is_explained[:, None], np.arange(len(events)) < fits.argmax(axis=1)[:, None], is_marked
        )
        is_counted[is_tranche & np.isnan(loss)] = False
        living = 1 - out - weight[is_marked].sum()
        text = "the members mark a name as defaulted that its factor does not; give its original notional and factor"
        is_stale = (factor > living + _ROUNDING) & is_marked.any()
        self.status.fail(trades[is_stale], Reason(text, "contradiction", "factor"))
        # Members whose weights do not explain the factor share what is left, as in a jump to default.
        scale = np.where(is_explained | is_tranche, 1, factor / max(living, _NOTHING))
        return _Pool(trades, events, scale[:, None] * weight, is_counted, out)

    def dates(self, events: Indices) -> Dates:
        """Return the date of each of some events, or NaT for NO_ROW."""
        return np.append(self.events.event_date, np.datetime64("NaT"))[events]

    def _realised(self, pool: _Pool, has_happened: Bools) -> tuple[Floats, Floats]:
        """Return what the tranches' pool has lost and recovered after some of its events."""
        loss, recovered = (
            _given(self.positions, name, pool.trades) for name in ("realised_loss", "realised_recovery")
        )
        loss = np.where(np.isnan(loss) & (pool.out == 0), 0, loss)
        implied = pool.out + (pool.weight * pool.is_counted).sum(axis=1) - loss
        recovered = np.where(np.isnan(recovered), implied, recovered)
        moved = (has_happened.astype(float) - pool.is_counted) * pool.weight
        lost = np.where(moved == 0, 0, moved * (1 - self.events.final_price[pool.events])).sum(axis=1)
        return np.round(loss + lost, 12), np.round(recovered + moved.sum(axis=1) - lost, 12)

    def write_downs(self) -> tuple[Floats, WriteDowns]:
        """Return each trade's share of its notional before all of the events, and what each event takes of it."""
        first, singles = stated_shares(self.positions).copy(), np.flatnonzero(self.own != NO_ROW)
        parts = [(singles, self.own[singles], first[singles], self.events.final_price[self.own[singles]])]
        for pool in self._pools:
            trades, events, is_tranche = pool.trades, pool.events, self._is_tranche[pool.trades]
            first[trades] += (pool.weight * pool.is_counted).sum(axis=1)
            share, price = pool.weight.copy(), np.tile(self.events.final_price[events], (len(trades), 1))
            if is_tranche.any():
                after = np.tri(
                    len(events) + 1, len(events), -1, bool
                )  # none of the events, the first, and so on
                states = [
                    _tranche_shares(self.positions, trades, *self._realised(pool, each)) for each in after
                ]
                left, lost = np.moveaxis(np.array(states), 0, -1)[:, is_tranche]
                first[trades[is_tranche]], share[is_tranche] = left[:, 0], -np.diff(left)
                price[is_tranche] = 1 - np.diff(lost) / np.maximum(-np.diff(left), _NOTHING)
            parts.append(
                (trades.repeat(len(events)), np.tile(events, len(trades)), share.ravel(), price.ravel())
            )
        found = WriteDowns._make(map(np.concatenate, zip(*parts, strict=True)))
        return first, found.take(found.share != 0)

    def on(self, days: Dates) -> tuple[Positions, Members | None]:
        """Return the positions and the members as the events have left them, on each trade's valuation date."""
        status, members = self.status.take(slice(None)), self._members
        status.skip(self.dates(self.own) <= days, "its name has had a credit event", "name")
        names = ("factor", "strike_factor", "loss", "realised_loss", "realised_recovery")
        terms = {name: self.positions.numbers(name).copy() for name in names if name in self.positions.fields}
        last_day = np.fmax.reduce(days, initial=np.datetime64("NaT", "D"))
        for pool in self._pools:
            trades, dates = pool.trades, self.events.event_date[pool.events]
            has_happened, is_tranche = dates <= days[trades, None], self._is_tranche[trades]
            is_moved = has_happened != pool.is_counted
            is_option = self.positions.coded("product").equals("option")[trades]
            lacks_price = (is_moved & np.isnan(self.events.final_price[pool.events])).any(axis=1)
            status.fail(trades[lacks_price & (is_tranche | is_option)], NO_FINAL_PRICE)
            moved = (has_happened.astype(float) - pool.is_counted) * pool.weight
            left = np.minimum(np.round(terms["factor"][trades] - moved.sum(axis=1), 12), 1)
            terms["factor"][trades[~is_tranche]] = left[~is_tranche]
            if is_option.any():
                struck, loss = self._since_struck(pool, has_happened)
                terms["strike_factor"][trades[is_option]] = struck[is_option]
                terms["loss"][trades[is_option]] = loss[is_option]
            if is_tranche.any():
                realised = self._realised(pool, has_happened)
                for name, values in zip(names[3:], realised, strict=True):
                    terms[name][trades[is_tranche]] = values[is_tranche]
                left = np.where(is_tranche, _tranche_shares(self.positions, trades, *realised)[0], left)
                text = "tranches are valued on both sides of a member's event; pass --trade-date"
                is_apart = is_tranche & (has_happened != (dates <= last_day)).any(axis=1)
                status.fail(trades[is_apart], Reason(text, "contradiction", "trade_date"))
            status.skip(trades[left < _NOTHING], "credit events have left nothing of it", "factor")
        if members is not None:
            dates = self.dates(self._member_events(members))
            members = replace(
                members, defaulted=np.where(np.isnat(dates), members.defaulted, dates <= last_day)
            )
        positions = Positions({**self.positions.fields, **terms}, status, self.positions.rows)
        return positions, members

    def _since_struck(self, pool: _Pool, has_happened: Bools) -> tuple[Floats, Floats]:
        """Return the `strike_factor` and the `loss` of options on an index."""
        factor, struck, loss = (
            _given(self.positions, name, pool.trades) for name in ("factor", "strike_factor", "loss")
        )
        dealt = by_row(self.positions.coded("dealt").take(pool.trades))[:, None]
        # A row that does not say when it was struck was struck at its own factor.
        is_unstated = np.isnat(dealt) & np.isnan(struck)[:, None]
        is_earlier = np.where(is_unstated, pool.is_counted, self.events.event_date[pool.events] < dealt)
        at_deal = factor + ((pool.is_counted.astype(float) - (is_earlier & has_happened)) * pool.weight).sum(
            axis=1
        )
        moved = ~is_earlier * (has_happened.astype(float) - (pool.is_counted & ~np.isnan(loss)[:, None]))
        lost = np.where(moved == 0, 0, moved * pool.weight * (1 - self.events.final_price[pool.events]))
        struck = np.where(np.isnan(struck), np.minimum(at_deal, 1), struck)
        return np.round(struck, 12), np.round(np.nan_to_num(loss) + lost.sum(axis=1), 12)
