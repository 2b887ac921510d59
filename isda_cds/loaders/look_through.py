"""Which list of members belongs to each of a book's trades on an index."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools, Floats, Indices
from isda_cds.errors import InputError
from isda_cds.loaders.entities import Entities, names_an_index
from isda_cds.loaders.identity import Identity, fold
from isda_cds.loaders.members import MemberList, Members
from isda_cds.loaders.options import Notes

NO_LIST = -1
_WEIGHTS_WITHIN = 0.02  # of 1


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
    if weights.sum() < 1 - _WEIGHTS_WITHIN:
        notes.warn(
            f"{source}: the weights of {index} add up to {weights.sum():.4g}, and are scaled to 1; "
            "if members are missing, the others carry their risk"
        )
    return np.asarray(living / living.sum())


def _named_lists(trade: Identity, written: set[str]) -> list[MemberList]:
    """Return the indices that a trade's identifiers name. One with a series comes first."""
    # A single name's ticker may read as an index, as EM does. It counts only if the members spell it so.
    names = [
        name
        for name in (trade.name, trade.ticker)
        if name and (names_an_index(trade) or fold(name) in written)
    ]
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
